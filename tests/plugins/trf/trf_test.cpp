#include <catch2/catch.hpp>

#include "tests/support/fitted.hpp"

namespace epipipe::test {
namespace {

/// Sums of squares. The bounded minima are those that scipy's least_squares reaches from the same starts.
struct Known {
  std::string name;
  double minimum, bounded_minimum;
};

const std::string trf = "use = 'trf'\n";
const std::string five_days = series_text("y", {1, 3, 2, 5, 4});

TEST_CASE("trf reaches the minima of the More-Garbow-Hillstrom problems, with and without bounds") {
  const Known known = GENERATE(values<Known>({{"rosenbrock", 0, 0.25},
                                              {"freudenstein_roth", 48.9843, 49.79582},
                                              {"powell_badly_scaled", 0, 1.512594e-10},
                                              {"brown_badly_scaled", 0, 784},
                                              {"beale", 0, 0.5233448},
                                              {"jennrich_sampson", 124.362, 136.4865},
                                              {"helical_valley", 0, 0.9904221},
                                              {"bard", 8.21488e-3, 9.582285e-3},
                                              {"meyer", 87.9459, 28307.51},
                                              {"box", 0, 1.143482e-4},
                                              {"powell_singular", 0, 1.878196e-4},
                                              {"wood", 0, 1.556701},
                                              {"kowalik_osborne", 3.07506e-4, 3.315351e-4},
                                              {"brown_dennis", 85822.2, 88860.48},
                                              {"osborne", 5.46489e-5, 6.393047e-5},
                                              {"watson", 1.39976e-6, 5.929368e-6},
                                              {"penalty", 7.08765e-5, 0.022564},
                                              {"linear_rank_one", 7.13115, 251.6655}}));
  const bool bounded = GENERATE(false, true);
  const Fitted fit(read_file(source_path("tests/plugins/trf/problems/" + known.name + ".epi")),
                   trf + (bounded ? "variants = 'bounded'" : ""));
  CAPTURE(known.name, bounded, fit.messages());
  REQUIRE(fit.status() == 0);
  const double expected = bounded ? known.bounded_minimum : known.minimum;
  CHECK(2 * fit.statistic("objective") == Approx(expected).epsilon(1e-5).margin(1e-18));
  CHECK(fit.cell("on_bound").empty() != bounded);
}

// For five_days against t: slope 0.8, intercept 0.6, residual sum of squares 3.6, and sum (t - 3)^2 = 10.

TEST_CASE("trf's standard errors are those of linear regression") {
  const Fitted fit("data y\nparam a\nparam b\nobserve y = a + b * t\n", trf, five_days);
  REQUIRE(fit.status() == 0);
  CHECK(fit.statistic("objective") == Approx(1.8));
  CHECK(fit.summary("b", "mean") == Approx(0.8));
  CHECK(fit.summary("b", "sd") == Approx(std::sqrt(1.2 / 10)));
  CHECK(fit.summary("a", "sd") == Approx(std::sqrt(1.2 * (0.2 + 0.9))));
}

TEST_CASE("trf does not estimate a standard deviation that the model states") {
  const Fitted fit("data y\nparam a\nparam b\nobserve y ~ Normal(a + b * t, 2)\n", trf, five_days);
  REQUIRE(fit.status() == 0);
  CHECK(fit.summary("b", "sd") == Approx(2 / std::sqrt(10)));
}

TEST_CASE("trf gives no standard error for a parameter on a bound, and names it") {
  const Fitted fit("data y\nparam a\nparam b in [0, 0.5]\nobserve y = a + b * t\n", trf, five_days);
  REQUIRE(fit.status() == 0);
  CHECK(fit.summary("b", "mean") == 0.5);
  CHECK(std::isnan(fit.summary("b", "sd")));
  CHECK(fit.summary("a", "sd") == Approx(std::sqrt(4.5 / 4 / 5)));
  CHECK(fit.cell("on_bound") == "b");
}

TEST_CASE("trf names the parameters that are not identified, and keeps the other standard errors") {
  const Fitted fit("data y\nparam a with start = 1\nparam c with start = 2\nparam b\nobserve y = a * c + b * t\n", trf,
                   five_days);
  REQUIRE(fit.status() == 0);
  CHECK(fit.says("not identified"));
  CHECK(fit.cell("not_identified") == "a c");
  CHECK(std::isnan(fit.summary("a", "sd")));
  CHECK(fit.summary("b", "sd") == Approx(std::sqrt(1.2 / 10)));
}

TEST_CASE("trf's draws have the spread of its standard errors, keep to the bounds, and ignore --jobs") {
  const std::string model = "data y\nparam a\nparam b <= 1.5\nobserve y = a + b * t\n";
  const Fitted fit(model, trf + "draws = 2000", five_days, {"--jobs", "1"});
  REQUIRE(fit.status() == 0);
  CHECK(fit.summary("b", "q5") == Approx(0.8 - 1.645 * std::sqrt(0.12)).margin(0.06));
  const std::vector<double> slopes = fit.draws().numbers("b");
  CHECK(*std::max_element(slopes.begin(), slopes.end()) == 1.5);
  CHECK(Fitted(model, trf + "draws = 2000", five_days, {"--jobs", "2"}).draws().numbers("b") == slopes);
}

TEST_CASE("trf takes the best of its starts, and passes over one that cannot be evaluated") {
  const std::string model = read_file(source_path("tests/plugins/trf/problems/freudenstein_roth.epi"));
  const Fitted fit(model, trf + "starts = [{ x2 = 1e200 }, {}, { x1 = 6, x2 = 3 }]");
  REQUIRE(fit.status() == 0);
  CHECK(fit.summary("x1", "mean") == Approx(5));
}

TEST_CASE("trf does not pass a failure off as a fit") {
  const std::string rosenbrock = read_file(source_path("tests/plugins/trf/problems/rosenbrock.epi"));
  const Fitted short_of_budget(rosenbrock, trf + "max_evaluations = 4");
  CHECK(short_of_budget.status() == 1);
  CHECK(short_of_budget.cell("status") == "not_converged");
  CHECK(short_of_budget.says("max_evaluations"));

  const Fitted cliff("data y\nparam a with start = 0\nobserve y = if a < 1 then a else 100\n", trf, five_days);
  CHECK(cliff.cell("status") == "not_converged");

  const Fitted nowhere("data y\nparam a with start = -1\nobserve y = sqrt(a)\n", trf, five_days);
  CHECK(nowhere.cell("status") == "failed");
  CHECK(nowhere.says("not finite"));

  const Fitted bad_option(rosenbrock, trf + "tolerance = 0");
  CHECK(bad_option.status() == 2);
  CHECK(bad_option.says("`tolerance` cannot be 0"));
}

}  // namespace
}  // namespace epipipe::test
