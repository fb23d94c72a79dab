// Whole-array forms of the functions of special.hpp, and convolutions. They are vectorised, and chosen for
// the CPU when the program starts. A result never overlaps an argument.
#pragma once

#include <cstddef>

namespace epipipe::math {

void exp(const double* x, double* result, size_t count);
void expm1(const double* x, double* result, size_t count);
void log(const double* x, double* result, size_t count);
void log1p(const double* x, double* result, size_t count);
void tanh(const double* x, double* result, size_t count);
void logistic(const double* x, double* result, size_t count);
void lgamma(const double* x, double* result, size_t count);
void digamma(const double* x, double* result, size_t count);
void normal_cdf(const double* x, double* result, size_t count);
void log_rising(const double* a, const double* n, double* result, size_t count);
void digamma_rising(const double* a, const double* n, double* result, size_t count);
void gamma_cdf(const double* a, const double* x, double* result, size_t count);
void gamma_cdf_by_shape(const double* a, const double* x, double* result, size_t count);

double sum(const double* x, size_t count);
double dot(const double* x, const double* y, size_t count);

/// The pairs (t, k) with 0 <= t < steps, 0 <= k < lags and t - k >= earliest. The three kernels below are the
/// three partial derivatives of the sum of y[t] * weights[k] * series[t - k] over those pairs. `earliest` may
/// have either sign; nothing outside the pairs is read or written, except that `convolve` sets every y[t].
struct LagPairs {
  ptrdiff_t steps, lags, earliest;
};

/// y[t] = sum over k of weights[k] * series[t - k].
void convolve(const LagPairs& pairs, const double* series, const double* weights, double* y);
/// series[t - k] += y[t] * weights[k].
void spread(const LagPairs& pairs, const double* y, const double* weights, double* series);
/// weights[k] += y[t] * series[t - k].
void correlate(const LagPairs& pairs, const double* y, const double* series, double* weights);

}  // namespace epipipe::math
