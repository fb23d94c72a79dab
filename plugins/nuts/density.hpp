// The posterior in the sampler's coordinates.
#pragma once

#include <limits>
#include <memory>
#include <optional>

#include "centring.hpp"

namespace epipipe::nuts {

/// The log density of a point that is rejected.
inline constexpr double rejected = -std::numeric_limits<double>::infinity();

/// What all chains share.
struct Posterior {
  const epi_density_view* view = nullptr;
  const epi_function* gradient = nullptr;    ///< the reverse derivative of its log density
  std::shared_ptr<const CentringPlan> plan;  ///< without one, the sampler moves the view's coordinates
  Hierarchy hierarchy{};                     ///< it has no members if there is nothing to centre
};

struct Point {
  Vector position{}, gradient{};
  double log_density = rejected;
};

/// For one thread.
class Density {
 public:
  explicit Density(Posterior posterior);

  size_t dimension() const { return coordinates_.size(); }
  size_t evaluations() const { return evaluations_; }
  const Posterior& posterior() const { return posterior_; }

  void use_hierarchy(Hierarchy hierarchy) { posterior_.hierarchy = std::move(hierarchy); }
  /// Changes the sampler's coordinates.
  void use_plan(std::shared_ptr<const CentringPlan> plan);

  /// The log density and its gradient; `rejected` if any of that is not finite.
  double operator()(const double* position, double* gradient);
  Point at(Vector position);

  /// Between the sampler's coordinates and the view's.
  const Vector& coordinates(const Vector& position);
  Vector position(Vector coordinates);

 private:
  Posterior posterior_;
  Caller gradient_;
  std::optional<Centring> centring_;
  Vector coordinates_;
  size_t evaluations_ = 0;
};

}  // namespace epipipe::nuts
