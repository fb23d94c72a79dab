// The widest vector of the instruction set being compiled, and its loads and stores. Only for kernel_set.cpp.
#pragma once

#include <cstring>

#include "core/math/lanes.hpp"

#ifdef __AVX2__
#include <immintrin.h>
#endif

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

/// first, first + 1, ...
static inline Vector count_from(ptrdiff_t first) {
  Vector offsets{};
  for (int lane = 0; lane < width; ++lane) offsets[lane] = lane;
  return offsets + static_cast<double>(first);
}

/// Some of a vector's lanes. Memory under the others is never touched.
// NOLINTBEGIN(portability-simd-intrinsics)
#if defined(__AVX512F__)
using Selection = __mmask8;

static inline Selection lanes_between(Vector index, double first, double end) {
  return _mm512_mask_cmp_pd_mask(_mm512_cmp_pd_mask(index, splat<Vector>(first), _CMP_GE_OQ), index, splat<Vector>(end),
                                 _CMP_LT_OQ);
}
static inline Vector load(const double* from, Selection lanes, Vector others) {
  return _mm512_mask_loadu_pd(others, lanes, from);
}
static inline void store(double* to, Selection lanes, Vector x) { _mm512_mask_storeu_pd(to, lanes, x); }
static inline Vector add_product(Vector total, Selection lanes, Vector x, Vector y) {
  return _mm512_mask3_fmadd_pd(x, y, total, lanes);
}
#else
using Selection = Mask;

static inline Selection lanes_between(Vector index, double first, double end) { return index >= first && index < end; }
static inline Vector add_product(Vector total, Selection lanes, Vector x, Vector y) {
  return lanes ? total + x * y : total;
}
#if defined(__AVX2__)
static inline Vector load(const double* from, Selection lanes, Vector others) {
  return lanes ? _mm256_maskload_pd(from, std::bit_cast<__m256i>(lanes)) : others;
}
static inline void store(double* to, Selection lanes, Vector x) {
  _mm256_maskstore_pd(to, std::bit_cast<__m256i>(lanes), x);
}
#else
static inline Vector load(const double* from, Selection lanes, Vector others) {
  for (int lane = 0; lane < width; ++lane) {
    if (lanes[lane] != 0) others[lane] = from[lane];
  }
  return others;
}
static inline void store(double* to, Selection lanes, Vector x) {
  for (int lane = 0; lane < width; ++lane) {
    if (lanes[lane] != 0) to[lane] = x[lane];
  }
}
#endif
#endif
// NOLINTEND(portability-simd-intrinsics)

static inline Selection first_lanes(ptrdiff_t count) {
  return lanes_between(count_from(0), 0, static_cast<double>(count));
}

static inline double add_lanes(Vector x) {
  for (int half = width / 2; half > 0; half /= 2) {
    for (int lane = 0; lane < half; ++lane) x[lane] += x[lane + half];
  }
  return x[0];
}

}  // namespace epipipe::math::lanes
