// The natural cubic spline basis of R's `ns`. A prior on coefficients depends on the basis, not only on its span.
#pragma once

#include <cstddef>
#include <vector>

namespace epipipe::model {

class NaturalSpline {
 public:
  /// The knots are the extremes and the quantiles of the values that are not NaN.
  NaturalSpline(std::vector<double> values, size_t size);
  /// One of the `size` functions, which go on in a straight line beyond the extremes.
  double operator()(double x, size_t index) const;

 private:
  /// That derivative of each cubic B-spline but the first, for x within the extremes.
  std::vector<double> b_splines(double x, int derivative) const;

  std::vector<double> knots_;
  std::vector<std::vector<double>> combinations_;
};

}  // namespace epipipe::model
