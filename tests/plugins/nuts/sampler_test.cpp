// The sampler on densities whose answers are known.
#include <catch2/catch.hpp>

#include "hand_made.hpp"
#include "plugins/nuts/optimum.hpp"
#include "plugins/nuts/trajectory.hpp"

namespace epipipe::test {
namespace {

using Catch::Contains;
using namespace nuts;

/// Of several hundred checks, one in a hundred runs would have one this many standard errors off.
constexpr double tolerated_errors = 4.2;

double sd_of(size_t i) { return std::pow(10.0, static_cast<double>(i % 7) - 3); }

/// Mean i and sd `sd_of(i)`, with this correlation between neighbours.
HandMade autoregression(size_t dimension, double memory) {
  return {dimension, [=](const double* x, double* gradient) {
            double log_density = 0;
            double before = 0;
            for (size_t i = 0; i < dimension; ++i) {
              const double z = (x[i] - static_cast<double>(i)) / sd_of(i);
              const double slope = (z - memory * before) / (i == 0 ? 1 : 1 - memory * memory);
              log_density -= slope * (z - memory * before) / 2;
              gradient[i] = -slope / sd_of(i);
              if (i > 0) gradient[i - 1] += memory * slope / sd_of(i - 1);
              before = z;
            }
            return log_density;
          }};
}

void check_autoregression(const Sampled& sampled, size_t dimension, double memory) {
  const auto z = [](const double* x, size_t i) { return (x[i] - static_cast<double>(i)) / sd_of(i); };
  REQUIRE(sampled.fit.converged);
  for (size_t i = 0; i < dimension; ++i) {
    CAPTURE(i);
    CHECK(sampled.errors_off([&](const double* x) { return z(x, i); }, 0) < tolerated_errors);
    CHECK(sampled.errors_off([&](const double* x) { return z(x, i) * z(x, i); }, 1) < tolerated_errors);
    if (i > 0)
      CHECK(sampled.errors_off([&](const double* x) { return z(x, i) * z(x, i - 1); }, memory) < tolerated_errors);
  }
}

/// Standard normals whose sum has almost no variance, if `tie` is large.
HandMade tied_normals(size_t dimension, double tie) {
  return {dimension, [=](const double* x, double* gradient) {
            const double sum = std::accumulate(x, x + dimension, 0.0);
            for (size_t i = 0; i < dimension; ++i) gradient[i] = -x[i] - tie * sum;
            return -(std::inner_product(x, x + dimension, x, 0.0) + tie * sum * sum) / 2;
          }};
}

/// Neal's funnel, centred: x0 ~ N(0, sd), and the others ~ N(0, exp(x0 / 2)).
HandMade funnel(size_t dimension, double sd) {
  return {dimension, [=](const double* x, double* gradient) {
            double log_density = -x[0] * x[0] / (2 * sd * sd);
            gradient[0] = -x[0] / (sd * sd);
            for (size_t i = 1; i < dimension; ++i) {
              gradient[i] = -x[i] * std::exp(-x[0]);
              gradient[0] -= (x[i] * gradient[i] + 1) / 2;
              log_density += (x[i] * gradient[i] - x[0]) / 2;
            }
            return log_density;
          }};
}

/// A level x2 plus a random walk, seen with noise. The steps are x3, x4, ... times a scale, whose log is x0 plus
/// `tilt` times x1 times the step's number. x0 and x1 are standard normal, and x2 has sd 10.
struct Walk {
  Vector data;
  double noise, tilt;

  Walk(size_t steps, double noise_sd, double scale_tilt) : noise(noise_sd), tilt(scale_tilt) {
    Random random(7);
    double level = 3;
    for (size_t i = 0; i < steps; ++i) data.push_back((level += 0.5 * random.normal()) + noise * random.normal());
  }

  double log_density(const double* x, double* gradient) const {
    const auto scale = [&](size_t i) { return std::exp(x[0] + tilt * static_cast<double>(i) * x[1]); };
    double sum = -(x[0] * x[0] + x[1] * x[1] + x[2] * x[2] / 100) / 2;
    double level = x[2];
    for (size_t i = 0; i < data.size(); ++i) {
      level += scale(i) * x[3 + i];
      gradient[3 + i] = (data[i] - level) / (noise * noise);
      sum -= (x[3 + i] * x[3 + i] + gradient[3 + i] * (data[i] - level)) / 2;
    }
    double pull = 0;
    for (size_t i = data.size(); i-- > 0;) {
      pull += gradient[3 + i];
      gradient[3 + i] = pull * scale(i) - x[3 + i];
      gradient[0] += pull * scale(i) * x[3 + i];
      gradient[1] += pull * scale(i) * x[3 + i] * tilt * static_cast<double>(i);
    }
    gradient[0] -= x[0];
    gradient[1] -= x[1];
    gradient[2] = pull - x[2] / 100;
    return sum;
  }

