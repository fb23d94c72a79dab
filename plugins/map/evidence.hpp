// Laplace's approximations to the integral of a density, from a mode whose curvature is positive definite.
#pragma once

#include <epipipe/detail/mode.hpp>
#include <numbers>

namespace epipipe::map {

/// Over the coordinates that are not on a bound, as if they had none.
inline double log_evidence(const Mode& mode) {
  const double volume = static_cast<double>(mode.spread.free.size()) * std::log(2 * std::numbers::pi);
  return mode.value + (volume - mode.spread.curvature.log_determinant()) / 2;
}

/// The integral of exp(-slope u - bend u^2 / 2) from 0 to `width`, by Simpson's rule; NaN if it is infinite.
inline double edge_integral(double slope, double bend, double width) {
  constexpr double deepest = 30;  // the exponent beyond which nothing is left
  constexpr int intervals = 600;
  const double end = std::min(width, 2 * deepest / (slope + std::sqrt(slope * slope + 2 * bend * deepest)));
  if (!std::isfinite(end)) return missing;
  double sum = 0;
  for (int k = 0; k <= intervals; ++k) {
    const double u = end * k / intervals;
    const double weight = k == 0 || k == intervals ? 1 : 2 + 2 * (k % 2);
    sum += weight * std::exp(-slope * u - bend * u * u / 2);
  }
  return sum * end / (3 * intervals);
}

/// The curvature in a coordinate on a bound, with the free ones following it to their best values. Where the density
/// curves upwards it is 0, so that the slope alone decides.
inline double edge_bend(const Mode& mode, const Objective& objective, size_t i, double inward) {
  std::vector<double> point = mode.point;
  point[i] += inward;
  std::vector<double> gradient(point.size());
  if (!std::isfinite(objective(point.data(), gradient.data()))) return 0;
  const auto change = [&](size_t j) { return (mode.gradient[j] - gradient[j]) / (point[i] - mode.point[i]); };
  Eigen::VectorXd coupling(mode.spread.free.size());
  Eigen::Index row = 0;
  for (const size_t j : mode.spread.free) coupling[row++] = change(j);
  const double bend = change(i) - (mode.spread.curvature.root().transpose() * coupling).squaredNorm();
  return bend > 0 ? bend : 0;
}

/// Over all the coordinates, within their bounds, so that no unit is left in the result. Each bound is treated as if
/// it were the only one.
inline double unit_free_log_evidence(const Mode& mode, const Objective& objective, Bounds bounds) {
  const std::vector<Standing> standings = mode.spread.standings();
  const Eigen::VectorXd sds = mode.spread.root().rowwise().norm();
  double total = log_evidence(mode);
  for (size_t i = 0; i < standings.size(); ++i) {
    const double below = mode.point[i] - bounds.lower[i];
    const double above = bounds.upper[i] - mode.point[i];
    if (standings[i] == Standing::on_bound) {
      const double slope = std::abs(mode.gradient[i]);
      const double inward = (below <= above ? 1e-4 : -1e-4) * std::min(mode.scale[i], 1 / slope);
      total += std::log(edge_integral(slope, edge_bend(mode, objective, i, inward), below + above));
    } else {
      const double spread = std::numbers::sqrt2 * sds[static_cast<Eigen::Index>(i)];
      total += std::log((std::erf(below / spread) + std::erf(above / spread)) / 2);
    }
  }
  return total;
}

}  // namespace epipipe::map
