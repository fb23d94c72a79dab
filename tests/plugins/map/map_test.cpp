#include <catch2/catch.hpp>
#include <numbers>

#include "tests/support/fitted.hpp"

namespace epipipe::test {
namespace {

const std::string map = "use = 'map'\n";
const std::string five_days = series_text("y", {1, 3, 2, 5, 4});
const double log_two_pi = std::log(2 * std::numbers::pi);

TEST_CASE("map is exact for a normal mean with a normal prior") {
  const Fitted fit("data y\nparam m ~ Normal(0, 2)\nobserve y ~ Normal(m, 1)\n", map + "draws = 4000", five_days);
  REQUIRE(fit.status() == 0);
  const double precision = 5.25;
  CHECK(fit.summary("m", "mean") == Approx(15 / precision).margin(1e-4));
  CHECK(fit.summary("m", "sd") == Approx(1 / std::sqrt(precision)).epsilon(0.04));
  CHECK(fit.summary("m", "q95") == Approx(15 / precision + 1.645 / std::sqrt(precision)).margin(0.06));
  // The data are jointly normal with covariance I + 4 11'.
  CHECK(fit.statistic("log_evidence") == Approx(-(5 * log_two_pi + std::log(21) + 55 - 225 / precision) / 2));
}

TEST_CASE("map finds the mode on the natural scale, with no Jacobian") {
  const Fitted fit("data y\nparam rate > 0 ~ Gamma(shape = 2, rate = 1)\nobserve y ~ Poisson(rate)\n",
                   map + "draws = 0", five_days);
  REQUIRE(fit.status() == 0);
  // The posterior is proportional to rate^16 exp(-6 rate).
  const double mode = 16.0 / 6;
  const double log_posterior = 16 * std::log(mode) - 16 - std::log(6.0 * 2 * 120 * 24);
  CHECK(fit.summary("rate", "mean") == Approx(mode).margin(1e-4));
  CHECK(fit.summary("rate", "sd") == Approx(mode / 4).epsilon(1e-4));
  CHECK(fit.statistic("log_posterior") == Approx(log_posterior));
  CHECK(fit.statistic("log_evidence") == Approx(log_posterior + log_two_pi / 2 + std::log(mode / 4)));
}

TEST_CASE("map carries a simplex's standard errors and evidence over from its coordinates") {
  const Fitted fit(
      "dim k = a, b, c\nconst counts[k] = [10, 30, 60]\nparam p[k] ~ Dirichlet(1)\nobserve counts ~ Poisson(100 * p)\n",
      map + "draws = 0");
  REQUIRE(fit.status() == 0);
  CHECK(fit.summary("p[b]", "mean") == Approx(0.3).margin(1e-5));
  CHECK(fit.summary("p[b]", "sd") == Approx(std::sqrt(0.3 * 0.7 / 100)).epsilon(1e-4));
  const double log_determinant = std::log(100.0 * 100 / (0.1 * 0.3 * 0.6));
  CHECK(fit.statistic("log_evidence") == Approx(fit.statistic("log_posterior") + log_two_pi - log_determinant / 2));
}

TEST_CASE("map leaves a parameter on a bound out of the evidence") {
  const Fitted fit(
      "data y\nparam a ~ Normal(0, 2)\nparam b in [0, 0.5] ~ Uniform(0, 0.5)\n"
      "observe y ~ Normal(a + b * t, 1)\n",
      map, five_days);
  REQUIRE(fit.status() == 0);
  CHECK(fit.cell("on_bound") == "b");
  CHECK(fit.summary("b", "mean") == 0.5);
  CHECK(std::isnan(fit.summary("b", "sd")));
  CHECK(fit.statistic("log_evidence") == Approx(fit.statistic("log_posterior") + (log_two_pi - std::log(5.25)) / 2));
}

TEST_CASE("the unit-free evidence is the integral up to a bound, in any unit") {
  // The mode of b would be at 0.8. On a bound or beside one, the density is a normal that is cut there.
  const double bound = GENERATE(0.5, 1.0);
  const double unit = GENERATE(1.0, 1000.0);
  const std::string range = number_text(-5 * unit) + ", " + number_text(bound * unit);
  const Fitted fit("data y\nparam a ~ Normal(0, 1000)\nparam b in [" + range + "] ~ Uniform(" + range + ")\n" +
                       "observe y ~ Normal(a + b / " + number_text(unit) + " * t, 1)\n",
                   map + "draws = 0", five_days);
  CAPTURE(bound, unit, fit.messages());
  REQUIRE(fit.status() == 0);
  // The residual sum of squares is 3.6, X'X has determinant 50, and b has variance 1/10.
  const double uncut = -(4 * log_two_pi + 3.6 + std::log(50)) / 2 - std::log(1000 * (bound + 5));
  const double inside = std::erfc((0.8 - bound) * std::sqrt(5)) / 2;
  CHECK(fit.statistic("log_evidence_unit_free") == Approx(uncut + std::log(inside)).margin(1e-4));
}

const std::string family = R"(data y
param m ~ Normal(0, 2)
observe y ~ Normal(m, 1)
variant free { param m ~ Normal(0, 2) }
variant tight { param m ~ Normal(0, 1) }
variant flat {
  param a in [1, 3] ~ Uniform(1, 3)
  param b in [0, 9] ~ Uniform(0, 9)
  m = a * b
}
)";
const std::string each_variant = map + R"(draws = 0
each = { variant = ["tight", "free", "flat"] }
variants = "{variant}"
)";

