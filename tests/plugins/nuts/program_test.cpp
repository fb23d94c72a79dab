// The sampler on compiled models, through the program.
#include <catch2/catch.hpp>
#include <cmath>
#include <numbers>
#include <sstream>

#include "tests/support/fitted.hpp"

namespace epipipe::test {
namespace {

const std::string nuts = "use = 'nuts'\n";

void check_moments(const Fitted& fitted, const std::string& variable, double mean, double sd) {
  INFO(variable << "\n" << fitted.messages());
  REQUIRE(fitted.status() == 0);
  CHECK(std::abs(fitted.summary(variable, "mean") - mean) <= 4 * fitted.summary(variable, "mcse_mean"));
  CHECK(fitted.summary(variable, "sd") == Approx(sd).epsilon(0.1));
}

/// Runs the step `fit` with these options in the folder, and returns the step's own folder.
std::string run_in(const Scratch& folder, const std::string& model, const std::string& options, const std::string& data,
                   const std::string& jobs = "1") {
  folder.write("model.epi", model);
  folder.write("data.csv", data);
  const std::string source = data.empty() ? "" : "data = 'data'\n[steps.data]\nuse = 'csv'\nfile = 'data.csv'\n";
  const std::string pipeline = folder.write("pipeline.toml", "[steps.fit]\nmodel = 'model.epi'\n" + options + source);
  const Outcome outcome = run_epipipe({"run", pipeline, "--out", folder.path("out"), "--jobs", jobs});
  INFO(outcome.err);
  REQUIRE(outcome.status <= 1);
  return folder.path("out/fit/");
}

Csv read_draws(const std::string& path) {
  std::istringstream lines(read_file(path));
  std::string text;
  for (std::string line; std::getline(lines, line);) text += line.starts_with('#') ? "" : line + "\n";
  return read_csv(Scratch().write("draws.csv", text));
}

const std::string level_model = R"(
data y
param sd > 0 ~ LogNormal(meanlog = -1, sdlog = 1)
state level ~ Normal(level[t-1], sd)
initial level ~ Normal(0, 2)
observe y ~ Normal(level, 0.3)
)";

std::string level_data() {
  std::vector<double> values;
  for (int day = 0; day < 40; ++day) values.push_back(std::sin(day / 4.0) + 0.3 * std::sin(day * day));
  return series_text("y", values);
}

TEST_CASE("bounded and simplex parameters have their known moments") {
  const Fitted fitted(R"(
dim part = a, b, c
const weight[part] = [1, 2, 5]
param above > 1 ~ Normal(1, 2)
param below < 0 ~ Normal(0, 1)
param between in [2, 5] ~ Uniform(0, 10)
param chance ~ Beta(2, 6)
param share[part] ~ Dirichlet(weight)
)",
                      nuts);
  const double half_mean = std::sqrt(2 / std::numbers::pi);
  const double half_sd = std::sqrt(1 - 2 / std::numbers::pi);
  check_moments(fitted, "above", 1 + 2 * half_mean, 2 * half_sd);
  check_moments(fitted, "below", -half_mean, half_sd);
  check_moments(fitted, "between", 3.5, std::sqrt(0.75));
  check_moments(fitted, "chance", 0.25, std::sqrt(0.25 * 0.75 / 9));
  for (const auto& [level, mean] : {std::pair{"a", 1 / 8.0}, std::pair{"b", 2 / 8.0}, std::pair{"c", 5 / 8.0}}) {
    check_moments(fitted, std::string("share[") + level + "]", mean, std::sqrt(mean * (1 - mean) / 9));
  }
}

TEST_CASE("Neal's funnel, written centred, has its known moments") {
  const Fitted fitted(R"(
dim i = 1..9
param v ~ Normal(0, 3)
param x[i] ~ Normal(0, exp(v / 2))
output log_size = log(abs(x[i = 1]))
)",
                      nuts);
  check_moments(fitted, "v", 0, 3);
  // The log of a standard normal's size has mean -(Euler's constant + log 2) / 2 and variance pi^2 / 8.
  check_moments(fitted, "log_size", -(std::numbers::egamma + std::numbers::ln2) / 2,
                std::sqrt(2.25 + std::numbers::pi * std::numbers::pi / 8));
  CHECK(fitted.statistic("divergences") == 0);
}

TEST_CASE("the eight schools have the posterior of quadrature") {
  const std::vector<double> effects{28, 8, -3, 7, -1, 1, 18, 12};
  const std::vector<double> errors{15, 10, 16, 11, 9, 11, 10, 18};
  const Fitted fitted("dim school = 1..8\nconst y[school] = " + list_text(effects) +
                          "\nconst error[school] = " + list_text(errors) + R"(
param mu ~ Normal(0, 5)
param tau > 0 ~ Normal(0, 10)
param theta[school] ~ Normal(mu, tau)
observe y ~ Normal(theta, error)
)",
                      nuts);
  std::array<double, 3> sums{};
  for (int i = 0; i < 600; ++i) {
    for (int j = -150; j < 150; ++j) {
      const double tau = (i + 0.5) / 10;
      const double mu = j / 5.0;
      double weight = std::exp(-mu * mu / 50 - tau * tau / 200);
      for (size_t k = 0; k < effects.size(); ++k) {
        const double sd = std::hypot(tau, errors[k]);
        weight *= std::exp(-std::pow((effects[k] - mu) / sd, 2) / 2) / sd;
      }
      sums = {sums[0] + weight, sums[1] + weight * tau, sums[2] + weight * tau * tau};
    }
  }
  const double mean = sums[1] / sums[0];
  check_moments(fitted, "tau", mean, std::sqrt(sums[2] / sums[0] - mean * mean));
}

