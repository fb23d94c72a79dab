// The log gamma function, its derivative and their differences, for a double or a vector. Each uses Stirling's
// series from 10 on, and the recurrence Gamma(x + 1) = x Gamma(x) to get there.
#pragma once

#include "core/math/elementary_lanes.hpp"

namespace epipipe::math::lanes {

constexpr int stirling_start = 10;
constexpr double log_root_two_pi = 0.9189385332046727;

/// B(2), B(4), ...
constexpr std::array<double, 7> bernoulli{1.0 / 6, -1.0 / 30, 1.0 / 42, -1.0 / 30, 5.0 / 66, -691.0 / 2730, 7.0 / 6};

/// lgamma(x) = (x - 1/2) log x - x + log sqrt(2 pi) + p(1 / x^2) / x.
constexpr auto lgamma_series =
    tabulate<7>([](int k) { return bernoulli[static_cast<size_t>(k)] / ((2 * k + 2) * (2 * k + 1)); });

/// digamma(x) = log x - 1 / (2 x) - p(1 / x^2).
constexpr auto digamma_series =
    tabulate<8>([](int k) { return k == 0 ? 0 : bernoulli[static_cast<size_t>(k - 1)] / (2 * k); });

/// zeta(s) - 1 by the Euler-Maclaurin formula.
constexpr double zeta_less_one(int s) {
  constexpr int cut = 20;
  const auto inverse_power = [s](double base) {
    double power = 1;
    for (int i = 0; i < s; ++i) power /= base;
    return power;
  };
  double total = inverse_power(cut) * (cut / (s - 1.0) + 0.5);
  double factor = inverse_power(cut) * s / (2 * cut);
  for (int k = 1; k <= 7; ++k) {
    total += bernoulli[static_cast<size_t>(k - 1)] * factor;
    factor *= (s + 2.0 * k - 1) * (s + 2.0 * k) / ((2.0 * k + 1) * (2.0 * k + 2) * cut * cut);
  }
  for (int base = cut - 1; base > 1; --base) total += inverse_power(base);
  return total;
}

/// lgamma(2 + z) = z p(z) for |z| <= 1/2, which keeps the relative accuracy at the zeros 1 and 2.
constexpr auto lgamma_near_two = tabulate<24>(
    [](int k) { return k == 0 ? 1 - std::numbers::egamma : (k % 2 == 0 ? -1 : 1) * zeta_less_one(k + 1) / (k + 1); });

template <class V>
V stirling_correction(V inverse) {
  return inverse * polynomial(inverse * inverse, lgamma_series);
}

/// These two are for a finite x >= 10.
template <class V>
V large_lgamma(V x) {
  return (x - 0.5) * (log_of_normal(x) - 1) + (log_root_two_pi - 0.5) + stirling_correction(1 / x);
}

template <class V>
V large_digamma(V x) {
  const V inverse = 1 / x;
  return log_of_normal(x) - 0.5 * inverse - polynomial(inverse * inverse, digamma_series);
}

template <class V>
V small_lgamma(V x) {
  const V whole = nearest_whole(x);
  const V z = x - whole;
  V product = whole < 2 ? (whole < 1 ? x * (1 + x) : x) : splat<V>(1);
#pragma GCC unroll 8
  for (int j = 2; j < stirling_start; ++j) product = whole > j ? product * (z + j) : product;
  const V shift = log(product);
  return z * polynomial(z, lgamma_near_two) + (whole < 2 ? -shift : shift);
}

template <class V>
V lgamma(V x) {
  V result{};
  if (any(x >= stirling_start)) result = x < infinity ? large_lgamma(x) : x;
  if (any(x < stirling_start)) result = x < stirling_start ? small_lgamma(x) : result;
  return only_if(x > 0, result);
}

template <class V>
V log_rising(V a, V n) {
  const auto small = a < stirling_start;
  const V low = small ? a + stirling_start : a;
  const V high = low + n;
  const V u = 1 / low;
  const V v = 1 / high;
  const V ratio = n * u;
  const auto [value, slope] = secant(u * u, v * v, lgamma_series);
  const V corrections = ratio * v * (value + v * (u + v) * slope);
  V result = (low - 0.5) * log1p(ratio) + n * (log(high) - 1) - corrections;
  if (any(small)) {
    // The products of a + j and of a + n + j, the second as its excess over the first.
    V product = a;
    V excess = n;
#pragma GCC unroll 9
    for (int j = 1; j < stirling_start; ++j) {
      excess = excess * (a + n + j) + product * n;
      product *= a + j;
    }
    const V quotient = excess / product;
    result = small ? result - log1p(quotient) : result;
    const auto overflowed = small && quotient == infinity;
    if (any(overflowed)) result = overflowed ? lgamma(a + n) - lgamma(a) : result;
  }
  return only_if(a > 0 && n >= 0, result);
}

template <class V>
V digamma_rising(V a, V n) {
  const auto small = a < stirling_start;
  const V low = small ? a + stirling_start : a;
  const V u = 1 / low;
  const V v = 1 / (low + n);
  const V ratio = n * u;
  V result = log1p(ratio) + ratio * v * (0.5 + (u + v) * secant(u * u, v * v, digamma_series).slope);
  if (any(small)) {
    // The sum of n / ((a + j) (a + n + j)) as one fraction, its factors scaled by v to stay in range.
    const V b = a + n;
    V numerator{};
    V denominator = splat<V>(1);
#pragma GCC unroll 9
    for (int j = 1; j < stirling_start; ++j) {
      const V factor = (a + j) * ((b + j) * v);
      numerator = numerator * factor + denominator;
      denominator *= factor;
    }
    result = small ? result + n * v * numerator / denominator + n / b / a : result;
  }
  return only_if(a > 0 && n >= 0, result);
}

/// Small arguments are measured from the function's zero, which keeps the relative accuracy there.
template <class V>
V digamma(V x) {
  constexpr double root = 1.4616321449683622;
  constexpr double root_rest = 9.549995429965697e-17;
  V result{};
  if (any(x >= stirling_start)) result = x < infinity ? large_digamma(x) : x;
  if (any(x < stirling_start)) {
    const V distance = (x - root) - root_rest;
    const V rise = digamma_rising(at_most(x, root), magnitude(distance));
    result = x < stirling_start ? (distance < 0 ? -rise : rise) : result;
  }
  return only_if(x > 0, result);
}

/// digamma_rising if `derivative`, and otherwise log_rising, for one `a`. Counts with a moderate `a`, the usual case,
/// lose nothing by plain subtraction, which takes a third of the time.
template <class V, bool derivative>
class Rising {
 public:
  Rising() = default;
  explicit Rising(V a)
      : a_(a), at_a_(shifted_series(a)), plain_end_(a > 1e-100 && a < 64 ? splat<V>(infinity) : splat<V>(-1)) {}

