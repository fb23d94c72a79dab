#include <catch2/catch.hpp>

#include "dense.hpp"

namespace epipipe::test {
namespace {

using kalman::Filter;
using kalman::System;

/// A system with its data, and the part of a view that the filter reads.
struct Case {
  size_t states = 2, noises = 2, initial_noises = 2, fitted = 10, horizon = 3;
  std::vector<size_t> observed{0};
  System system{};
  std::vector<double> data{};

  std::vector<size_t> sizes{};
  epi_function function{};
  epi_linear_gaussian_view view{};

  Filter filter() {
    sizes.clear();
    for (const std::vector<double>& part : system) sizes.push_back(part.size());
    function.output_sizes = sizes.data();
    view.steps = fitted + horizon;
    view.fitted_steps = fitted;
    view.state_count = states;
    view.noise_count = noises;
    view.initial_noise_count = initial_noises;
    view.observed_count = observed.size();
    view.system = &function;
    view.observed_state = observed.data();
    view.observations = data.data();
    Filter result(view);
    result.system() = system;
    return result;
  }
};

std::vector<double> normals(Random& random, size_t count, double sd, double share_of_zeros = 0) {
  std::vector<double> values(count);
  for (double& value : values) value = random.uniform() < share_of_zeros ? 0 : sd * random.normal();
  return values;
}

/// The bits of the seed choose which matrices vary by step.
Case random_case(uint64_t seed, size_t states) {
  Random random(seed, states);
  Case c{.states = states, .noises = 1 + seed % 3, .initial_noises = seed % 4, .observed = {0, states / 2}};
  const size_t steps = c.fitted + c.horizon;
  const auto copies = [&](uint64_t bit) { return (seed >> bit) % 2 == 1 ? steps : 1; };
  c.system = {normals(random, states, 1),
              normals(random, states * c.initial_noises, 1),
              normals(random, steps * states, 0.3),
              normals(random, copies(0) * states * states, 1.2 / std::sqrt(states), 0.5),
              normals(random, copies(1) * states * c.noises, 0.5, 0.3),
              normals(random, copies(2) * 2, 0.3)};
  for (double& sd : c.system[EPI_OBSERVATION_SD]) sd = 0.2 + std::abs(sd);
  c.data = normals(random, c.fitted * 2, 1);
  for (double& value : c.data) value = random.uniform() < 0.2 ? NAN : value;
  return c;
}

/// A level with a trend, whose first observations are missing.
Case local_trend(double prior_sd, double sd_obs, double sd_level, double sd_trend) {
  Case c{.data = {NAN, NAN, 3.1, 3.9, 4.2, NAN, 5.6, 5.5, 6.4, 7.3}};
  c.system = {{{1, 0},
               {prior_sd, 0, 0, prior_sd},
               std::vector<double>(2 * (c.fitted + c.horizon), 0.01),
               {1, 1, 0, 1},
               {sd_level, 0, 0, sd_trend},
               {sd_obs}}};
  return c;
}

void check_smoother(Case c, double tolerance) {
  Filter filter = c.filter();
  const DenseGaussian dense(c.view, c.system);
  CHECK(filter.fit() == Approx(dense.log_likelihood()).epsilon(0).margin(tolerance));
  CHECK(filter.smooth() == Approx(dense.log_likelihood()).epsilon(0).margin(tolerance));
  std::vector<size_t> all(c.states);
  std::iota(all.begin(), all.end(), 0);
  const std::vector<double> sds = filter.standard_deviations(all);
  double worst = 0;
  for (size_t i = 0; i < (c.view.steps + 1) * c.states; ++i) {
    const double variance = dense.covariance(i, i);
    const double mean_error = std::abs(filter.mean(i / c.states, i % c.states) - dense.mean(i));
    const double variance_error = i < c.states ? 0 : std::abs(std::pow(sds[i - c.states], 2) - variance);
    const double error = (mean_error + variance_error) / (1 + variance);
    if (!(error <= worst)) worst = error;
  }
  CHECK(worst < tolerance);
}

/// Each part of the system is moved in a random direction, its zeros too.
void check_gradient(Case c) {
  Filter filter = c.filter();
  System gradient;
  filter.fit();
  filter.differentiate(true, gradient);
  Random random(7);
  for (size_t part = 0; part < gradient.size(); ++part) {
    const std::vector<double> direction = normals(random, gradient[part].size(), 1);
    const auto moved = [&](double length) {
      System system = c.system;
      for (size_t i = 0; i < direction.size(); ++i) system[part][i] += length * direction[i];
      return DenseGaussian(c.view, system).log_likelihood();
    };
    const double slope = std::inner_product(direction.begin(), direction.end(), gradient[part].begin(), 0.0);
    CAPTURE(part);
    CHECK(slope == Approx((moved(1e-6) - moved(-1e-6)) / 2e-6).epsilon(1e-6).margin(1e-5));
  }
}

/// The first two moments of all the states, pairs of different steps included, within five standard errors.
void check_draws(Case c) {
  constexpr size_t draws = 4000;
  Filter filter = c.filter();
  filter.smooth();
  const DenseGaussian dense(c.view, c.system);
  const size_t count = (c.fitted + 1) * c.states;
  std::vector<double> errors(count);
  std::vector<double> sums(count);
  std::vector<double> products(count * count);
  for (size_t draw = 0; draw < draws; ++draw) {
    Random random(1, draw);
    const kalman::Slice states = filter.draw(random);
    for (size_t a = 0; a < count; ++a) {
      errors[a] = states.row(a / c.states)[a % c.states] - dense.mean(a);
      sums[a] += errors[a];
      for (size_t b = 0; b <= a; ++b) products[a * count + b] += errors[a] * errors[b];
    }
  }
  size_t misses = 0;
  for (size_t a = 0; a < count; ++a) {
    misses += std::abs(sums[a] / draws) <= 5 * std::sqrt(dense.covariance(a, a) / draws) + 1e-9 ? 0 : 1;
    for (size_t b = 0; b <= a; ++b) {
      const double error = std::sqrt(2 * dense.covariance(a, a) * dense.covariance(b, b) / draws);
      misses += std::abs(products[a * count + b] / draws - dense.covariance(a, b)) <= 5 * error + 1e-9 ? 0 : 1;
    }
  }
  CHECK(misses == 0);
}

TEST_CASE("the filter, the smoother and the gradient agree with dense algebra on random systems") {
  const size_t states = GENERATE(1, 3, 4, 9, 18);
  const uint64_t seed = GENERATE(range(0, 8));
  CAPTURE(states, seed);
  check_smoother(random_case(seed, states), 1e-9);
  check_gradient(random_case(seed, states));
}

TEST_CASE("a vague prior costs no digits") {
  const double prior_sd = GENERATE(1, 30, 1e3, 1e6, 1e9);
  CAPTURE(prior_sd);
  check_smoother(local_trend(prior_sd, 0.2, 0.1, 0.05), 1e-8);
  if (prior_sd <= 1e6) check_gradient(local_trend(prior_sd, 0.2, 0.1, 0.05));
}

TEST_CASE("a vague prior on a combination that the data never see leaves the rest exact") {
  Case c = local_trend(1e7, 0.2, 0.1, 0.05);
  c.system[EPI_TRANSITION] = {1, 1, 0, 0};
  check_smoother(c, 1e-7);
}

TEST_CASE("variances may be zero, under a vague prior too") {
  const double prior_sd = GENERATE(1, 1e6);
  for (const Case& c : {local_trend(prior_sd, 0, 0.1, 0.05), local_trend(prior_sd, 0.2, 0, 0),
                        local_trend(prior_sd, 0, 0, 0.05), local_trend(prior_sd, 0, 0.1, 0)}) {
    check_smoother(c, 1e-8);
    check_gradient(c);
  }
}

TEST_CASE("without any noise, data on the model's line are certain and others impossible") {
  Case c = local_trend(1, 0, 0, 0);
  c.system[EPI_INPUT].assign(c.system[EPI_INPUT].size(), 0);
  c.data = {2, 2.5, NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN};
  const double of_first_two = c.filter().fit();
  c.data = {2, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6, 6.5};
  CHECK(c.filter().fit() == Approx(of_first_two).epsilon(1e-12));
  c.data.back() = 6.6;
  CHECK(c.filter().fit() == -INFINITY);
}

TEST_CASE("a system that is not finite, or has a negative standard deviation, is rejected") {
  const size_t part = GENERATE(range<size_t>(0, EPI_SYSTEM_OUTPUTS));
  Case c = local_trend(1, 0.2, 0.1, 0.05);
  c.system[part].front() = GENERATE(NAN, INFINITY);
  CAPTURE(part);
  CHECK(c.filter().fit() == -INFINITY);
  CHECK(local_trend(1, -0.2, 0.1, 0.05).filter().fit() == -INFINITY);
}

TEST_CASE("an explosive system stays stable over a long window") {
  Random random(3);
  Case c{.fitted = 2000, .horizon = 0, .observed = {0, 1}, .data = normals(random, 4000, 1)};
  c.system = {{{0, 0}, {1, 0, 0, 1}, std::vector<double>(4000), {1.5, 0.3, -0.2, 1.4}, {1, 0, 0.3, 1}, {0.5, 0.7}}};
  Filter filter = c.filter();
  REQUIRE(std::isfinite(filter.smooth()));
  const std::vector<double> sds = filter.standard_deviations(c.observed);
  CHECK(sds[3800] == Approx(sds[200]).epsilon(1e-10));
}

TEST_CASE("draws of the states have the exact joint distribution") {
  check_draws(random_case(7, 3));
  check_draws(local_trend(1e6, 0.2, 0.1, 0.05));
  check_draws(local_trend(1, 0, 0, 0.05));
}

}  // namespace
}  // namespace epipipe::test
