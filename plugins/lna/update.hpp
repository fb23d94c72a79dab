// The Kalman update by one step's observations y = offset + H (x + d) + noise, and its adjoints.
#pragma once

#include <Eigen/Core>
#include <epipipe/random.hpp>
#include <optional>
#include <span>

#include "moments.hpp"

namespace epipipe::lna {

using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

/// Why a point has no likelihood.
struct Fault {
  enum Cause { no_variance, unstable };
  Cause cause;
  size_t observation;  ///< its place in the view's `observations`
  bool operator==(const Fault&) const = default;
};

class Update {
 public:
  Update(const epi_reactions_view& view, size_t step);

  bool empty() const { return rows_.empty(); }

  /// Finds the error e of the prediction and its covariance V = L L'. `variances` are those of the states before
  /// the last update, and say how much of V is rounding. With `noise`, the observations get a draw of theirs.
  std::optional<Fault> predict(const Schedule& schedule, const Moments& moments, std::span<const double> variances,
                               Random* noise);

  const Eigen::VectorXd& error() const { return error_; }
  const Matrix& covariance() const { return covariance_; }
  const Matrix& whitener() const { return whitener_; }  ///< the inverse of L
  double log_density() const;

  /// Conditions the deviation on the observations. The mean path stays as it is.
  void correct(Moments& moments) const;

  /// Takes the adjoint from after `correct` to before `predict`, adding the derivatives of `log_density`.
  void retreat(const Schedule& schedule, const Moments& predicted, Moments& adjoint, Schedule& by_schedule) const;

  /// The smoother's r, the derivative of the later log densities by the deviation, from after the update to before.
  void retreat(std::vector<double>& pull) const;

 private:
  struct Entry {
    Eigen::Index row;
    size_t state;
    size_t weight;  ///< its place in the schedule
  };

  void project(const Schedule& schedule, const Moments& moments, Random* noise);
  Eigen::VectorXd rounding_in_covariance(const Moments& moments, std::span<const double> variances) const;

  const epi_reactions_view* view_;
  std::vector<size_t> rows_;  ///< the places of the observations that are not missing
  std::vector<Entry> entries_;
  Matrix link_;   ///< H, as wide as the moments' matrix
  Matrix cross_;  ///< [H P, -e]
  Matrix gain_;   ///< V^-1 [H P, -e]
  Matrix covariance_, whitener_;
  Eigen::VectorXd error_;
};

}  // namespace epipipe::lna
