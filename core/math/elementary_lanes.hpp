// exp, log and their relatives for vectors. For one double the C library's table-driven ones are faster.
#pragma once

#include <cmath>
#include <numbers>

#include "core/math/lanes.hpp"

namespace epipipe::math::lanes {

inline double exp(double x) { return std::exp(x); }
inline double log(double x) { return std::log(x); }

/// The vector of unsigned integers that holds the bits of V.
template <class V>
struct BitsOf {
  typedef uint64_t type __attribute__((vector_size(sizeof(V))));  // NOLINT(modernize-use-using): GCC needs it
};

template <class V>
auto to_bits(V x) {
  return std::bit_cast<typename BitsOf<V>::type>(x);
}

// log 2 in two parts, the first short enough that its product with an exponent is exact.
constexpr double ln2_high = 0x1.62e42feep-1;
constexpr double ln2_low = 0x1.a39ef35793c76p-33;
constexpr int mantissa_bits = 52;

/// 2^n for a whole n from -1022 to 1023.
template <class V>
V power_of_two(V n) {
  return std::bit_cast<V>(to_bits(n + (rounder + 1023)) << mantissa_bits);
}

template <class V>
struct ReducedExp {
  V exponent, excess;  ///< exp(x) = 2^exponent (1 + excess)
};

/// By its Taylor series, for |x| <= 0.35.
template <class V>
V small_expm1(V x) {
  static constexpr auto inverse_factorials = tabulate<12>([](int k) {
    double factorial = 1;
    for (int factor = 2; factor <= k + 2; ++factor) factorial *= factor;
    return 1 / factorial;
  });
  return x + x * x * polynomial(x, inverse_factorials);
}

template <class V>
ReducedExp<V> reduce_exp(V x) {
  const V exponent = nearest_whole(x * std::numbers::log2e);
  const V rest = (x - exponent * ln2_high) - exponent * ln2_low;
  return {exponent, small_expm1(rest)};
}

template <class V>
V exp(V x) {
  const auto [exponent, excess] = reduce_exp(at_least(at_most(x, 710), -746));
  // Scaling in two steps lets the result overflow, or fade through the subnormal numbers, as it should.
  const V half = nearest_whole(exponent * 0.5);
  return (1 + excess) * power_of_two(half) * power_of_two(exponent - half);
}

template <class V>
V expm1(V x) {
  const auto [exponent, excess] = reduce_exp(at_least(at_most(x, 710), -40));
  const V half_scale = power_of_two(exponent - 1);
  return exponent == 0 ? excess : 2 * (half_scale * excess + (half_scale - 0.5));
}

/// (atanh(s) - s) / s^3 as a series in s^2.
template <size_t terms>
constexpr auto atanh_series = tabulate<terms>([](int k) { return 1.0 / (2 * k + 3); });

template <class V>
struct ReducedLog {
  V exponent, excess;  ///< x = 2^exponent (1 + excess), with 1 + excess within a factor of sqrt 2 of 1
};

/// For a positive, normal x.
template <class V>
ReducedLog<V> reduce_log(V x) {
  constexpr auto root_half = std::bit_cast<uint64_t>(std::numbers::sqrt2 / 2);
  constexpr uint64_t mantissa = (uint64_t{1} << mantissa_bits) - 1;
  const auto shifted = to_bits(x) + (std::bit_cast<uint64_t>(1.0) - root_half);
  return {std::bit_cast<V>((shifted >> mantissa_bits) | std::bit_cast<uint64_t>(rounder)) - (rounder + 1023),
          std::bit_cast<V>((shifted & mantissa) + root_half) - 1};
}

/// log(1 + f) = 2 atanh(s) with s = f / (2 + f), and 2 s = f - f s.
template <class V>
V log_of_reduced(V exponent, V f) {
  const V s = f / (2 + f);
  const V square = s * s;
  return exponent * std::numbers::ln2 + (f - s * (f - 2 * square * polynomial(square, atanh_series<9>)));
}

/// For an x that is known to be positive, finite and normal.
template <class V>
V log_of_normal(V x) {
  const auto [exponent, excess] = reduce_log(x);
  return log_of_reduced(exponent, excess);
}

inline double log_of_normal(double x) { return std::log(x); }

/// What log gives at the ends of its domain and beyond.
template <class V>
V mend_log(V x, V result) {
  const V at_edge = x == 0 ? splat<V>(-infinity) : only_if(x > 0, x);
  return x > 0 && x < infinity ? result : at_edge;
}

template <class V>
V log(V x) {
  const auto subnormal = x < std::numeric_limits<double>::min();
  const auto [exponent, excess] = reduce_log(subnormal ? x * 0x1p54 : x);
  return mend_log(x, log_of_reduced(subnormal ? exponent - 54 : exponent, excess));
}

template <class V>
V log1p(V x) {
  const auto [exponent, excess] = reduce_log(1 + x);
  return mend_log(1 + x, log_of_reduced(exponent, exponent == 0 ? x : excess));
}

/// Several times faster than the C library's: the quotient puts back what rounding 1 + x took away.
inline double log1p(double x) {
  const double sum = 1 + x;
  return sum == 1 || sum == infinity ? x : std::log(sum) * (x / (sum - 1));
}

/// The subtraction loses at most a bit or two once x is this far from 0.
inline double expm1(double x) { return magnitude(x) > 0.35 ? std::exp(x) - 1 : small_expm1(x); }

template <class V>
V tanh(V x) {
  const V excess = expm1(2 * at_most(x, 20));
  return excess / (excess + 2);
}

template <class V>
V logistic(V x) {
  const V small = exp(-magnitude(x));
  return (x < 0 ? small : splat<V>(1)) / (1 + small);
}

/// Phi(-y) = exp(-y^2 / 2) g(t) / (y + 5) for y >= 0, where t = (y - 5) / (y + 5). The table is the Chebyshev
/// series of g on [-1, 1], cut after 22 terms and written in powers of t; its relative error is 1.2e-15.
template <class V>
V normal_cdf(V x) {
  static constexpr std::array<double, 22> g{
      0.7691930497500626,     -0.6653825028900576,    0.49530561597006934,     -0.3135331566712211,
      0.16502036616663784,    -0.06911863870867567,   0.020795066858950995,    -0.0029933767394596258,
      -0.0007978698750730324, 0.00054489883712938,    -5.9373495116398444e-05, -4.976179003784154e-05,
      1.667475072748026e-05,  3.977947703923235e-06,  -2.7574606624369835e-06, -3.3110971924088515e-07,
      4.1975578027475535e-07, 3.5845090224029266e-08, -5.7180694966518786e-08, -5.02506190969143e-09,
      4.96003485750407e-09,   5.050260369898752e-10};
  const V y = at_most(magnitude(x), 40);
  const V inverse = 1 / (y + 5);
  const V tail = exp(-0.5 * y * y) * (polynomial((y - 5) * inverse, g) * inverse);
  return x < 0 ? tail : 1 - tail;
}

}  // namespace epipipe::math::lanes
