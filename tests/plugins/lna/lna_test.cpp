#include <catch2/catch.hpp>
#include <nlohmann/json.hpp>
#include <numbers>

#include "tests/support/fitted.hpp"

namespace epipipe::test {
namespace {

using Json = nlohmann::json;

Json evaluate(const std::string& model, const std::string& data, const Json& point) {
  const Scratch folder;
  folder.write("model.epi", model);
  folder.write("data.csv", data);
  const std::string pipeline =
      "[steps.data]\nuse = 'csv'\nfile = 'data.csv'\n[steps.fit]\nuse = 'lna'\nmodel = 'model.epi'\ndata = 'data'\n";
  const Outcome outcome = run_epipipe({"eval", folder.write("pipeline.toml", pipeline), "--step", "fit", "--at",
                                       folder.write("point.json", point.dump())});
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  return Json::parse(outcome.out);
}

double log_normal(double error, double variance) {
  return -(error * error / variance + std::log(2 * std::numbers::pi * variance)) / 2;
}

/// B is Brownian motion with drift `rate` and variance 2 `rate` a day.
const std::string arrivals =
    "data seen\nparam rate > 0 with start = 50\ncompartment B\nflow arrival: outside -> B total rate with noise = 2\n"
    "dynamics linear_noise with steps = 2\noutput B\n";

const std::string sir_flows =
    "compartment S = 9950\ncompartment I = 50\ncompartment R\nflow S -> I at beta * I / 10000 with noise = eta\n"
    "flow I -> R at gamma\n";
const std::string sir_priors =
    "param beta in [0.01, 10] ~ LogNormal(mode = 1, sdlog = log(2))\n"
    "param gamma in [0.01, 10] ~ LogNormal(mode = 0.5, sdlog = log(2))\ndata recovered\nobserve recovered = R\n";

Json reference() { return Json::parse(read_file(shared_path("reference/linear-noise/small.json"))); }

std::string sir_data() {
  std::string text = read_file(shared_path("reference/linear-noise/inputs/sir_weekly.csv"));
  return text.replace(0, text.find('\n'), "t,infected,recovered");
}

TEST_CASE("the likelihood of arrivals is that of Brownian motion, however they are observed") {
  const Json point{{"rate", 100}};
  const auto likelihood = [&](const std::string& observation, const std::vector<double>& seen) {
    return evaluate(arrivals + observation, series_text("seen", seen), point)["log_likelihood"].get<double>();
  };
  CHECK(likelihood("observe seen = B", {90, NAN, 320}) == Approx(log_normal(-10, 200) + log_normal(30, 400)));
  CHECK(likelihood("observe seen = arrival", {90, NAN, 120}) == Approx(log_normal(-10, 200) + log_normal(20, 200)));
  CHECK(likelihood("observe seen ~ Normal(3 + arrival / 2, 4)", {50, 60}) ==
        Approx(log_normal(-3, 66) + log_normal(7, 66)));
}

TEST_CASE("the gradient agrees with differences, for switch times and observation parameters too") {
  const std::string model =
      "data cases, ill\nparam beta, gamma, eta, change, factor, seed, share, sd, background\n"
      "compartment S = 5000 - seed\ncompartment I = seed\ncompartment R\n"
      "flow infection: S -> I at beta * (if t > change then factor else 1) * I / (S + I + R) with noise = eta\n"
      "flow I -> R at gamma * (1 + t / 20)\nflow R -> outside at 0.1\ndynamics linear_noise with steps = 8\n"
      "observe cases ~ Normal(share * infection + background, sd)\nobserve ill = I\n";
  const std::string data = "day,cases,ill\n1,30,70\n2,50,\n3,,170\n4,,\n5,75,190\n6,60,185\n";
  const Json point{{"beta", 1.1}, {"gamma", 0.5}, {"eta", 2.5}, {"change", 2.8},    {"factor", 0.6},
                   {"seed", 40},  {"share", 0.5}, {"sd", 6},    {"background", 2.0}};
  const Json gradient = evaluate(model, data, point)["gradient"];
  for (const auto& entry : point.items()) {
    const double step = 1e-5 * entry.value().get<double>();
    const auto at = [&](double shift) {
      Json moved = point;
      moved[entry.key()] = entry.value().get<double>() + shift;
      return evaluate(model, data, moved)["log_density"].get<double>();
    };
    INFO(entry.key());
    CHECK(gradient[entry.key()].get<double>() == Approx((at(step) - at(-step)) / (2 * step)).epsilon(1e-6));
  }
}

TEST_CASE("draws are a Brownian bridge between observations, and spread out after the last") {
  const Fitted fit(arrivals + "observe seen = B", "use = 'lna'\nhorizon = '2 days'\ndraws = 4000\ntolerance = 1e-10",
                   series_text("seen", {90, NAN, 330}));
  REQUIRE(fit.status() == 0);
  // The mode solves 3 r^2 + 4 r = 90^2 + 240^2 / 2.
  const double rate = (std::sqrt(16 + 12 * 36900.0) - 4) / 6;
  CHECK(fit.summary("rate", "mean") == Approx(rate));
  const Csv path = fit.table("summary").where({{"variable", "B"}});
  const std::vector<double> means{90, 210, 330, 330 + rate, 330 + 2 * rate};
  const std::vector<double> variances{0, rate, 0, 2 * rate, 4 * rate};
  for (size_t day = 0; day < means.size(); ++day) {
    CHECK(path.numbers("q50").at(day) == Approx(means[day]).margin(1e-6 + 0.08 * std::sqrt(variances[day])));
    CHECK(path.numbers("sd").at(day) == Approx(std::sqrt(variances[day])).epsilon(0.04).margin(1e-6));
    CHECK(fit.table("table").numbers("B").at(day) == Approx(means[day]));
  }
}

TEST_CASE("a start at which the solver is unstable is left with more steps") {
  const std::string model =
      "data left\nparam rate in [0.01, 100]\ncompartment A\nflow outside -> A total 1000\nflow A -> outside at rate\n"
      "dynamics linear_noise with steps = 4\nobserve left = A\n";
  const std::string data = series_text("left", {640, 850, 960, 990, 1010, 980});
  const Fitted near(model, "use = 'lna'\ndraws = 0\nstarts = { rate = 1 }", data);
  const Fitted far(model, "use = 'lna'\ndraws = 0\nstarts = { rate = 12 }", data);
  REQUIRE(far.status() == 0);
  CHECK(far.summary("rate", "mean") == Approx(near.summary("rate", "mean")).epsilon(1e-3));
}

TEST_CASE("a week without tests is refused with its date and series") {
  const std::string backend = GENERATE("use = 'lna'", "use = 'map'\nvia = 'lna'");
  const Fitted fit(
      "time with unit = week\ndata tests, found\nparam yield > 0 with start = 1\ncompartment I = 900\ncompartment Q\n"
      "flow I -> Q at yield * tests / 1000\ndynamics linear_noise\nobserve found = Q\n",
      backend, "date,tests,found\n2021-01-03,100,80\n2021-01-10,0,80\n2021-01-17,100,150\n");
  CHECK(fit.status() == 2);
  CHECK(fit.says("singular in step 2: `found[2021-01-10]`"));
}

TEST_CASE("10,000 exact simulations have the linear-noise mean and covariance") {
  const std::string model =
      "const beta = 1.5\nconst gamma = 0.7\nconst eta = 1\ndata seen\ncompartment S = 1600\ncompartment I = 400\n"
      "compartment R\nflow S -> I at beta * I / 2000\nflow I -> R at gamma\noutput S, I, R\n";
  const Fitted exact(model + "dynamics stochastic with method = exact",
                     "use = 'simulate'\ndraws = 10000\nwindow = { start = 1, end = 3 }");
  // An observation this noisy tells nothing. The variances of S, I and R = N - S - I fix the covariance.
  const Fitted linear(model + "dynamics linear_noise\nobserve seen ~ Normal(R, 1e9)", "use = 'lna'\ndraws = 10000",
                      series_text("seen", {0, 0, 0}));
  INFO(exact.messages() << linear.messages());
  REQUIRE(exact.status() + linear.status() == 0);
  for (const std::string name : {"S", "I", "R"}) {
    const Csv simulated = exact.table("summary").where({{"variable", name}});
    const Csv approximated = linear.table("summary").where({{"variable", name}});
    for (size_t day = 0; day < 3; ++day) {
      const double sd = simulated.numbers("sd").at(day);
      CHECK(approximated.numbers("mean").at(day) == Approx(simulated.numbers("mean").at(day)).margin(0.1 * sd));
      CHECK(approximated.numbers("sd").at(day) == Approx(sd).epsilon(0.04));
    }
  }
}

TEST_CASE("the SIR likelihoods are the reference's", "[shared]") {
  const Json sir = reference()["sir"];
  for (const Json& point : sir["points"]) {
    const std::string more = point["observed"] == "R" ? "" : "data infected\nobserve infected = I\n";
    const Json result = evaluate(sir_flows + sir_priors + more + "param eta\ndynamics linear_noise with steps = 128",
                                 sir_data(), point["parameters"]);
    CHECK(result["log_likelihood"].get<double>() ==
          Approx(point["log_likelihood"].get<double>()).epsilon(0).margin(1e-5));
    CHECK(result["log_prior"].get<double>() == Approx(point["log_prior"].get<double>()).epsilon(1e-10));
  }
}

TEST_CASE("on the SIR, the optimisers find the reference's mode and nuts matches the quadrature", "[shared]") {
  const Json expected = reference()["sir"]["fit"];
  const std::string model = sir_flows + sir_priors + "const eta = 1\ndynamics linear_noise with steps = 16";
  const Fitted scored(model, "use = 'lna'\ndraws = 0", sir_data());
  const Fitted mode(model, "use = 'map'\nvia = 'lna'\ndraws = 0", sir_data());
  const Fitted sampled(model, "use = 'nuts'\nvia = 'lna'", sir_data());
  INFO(sampled.messages());
  REQUIRE(scored.status() + mode.status() + sampled.status() == 0);
  CHECK(std::abs(mode.statistic("log_evidence") - expected["log_evidence_laplace"].get<double>()) < 0.01);
  for (size_t i = 0; i < 2; ++i) {
    const std::string name = expected["order"][i];
    const double sd = expected["posterior_sd"][i];
    for (const Fitted* fit : {&scored, &mode}) {
      CHECK(std::abs(fit->summary(name, "mean") - expected["map"][i].get<double>()) < 0.02 * sd);
      CHECK(std::abs(fit->statistic("log_posterior") - expected["log_posterior"].get<double>()) < 1e-4);
    }
    CHECK(std::abs(sampled.summary(name, "mean") - expected["posterior_mean"][i].get<double>()) <
          4 * sampled.summary(name, "mcse_mean"));
    CHECK(sampled.summary(name, "sd") == Approx(sd).epsilon(0.12));
  }
}

}  // namespace
}  // namespace epipipe::test
