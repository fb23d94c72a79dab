// The sampler's guess at the posterior covariance, and how curvature, draws and gradients give one.
#pragma once

#include <cstdint>

#include "matrix.hpp"

namespace epipipe::nuts {

/// Up to this dimension the sampler can afford full matrices and their eigenvectors.
inline constexpr size_t largest_full_dimension = 1000;

enum class MetricKind : uint8_t { automatic, diagonal, low_rank, dense };

/// The covariance D S D, where D is diagonal and S is the identity but for some eigenvalues.
class Metric {
 public:
  Metric() = default;
  explicit Metric(Vector scales, Spectrum shape = {});

  size_t dimension() const { return scales_.size(); }
  const Vector& scales() const { return scales_; }
  MetricKind kind() const;

  /// result = covariance * momentum. `scratch` has room for twice the dimension.
  void velocity(const Vector& momentum, Vector& result, Vector& scratch) const;
  /// With A = D S^(1/2), which turns standard normals into offsets that have the covariance: A x, A' x and A'^-1 x.
  Vector offset(Vector whitened) const;
  Vector whitened_gradient(Vector gradient) const;
  Vector momentum(Vector whitened) const;
  /// log det A.
  double log_volume() const;

  Matrix covariance() const;
  Metric inverse() const;

 private:
  Vector stretched(Vector vector, bool inverse) const;

  Vector scales_;
  Spectrum shape_;
  Matrix directions_;  ///< the shape's vectors as columns
  Matrix dense_;       ///< the whole covariance, if multiplying by it is the cheaper way
};

/// The standard deviation that each second derivative implies, or 1 where it implies none.
Vector scales_of_curvature(Vector diagonal);

/// The inverse of minus a Hessian. Where that is not positive definite, the size of the curvature stands in.
Metric inverse_curvature(Matrix curvature);

/// The metric of this kind that is nearest to a full one.
Metric simplified(const Metric& metric, MetricKind kind);

/// Positions, and the gradients of the log density at them, from one chain.
struct Trail {
  std::vector<Vector> positions, gradients;
};

/// The Fisher divergence of the draws, whitened by the metric, from a standard normal: the mean square of position
/// plus gradient. It is zero if the posterior is normal with that covariance.
double misfit(const std::vector<Trail>& trails, const Metric& metric);

/// The metric under which the draws and their gradients have equal covariances. This minimises the Fisher
/// divergence to a standard normal, as nutpie does, and is exact for a normal posterior once there are more draws
/// than dimensions. The previous metric counts as `trust` draws.
Metric learn_metric(const std::vector<Trail>& trails, const Metric& previous, double trust, MetricKind kind);

}  // namespace epipipe::nuts
