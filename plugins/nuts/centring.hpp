// Coordinates in which a hierarchical posterior has no funnel.
//
// The model gives each guided value as location + s z, where z is a standard normal a priori and the scale s reads
// other unknowns. That suits weak data. Strong data pin e = s z instead, and most data do some of each. Suppose
// that they amount to a normal message exp(b'e - e'Ge / 2). With S = diag(s), z then has the precision
// P = I + S G S = L L' and the mean P^-1 S b, so that the u of
//
//     z = L'^-1 (u + L^-1 S b)
//
// is a standard normal whatever s is. The sampler moves u. The change of variables is exact for any G and b:
// a poor message costs time, never correctness.
//
// A random walk that drives an epidemic makes the data a very crooked function of its steps. The model then offers
// the log flows as coordinates instead, and the steps are a function of those. The sampler takes e to be that
// function's tangent, which keeps the flows linear in e.
#pragma once

#include <epipipe/detail/draft.h>

#include <epipipe/function.hpp>
#include <optional>

#include "matrix.hpp"

namespace epipipe::nuts {

/// A smaller scale, as at the high frequencies of a smooth GP, counts as zero: its square would underflow.
inline constexpr double negligible_scale = 1e-100;

/// The parts that a model's coordinates play.
struct Hierarchy {
  const epi_function* scales = nullptr;
  const epi_function* scales_reverse = nullptr;
  const epi_function* steps_reverse = nullptr;  ///< of the walk view, if the members are its flows
  Indices controls{};                           ///< those that the scales read
  Indices members{};                            ///< the guided ones whose scale varies
  Indices others{};                             ///< the rest
  std::vector<Indices> families{};              ///< the places in `members` of those whose scales stay in proportion
};

/// Probes the scales around a point.
Hierarchy find_hierarchy(const epi_guided_view& view, const Vector& point);

/// Members are named by their place in `Hierarchy::members`.
struct CentringPlan {
  /// A family's prior is the same in any orthonormal basis, so it takes the one in which G is diagonal.
  struct Rotation {
    Indices members;
    Matrix to_model, from_model;
  };
  /// Members whose messages are tied to each other. Ties between clusters are left to the metric.
  struct Cluster {
    Indices members;
    Matrix precision;  ///< G
    Vector pull;       ///< b
  };

  /// A coordinate x that sets the noise of the data, and so multiplies G and b by gain^2 = exp(2 slope (x - origin)).
  struct Noise {
    size_t coordinate;
    double slope, origin;
  };

  /// Stands in for the rotations where the members are flows: flows = base + e' to_model.
  struct Tangent {
    Vector base;
    Matrix to_model, to_model_back, from_model;  ///< the matrix, its transpose and its inverse
  };

  Hierarchy hierarchy;  ///< the noise is none of its `others`
  std::optional<Noise> noise;
  Indices scale_source;  ///< [member]: the coordinate whose scale it takes, the same within a family
  std::vector<Rotation> rotations;
  std::vector<Cluster> clusters;
  /// [member][other] and its transpose: how far the other coordinates follow e, as a mean follows its effects.
  Matrix shear, shear_back;
  std::optional<Tangent> tangent{};
};

/// Reads the message from the gradient and the curvature (minus the Hessian) of the model's log density at a point.
CentringPlan plan_centring(Hierarchy hierarchy, Vector point, Vector gradient, Matrix curvature);

/// The map from u to z within a cluster, and its adjoint.
class ClusterMap {
 public:
  explicit ClusterMap(const CentringPlan::Cluster& cluster);

  /// Turns the cluster's entries of `values` from u into z, and returns log det dz/du.
  double forward(const Vector& scales, double gain, Vector& values);
  /// After `forward`: turns the gradient by z into that by u, and adds to the gradient by log s, that of the
  /// determinant included. Returns the gradient by the log of the gain.
  double backward(Vector& gradient, Vector& log_scale_gradient);
  void inverse(const Vector& scales, double gain, Vector& values);

 private:
  double factorise(const Vector& scales, double gain);
  double mean_part(size_t row) const { return factor_[row][2 * size_]; }

  const CentringPlan::Cluster& cluster_;
  size_t size_;
  Matrix factor_;  ///< [L' | L^-1 | L^-1 S b]
  Matrix sums_;
  Vector scales_, pulls_;  ///< s and s b, with the gain
  Vector shifted_, solved_, row_;
};

/// A plan at work, for one thread.
class Centring {
 public:
  explicit Centring(const CentringPlan& plan);

  /// From the sampler's coordinates to the model's; returns the log determinant of the Jacobian.
  double forward(const double* position, Vector& coordinates);
  /// After `forward`: turns a gradient by the model's coordinates into one by the sampler's, with the determinant's.
  void backward(const double* position, double* gradient);
  Vector inverse(Vector coordinates);

 private:
  void read_scales(const double* point);
  void rotate(Vector& values, Matrix CentringPlan::Rotation::*direction);
  void find_shift();
  double follow_tangent();

  const CentringPlan& plan_;
  const Hierarchy& hierarchy_;
  Caller scale_function_, scale_reverse_;
  std::vector<ClusterMap> maps_;
  double gain_ = 1;
  Vector by_coordinate_, control_gradient_, shift_;
  Vector scales_, values_, effects_, gradient_, log_scale_gradient_, gathered_, turned_;  ///< [member]
};

}  // namespace epipipe::nuts
