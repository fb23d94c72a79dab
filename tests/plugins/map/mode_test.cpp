#include <catch2/catch.hpp>
#include <epipipe/detail/mode.hpp>

#include "plugins/map/truncated_normal.hpp"

namespace epipipe::test {
namespace {

using Numbers = std::vector<double>;
constexpr double none = std::numeric_limits<double>::infinity();

Mode search(const Objective& objective, const Numbers& start, Numbers lower = {}, Numbers upper = {},
            const ModeSettings& settings = {}) {
  lower.resize(start.size(), -none);
  upper.resize(start.size(), none);
  return find_mode(objective, {start}, {lower, upper}, settings);
}

double sd(const Mode& mode, Eigen::Index coordinate) { return mode.spread.root().row(coordinate).norm(); }

double banana(const double* x, double* gradient) {
  const double wall = x[1] - x[0] * x[0];
  gradient[0] = 400 * wall * x[0] + 2 * (1 - x[0]);
  gradient[1] = -200 * wall;
  return -100 * wall * wall - (1 - x[0]) * (1 - x[0]);
}

/// count log x - x, whose mode is the count.
Objective poisson(double count) {
  return [count](const double* x, double* gradient) {
    gradient[0] = count / x[0] - 1;
    return count * std::log(x[0]) - x[0];
  };
}

/// One observation of a normal whose variance is 1 + x^2.
Objective extra_variance(double observation) {
  return [square = observation * observation](const double* x, double* gradient) {
    const double variance = 1 + x[0] * x[0];
    gradient[0] = x[0] * (square / variance - 1) / variance;
    return -(std::log(variance) + square / variance) / 2;
  };
}

TEST_CASE("the mode and its curvature are found along a curved valley") {
  const Mode mode = search(banana, {-1.2, 1});
  REQUIRE(mode.verdict == Verdict::maximum);
  CHECK(mode.point[0] == Approx(1).margin(1e-4));
  CHECK(sd(mode, 0) == Approx(std::sqrt(0.5)).epsilon(1e-3));
  CHECK(mode.spread.curvature.log_determinant() == Approx(std::log(400)).margin(1e-3));
}

TEST_CASE("the units of a coordinate do not matter") {
  const double unit = GENERATE(1e-9, 1e-3, 1e4, 1e9);
  const double start = GENERATE(0, 0.3, 50);
  const Objective objective = [&](const double* x, double* gradient) {
    const std::array<double, 2> scaled{x[0] / unit, x[1]};
    const double value = banana(scaled.data(), gradient);
    gradient[0] /= unit;
    return value;
  };
  const Mode mode = search(objective, {start * unit, 0});
  CAPTURE(unit, start);
  REQUIRE(mode.verdict == Verdict::maximum);
  CHECK(mode.point[0] / unit == Approx(1).margin(1e-3));
  CHECK(sd(mode, 0) / unit == Approx(std::sqrt(0.5)).epsilon(1e-2));
}

TEST_CASE("a coordinate on a bound is held there") {
  const Mode mode = search(banana, {-1.2, 1}, {}, {0.5});
  REQUIRE(mode.verdict == Verdict::maximum);
  CHECK(mode.point[0] == 0.5);
  CHECK(mode.spread.standings() == std::vector{Standing::on_bound, Standing::estimated});
  CHECK(sd(mode, 1) == Approx(std::sqrt(1.0 / 200)));
}

TEST_CASE("points that cannot be evaluated are stepped around") {
  const double lower = GENERATE(as<double>{}, 0, -none);
  const double start = GENERATE(1e-6, 1, 1e5);
  const Mode mode = search(poisson(0.01), {start}, {lower});
  CAPTURE(lower, start);
  REQUIRE(mode.verdict == Verdict::maximum);
  CHECK(mode.point[0] == Approx(0.01).epsilon(2e-3));
  CHECK(search(poisson(3), {-1}).verdict == Verdict::no_start);
}

TEST_CASE("a bound that cannot be evaluated may still hold the mode, unless the density is infinite there") {
  const Mode finite = search(poisson(0), {2}, {0});
  CHECK(finite.verdict == Verdict::maximum);
  CHECK(finite.spread.standings().front() == Standing::on_bound);
  CHECK(search(poisson(-0.5), {2}, {0}).verdict == Verdict::unbounded);
}

TEST_CASE("a standard deviation ends at 0 only if that is the maximum") {
  const double start = GENERATE(0, 1e-6, 0.5, 30);
  CAPTURE(start);
  const Mode zero = search(extra_variance(0.8), {start}, {0});
  CHECK(zero.verdict == Verdict::maximum);
  CHECK(zero.point[0] == 0);
  const Mode positive = search(extra_variance(1.25), {start}, {0});
  CHECK(positive.verdict == Verdict::maximum);
  CHECK(positive.point[0] == Approx(0.75).margin(1e-3));
}

TEST_CASE("a start at a saddle is left") {
  const Mode mode = search(extra_variance(1.25), {0});
  CHECK(mode.verdict == Verdict::maximum);
  CHECK(std::abs(mode.point[0]) == Approx(0.75).margin(1e-3));
}

TEST_CASE("factors of which only the product is seen are not identified") {
  const Objective objective = [](const double* x, double* gradient) {
    const double error = x[0] * x[1] - 6;
    gradient[0] = -error * x[1];
    gradient[1] = -error * x[0];
    gradient[2] = 1 - x[2];
    gradient[3] = 0;
    return -(error * error + (x[2] - 1) * (x[2] - 1)) / 2;
  };
  const double start = GENERATE(0.1, 1, 2.5, 7, 40);
  const Mode mode = search(objective, {start, 1.5, 0, 0});
  CAPTURE(start);
  CHECK(mode.verdict == Verdict::maximum);
  CHECK_FALSE(mode.spread.curvature.is_definite());
  CHECK(mode.spread.standings() ==
        std::vector{Standing::not_identified, Standing::not_identified, Standing::estimated, Standing::not_identified});
  CHECK(sd(mode, 2) == Approx(1));
}

TEST_CASE("a search that does not end at a maximum says so") {
  const Objective slope = [](const double* x, double* gradient) {
    gradient[0] = 1;
    return x[0];
  };
  const Objective cliff = [](const double* x, double* gradient) {
    gradient[0] = 2 - x[0];
    return -(x[0] - 2) * (x[0] - 2) / 2 - (x[0] > 1 ? 10 : 0);
  };
  const Objective kink = [](const double* x, double* gradient) {
    gradient[0] = x[0] < 0.3 ? 1 : -2;
    return (x[0] - 0.3) * gradient[0];
  };
  CHECK(search(kink, {0}).verdict == Verdict::rough);
  CHECK(search(slope, {0}).verdict != Verdict::maximum);
  CHECK(search(cliff, {0}).verdict != Verdict::maximum);
  CHECK(search(banana, {-1.2, 1}, {}, {}, {.max_evaluations = 5}).verdict == Verdict::exhausted);
}

TEST_CASE("many bounded coordinates on different scales, and a start at their mode costs one Hessian") {
  // In u = log x, a chain of tightly coupled normals whose ends are pulled apart, past the bounds.
  constexpr size_t size = 40;
  const Objective chain = [](const double* x, double* gradient) {
    double value = 0;
    std::fill_n(gradient, size, 0.0);
    for (size_t i = 0; i < size; ++i) {
      const double pull = std::log(x[i]) - (static_cast<double>(i) - 20);
      const double link = i > 0 ? std::log(x[i] / x[i - 1]) - 0.3 : 0;
      value -= pull * pull / 2 + 500 * link * link;
      gradient[i] -= (pull + 1000 * link) / x[i];
      if (i > 0) gradient[i - 1] += 1000 * link / x[i - 1];
    }
    return value;
  };
  const Numbers lower(size, 0.01);
  const Numbers upper(size, 100);
  const Mode mode = search(chain, Numbers(size, 1), lower, upper);
  REQUIRE(mode.verdict == Verdict::maximum);
  CHECK(mode.point.front() == 0.01);
  CHECK(mode.point.back() == 100);
  for (const size_t i : mode.spread.free) CHECK(std::abs(mode.gradient[i] * mode.point[i]) < 1e-2);
  const Mode again = search(chain, mode.point, lower, upper, {.tolerance = 1e-3});
  CHECK(again.verdict == Verdict::maximum);
  CHECK(again.evaluations < 3 * size);
}

TEST_CASE("what the objective throws comes through NLopt") {
  int calls = 0;
  const Objective objective = [&](const double* x, double* gradient) {
    if (++calls == 6) throw std::logic_error("from the objective");
    return banana(x, gradient);
  };
  CHECK_THROWS_AS(search(objective, {-1.2, 1}), std::logic_error);
}

TEST_CASE("truncated normal draws have the half-normal's moments, by rejection or by the chain") {
  constexpr int draws = 400;
  const Eigen::Index size = GENERATE(2, 12);
  const Eigen::VectorXd zero = Eigen::VectorXd::Zero(size);
  const map::TruncatedNormal normal(zero, 2 * Eigen::MatrixXd::Identity(size, size), zero,
                                    Eigen::VectorXd::Constant(size, none));
  Random random(5);
  Eigen::MatrixXd sample(size, draws);
  for (int draw = 0; draw < draws; ++draw) sample.col(draw) = normal.draw(random);
  const double error = 4 / std::sqrt(sample.size());
  CHECK(sample.minCoeff() >= 0);
  CHECK(sample.mean() == Approx(2 * std::sqrt(2 / std::numbers::pi)).margin(1.21 * error));
  CHECK(sample.array().square().mean() == Approx(4).margin(5.66 * error));
}

}  // namespace
}  // namespace epipipe::test
