// Each function is checked as a scalar and in every instruction set that this CPU has.
#include "core/math/special.hpp"

#include <bit>
#include <catch2/catch.hpp>
#include <cmath>
#include <epipipe/random.hpp>
#include <iomanip>
#include <numeric>

#include "core/math/kernel_set.hpp"
#include "tests/core/math/oracle.hpp"

namespace epipipe::math {
namespace {

using Numbers = std::vector<double>;
using Unary = double (*)(double);
using Binary = double (*)(double, double);

constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr double accuracy = 1e-12;
/// Errors are relative, down to where doubles lose digits.
constexpr double underflow = 1e-300;
const double marked_nan = std::bit_cast<double>(0x7FF8'0000'1234'5678ULL);

double log_uniform(Random& random, double low, double high) {
  return std::exp(std::log(low) + random.uniform() * (std::log(high) - std::log(low)));
}

/// From the smallest doubles to the largest, and densely where the methods change.
Numbers positive_points() {
  Random random(1);
  Numbers points{5e-324, 1e-310, 1.7e308, 1.4616321449683622, 709.7, 745};
  for (int i = 0; i < 1000; ++i) points.push_back(log_uniform(random, 1e-300, 1e300));
  for (int i = 0; i < 4000; ++i) points.push_back(log_uniform(random, 1e-3, 800));
  for (int half = 1; half < 25; ++half) {
    for (const double step : {0.0, 1e-14, -1e-14, 1e-7, -1e-7}) points.push_back(half / 2.0 + step);
  }
  return points;
}

Numbers all_points() {
  Numbers points{0, infinity, -infinity};
  for (const double x : positive_points()) points.insert(points.end(), {x, -x});
  return points;
}

double error_of(double found, double expected, double floor) {
  if (found == expected || (std::isnan(found) && std::isnan(expected))) return 0;
  const double error = std::abs(found - expected) / std::max(std::abs(expected), floor);
  return std::isnan(error) ? infinity : error;
}

void check_close(const Numbers& found, const Numbers& expected, const Numbers& x, const Numbers& y, double floor) {
  size_t worst = 0;
  for (size_t i = 0; i < x.size(); ++i) {
    if (error_of(found[i], expected[i], floor) > error_of(found[worst], expected[worst], floor)) worst = i;
  }
  INFO(std::setprecision(17) << "at " << x[worst] << ", " << y[worst] << ": " << found[worst] << " for "
                             << expected[worst] << ", error " << error_of(found[worst], expected[worst], floor));
  CHECK(error_of(found[worst], expected[worst], floor) <= accuracy);
}

bool is_marked(double x) { return std::bit_cast<uint64_t>(x) == std::bit_cast<uint64_t>(marked_nan); }

void check(Unary scalar, KernelSet::Unary KernelSet::*kernel, Unary precise, const Numbers& x) {
  Numbers expected(x.size());
  Numbers found(x.size());
  std::ranges::transform(x, expected.begin(), precise);
  std::ranges::transform(x, found.begin(), scalar);
  check_close(found, expected, x, x, underflow);
  CHECK(is_marked(scalar(marked_nan)));
  for (const KernelSet* set : supported_kernel_sets()) {
    INFO(set->lanes << " lanes");
    (set->*kernel)(x.data(), found.data(), x.size());
    check_close(found, expected, x, x, underflow);
    (set->*kernel)(&marked_nan, found.data(), 1);
    CHECK(is_marked(found[0]));
  }
}

void check(Binary scalar, KernelSet::Binary KernelSet::*kernel, Binary precise, const Numbers& x, const Numbers& y,
           double floor = underflow) {
  Numbers expected(x.size());
  Numbers found(x.size());
  std::ranges::transform(x, y, expected.begin(), precise);
  std::ranges::transform(x, y, found.begin(), scalar);
  check_close(found, expected, x, y, floor);
  CHECK((is_marked(scalar(marked_nan, 1)) && is_marked(scalar(1, marked_nan)) && std::isnan(scalar(-1, 1))));
  for (const KernelSet* set : supported_kernel_sets()) {
    INFO(set->lanes << " lanes");
    (set->*kernel)(x.data(), y.data(), found.data(), x.size());
    check_close(found, expected, x, y, floor);
    size_t moved_by_neighbours = 0;
    for (size_t i = 0; i < x.size(); ++i) {
      double alone = 0;
      (set->*kernel)(&x[i], &y[i], &alone, 1);
      moved_by_neighbours += alone != found[i] ? 1 : 0;
    }
    CHECK(moved_by_neighbours == 0);
    (set->*kernel)(Numbers{marked_nan, 1, -1}.data(), Numbers{1, marked_nan, 1}.data(), found.data(), 3);
    CHECK((is_marked(found[0]) && is_marked(found[1]) && std::isnan(found[2])));
  }
}

template <long double (*function)(long double)>
double in_long_double(double x) {
  return static_cast<double>(function(x));
}

long double precise_logistic(long double x) { return 1 / (1 + std::exp(-x)); }
long double precise_normal_cdf(long double x) { return std::erfc(-x / std::sqrt(2.0L)) / 2; }

TEST_CASE("exp") { check(exp, &KernelSet::exp, in_long_double<expl>, all_points()); }
TEST_CASE("expm1") { check(expm1, &KernelSet::expm1, in_long_double<expm1l>, all_points()); }
TEST_CASE("log") { check(log, &KernelSet::log, in_long_double<logl>, all_points()); }
TEST_CASE("log1p") { check(log1p, &KernelSet::log1p, in_long_double<log1pl>, all_points()); }
TEST_CASE("tanh") { check(tanh, &KernelSet::tanh, in_long_double<tanhl>, all_points()); }
TEST_CASE("logistic") { check(logistic, &KernelSet::logistic, in_long_double<precise_logistic>, all_points()); }
TEST_CASE("normal_cdf") { check(normal_cdf, &KernelSet::normal_cdf, in_long_double<precise_normal_cdf>, all_points()); }

TEST_CASE("lgamma and digamma") {
  check(lgamma, &KernelSet::lgamma, oracle::lgamma, positive_points());
  Numbers points = positive_points();
  std::erase(points, 1.4616321449683622);  // the zero, where even long double has only three digits left
  check(digamma, &KernelSet::digamma, oracle::digamma, points);
  CHECK(std::abs(digamma(1.4616321449683622)) < 1e-16);
  CHECK((std::isnan(lgamma(0)) && std::isnan(lgamma(-1.5)) && std::isnan(digamma(-2.5))));
  CHECK(lgamma(infinity) == infinity);
}

TEST_CASE("rising functions") {
  Random random(2);
  Numbers a{1e-200, 3, 1e-5, 1e300};
  Numbers n{1e6, 1e200, 0, 7};
  for (int i = 0; i < 6000; ++i) {
    a.push_back(i % 2 == 0 ? log_uniform(random, 0.05, 50) : log_uniform(random, 1e-30, 1e30));
    n.push_back(i % 3 == 0 ? log_uniform(random, 1e-12, 1e40) : std::floor(log_uniform(random, 0.5, 1e5)));
  }
  check(digamma_rising, &KernelSet::digamma_rising, oracle::digamma_rising, a, n);
  // It crosses zero along a curve in (a, n), so the error is absolute there.
  check(log_rising, &KernelSet::log_rising, oracle::log_rising, a, n, 0.01);
  CHECK(log_rising(3.7, 0) == 0);
  CHECK(log_rising(3, 1e-20) == Approx(1e-20 * oracle::digamma(3)).epsilon(accuracy));
}

TEST_CASE("the gamma distribution function and its derivative in the shape") {
  Random random(3);
  Numbers a;
  Numbers x;
  for (int run = 0; run < 300; ++run) {
    const double shape = run % 3 == 0 ? log_uniform(random, 1e-8, 1e5) : log_uniform(random, 0.2, 40);
    for (int i = 0; i < 13; ++i) {
      a.push_back(shape);
      const double near = std::abs(shape + (1 + std::sqrt(shape)) * random.normal() * (i % 3 == 0 ? 10 : 2));
      x.push_back(i % 4 == 0 ? log_uniform(random, 1e-20, 1e3) : near);
    }
  }
  check(gamma_cdf, &KernelSet::gamma_cdf, oracle::gamma_cdf, a, x);
  check(gamma_cdf_by_shape, &KernelSet::gamma_cdf_by_shape, oracle::gamma_cdf_by_shape, a, x);
  CHECK((gamma_cdf(2, -1) == 0 && gamma_cdf(2, 0) == 0 && gamma_cdf(2, 1e300) == 1 && gamma_cdf(20, infinity) == 1));
  CHECK((gamma_cdf_by_shape(2, 0) == 0 && gamma_cdf_by_shape(2, infinity) == 0 && gamma_cdf(1e300, 5) == 0));
}

TEST_CASE("the gamma distribution function on both sides of the switch to huge shapes") {
  Random random(4);
  Numbers a{2e6};
  Numbers x{2e6};
  for (int i = 0; i < 60; ++i) {
    a.push_back(log_uniform(random, 3e5, 5e6));
    x.push_back(a.back() + 3 * std::sqrt(a.back()) * random.normal());
  }
  check(gamma_cdf, &KernelSet::gamma_cdf, oracle::gamma_cdf, a, x);
  check(gamma_cdf_by_shape, &KernelSet::gamma_cdf_by_shape, oracle::gamma_cdf_by_shape, a, x);
}

TEST_CASE("polygamma") {
  for (const double order : {1, 2, 3, 6}) {
    for (const double x : {1e-9, 0.3, 1.0, 9.5, 11.9, 12.1, 25.0, 1e4, 1e20}) {
      CHECK(error_of(polygamma(x, order), oracle::polygamma(x, order), underflow) <= accuracy);
    }
  }
  CHECK((std::isnan(polygamma(0, 1)) && std::isnan(polygamma(1, 0.5)) && is_marked(polygamma(marked_nan, 1))));
}

TEST_CASE("the normal distribution's logarithm and quantile") {
  for (const double x : {-140.0, -30.1, -29.9, -3.0, 0.0, 0.1, 5.0, 30.0}) {
    const long double expected = x > 0 ? std::log1p(-precise_normal_cdf(-x)) : std::log(precise_normal_cdf(x));
    CHECK(error_of(normal_log_cdf(x), static_cast<double>(expected), underflow) <= accuracy);
  }
  for (const double p : {1e-300, 1e-20, 0.01, 0.3, 0.5, 0.9, 1 - 1e-12}) {
    CHECK(error_of(in_long_double<precise_normal_cdf>(normal_quantile(p)), p, underflow) <= accuracy);
  }
  CHECK((normal_quantile(0) == -infinity && normal_quantile(1) == infinity && std::isnan(normal_quantile(2))));
  CHECK((is_marked(normal_quantile(marked_nan)) && is_marked(normal_log_cdf(marked_nan))));
}

TEST_CASE("gamma and beta quantiles invert their distribution functions") {
  Random random(5);
  for (int i = 0; i < 200; ++i) {
    const double a = log_uniform(random, 0.1, 300);
    const double b = log_uniform(random, 1, 300);
    const double p = random.uniform();
    INFO(a << ", " << b << ", " << p);
    const double x = beta_quantile(a, b, p);
    CHECK(std::abs(oracle::gamma_cdf(a, gamma_quantile(a, p)) - p) <= accuracy);
    CHECK(std::abs(oracle::beta_cdf(a, b, x) - p) <= accuracy);
    CHECK(std::abs(beta_cdf(a, b, x) - p) <= accuracy);
    CHECK(error_of(beta_cdf_by_shape(a, b, x), oracle::beta_cdf_by_shape(a, b, x), 1e-3) <= accuracy);
  }
  CHECK((beta_cdf(1, 2, -1) == 0 && beta_cdf(1, 2, 3) == 1 && is_marked(beta_cdf(1, 2, marked_nan))));
  CHECK((std::isnan(gamma_quantile(0, 0.5)) && std::isnan(beta_quantile(1, 1, 2)) && gamma_quantile(2, 0) == 0));
}

/// Whole numbers make every order of summation exact. Everything outside the pairs is NaN, which would show if it
/// were read into a result, or a known number, which would show if it were written.
void check_convolutions(const KernelSet& set, const LagPairs& pairs, Random& random) {
  constexpr ptrdiff_t margin = 128;
  const auto fresh = [&](ptrdiff_t first, ptrdiff_t end, double outside) {
    Numbers cells(3 * margin, outside);
    for (ptrdiff_t i = first; i < end; ++i) cells.data()[margin + i] = static_cast<double>(random.bits() % 19);
    return cells;
  };
  const Numbers series = fresh(std::max(pairs.earliest, 1 - pairs.lags), pairs.steps, marked_nan);
  const Numbers weights = fresh(0, std::min(pairs.lags, pairs.steps - pairs.earliest), marked_nan);
  const Numbers y = fresh(std::max<ptrdiff_t>(pairs.earliest, 0), pairs.steps, marked_nan);
  std::array<Numbers, 3> found{fresh(0, 0, 5), fresh(0, 0, 6), fresh(0, 0, 7)};
  std::array<Numbers, 3> expected = found;
  const auto at = [](auto& cells) { return cells.data() + margin; };
  for (ptrdiff_t t = 0; t < pairs.steps; ++t) {
    at(expected[0])[t] = 0;
    for (ptrdiff_t k = 0; k < pairs.lags && t - k >= pairs.earliest; ++k) {
      at(expected[0])[t] += at(weights)[k] * at(series)[t - k];
      at(expected[1])[t - k] += at(y)[t] * at(weights)[k];
      at(expected[2])[k] += at(y)[t] * at(series)[t - k];
    }
  }
  set.convolve(pairs, at(series), at(weights), at(found[0]));
  set.spread(pairs, at(y), at(weights), at(found[1]));
  set.correlate(pairs, at(y), at(series), at(found[2]));
  INFO(set.lanes << " lanes, " << pairs.steps << " steps, " << pairs.lags << " lags, from " << pairs.earliest);
  for (size_t kernel = 0; kernel < found.size(); ++kernel) REQUIRE((found[kernel] == expected[kernel]));
}

TEST_CASE("convolutions touch exactly their pairs") {
  Random random(6);
  for (const KernelSet* set : supported_kernel_sets()) {
    for (int trial = 0; trial < 1000; ++trial) {
      const auto below = [&](uint64_t end) { return static_cast<ptrdiff_t>(random.bits() % end); };
      const LagPairs pairs{below(trial % 2 == 0 ? 12 : 128), below(trial % 3 == 0 ? 128 : 20),
                           trial % 5 < 2 ? 0 : below(60) - 40};
      check_convolutions(*set, pairs, random);
    }
  }
}

TEST_CASE("a missing value or an infinity spoils only the results that pair with it") {
  const Numbers ones(50, 1);
  Numbers series = ones;
  series[20] = marked_nan;
  const Numbers weights{1, 1, 1, 1, infinity};
  for (const KernelSet* set : supported_kernel_sets()) {
    Numbers y(series.size());
    set->convolve({50, 4, 0}, series.data(), weights.data(), y.data());
    for (size_t t = 3; t < y.size(); ++t) REQUIRE((t >= 20 && t < 24 ? is_marked(y[t]) : y[t] == 4));
    set->convolve({50, 5, 0}, ones.data(), weights.data(), y.data());
    CHECK((y[0] == 1 && y[3] == 4 && y[4] == infinity));
  }
}

TEST_CASE("a matrix times a vector, at every height") {
  const Numbers x{1, 10, 100};
  for (const KernelSet* set : supported_kernel_sets()) {
    for (size_t strips = 1; strips < 10; ++strips) {
      const size_t rows = strips * strip_rows;
      std::vector<Strip> matrix(3 * strips);
      Numbers found(rows + 1, -1);
      Numbers expected = found;
      for (size_t row = 0; row < rows; ++row) {
        for (size_t column = 0; column < 3; ++column) {
          matrix[row / strip_rows * 3 + column].rows[row % strip_rows] = static_cast<double>(row + column);
        }
        expected[row] = static_cast<double>(111 * row + 210);
      }
      set->multiply(matrix.data(), strips, 3, x.data(), found.data());
      REQUIRE(found == expected);
    }
  }
}

TEST_CASE("sums and elementwise kernels stop at every length") {
  Numbers x(41);
  std::iota(x.begin(), x.end(), 1);
  for (const KernelSet* set : supported_kernel_sets()) {
    for (size_t count = 0; count < x.size(); ++count) {
      const auto n = static_cast<double>(count);
      Numbers result(x.size(), -1);
      set->exp(x.data(), result.data(), count);
      REQUIRE(std::ranges::count(result, -1) == static_cast<ptrdiff_t>(x.size() - count));
      REQUIRE(set->dot_recent(x.data(), x.data(), count) == n * (n + 1) * (2 * n + 1) / 6);
      for (size_t first = 0; first < 8; ++first) {
        Numbers series(60, 1);
        Numbers expected = series;
        for (size_t i = 0; i < count; ++i) expected[first + i] += 3 * x[i];
        set->spread_recent(3, x.data(), series.data() + first, count);
        REQUIRE(series == expected);
      }
      REQUIRE(set->sum(x.data(), count) == n * (n + 1) / 2);
      REQUIRE(set->dot(x.data(), x.data(), count) == n * (n + 1) * (2 * n + 1) / 6);
    }
  }
}

}  // namespace
}  // namespace epipipe::math
