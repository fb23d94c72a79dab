// One step of a convolution within a recurrence, whose series has only just been written at its last elements.
#pragma once

#include <cstddef>

namespace epipipe::math {

/// The sum of series[i] * weights[i].
double dot_recent(const double* series, const double* weights, size_t count);
/// series[i] += factor * weights[i].
void spread_recent(double factor, const double* weights, double* series, size_t count);

}  // namespace epipipe::math
