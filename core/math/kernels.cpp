#include "core/math/kernels.hpp"

#include "core/math/kernel_set.hpp"
#include "core/math/recurrence.hpp"

namespace epipipe::math {
namespace {

/// Until it is initialised it is null, so no kernel may be called before `main`.
const KernelSet* const widest = supported_kernel_sets().back();  // NOLINT(cert-err58-cpp)

}  // namespace

std::vector<const KernelSet*> supported_kernel_sets() {
  std::vector<const KernelSet*> sets{&baseline_kernels};
#ifdef __x86_64__
  __builtin_cpu_init();
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return sets;
  sets.push_back(&avx2_kernels);
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) sets.push_back(&avx512_kernels);
#endif
  return sets;
}

void exp(const double* x, double* result, size_t count) { widest->exp(x, result, count); }
void expm1(const double* x, double* result, size_t count) { widest->expm1(x, result, count); }
void log(const double* x, double* result, size_t count) { widest->log(x, result, count); }
void log1p(const double* x, double* result, size_t count) { widest->log1p(x, result, count); }
void tanh(const double* x, double* result, size_t count) { widest->tanh(x, result, count); }
void logistic(const double* x, double* result, size_t count) { widest->logistic(x, result, count); }
void lgamma(const double* x, double* result, size_t count) { widest->lgamma(x, result, count); }
void digamma(const double* x, double* result, size_t count) { widest->digamma(x, result, count); }
void normal_cdf(const double* x, double* result, size_t count) { widest->normal_cdf(x, result, count); }

void log_rising(const double* a, const double* n, double* result, size_t count) {
  widest->log_rising(a, n, result, count);
}

void digamma_rising(const double* a, const double* n, double* result, size_t count) {
  widest->digamma_rising(a, n, result, count);
}

void gamma_cdf(const double* a, const double* x, double* result, size_t count) {
  widest->gamma_cdf(a, x, result, count);
}

void gamma_cdf_by_shape(const double* a, const double* x, double* result, size_t count) {
  widest->gamma_cdf_by_shape(a, x, result, count);
}

double sum(const double* x, size_t count) { return widest->sum(x, count); }
double dot(const double* x, const double* y, size_t count) { return widest->dot(x, y, count); }

double dot_recent(const double* series, const double* weights, size_t count) {
  return widest->dot_recent(series, weights, count);
}

void spread_recent(double factor, const double* weights, double* series, size_t count) {
  widest->spread_recent(factor, weights, series, count);
}

void multiply(const Strip* matrix, size_t strips, size_t columns, const double* x, double* result) {
  widest->multiply(matrix, strips, columns, x, result);
}

void convolve(const LagPairs& pairs, const double* series, const double* weights, double* y) {
  widest->convolve(pairs, series, weights, y);
}

void spread(const LagPairs& pairs, const double* y, const double* weights, double* series) {
  widest->spread(pairs, y, weights, series);
}

void correlate(const LagPairs& pairs, const double* y, const double* series, double* weights) {
  widest->correlate(pairs, y, series, weights);
}

}  // namespace epipipe::math
