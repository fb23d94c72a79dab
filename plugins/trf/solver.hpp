// Least squares within bounds by the trust-region reflective method of Branch, Coleman and Li (1999).
#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <vector>

namespace epipipe::trf {

/// Results that are not finite reject the point.
struct Problem {
  size_t residual_count = 0;
  std::span<const double> lower{}, upper{};
  std::function<void(const double* point, double* residuals)> residuals{};
  std::function<void(const double* point, double* jacobian)> jacobian{};  ///< [parameter][residual]
};

struct Settings {
  size_t max_evaluations = 10000;
  double tolerance = 1e-8;  ///< on the relative fall in cost
  std::function<bool()> cancelled{};
};

enum class Ending {
  minimum,
  rejected,   ///< the start cannot be evaluated
  exhausted,  ///< out of evaluations
  stalled     ///< the gradient promises a gain that no step delivers
};

struct Solution {
  Ending ending = Ending::rejected;
  std::vector<double> point{}, residuals{}, jacobian{};
  std::vector<bool> on_bound{};
  double cost = 0;         ///< half the sum of squares
  size_t evaluations = 0;  ///< of the residuals and of the Jacobian
};

Solution solve(const Problem& problem, std::span<const double> start, const Settings& settings = {});

}  // namespace epipipe::trf
