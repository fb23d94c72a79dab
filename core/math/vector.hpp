// The widest vector of the instruction set being compiled, and its loads and stores. Only for kernel_set.cpp.
#pragma once

#include <cstring>
#include <utility>

#include "core/math/lanes.hpp"

namespace epipipe::math::lanes {

#if defined(__AVX512F__)
constexpr ptrdiff_t width = 8;
#elif defined(__AVX2__)
constexpr ptrdiff_t width = 4;
#else
constexpr ptrdiff_t width = 2;
#endif

using Vector = double __attribute__((vector_size(width * sizeof(double))));
using Mask = decltype(Vector{} < Vector{});

// Everything below differs between the sets, so it has internal linkage.

static inline Vector load(const double* from) {
  Vector x;
  std::memcpy(&x, from, sizeof x);
  return x;
}

static inline void store(double* to, Vector x) { std::memcpy(to, &x, sizeof x); }

/// The indices from `first` up to but not including `end`.
struct Interval {
  ptrdiff_t first, end;
};

/// Whether the indices i, i + 1, ... are within the interval.
static inline Mask lanes_within(ptrdiff_t i, Interval interval) {
  Mask lanes{};
  for (int lane = 0; lane < width; ++lane) lanes[lane] = lane;
  return lanes >= interval.first - i && lanes < interval.end - i;
}

// The next two touch no memory outside their bounds.
// NOLINTBEGIN(portability-simd-intrinsics)

/// x[i], x[i + 1], ..., with `others` where the index is not `readable`.
static inline Vector load_within(const double* x, ptrdiff_t i, Interval readable, Vector others = Vector{}) {
  if (i >= readable.first && i + width <= readable.end) [[likely]]
    return load(x + i);
  const Mask lanes = lanes_within(i, readable);
#if defined(__AVX512F__)
  return _mm512_mask_loadu_pd(others, _mm512_movepi64_mask(std::bit_cast<__m512i>(lanes)), x + i);
#elif defined(__AVX2__)
  return lanes ? _mm256_maskload_pd(x + i, std::bit_cast<__m256i>(lanes)) : others;
#else
  return Vector{lanes[0] != 0 ? x[i] : others[0], lanes[1] != 0 ? x[i + 1] : others[1]};
#endif
}

/// Sets x[i], x[i + 1], ..., as far as they come before `end`, which is after i.
static inline void store_before(double* x, ptrdiff_t i, ptrdiff_t end, Vector values) {
  if (i + width <= end) [[likely]]
    return store(x + i, values);
#if defined(__AVX512F__)
  _mm512_mask_storeu_pd(x + i, static_cast<__mmask8>((1U << static_cast<unsigned>(end - i)) - 1), values);
#elif defined(__AVX2__)
  _mm256_maskstore_pd(x + i, std::bit_cast<__m256i>(lanes_within(i, {i, end})), values);
#else
  x[i] = values[0];
#endif
}
// NOLINTEND(portability-simd-intrinsics)

/// The vector that begins `shift` lanes into `low` and goes on in `high`.
template <int shift>
static Vector shifted(Vector low, Vector high) {
  return [&]<int... lane>(std::integer_sequence<int, lane...>) {
    return __builtin_shufflevector(low, high, (shift + lane)...);
  }(std::make_integer_sequence<int, width>{});
}

/// Calls `action.template operator()<lane>()` for each lane.
template <class Action>
static void for_each_lane(Action action) {
  [&]<int... lane>(std::integer_sequence<int, lane...>) {
    (action.template operator()<lane>(), ...);
  }(std::make_integer_sequence<int, width>{});
}

static inline double add_lanes(Vector x) {
  if constexpr (width > 4) x += shifted<4 % width>(x, x);
  if constexpr (width > 2) x += shifted<2 % width>(x, x);
  return x[0] + x[1];
}

}  // namespace epipipe::math::lanes
