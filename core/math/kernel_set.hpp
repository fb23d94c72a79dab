// The kernels of kernels.hpp as compiled for one instruction set.
#pragma once

#include <vector>

#include "core/math/kernels.hpp"
#include "core/math/recurrence.hpp"

namespace epipipe::math {

struct KernelSet {
  using Unary = void (*)(const double*, double*, size_t);
  using Binary = void (*)(const double*, const double*, double*, size_t);
  using Lagged = void (*)(const LagPairs&, const double*, const double*, double*);

  size_t lanes;
  Unary exp, expm1, log, log1p, tanh, logistic, lgamma, digamma, normal_cdf;
  Binary log_rising, digamma_rising, gamma_cdf, gamma_cdf_by_shape;
  double (*sum)(const double*, size_t);
  double (*dot)(const double*, const double*, size_t);
  double (*dot_recent)(const double*, const double*, size_t);
  void (*spread_recent)(double, const double*, double*, size_t);
  void (*multiply)(const Strip*, size_t, size_t, const double*, double*);
  Lagged convolve, spread, correlate;
};

extern const KernelSet baseline_kernels;
#ifdef __x86_64__
extern const KernelSet avx2_kernels;
extern const KernelSet avx512_kernels;
#endif

/// Those that this CPU can run, the widest last.
std::vector<const KernelSet*> supported_kernel_sets();

}  // namespace epipipe::math