  HandMade model() const {
    HandMade result{data.size() + 3, [this](const double* x, double* gradient) { return log_density(x, gradient); }};
    for (size_t i = 0; i < data.size(); ++i) result.log_scales[3 + i] = {1, tilt * static_cast<double>(i)};
    return result;
  }

  /// The marginal density of x0 and x1, by a Kalman filter.
  double log_marginal(double x0, double x1) const {
    double sum = -(x0 * x0 + x1 * x1) / 2;
    double mean = 0;
    double variance = 100;
    for (size_t i = 0; i < data.size(); ++i) {
      variance += std::exp(2 * (x0 + tilt * static_cast<double>(i) * x1));
      const double total = variance + noise * noise;
      sum -= (std::log(total) + (data[i] - mean) * (data[i] - mean) / total) / 2;
      mean += variance / total * (data[i] - mean);
      variance *= noise * noise / total;
    }
    return sum;
  }

  double expectation(const std::function<double(const double*)>& function) const {
    double mass = 0;
    double sum = 0;
    for (int i = -120; i <= 120; ++i) {
      for (int j = -60; j <= 60; ++j) {
        const std::array x{i / 20.0, j / 12.0};
        const double weight = std::exp(log_marginal(x[0], x[1]));
        mass += weight;
        sum += weight * function(x.data());
      }
    }
    return sum / mass;
  }
};

double steps_per_draw(const Sampled& sampled) {
  return detail::mean_of(sampled.fit.sampler.require("n_leapfrog__").values);
}

TEST_CASE("a correlated normal in 100 dimensions, with scales from 0.001 to 1000") {
  const Sampled sampled = sample(autoregression(100, 0.95));
  check_autoregression(sampled, 100, 0.95);
  CHECK(sampled.word("metric") == "dense");
  CHECK(sampled.word("started_from") == "optimum");
  CHECK(sampled.messages.empty());
  CHECK(steps_per_draw(sampled) < 16);
}

TEST_CASE("each form of metric gives the same moments") {
  for (const char* metric : {"diagonal", "low_rank", "dense"}) {
    const Sampled sampled = sample(autoregression(8, 0.6), {.options = {{"metric", Value::of(metric)}}});
    CHECK(sampled.word("metric") == metric);
    check_autoregression(sampled, 8, 0.6);
  }
}

TEST_CASE("the metric is as simple as the posterior allows") {
  const Request brief{.options = {{"samples", Value::of(100)}, {"max_samples", Value::of(100)}}};
  CHECK(sample(autoregression(20, 0), brief).word("metric") == "diagonal");
  const Sampled tied = sample(tied_normals(150, 100), brief);
  CHECK(tied.word("metric") == "low_rank");
  CHECK(steps_per_draw(tied) < 16);
}

TEST_CASE("a model too large for full matrices learns a low-rank metric from its draws") {
  constexpr size_t dimension = largest_full_dimension + 1;
  const HandMade model = tied_normals(dimension, 1);
  const Sampled sampled = sample(
      model, {.options = {{"samples", Value::of(150)}, {"max_samples", Value::of(150)}, {"warmup", Value::of(150)}}});
  CHECK(sampled.word("metric") == "low_rank");
  CHECK(steps_per_draw(sampled) < 40);
  const auto squared_sum = [](const double* x) { return std::pow(std::accumulate(x, x + dimension, 0.0), 2); };
  CHECK(sampled.errors_off(squared_sum, dimension / (dimension + 1.0)) < tolerated_errors);
  CHECK(sample(model, {.options = {{"metric", Value::of("dense")}}}).status == EPI_BAD_INPUT);
}

TEST_CASE("draws and gradients give a normal's covariance exactly") {
  const Views views(autoregression(5, 0.9));
  Density density(views.posterior());
  Random random(1);
  Trail trail;
  for (int draw = 0; draw < 7; ++draw) {
    trail.positions.push_back(standard_normals(random, 5));
    for (size_t i = 0; i < 5; ++i) trail.positions.back()[i] *= sd_of(i);
    trail.gradients.push_back(density.at(trail.positions.back()).gradient);
  }
  const Matrix covariance = learn_metric({trail}, Metric(Vector(5, 1)), 0, MetricKind::dense).covariance();
  for (size_t i = 0; i < 5; ++i) {
    for (size_t j = 0; j <= i; ++j) CHECK(covariance[i][j] == Approx(sd_of(i) * sd_of(j) * std::pow(0.9, i - j)));
  }
}

TEST_CASE("the vectorised product equals the plain one at every width") {
  Random random(2);
  for (size_t columns = 1; columns < 90; ++columns) {
    Matrix matrix(3, columns);
    for (size_t row = 0; row < 3; ++row) std::ranges::copy(standard_normals(random, columns), matrix[row]);
    Vector result(columns + 1, 42);
    combine_rows(matrix, Vector{2, -1, 0.5}.data(), result.data());
    for (size_t j = 0; j < columns; ++j)
      REQUIRE(result[j] == Approx(2 * matrix[0][j] - matrix[1][j] + matrix[2][j] / 2));
    REQUIRE(result.back() == 42);
  }
}

TEST_CASE("centring is an invertible change of variables with an exact gradient") {
  // One family, which is rotated; one cluster; and too many members for one cluster.
  for (const Walk& walk : {Walk(9, 0.3, 0), Walk(9, 0.3, 0.1), Walk(40, 0.3, 0.02)}) {
    const Views views(walk.model());
    Posterior posterior = views.posterior();
    Density plain(posterior);
    Random random(3);
    const Point point = plain.at(standard_normals(random, plain.dimension()));
    const auto plan =
        std::make_shared<CentringPlan>(plan_centring(find_hierarchy(*views.guided(), point.position), point.position,
                                                     point.gradient, curvature_at(std::ref(plain), point.position)));
    plan->noise = {1, 0.4, 0.1};  // a gain may read any coordinate that centring leaves as it is
    posterior.plan = plan;
    Density centred(posterior);
    const Point moved = centred.at(standard_normals(random, plain.dimension()));
    CHECK_THAT(centred.position(centred.coordinates(moved.position)), Catch::Approx(moved.position).margin(1e-9));
    for (size_t i = 0; i < plain.dimension(); ++i) {
      Vector above = moved.position;
      Vector below = moved.position;
      above[i] += 1e-5;
      below[i] -= 1e-5;
      const double slope = (centred.at(above).log_density - centred.at(below).log_density) / 2e-5;
      CHECK(moved.gradient[i] == Approx(slope).epsilon(1e-6).margin(1e-5));
    }
  }
}

TEST_CASE("a random walk's scale has its exact posterior, whether the data are weak or strong") {
  for (const Walk& walk : {Walk(60, 5, 0), Walk(60, 0.5, 0), Walk(60, 0.01, 0), Walk(20, 0.3, 0.1)}) {
    CAPTURE(walk.noise, walk.tilt);
    const Sampled sampled = sample(walk.model());
    CHECK(sampled.fit.converged);
    CHECK(sampled.statistic("min_ess_bulk") > 1000);
    CHECK(steps_per_draw(sampled) < 16);
    for (const auto moment : {+[](const double* x) { return x[0]; }, +[](const double* x) { return x[0] * x[0]; },
                              +[](const double* x) { return x[0] * x[1]; }}) {
      CHECK(sampled.errors_off(moment, walk.expectation(moment)) < tolerated_errors);
    }
  }
}

TEST_CASE("an optimum in the neck of a funnel is not used") {
  const Sampled sampled = sample(funnel(10, 1.5), {.options = {{"target_ess", Value::of(1000)}}});
  CHECK(sampled.word("started_from") == "point");
  CHECK(sampled.errors_off([](const double* x) { return x[0]; }, 0) < tolerated_errors);
  CHECK(sampled.errors_off([](const double* x) { return x[0] * x[0]; }, 2.25) < tolerated_errors);
}

TEST_CASE("a funnel that cannot be centred fails, and names its scale") {
  const auto sample_funnel = [](size_t dimension) {
    return sample(
        funnel(dimension, 3),
        {.options = {{"retries", Value::of(0)}, {"target_accept", Value::of(0.6)}, {"max_samples", Value::of(1000)}}});
  };
  // In few dimensions the chains enter the neck often. In many they may diverge too seldom to tell where.
  CHECK_THAT(sample_funnel(4).messages.at("divergences").headline, Contains("`x0` is small"));
  const Sampled sampled = sample_funnel(10);
  CHECK(sampled.status == EPI_OK);
  CHECK_FALSE(sampled.fit.converged);
  CHECK_THAT(sampled.messages.at("low-ess").headline, Contains("`x0`"));
  CHECK_THAT(sampled.messages.at("low-bfmi").headline, Contains("`x0` is large"));
}

TEST_CASE("a second mode is found, and fails the fit") {
  const HandMade two_modes{2, [](const double* x, double* gradient) {
                             gradient[0] = -x[0];
                             gradient[1] = -40 * x[1] * (x[1] * x[1] - 4);
                             return -x[0] * x[0] / 2 - 10 * std::pow(x[1] * x[1] - 4, 2);
                           }};
  const Sampled sampled = sample(two_modes, {.starts = {0, 2}});
  CHECK_FALSE(sampled.fit.converged);
  CHECK_THAT(sampled.messages.at("high-rhat").headline, Contains("`x1`") && !Contains("`x0`"));
}

TEST_CASE("points that are not finite are rejected, even at the start") {
  for (const bool in_gradient : {false, true}) {
    const HandMade half_normal{1, [=](const double* x, double* gradient) {
                                 gradient[0] = x[0] < 0 && in_gradient ? missing : -x[0];
                                 return x[0] < 0 && !in_gradient ? missing : -x[0] * x[0] / 2;
                               }};
    const Sampled sampled = sample(half_normal, {.options = {{"retries", Value::of(0)}}, .starts = {-1}});
    CHECK(std::ranges::min(sampled.fit.draws) >= 0);
    CHECK(sampled.errors_off([](const double* x) { return x[0]; }, std::sqrt(2 / std::numbers::pi)) < tolerated_errors);
  }
}

TEST_CASE("a density that is finite nowhere is explained") {
  const Sampled sampled = sample({2, [](const double*, double*) { return missing; }});
  CHECK(sampled.status == EPI_BAD_INPUT);
  CHECK_THAT(sampled.messages.at("no-finite-start").headline, Contains("the view's own words"));
}

TEST_CASE("a flat density fails rather than hangs") {
  const Sampled sampled = sample({1, [](const double*, double*) { return 0.0; }},
                                 {.options = {{"samples", Value::of(100)}, {"max_depth", Value::of(4)}}});
  CHECK_FALSE(sampled.fit.converged);
  CHECK(sampled.messages.contains("max-depth"));
}

TEST_CASE("the draws depend on the seed and not on the threads") {
  const Walk walk(10, 0.5, 0.1);
  const Vector draws = sample(walk.model()).fit.draws;
  CHECK((draws == sample(walk.model(), {.threads = true}).fit.draws));
  CHECK((draws != sample(walk.model(), {.seed = 2}).fit.draws));
}

TEST_CASE("sampling goes on to the target ESS, but not past its bounds") {
  const HandMade model = autoregression(3, 0.5);
  const Sampled reached = sample(model, {.options = {{"target_ess", Value::of(8000)}}});
  CHECK(reached.fit.converged);
  CHECK(reached.statistic("min_ess_tail") >= 8000);

  const Sampled bounded =
      sample(model, {.options = {{"target_ess", Value::of(1e5)}, {"max_samples", Value::of(1200)}}});
  CHECK_FALSE(bounded.fit.converged);
  CHECK(bounded.fit.draws_per_chain == 1200);
  CHECK_THAT(bounded.messages.at("low-ess").help, Contains("max_samples"));

  const Sampled hurried = sample(
      model,
      {.options = {{"samples", Value::of(1e7)}, {"target_ess", Value::of(1e7)}, {"time_limit", Value::of(0.01)}}});
  CHECK_FALSE(hurried.fit.converged);
  CHECK(hurried.messages.contains("time-limit"));
  CHECK(sample(model, {.cancelled = true}).status == EPI_FAILED);
}

TEST_CASE("one chain is judged by its halves") {
  const Sampled sampled = sample(autoregression(3, 0.5), {.options = {{"chains", Value::of(1)}}});
  check_autoregression(sampled, 3, 0.5);
  CHECK(sampled.statistic("max_rhat") <= 1.01);
}

TEST_CASE("earlier draws shorten the warm-up, unless they are stale") {
  const HandMade model = autoregression(10, 0.9);
  const auto before_sampling = [](const Sampled& sampled) {
    return sampled.statistic("evaluations") - steps_per_draw(sampled) * sampled.statistic("total_draws");
  };
  const Sampled cold = sample(model);
  const Sampled warm = sample(model, {.starts = cold.fit.draws, .starts_are_draws = true, .seed = 2});
  check_autoregression(warm, 10, 0.9);
  CHECK(warm.word("started_from") == "draws");
  CHECK(before_sampling(warm) < 0.7 * before_sampling(cold));

  Vector stale = cold.fit.draws;
  for (double& value : stale) value += 1;
  CHECK(sample(model, {.starts = stale, .starts_are_draws = true}).word("started_from") == "optimum");
}

TEST_CASE("an option out of its range is refused by name") {
  const std::map<std::string, double> faults{{"chains", 0},         {"samples", -5},        {"max_samples", 999},
                                             {"target_accept", 80}, {"max_depth", 99},      {"time_limit", 0},
                                             {"warmup", 0},         {"target_ess", missing}};
  for (const auto& [option, value] : faults) {
    const Sampled sampled = sample(autoregression(2, 0), {.options = {{option, Value::of(value)}}});
    CHECK(sampled.status == EPI_BAD_INPUT);
    CHECK(sampled.messages.at("bad-option").option == option);
  }
}

}  // namespace
}  // namespace epipipe::test