  V shape() const { return a_; }

  V operator()(V n) const {
    const V plain = n == 0 ? V{} : shifted_series(a_ + n) - at_a_;
    const auto is_plain = (n == 0 ? splat<V>(1) : n) >= 1 && n < plain_end_;
    if (!any(!is_plain)) [[likely]]
      return plain;
    return is_plain ? plain : keep_nan(a_, keep_nan(n, derivative ? digamma_rising(a_, n) : log_rising(a_, n)));
  }

 private:
  /// lgamma or digamma with a small absolute error. With y = x (x + 9), the product x (x + 1) ... (x + 9) is
  /// y (y + 8) (y + 14) (y + 18) (y + 20).
  static V shifted_series(V x) {
    static constexpr std::array<double, 6> product{0, 40320, 12176, 1308, 60, 1};
    const auto small = x < stirling_start;
    const V large = small ? x + stirling_start : x;
    const V series = derivative ? large_digamma(large) : large_lgamma(large);
    if (!any(small)) return series;
    const V y = x * (x + 9);
    const auto [value, slope] = secant(y, y, product);
    return small ? series - (derivative ? (2 * x + 9) * slope / value : log_of_normal(value)) : series;
  }

  V a_ = splat<V>(not_a_number);
  V at_a_{}, plain_end_{};
};

}  // namespace epipipe::math::lanes
