// The loops over covariance matrices, compiled for several processors and chosen at run time.
// Matrices are square, row-major, and `side` is a multiple of `tile`.
#pragma once

#include <cstddef>

namespace epipipe::lna {

constexpr size_t tile = 4;

/// One stage of Runge-Kutta with the slope k:
///   first:   sum = base + weight k    next = base + reach k
///   middle:  sum += weight k          next = base + reach k
///   last:                             next = sum + weight k
struct Stage {
  enum Place { first, middle, last };
  Place place;
  double weight, reach;
};

/// A stage with k = half + half'. Only `next` is written in full; it may be `base`.
void take_stage(const Stage& stage, size_t side, const double* half, const double* base, double* sum, double* next);

/// result += left' right, for left [count][rows] and right [count][side].
void add_product(size_t count, size_t rows, size_t side, const double* left, const double* right, double* result);

}  // namespace epipipe::lna
