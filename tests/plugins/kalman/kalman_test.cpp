#include <catch2/catch.hpp>
#include <epipipe/random.hpp>
#include <numbers>

#include "tests/support/fitted.hpp"

namespace epipipe::test {
namespace {

const std::string kalman = "use = 'kalman'\ndraws = 0\n";

/// An autoregression with coefficient 0.7 around 5, seen with noise.
std::vector<double> simulated(size_t days, double sd_obs) {
  Random random(11);
  std::vector<double> values;
  double state = 0;
  for (size_t day = 0; day < days; ++day) {
    state = 0.7 * state + random.normal();
    values.push_back(5 + state + sd_obs * random.normal());
  }
  return values;
}

/// With y ~ Normal(x, 1) and x ~ Normal(m, 2) afresh each day, y is Normal(m, sqrt 5) once x is integrated out.
const std::string noisy_mean = "data y\nparam m ~ Normal(0, 2)\nstate x ~ Normal(m, 2)\nobserve y ~ Normal(x, 1)\n";
const std::string five_days = series_text("y", {1, 3, 2, 5, 4});

TEST_CASE("kalman gives least squares for an autoregression that is seen exactly") {
  const std::vector<double> y = simulated(80, 0);
  double across = 0;
  double before = 0;
  double after = std::pow(y[0] - 5, 2);
  for (size_t i = 1; i < y.size(); ++i) {
    across += (y[i] - 5) * (y[i - 1] - 5);
    before += std::pow(y[i - 1] - 5, 2);
    after += std::pow(y[i] - 5, 2);
  }
  const double rho = across / before;
  const double sd = std::sqrt((after - rho * across) / 80);

  // From 0, the transition has no entry for the coefficient at first.
  const Fitted fit(
      "data y\nparam rho with start = 0\nparam s >= 0\nstate x ~ Normal(rho * x[t-1], s)\n"
      "observe y ~ Normal(5 + x, 0)\n",
      kalman + "horizon = '2 days'", series_text("y", y));
  INFO(fit.messages());
  REQUIRE(fit.status() == 0);
  CHECK(fit.summary("rho", "mean") == Approx(rho).margin(1e-4));
  CHECK(fit.summary("rho", "sd") == Approx(sd / std::sqrt(before)).epsilon(1e-3));
  CHECK(fit.summary("s", "mean") == Approx(sd).margin(1e-4));
  CHECK(fit.statistic("log_likelihood") == Approx(-40 * (std::log(2 * std::numbers::pi * sd * sd) + 1)));
  const Csv last = fit.table("summary").where({{"variable", "x"}, {"date", "82"}});
  CHECK(last.number("mean") == Approx(rho * rho * (y.back() - 5)).margin(1e-3));
  CHECK(last.number("sd") == Approx(sd * std::hypot(1, rho)).margin(1e-3));
}

TEST_CASE("a standard deviation whose maximum is at 0 ends there, whatever the prior on the level") {
  const std::string prior_sd = GENERATE("1000", "1e8");
  std::vector<double> y(40);
  for (size_t i = 0; i < y.size(); ++i) y[i] = i % 2 == 0 ? 9 : 11;
  const Fitted fit(
      "data y\nparam s >= 0\nparam q >= 0\nstate x ~ Normal(x[t-1], q)\nobserve y ~ Normal(x, s)\n"
      "initial x ~ Normal(0, " +
          prior_sd + ")\n",
      kalman, series_text("y", y));
  REQUIRE(fit.status() == 0);
  CHECK(fit.summary("q", "mean") == 0);
  CHECK(fit.cell("on_bound") == "q");
  CHECK(fit.summary("s", "mean") == Approx(std::sqrt(40.0 / 39)).margin(1e-4));
}

TEST_CASE("kalman smooths a model that has no parameters") {
  const Fitted fit("data y\nstate x ~ Normal(0, 2)\nobserve y ~ Normal(x, 1)\n", kalman, five_days);
  REQUIRE(fit.status() == 0);
  const Csv fourth = fit.table("summary").where({{"variable", "x"}, {"date", "4"}});
  CHECK(fourth.number("mean") == Approx(4));
  CHECK(fourth.number("sd") == Approx(std::sqrt(0.8)));
}

TEST_CASE("a series without any noise has no maximum, and kalman says so") {
  const Fitted fit(
      "data y\nparam s >= 0\nparam q >= 0\nstate x ~ Normal(x[t-1], q)\ninitial x ~ Normal(0, 10)\n"
      "observe y ~ Normal(x, s)\n",
      kalman, series_text("y", std::vector<double>(30, 2)));
  CHECK(fit.status() == 1);
  CHECK(fit.cell("status") == "not_converged");
}

TEST_CASE("map and nuts work on the density that kalman provides") {
  // m has precision 1/4 + 5/5 and mean 2.4. Given m, x on day 4 is Normal(m / 5 + 4, sqrt 0.8).
  const std::string backend = GENERATE("map", "nuts");
  const Fitted fit(noisy_mean, "use = '" + backend + "'\nvia = 'kalman'\n", five_days);
  CAPTURE(backend, fit.messages());
  REQUIRE(fit.status() == 0);
  CHECK(fit.summary("m", "mean") == Approx(2.4).margin(0.15));
  CHECK(fit.summary("m", "sd") == Approx(std::sqrt(0.8)).epsilon(0.12));
  const Csv fourth = fit.table("summary").where({{"variable", "x"}, {"date", "4"}});
  CHECK(fourth.number("mean") == Approx(4.48).margin(0.15));
  CHECK(fourth.number("sd") == Approx(std::sqrt(0.8 + 0.8 / 25)).epsilon(0.1));
}

TEST_CASE("the evidence is the same whether kalman or Laplace integrates normal states out") {
  const Fitted through(noisy_mean, "use = 'map'\nvia = 'kalman'\ndraws = 0", five_days);
  const Fitted joint(noisy_mean, "use = 'map'\ndraws = 0", five_days);
  // The data are jointly normal with covariance 5 I + 4 11'.
  const double exact = -(5 * std::log(10 * std::numbers::pi) + std::log(5) + (55 - 225 * 0.16) / 5) / 2;
  CHECK(through.statistic("log_evidence") == Approx(exact));
  CHECK(joint.statistic("log_evidence") == Approx(exact));
}

TEST_CASE("kalman's own estimate is map's through it") {
  const std::string model =
      "data y\nparam m ~ Normal(0, 10)\nparam rho in [-1, 1] ~ Normal(0, 1)\nparam s > 0 ~ Exponential(rate = 1)\n"
      "state x ~ Normal(rho * x[t-1], s)\nobserve y ~ Normal(m + x, 0.5)\n";
  const std::string data = series_text("y", simulated(100, 0.5));
  const Fitted own(model, kalman, data);
  const Fitted through(model, "use = 'map'\nvia = 'kalman'\ndraws = 0", data);
  CHECK(own.statistic("log_posterior") == Approx(through.statistic("log_posterior")).epsilon(1e-9));
  CHECK(own.summary("rho", "sd") == Approx(through.summary("rho", "sd")).epsilon(1e-3));
  CHECK(own.summary("rho", "mean") == Approx(0.7).margin(3 * own.summary("rho", "sd")));
}

TEST_CASE("kalman refuses a model that is not linear") {
  const Fitted fit("data y\nstate x ~ Normal(x[t-1], 1)\nobserve y ~ Normal(exp(x), 1)\n", kalman, five_days);
  CHECK(fit.status() == 2);
  CHECK(fit.says("linear"));
}

}  // namespace
}  // namespace epipipe::test