TEST_CASE("compare gives log Bayes factors, and the reason where it has none") {
  const Fitted run(family, each_variant + "[steps.all]\nuse = 'compare'\nfrom = 'fit'\nparameters = 'm'", five_days);
  INFO(run.messages());
  const Csv table = run.table("table", "all");
  const Csv free = table.where({{"variant", "free"}});
  CHECK(table.where({{"variant", "tight"}}).number("evidence_gain") == 0);
  CHECK(free.number("evidence_gain") == Approx((std::log(6.0 / 21) + 225 / 5.25 - 225.0 / 6) / 2));
  CHECK(free.number("unit_free_gain") == Approx(free.number("evidence_gain")));
  CHECK(free.number("m_sd") == Approx(1 / std::sqrt(5.25)));
  const Row flat = table.where({{"variant", "flat"}}).rows.at(0);
  CHECK(flat.at("evidence_gain").empty());
  CHECK(flat.at("remark") == "the Hessian is not positive definite");
  CHECK(run.says("no gain in evidence for variant = flat"));
}

TEST_CASE("compare takes several steps, and no gain across windows") {
  const Fitted run(family, map + R"(draws = 0
[steps.tighter]
like = "fit"
variants = "tight"
[steps.shorter]
like = "fit"
window = { end = 4 }
[steps.all]
use = "compare"
from = ["tighter", "fit", "shorter"]
baseline = "fit")",
                   five_days);
  INFO(run.messages());
  const Csv table = run.table("table", "all");
  CHECK(table.where({{"step", "tighter"}}).number("evidence_gain") < 0);
  CHECK(std::isnan(table.where({{"step", "shorter"}}).number("posterior_gain")));
  CHECK(run.says("its window is not the baseline's"));
}

TEST_CASE("compare keeps data sets apart, and offers the near name of a baseline") {
  const std::string options = map + R"(draws = 0
each = [{ last = [4, 5] }, { variant = ["tight", "free"] }]
variants = "{variant}"
window = { end = "{last}" }
[steps.all]
use = "compare"
from = "fit"
by = "last"
)";
  const Csv table = Fitted(family, options + "baseline = 'free'", five_days).table("table", "all");
  CHECK(table.where({{"variant", "free"}}).numbers("evidence_gain") == std::vector<double>{0, 0});
  const Fitted misspelt(family, options + "baseline = 'fre'", five_days);
  CHECK(misspelt.status() == 2);
  CHECK(misspelt.says("did you mean `free`?"));
}

TEST_CASE("without priors map gives maximum likelihood, and no evidence") {
  const Fitted fit("data y\nparam m\nparam s > 0\nobserve y ~ Normal(m, s)\n", map + "draws = 0", five_days);
  REQUIRE(fit.status() == 0);
  CHECK(fit.summary("s", "mean") == Approx(std::sqrt(2)).margin(1e-4));
  CHECK(fit.summary("s", "sd") == Approx(std::sqrt(0.2)).epsilon(1e-3));
  CHECK(fit.cell("log_evidence").empty());
}

TEST_CASE("map says when the Hessian is not positive definite, and gives no number for it") {
  const Fitted fit(
      "data y\nparam a in [1, 3] ~ Uniform(1, 3)\nparam b in [0, 9] ~ Uniform(0, 9)\n"
      "observe y ~ Normal(a * b, 1)\n",
      map, five_days);
  CHECK(fit.says("not positive definite"));
  CHECK(fit.cell("not_identified") == "a b");
  CHECK(fit.cell("log_evidence").empty());
  CHECK(std::isnan(fit.summary("a", "sd")));
}

TEST_CASE("map reports a hierarchical scale that collapses") {
  const Fitted fit("data y\nparam s > 0 ~ Exponential(rate = 1)\nstate x ~ Normal(0, s)\nobserve y ~ Normal(x, 10)\n",
                   map, five_days);
  CHECK(fit.status() == 1);
  CHECK(fit.cell("status") == "not_converged");
  CHECK(fit.says("`s`"));
  CHECK(fit.cell("log_evidence").empty());
}

TEST_CASE("map names the statement at which no start can be evaluated") {
  const Fitted fit("data y\nparam a with start = -1\nobserve y ~ Poisson(a)\n", map, five_days);
  CHECK(fit.cell("status") == "failed");
  CHECK(fit.says("not finite at any start: "));
}

}  // namespace
}  // namespace epipipe::test
