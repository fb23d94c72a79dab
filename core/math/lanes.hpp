// The few operations that let one formula serve a double and a vector of them. Arithmetic, comparison and `?:`
// come from the compiler's vector extension. A lane's result never depends on its neighbours.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <type_traits>

#ifdef __AVX2__
#include <immintrin.h>
#endif

namespace epipipe::math::lanes {

constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

template <class V>
V splat(double value) {
  return value - V{};
}

/// Whether a comparison holds in any lane.
inline bool any(bool holds) { return holds; }

template <class Mask>
bool any(Mask holds) {
  // NOLINTBEGIN(portability-simd-intrinsics)
#if defined(__AVX512F__)
  return _mm512_movepi64_mask(std::bit_cast<__m512i>(holds)) != 0;
#elif defined(__AVX2__)
  return _mm256_movemask_pd(std::bit_cast<__m256d>(holds)) != 0;
#else
  return (holds[0] | holds[1]) != 0;
#endif
  // NOLINTEND(portability-simd-intrinsics)
}

template <class V>
auto is_nan(V x) {
  return x != x;  // NOLINT(misc-redundant-expression)
}

template <class V>
V square_root(V x) {
  if constexpr (std::is_same_v<V, double>) {
    return __builtin_sqrt(x);
  } else {
    for (size_t lane = 0; lane < sizeof(V) / sizeof(double); ++lane) x[lane] = __builtin_sqrt(x[lane]);
    return x;
  }
}

template <class V>
V magnitude(V x) {
  return x < 0 ? -x : x;
}

/// These two leave a NaN as it is.
template <class V>
V at_most(V x, double limit) {
  return x > limit ? splat<V>(limit) : x;
}

template <class V>
V at_least(V x, double limit) {
  return x < limit ? splat<V>(limit) : x;
}

/// Adding this rounds a number below 2^51 to a whole one, which is then in the low bits.
constexpr double rounder = 0x1.8p52;

template <class V>
V nearest_whole(V x) {
  return (x + rounder) - rounder;
}

/// `result`, or NaN where the arguments are not `valid`.
template <class V, class Mask>
V only_if(Mask valid, V result) {
  return valid ? result : splat<V>(not_a_number);
}

/// `result`, or the argument itself where that is NaN.
template <class V>
V keep_nan(V argument, V result) {
  return is_nan(argument) ? argument : result;
}

/// For arguments outside a function's domain: the first that is NaN, or else a plain one.
inline double undefined(double a, double b = 0, double c = 0) {
  return keep_nan(a, keep_nan(b, keep_nan(c, not_a_number)));
}

template <size_t count, class Term>
constexpr std::array<double, count> tabulate(Term term) {
  std::array<double, count> table{};
  for (size_t k = 0; k < count; ++k) table[k] = term(static_cast<int>(k));
  return table;
}

/// The sum of c[k] x^k, as two interleaved Horner chains, which halves the wait for the result.
template <class V, size_t count>
V polynomial(V x, const std::array<double, count>& c) {
  const V square = x * x;
  V high = splat<V>(c[count - 1]);
  V low = splat<V>(c[count - 2]);
#pragma GCC unroll 16
  for (size_t k = count - 2; k > 1; k -= 2) {
    high = high * square + c[k - 1];
    low = low * square + c[k - 2];
  }
  return count % 2 == 0 ? high * x + low : (high * square + c[0]) + low * x;
}

template <class V>
struct Secant {
  V value;  ///< p(u)
  V slope;  ///< (p(u) - p(v)) / (u - v), without the cancellation
};

template <class V, size_t count>
Secant<V> secant(V u, V v, const std::array<double, count>& c) {
  Secant<V> result{splat<V>(c[count - 1]), V{}};
#pragma GCC unroll 16
  for (size_t k = count - 1; k > 0; --k) {
    result.slope = result.slope * v + result.value;
    result.value = result.value * u + c[k - 1];
  }
  return result;
}

}  // namespace epipipe::math::lanes
