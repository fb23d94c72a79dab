// Normal approximations: the top of a density, its curvature, and the centring that follows from it.
#pragma once

#include <epipipe/detail/optimise.hpp>

#include "density.hpp"
#include "metric.hpp"

namespace epipipe::nuts {

/// How many draws the curvature at one point is worth.
inline constexpr double curvature_trust = 10;

/// A normal approximation to the posterior.
struct Approximation {
  Point centre;
  Metric metric;
};

/// Minus the Hessian, by central differences of the exact gradient: this also works through a back-end that has no
/// second derivatives. It is zero for a coordinate that cannot move without being rejected.
Matrix curvature_at(const Objective& objective, const Vector& position);

/// One run of L-BFGS in the coordinates that the metric whitens.
Point climb_from(const Objective& objective, const Vector& position, const Metric& metric, size_t max_evaluations);

/// Climbs, measuring the curvature afresh between runs, until little is gained.
Point find_optimum(const Objective& objective, Point start);

/// Plans the centring at these coordinates of the view, puts the plan to use, and returns the same point under it.
/// `objective` evaluates the density.
Point centre_at(Density& density, const Objective& objective, const Vector& coordinates);

/// Plans the centring anew at the middle of some draws, and learns a metric from them in the new coordinates.
/// An optimum fits the data too well, so its noise is too small and its message too strong.
/// Changes nothing unless the draws then look more normal than under the present plan and `metric`: their middle
/// may lie off a curved ridge, or between two modes.
std::optional<Approximation> recentre(Density& density, const std::vector<Trail>& trails, const Metric& metric,
                                      MetricKind kind);

}  // namespace epipipe::nuts