TEST_CASE("centred, as written and through the Kalman filter, a random walk has one posterior") {
  const Fitted filtered(level_model, nuts + "via = 'kalman'\n", level_data());
  INFO(filtered.messages());
  REQUIRE(filtered.status() == 0);
  for (const std::string centring : {"auto", "as_written"}) {
    const Fitted fitted(level_model, nuts + "centring = '" + centring + "'\n", level_data());
    INFO(centring << "\n" << fitted.messages());
    REQUIRE(fitted.status() == 0);
    const double error = std::hypot(fitted.summary("sd", "mcse_mean"), filtered.summary("sd", "mcse_mean"));
    CHECK(std::abs(fitted.summary("sd", "mean") - filtered.summary("sd", "mean")) <= 4 * error);
  }
}

TEST_CASE("a random walk is centred well although the optimum underrates the noise") {
  std::vector<double> values;
  for (int day = 0; day < 80; ++day) values.push_back(std::sin(day / 2.5) + 0.45 * std::sin(day * day));
  const Fitted fitted(R"(
data y
param sd ~ LogNormal(meanlog = -1, sdlog = 1)
param noise ~ LogNormal(meanlog = -1, sdlog = 0.4)
state level ~ Normal(level[t-1], sd)
observe y ~ Normal(level, noise)
)",
                      nuts, series_text("y", values));
  INFO(fitted.messages());
  CHECK(fitted.status() == 0);
  CHECK(fitted.summary("sd", "ess_bulk") > 1000);
}

TEST_CASE("a walk that drives a flow has one posterior, sampled as flows or as steps") {
  const std::string model = R"(
data y
param sigma ~ LogNormal(meanlog = -2, sdlog = 0.4)
state log_beta ~ Normal(log_beta[t-1], sigma)
initial log_beta ~ Normal(-0.5, 0.3)
compartment S = 9980
compartment I = 20
compartment R
flow infection: S -> I at exp(log_beta) * I / 10000
flow recovery: I -> R at 0.4
dynamics ode with solver = heun, steps = 1, inputs = linear
observe y ~ NegBin(mean = recovery, size = 20)
output last_beta = exp(log_beta[origin])
)";
  const std::string data = series_text("y", {8, 12, 13, 19, 22, 31, 30, 41, 38, 44, 39, 36});
  // Scaling the coordinates by hand leaves the compiler no flows to offer. Those diverge unless the steps are small.
  std::string by_hand = model;
  by_hand.insert(by_hand.find("\ninitial"), " with offset = log_beta[t-1], scale = sigma");
  const Fitted flows(model, nuts, data);
  const Fitted steps(by_hand, nuts + "centring = 'as_written'\ntarget_accept = 0.99\n", data);
  INFO(flows.messages() << steps.messages());
  REQUIRE((flows.status() == 0 && steps.status() == 0));
  for (const char* variable : {"sigma", "initial_log_beta", "last_beta"}) {
    INFO(variable);
    const double error = std::hypot(flows.summary(variable, "mcse_mean"), steps.summary(variable, "mcse_mean"));
    CHECK(std::abs(flows.summary(variable, "mean") - steps.summary(variable, "mean")) <= 4 * error);
  }
}

TEST_CASE("one seed gives the same files with any --jobs") {
  const std::array<Scratch, 2> folders;
  const std::string serial = run_in(folders[0], level_model, nuts + "horizon = '5 days'\n", level_data(), "1");
  const std::string parallel = run_in(folders[1], level_model, nuts + "horizon = '5 days'\n", level_data(), "3");
  for (const char* file : {"summary.csv", "forecast.csv", "draws/chain_1.csv", "draws/chain_4.csv"}) {
    INFO(file);
    CHECK(read_file(serial + file).size() > 1000);
    CHECK((read_file(serial + file) == read_file(parallel + file)));
  }
}

TEST_CASE("a fit starts from the draws of an earlier one") {
  const Fitted fitted(
      level_model, nuts + "window = { end = 38 }\n[steps.later]\nlike = 'fit'\nwindow = { end = 40 }\nstarts = 'fit'\n",
      level_data());
  INFO(fitted.messages());
  CHECK(fitted.status() == 0);
  CHECK(fitted.table("fit", "later").rows.at(0).at("started_from") == "draws");
}

