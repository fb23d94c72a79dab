// Kernels for one step of a recurrence, whose arguments have only just been written.
#pragma once

#include <array>
#include <cstddef>

namespace epipipe::math {

/// The sum of series[i] * weights[i].
double dot_recent(const double* series, const double* weights, size_t count);
/// series[i] += factor * weights[i].
void spread_recent(double factor, const double* weights, double* series, size_t count);

constexpr size_t strip_rows = 8;

/// Some rows of one column of a matrix, on one cache line.
struct alignas(strip_rows * sizeof(double)) Strip {
  std::array<double, strip_rows> rows{};
};

/// result = matrix * x, for a matrix stored as [strip][column].
void multiply(const Strip* matrix, size_t strips, size_t columns, const double* x, double* result);

}  // namespace epipipe::math
