#include <epipipe/detail/draft.h>

#include <catch2/catch.hpp>
#include <epipipe/random.hpp>
#include <numbers>

#include "tests/dsl/lower/trial.hpp"

namespace epipipe::test {
namespace {

double normal(double x, double mean, double sd) {
  return -0.5 * std::pow((x - mean) / sd, 2) - std::log(sd * std::sqrt(2 * std::numbers::pi));
}
double poisson(double count, double mean) { return count * std::log(mean) - mean - std::lgamma(count + 1); }

double log_determinant(std::vector<Vector> rows) {
  double total = 0;
  for (size_t i = 0; i < rows.size(); ++i) {
    std::swap(rows[i], *std::ranges::max_element(std::span(rows).subspan(i), {},
                                                 [i](const Vector& row) { return std::abs(row[i]); }));
    total += std::log(std::abs(rows[i][i]));
    for (size_t below = i + 1; below < rows.size(); ++below) {
      const double factor = rows[below][i] / rows[i][i];
      for (size_t j = i; j < rows.size(); ++j) rows[below][j] -= factor * rows[i][j];
    }
  }
  return total;
}

/// The density of the coordinates must be that of the unknowns times the Jacobian, here by differences.
void check_coordinates(Trial& trial, const epi_density_view& view) {
  Random random(5);
  Vector point(view.dimension);
  for (double& coordinate : point) coordinate = 0.5 * random.normal();
  const Vector unknowns = value_of(view.to_unknowns, point);
  check_near(value_of(view.from_unknowns, unknowns), point, 1e-9);
  std::vector<Vector> jacobian;
  for (size_t i = 0; i < point.size(); ++i) {
    Vector moved = point;
    moved[i] += 1e-7;
    const Vector values = value_of(view.to_unknowns, moved);
    Vector& row = jacobian.emplace_back();
    for (const char* name : std::span(view.names, view.dimension)) {
      const auto j = static_cast<size_t>(
          std::find(view.unknowns->names, view.unknowns->names + unknowns.size(), std::string(name)) -
          view.unknowns->names);
      row.push_back((values[j] - unknowns[j]) / 1e-7);
    }
  }
  double natural = 0;
  for (const DensityTerm& term : trial.model().evaluate(unknowns).terms) natural += term.value;
  const Vector terms = value_of(view.log_density, point);
  CHECK(terms[0] + terms[1] + terms[2] == Approx(natural + log_determinant(jacobian)).margin(1e-4));
}

/// The mean of a function of draws from the prior.
double prior_mean(Trial& trial, const std::function<double(const Vector&)>& of) {
  constexpr int count = 20000;
  Caller draw(trial.view<epi_density_view>(EPI_VIEW_DENSITY).draw_prior);
  Vector values(draw.output_size(0));
  double total = 0;
  for (int i = 1; i <= count; ++i) {
    const double key = i;
    draw({&key}, {values.data()});
    total += of(values);
  }
  return total / count;
}

}  // namespace

TEST_CASE("bounds truncate a prior and renormalise it") {
  CHECK(Trial("param a > 0 ~ Normal(0, 2)").log_density({{"a", 1}}) == Approx(normal(1, 0, 2) + std::log(2)));
  CHECK(Trial("param a in [0, 1] ~ Exponential(rate = 2)").log_density({{"a", 0.5}}) ==
        Approx(std::log(2) - 1 - std::log(1 - std::exp(-2))));
  Trial hierarchical(
      "param m ~ Normal(0, 1)\nparam s > 0 ~ Gamma(shape = 2, rate = 1)\nparam a in [0, 3] ~ StudentT(4, m, s)");
  check_gradient(hierarchical);
}

TEST_CASE("every kind of coordinate has the right Jacobian and inverse") {
  Trial trial(
      "dim k = 1..3\nparam a > 1 ~ Normal(2, 1)\nparam b < a ~ Normal(0, 1)\nparam c in [b, a]\nparam share[k] ~ "
      "Dirichlet([1, 2, 3])\n"
      "param omega[k, k] ~ LKJ(2)\nparam d[k] ~ MvNormal(mean = 0, sd = share, correlation = omega)\n"
      "param e > 0 ~ Normal(0, a) with offset = 1, scale = a\nparam f ~ LogNormal(meanlog = b, sdlog = a)\n"
      "state w ~ Normal(w[t-1], a)\nstate v ~ Gamma(shape = 3, mean = v[t-1]) with offset = v[t-1]\ninitial v ~ "
      "Gamma(shape = 2, rate = 1)\n"
      "state g ~ GP(kernel = matern52, length = a, sd = e, basis = 2)",
      3);
  check_coordinates(trial, trial.view<epi_density_view>(EPI_VIEW_DENSITY));
  check_coordinates(trial, *trial.view<epi_guided_view>(EPI_VIEW_GUIDED_DENSITY).density);
}

TEST_CASE("joint priors have their densities and moments") {
  Trial lkj("dim k = 1..3\nparam omega[k, k] ~ LKJ(1)");
  // The correlation matrices of size 3 fill a volume of pi^2 / 2.
  CHECK(lkj.log_density() == Approx(-std::log(std::numbers::pi * std::numbers::pi / 2)));
  CHECK(prior_mean(lkj, [](const Vector& x) { return x[5] * x[5]; }) == Approx(0.25).margin(0.01));

  Trial dirichlet("dim k = 1..3\nparam share[k] ~ Dirichlet([1, 2, 3])");
  CHECK(dirichlet.log_density() == Approx(std::log(60.0 / 3 / 4)));
  CHECK(prior_mean(dirichlet, [](const Vector& x) { return x[1] * x[1]; }) == Approx(1.0 / 7).margin(0.005));

  Trial joint("dim k = 1..2\nconst c[k, k] = [[4, 1], [1, 1]]\nparam x[k] ~ MvNormal([1, 2], c)");
  CHECK(joint.log_density({{"x[1]", 2}, {"x[2]", 1}}) ==
        Approx(-std::log(2 * std::numbers::pi * std::sqrt(3)) - 7.0 / 6));
  CHECK(prior_mean(joint, [](const Vector& x) { return (x[0] - 1) * (x[1] - 2); }) == Approx(1).margin(0.06));
}

TEST_CASE("a GP has the covariance of its kernel") {
  const double r = 0.5;
  const auto [kernel, correlation] =
      GENERATE_COPY(std::pair("squared_exponential", std::exp(-r * r / 2)),
                    std::pair("matern32", (1 + std::sqrt(3) * r) * std::exp(-std::sqrt(3) * r)),
                    std::pair("matern52", (1 + std::sqrt(5) * r + 5 * r * r / 3) * std::exp(-std::sqrt(5) * r)));
  Trial trial(
      "state f ~ GP(kernel = " + std::string(kernel) + ", length = 4, sd = 2, basis = 80, boundary = 3)\noutput f", 20);
  double covariance = 0;
  for (int k = 1; k <= 80; ++k) {
    const Vector f = trial.generate({{"f_z[" + std::to_string(k) + "]", 1}})["f"];
    covariance += f[9] * f[11];
  }
  CHECK(covariance == Approx(4 * correlation).epsilon(2e-3));
}

TEST_CASE("gaps and `where` leave values out, and a link has no Jacobian") {
  Trial trial("data y\nobserve log(y) ~ Normal(t, 2) where y > 0", 4);
  CHECK(trial.data("y", {3, gap, 0, 5}).log_density() == Approx(normal(std::log(3), 1, 2) + normal(std::log(5), 4, 2)));
  CHECK(trial["y"][1] == Approx(std::exp(2)));
}

TEST_CASE("a row may cover several steps") {
  Trial weekly("time with lead = 1\ndata y\nobserve y ~ Poisson(t + 1) with covers = 2 days", 3, 4);
  CHECK(weekly.data("y", {4, gap, 6}).log_density() == Approx(poisson(4, 3) + poisson(6, 7)));
  check_near(weekly["y"], {3, gap, 7, gap, 11, gap, 15});

  Trial early("data y\nobserve y ~ Poisson(t) with covers = 2 days", 3);
  CHECK(early.data("y", {4, gap, 6}).log_density() == Approx(poisson(6, 5)));
  CHECK(early.model().warnings().at(0).code == "row-before-start");

  Trial irregular("data y\nobserve y ~ Poisson(t) with covers = since_last", 6, 1);
  irregular.data("y", {2, gap, gap, 8, gap, 7}).bindings.inputs["y"].has_row = {true, false, false, true, true, true};
  CHECK(irregular.log_density() == Approx(poisson(2, 1) + poisson(8, 9) + poisson(7, 6)));
  check_near(irregular["y"], {1, gap, gap, 9, 5, 6, 7});
}

TEST_CASE("a date with neither count nor trials is a gap, and unknown trials leave the forecast empty") {
  const std::string law = GENERATE("Binomial(n, p)", "BetaBinomial(trials = n, probability = p, size = 9)");
  Trial trial("data n, y\nparam p ~ Beta(2, 2)\nobserve y ~ " + law, 3, 2);
  check_gradient(trial.data("n", {10, gap, 8}).data("y", {3, gap, 4}));
  check_near(trial["y"], {5, gap, 4, gap, gap}, 1e-9);
  CHECK(trial.model().warnings().at(0).code == "no-future-trials");
  CHECK(Trial("data n, y\nobserve y ~ Binomial(n, 0.5)", 2).data("n", {9, gap}).data("y", {3, 4}).fault().code ==
        "missing-value");
}

TEST_CASE("a gap in both an observation and its shape leaves the gradient finite") {
  Trial trial("data k, y\nparam s > 0 ~ Normal(1, 1)\nobserve y ~ Weibull(shape = k, scale = s)", 3);
  check_gradient(trial.data("k", {2, gap, 3}).data("y", {1, gap, 2}));
}

TEST_CASE("data may go on with its own forecast") {
  Trial chain(
      "data y with future = predicted\noutput left = 100 - cumsum(y)\n"
      "observe y ~ Binomial(left[t-1], y[t-1] / (10 * y[1])) where t > 1",
      2, 2);
  const Vector left = chain.data("y", {10, 20, 999, 999})["left"];
  check_near(left, {90, 70, 56, 48.16});
  for (const double key : {1, 2, 3}) {
    auto drawn = chain.generate({}, key);
    check_near(drawn["left"], {90, 70, 70 - drawn["y"][2], 70 - drawn["y"][2] - drawn["y"][3]});
  }

  Trial pair("data a, b with future = predicted\nobserve b ~ Normal(2 * a, 1)\nobserve a ~ Normal(b[t-1] + 1, 1)", 1,
             2);
  check_near(pair.data("a", {1}).data("b", {0, 3}, 0)["b"], {2, 8, 18});
  CHECK_THAT(Trial("data y with future = predicted\nobserve y ~ Normal(y, 1)").fault().headline,
             Catch::Contains("`y` reads itself"));
}

TEST_CASE("values at or under a limit are scored by the distribution function") {
  Trial trial("data y\nparam m ~ Normal(0, 1)\nobserve log(y) ~ Normal(m, 1) with below = 1", 3);
  CHECK(trial.data("y", {0, 1, 2}).log_density() ==
        Approx(normal(0, 0, 1) + 2 * std::log(0.5) + normal(std::log(2), 0, 1)));
  check_gradient(trial, {{"m", 0.4}});
}

TEST_CASE("a delay with unknown parameters has an exact gradient under each rule") {
  const std::string rule = GENERATE("censored", "midpoint", "floor");
  Trial trial(
      "param m with start = 2.5\nparam s with start = 1.2\ndata y\n"
      "delay a = Gamma(mean = m, sd = s) with lags = 1..4, rule = " +
          rule +
          "\n"
          "delay b = Weibull(shape = s, scale = m) + LogNormal(meanlog = 0, sdlog = s / 2) with rule = " +
          rule +
          "\n"
          "x = 5 + convolve(x, a)\nobserve y ~ NegBin(mean = convolve(x, survival(b)) * cdf(a, origin + 2 - t), size = "
          "4)",
      6);
  check_gradient(trial.data("y", {4, 9, 15, gap, 22, 12}));
}

TEST_CASE("states are fitted over the window and drawn over the horizon, with noise that variants share") {
  const std::string text =
      "data y\nstate w ~ Normal(w[t-1] + drift, 1)\ndrift = 0\nobserve y ~ Normal(w, 1)\nvariant up { drift = 1 }";
  Trial plain(text, 2, 2);
  Trial up(text, 2, 2);
  up.variants = {"up"};
  const std::map<std::string, double> fitted{{"w[2021-03-01]", 3}, {"w[2021-03-02]", 4}};
  check_near(up.generate(fitted)["w"], {3, 4, 5, 6});
  const Vector y = plain.generate(fitted, 9)["y"];
  check_near(up.generate(fitted, 9)["y"], {y[0], y[1], y[2] + 1, y[3] + 2});
  CHECK(y[3] != plain.generate(fitted, 10)["y"][3]);
}

TEST_CASE("an input from an earlier fit is read draw by draw") {
  Trial trial("data x with future = known\nconst c\noutput y = c * cumsum(x)", 1, 1);
  trial.data("x", {1, 2}).constant("c", {1});
  trial.bindings.inputs["x"].draws = {0, 0};
  trial.bindings.inputs["c"].draws = {0};
  const Generation& generation = trial.model().generation();
  const Vector drawn = generation.drawn_inputs.at(0) == "c" ? Vector{2, 3, 4} : Vector{3, 4, 2};
  Vector y(2);
  Caller{generation.function}({nullptr, nullptr, drawn.data()}, {y.data()});
  CHECK(y == Vector{6, 14});
}

TEST_CASE("residuals are exact differences, or standardised ones with the priors") {
  Trial exact("data y\nparam a\nobserve y = a * t", 3);
  CHECK(value_of(exact.data("y", {1, gap, 1}).view<epi_residuals_view>(EPI_VIEW_RESIDUALS).residuals, {2}) ==
        Vector{1, 5});
  CHECK(exact.model().view(EPI_VIEW_DENSITY).view == nullptr);
  Trial scaled("data y\nparam a ~ Normal(1, 4)\nobserve y ~ Normal(a, 2)", 1);
  CHECK(value_of(scaled.data("y", {1}).view<epi_residuals_view>(EPI_VIEW_RESIDUALS).residuals, {2}) ==
        Vector{0.5, 0.25});
}

TEST_CASE("a linear Gaussian model is found, with a state for each lag") {
  Trial trial(
      "data y\nparam p\nstate x ~ Normal(p * x[t-1] + 0.25 * x[t-2] + t, 2)\ninitial x ~ Normal(5, 3)\nobserve y ~ "
      "Normal(x, 1)",
      2);
  const auto& view = trial.data("y", {1, 2}).view<epi_linear_gaussian_view>(EPI_VIEW_LINEAR_GAUSSIAN);
  REQUIRE(view.state_count == 2);
  std::array<Vector, EPI_SYSTEM_OUTPUTS> system;
  for (size_t i = 0; i < system.size(); ++i) system[i].resize(view.system->output_sizes[i]);
  const double p = 0.5;
  Caller{view.system}({&p}, {system[0].data(), system[1].data(), system[2].data(), system[3].data(), system[4].data(),
                             system[5].data()});
  CHECK(system ==
        std::array<Vector, EPI_SYSTEM_OUTPUTS>{{{5, 5}, {3, 3}, {1, 0, 2, 0}, {0.5, 0.25, 1, 0}, {2, 0}, {1}}});

  Trial curved("data y\nstate x ~ Normal(x[t-1], 1)\nobserve y ~ Normal(exp(x), 1)");
  CHECK(curved.model().view(EPI_VIEW_LINEAR_GAUSSIAN).reason == "`y` is not linear in the states");
}

TEST_CASE("a density that is not finite is traced to its first cause") {
  Trial trial("data y\nparam a with start = 1\nroot = sqrt(2.5 - a * t)\nobserve y ~ Poisson(root)", 4);
  const auto& view = trial.data("y", {1, 1, 1, 1}).view<epi_density_view>(EPI_VIEW_DENSITY);
  const Vector points{1, 0.1};
  CHECK_THAT(view.explain(&view, points.data()),
             Catch::StartsWith("`root` (trial.epi:3) is not a number on 2021-03-03"));
  CHECK(std::string(view.explain(&view, &points[1])).empty());
}

}  // namespace epipipe::test