TEST_CASE("a fit with two modes exits with 1, names the parameter and still writes its results") {
  const Fitted fitted("data y\nparam root ~ Normal(0, 3)\nobserve y ~ Normal(root^2, 0.1)\n", nuts,
                      series_text("y", {4, 4.1, 3.9}));
  CHECK(fitted.status() == 1);
  CHECK(fitted.cell("status") == "not_converged");
  CHECK_THAT(fitted.messages(), Catch::Contains("R-hat is above 1.01 for `root`"));
  CHECK(fitted.summary("root", "rhat") > 1.1);
}

TEST_CASE("a density that is finite nowhere names its statement and day") {
  const Fitted fitted("data y\nparam rate ~ Exponential(rate = 1)\nobserve y ~ Poisson(rate * (2.5 - t))\n", nuts,
                      "date,y\n2021-03-01,4\n2021-03-02,2\n2021-03-03,1\n");
  CHECK(fitted.status() == 2);
  CHECK_THAT(fitted.messages(),
             Catch::Contains("not finite") && Catch::Contains("`y`") && Catch::Contains("2021-03-03"));
}

/// Simulation-based calibration (Talts et al. 2018): with parameters from the prior and data from them, each true
/// value has a uniform rank among its posterior's draws.
void check_calibration(const std::string& model, size_t days, const std::vector<std::string>& parameters) {
  constexpr size_t replicates = 200;
  constexpr size_t bins = 10;
  constexpr size_t draws = 49;
  constexpr size_t thinning = 8;
  constexpr double rare_chi_square = 29.7;  // exceeded once in 2000 times with 9 degrees of freedom
  const std::array<Scratch, 2> folders;
  const std::string simulation = "use = 'simulate'\nsave = 'y'\ndraws = " + std::to_string(replicates) +
                                 "\nwindow = { start = 1, end = " + std::to_string(days) + " }\n";
  const Csv truths = read_draws(run_in(folders[0], model, simulation, "") + "draws/chain_1.csv");
  std::string data = "replicate,day,y\n";
  for (size_t i = 0; i < replicates; ++i) {
    for (size_t day = 1; day <= days; ++day) {
      data +=
          join({std::to_string(i), std::to_string(day), truths.rows.at(i).at("y." + std::to_string(day))}, ",") + "\n";
    }
  }
  const std::string fits = run_in(
      folders[1], model,
      nuts + "each = 'replicate'\nchains = 1\nsamples = 400\ntarget_ess = 50\nreport = false\nprior = 'none'\n", data);
  std::map<std::string, std::array<double, bins>> counts;
  for (size_t i = 0; i < replicates; ++i) {
    const Csv posterior = read_draws(fits + "draws/replicate=" + std::to_string(i) + "/chain_1.csv");
    for (const std::string& name : parameters) {
      const std::vector<double> values = posterior.numbers(name);
      size_t rank = 0;
      for (size_t draw = 0; draw < draws; ++draw)
        rank += values.at(draw * thinning) < std::stod(truths.rows[i].at(name)) ? 1 : 0;
      ++counts[name][rank * bins / (draws + 1)];
    }
  }
  for (const auto& [name, histogram] : counts) {
    constexpr double even = static_cast<double>(replicates) / bins;
    double chi_square = 0;
    for (const double count : histogram) chi_square += (count - even) * (count - even) / even;
    CAPTURE(name, histogram);
    CHECK(chi_square < rare_chi_square);
  }
}

TEST_CASE("an SIR model is calibrated", "[slow]") {
  check_calibration(R"(
data y
param beta ~ LogNormal(meanlog = 0.4, sdlog = 0.25)
param gamma ~ LogNormal(meanlog = -0.7, sdlog = 0.25)
param size ~ Gamma(shape = 5, rate = 0.5)
compartment S = 995
compartment I = 5
compartment R
flow infection: S -> I at beta * I / 1000
flow recovery: I -> R at gamma
observe y ~ NegBin(mean = I, size = size)
)",
                    14, {"beta", "gamma", "size"});
}

TEST_CASE("a renewal model is calibrated", "[slow]") {
  check_calibration(R"(
time with lead = 7
data y
param R0 ~ LogNormal(meanlog = 0.1, sdlog = 0.1)
param I0 ~ LogNormal(meanlog = 6, sdlog = 0.5)
param rho ~ LogNormal(meanlog = 2, sdlog = 0.3)
param sigma > 0 ~ Normal(0, 0.02)
param gen_mean in [2, 6] ~ Normal(4, 0.3)
param size ~ Gamma(shape = 5, rate = 0.1)
state step ~ GP(kernel = squared_exponential, length = rho, sd = sigma, basis = 8) with coefficients = z
delay generation = Gamma(mean = gen_mean, sd = 2) with lags = 1..12
R = R0 * exp(cumsum(if t >= 1 then step else 0))
infections = if t <= 0 then I0 else R * convolve(infections, generation)
observe y ~ NegBin(mean = infections, size = size)
)",
                    35, {"R0", "I0", "rho", "sigma", "gen_mean", "size", "z.1", "z.4", "z.8"});
}

}  // namespace
}  // namespace epipipe::test
