// The top of a density, and its curvature.
#pragma once

#include <epipipe/optimise.hpp>

#include "density.hpp"
#include "metric.hpp"

namespace epipipe::nuts {

/// Minus the Hessian, by central differences of the exact gradient: this also works through a back-end that has no
/// second derivatives. It is zero for a coordinate that cannot move without being rejected.
Matrix curvature_at(const Objective& objective, const Vector& position);

/// One run of L-BFGS in the coordinates that the metric whitens.
Point climb_from(const Objective& objective, const Vector& position, const Metric& metric, size_t max_evaluations);

/// Climbs, measuring the curvature afresh between runs, until little is gained.
Point find_optimum(const Objective& objective, Point start);

}  // namespace epipipe::nuts
