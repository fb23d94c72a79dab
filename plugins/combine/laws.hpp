// Distributions: those that the steps assume, and the one that a set of quantiles stands for.
#pragma once

#include "forecasts.hpp"

namespace epipipe::combine {

// Each at the 23 levels of the forecast hubs.
Quantiles normal_quantiles();
Quantiles student_quantiles(double degrees_of_freedom);
/// Centred on the last of these totals. Its size, up to 100, best explains each total by the one before.
Quantiles negative_binomial_quantiles(const std::vector<double>& totals);

/// The distribution whose quantile function joins the given points by straight lines. The outermost lines go on to
/// the levels 0 and 1, but not below 0 if no quantile is negative. A single point is a certainty.
class QuantileCurve {
 public:
  explicit QuantileCurve(const Quantiles& quantiles);

  double cdf(double value) const;
  /// The continuous ranked probability score: twice the pinball loss, integrated over all levels.
  double crps(double observed) const;

 private:
  struct Knot {
    double level, value;
  };
  std::vector<Knot> knots_;
};

}  // namespace epipipe::combine
