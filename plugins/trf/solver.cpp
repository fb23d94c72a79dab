#include "solver.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <limits>

namespace epipipe::trf {
namespace {

using Eigen::Index;
using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;

constexpr double infinity = std::numeric_limits<double>::infinity();

/// Replaces the columns by the triangle of their QR factorisation, using Householder reflections.
void triangularise(Matrix& matrix) {
  for (Index k = 0; k < std::min(matrix.rows() - 1, matrix.cols()); ++k) {
    auto axis = matrix.col(k).tail(matrix.rows() - k);
    const double length = std::copysign(axis.norm(), axis[0]);
    if (length == 0) continue;
    axis[0] += length;
    for (Index j = k + 1; j < matrix.cols(); ++j) {
      auto column = matrix.col(j).tail(axis.size());
      column -= axis * (axis.dot(column) / length / axis[0]);
    }
    axis.setZero();
    axis[0] = -length;
  }
}

/// The quadratic model  g'p + |A p|^2 / 2 + p' diag(c) p / 2  of the cost, in scaled coordinates p. The diagonal
/// comes from differentiating Coleman and Li's scaling, and keeps the step from crossing a bound that it nears.
class Model {
 public:
  Model(const Matrix& jacobian, const Vector& residuals, Vector diagonal)
      : count_(jacobian.cols()),
        diagonal_(std::move(diagonal)),
        gradient_(jacobian.transpose().lazyProduct(residuals)) {
    Matrix joined = Matrix::Zero(std::max(jacobian.rows(), count_), count_ + 1);
    joined.topLeftCorner(jacobian.rows(), count_) = jacobian;
    joined.col(count_).head(residuals.size()) = residuals;
    triangularise(joined);
    reduced_ = joined.topRows(count_);
    // A trace of damping makes the step unique where columns are dependent or zero.
    floor_ = 1e-20 * jacobian.colwise().squaredNorm().transpose().array() + 1e-200;
  }

  const Vector& gradient() const { return gradient_; }
  double value(const Vector& step) const { return gradient_.dot(step) + bend(step, step) / 2; }

  /// The t in [least, most] that minimises the model at from + t direction.
  double best_length(const Vector& from, const Vector& direction, double least, double most) const {
    const double slope = gradient_.dot(direction) + bend(from, direction);
    const double curvature = bend(direction, direction);
    if (curvature > 0) return std::clamp(-slope / curvature, least, most);
    return slope < 0 ? most : least;
  }

  /// The minimiser within about the radius: Newton's method on 1 / |p(damping)|, which is concave and nearly linear,
  /// so that from zero it rises to the root without overshooting (Moré 1978).
  Vector minimiser(double radius) {
    constexpr int most_iterations = 30;
    double damping = 0;
    Vector step = damped_step(damping);
    for (int iteration = 0; iteration < most_iterations && step.norm() > 1.05 * radius; ++iteration) {
      const double length = step.norm();
      damping += (length / radius - 1) / solve_lower(step / length).squaredNorm();
      step = damped_step(damping);
    }
    return step;
  }

  /// The step that the last damping would give for this gradient.
  Vector step_for(const Vector& gradient) const { return -solve_upper(solve_lower(gradient)); }

 private:
  double bend(const Vector& a, const Vector& b) const {
    const auto triangle = reduced_.leftCols(count_);
    return triangle.lazyProduct(a).dot(triangle.lazyProduct(b)) + a.dot(diagonal_.cwiseProduct(b));
  }

  Vector damped_step(double damping) {
    factor_.setZero(2 * count_, count_ + 1);
    factor_.topRows(count_) = reduced_;
    factor_.bottomRows(count_).diagonal() = ((diagonal_ + floor_).array() + damping).sqrt();
    triangularise(factor_);
    return -solve_upper(factor_.col(count_).head(count_));
  }

  Vector solve_upper(Vector vector) const {
    for (Index i = count_ - 1; i >= 0; --i) {
      vector[i] /= factor_(i, i);
      vector.head(i) -= vector[i] * factor_.col(i).head(i);
    }
    return vector;
  }

  Vector solve_lower(Vector vector) const {
    for (Index i = 0; i < count_; ++i) {
      vector[i] = (vector[i] - factor_.col(i).head(i).dot(vector.head(i))) / factor_(i, i);
    }
    return vector;
  }

  Index count_;
  Vector diagonal_, gradient_, floor_;
  Matrix reduced_;  ///< [R, Q'r] of A = QR
  Matrix factor_;   ///< the same with the diagonal and the last damping folded in
};

/// The bounds as seen from the present point, in scaled coordinates.
struct Room {
  Vector below, above;

  /// How far one can go from `from` along `direction`, and the coordinate that then meets its bound.
  std::pair<double, Index> reach(const Vector& from, const Vector& direction) const {
    std::pair<double, Index> nearest{infinity, 0};
    for (Index i = 0; i < from.size(); ++i) {
      if (direction[i] == 0) continue;
      nearest = std::min(nearest, {((direction[i] > 0 ? above[i] : below[i]) - from[i]) / direction[i], i});
    }
    return nearest;
  }
};

/// The t >= 0 at which from + t direction leaves the sphere.
double sphere_exit(const Vector& from, const Vector& direction, double radius) {
  const double square = direction.squaredNorm();
  const double along = from.dot(direction);
  const double slack = std::max(radius * radius - from.squaredNorm(), 0.0);
  return (std::sqrt(along * along + square * slack) - along) / square;
}

/// The share of the way to a bound that a step may take; iterates stay strictly inside.
constexpr double step_back = 0.995;

/// The trust-region step if it stays inside. Otherwise the best of three: that step cut short, its reflection in the
/// bound that it meets, and the steepest descent.
Vector feasible_step(const Model& model, const Vector& step, const Room& room, double radius) {
  const Vector origin = Vector::Zero(step.size());
  const auto [share, wall] = room.reach(origin, step);
  if (share > 1) return step;

  Vector best = step_back * share * step;
  const auto consider = [&](const Vector& from, const Vector& direction, double least) {
    const double most = std::min(sphere_exit(from, direction, radius), step_back * room.reach(from, direction).first);
    if (!(most > 0)) return;
    const Vector candidate = from + model.best_length(from, direction, least * most, most) * direction;
    if (model.value(candidate) < model.value(best)) best = candidate;
  };
  Vector reflected = step;
  reflected[wall] = -step[wall];
  consider(share * step, reflected, 1e-3);
  consider(origin, -model.gradient(), 0);
  return best;
}

struct Trial {
  Vector point, residuals;
  double cost = infinity;
};

class Solver {
 public:
  Solver(const Problem& problem, const Settings& settings)
      : problem_(problem),
        settings_(settings),
        count_(static_cast<Index>(problem.lower.size())),
        lower_(problem.lower.data(), count_),
        upper_(problem.upper.data(), count_),
        column_scale_(Vector::Zero(count_)),
        largest_(Vector::Zero(count_)) {}

  Solution run(std::span<const double> start) {
    if (!move_to(evaluate(inside(start)))) return {.evaluations = evaluations_};
    set_first_region();
    Ending ending = Ending::exhausted;
    while (has_budget()) {
      if (iterate()) continue;
      if (is_stationary()) ending = Ending::minimum;
      if (ending != Ending::minimum && has_budget()) ending = Ending::stalled;
      break;
    }
    const std::vector<bool> on_bound = settle_on_bounds();
    const auto copy = [](const auto& array) { return std::vector<double>(array.data(), array.data() + array.size()); };
    return {ending, copy(here_.point), copy(here_.residuals), copy(jacobian_), on_bound, here_.cost, evaluations_};
  }

 private:
  bool has_budget() const {
    return evaluations_ < settings_.max_evaluations && !(settings_.cancelled && settings_.cancelled());
  }

  Vector inside(std::span<const double> start) const {
    Vector point = Eigen::Map<const Vector>(start.data(), count_);
    for (Index i = 0; i < count_; ++i) {
      point[i] = std::clamp(point[i], lower_[i], upper_[i]);
      const double margin = 1e-8 * std::min(upper_[i] - lower_[i], std::max(std::abs(point[i]), 1.0));
      if (point[i] == lower_[i]) point[i] += margin;
      if (point[i] == upper_[i]) point[i] -= margin;
    }
    return point;
  }

  Trial evaluate(const Vector& point) {
    Trial trial{point.cwiseMax(lower_).cwiseMin(upper_), Vector(problem_.residual_count)};
    problem_.residuals(trial.point.data(), trial.residuals.data());
    ++evaluations_;
    if (trial.residuals.allFinite()) trial.cost = trial.residuals.squaredNorm() / 2;
    return trial;
  }

  /// Refuses a point at which the residuals or their Jacobian are not finite.
  bool move_to(Trial trial) {
    if (!std::isfinite(trial.cost)) return false;
    Matrix jacobian(trial.residuals.size(), count_);
    problem_.jacobian(trial.point.data(), jacobian.data());
    ++evaluations_;
    if (!std::isfinite(jacobian.squaredNorm())) return false;
    // The scale remembers large columns, so that a parameter does not run away when its own one fades. It shrinks
    // with the residuals, or one wild start would freeze the parameter for good.
    column_scale_ =
        (std::sqrt(trial.cost / here_.cost) * column_scale_).cwiseMax(jacobian.colwise().norm().transpose());
    here_ = std::move(trial);
    jacobian_ = std::move(jacobian);
    gradient_ = jacobian_.transpose().lazyProduct(here_.residuals);
    largest_ = largest_.cwiseMax(here_.point.cwiseAbs());

    return true;
  }

  /// The first step is a fraction of the parameters' size. By its column alone, one that has little effect at the start
  /// could leap to where it has none, so it is held to about its own size.
  void set_first_region() {
    radius_ = std::max(here_.residuals.norm(), column_scale_.cwiseProduct(here_.point).norm()) / 4;
    for (Index i = 0; i < count_; ++i) {
      if (largest_[i] > 0)
        column_scale_[i] = std::clamp(radius_ / largest_[i], column_scale_[i], 1e3 * column_scale_[i]);
    }
  }

  /// The bound that the descent leads to.
  double bound_ahead(Index i) const { return gradient_[i] < 0 ? upper_[i] : lower_[i]; }

  /// Coleman and Li's scaling, by the root of the distance to the bound ahead, after each column of the Jacobian has
  /// been given the length of the residuals. A bound further off than 1 in these units is as good as none.
  Model scaled_model() {
    const double length = here_.residuals.norm();
    Vector diagonal = Vector::Zero(count_);
    scale_.resize(count_);
    for (Index i = 0; i < count_; ++i) {
      const double unit = column_scale_[i] > 0 ? 1 / column_scale_[i] : 0;
      const double distance = std::abs(bound_ahead(i) - here_.point[i]) * column_scale_[i] / length;
      scale_[i] = distance < 1 ? unit * std::sqrt(distance) : unit;
      if (distance < 1) diagonal[i] = std::abs(gradient_[i]) * unit / length;
    }
    return {jacobian_ * scale_.asDiagonal(), here_.residuals, diagonal};
  }

  Room room() const {
    const auto scaled = [&](const Vector& distance, double none) -> Vector {
      return (scale_.array() > 0).select(distance.cwiseQuotient(scale_), none);
    };
    return {scaled(lower_ - here_.point, -infinity), scaled(upper_ - here_.point, infinity)};
  }

  /// Takes one step, shrinking the radius until it gains. Returns false once there is nothing more to gain.
  bool iterate() {
    if (here_.cost == 0 || gradient_.isZero(0)) return false;
    Model model = scaled_model();
    const Room space = room();

    while (has_budget()) {
      const Vector step = feasible_step(model, model.minimiser(radius_), space, radius_);
      const double predicted = -model.value(step);
      if (!(predicted > 0)) return false;
      Trial trial = evaluate(here_.point + scale_.cwiseProduct(step));
      follow_curve(model, step, predicted, trial);

      const double gain = here_.cost - trial.cost;
      const bool slight = std::max(gain, predicted) <= settings_.tolerance * here_.cost;
      const bool negligible = is_negligible(scale_.cwiseProduct(step));
      const bool moved = gain > 1e-4 * predicted && move_to(std::move(trial));
      const bool growing = moved && gain > 0.75 * predicted && step.norm() > 0.9 * radius_;
      if (growing) radius_ *= 2;
      if (!moved || gain < 0.25 * predicted) radius_ = step.norm() / 4;
      if ((slight || negligible) && !growing && is_stationary()) return false;
      if (moved) return true;
      if (negligible) return false;
    }
    return false;
  }

  /// A straight step climbs the wall of a curved valley. What the linear model missed at the trial point gives a
  /// second-order correction back to the floor, for the price of residuals without a Jacobian.
  void follow_curve(const Model& model, const Vector& step, double predicted, Trial& trial) {
    constexpr int most_corrections = 2;
    const Vector expected = here_.residuals + jacobian_.lazyProduct(scale_.cwiseProduct(step));
    for (int round = 0; round < most_corrections && std::isfinite(trial.cost); ++round) {
      if (here_.cost - trial.cost > 0.75 * predicted) return;
      const Vector slope = jacobian_.transpose().lazyProduct(trial.residuals - expected);
      const Vector correction = model.step_for(scale_.cwiseProduct(slope));
      if (correction.norm() > 0.75 * step.norm()) return;
      const Vector least = trial.point + step_back * (lower_ - trial.point);
      const Vector most = trial.point + step_back * (upper_ - trial.point);
      Trial corrected = evaluate((trial.point + scale_.cwiseProduct(correction)).cwiseMax(least).cwiseMin(most));
      if (corrected.cost >= trial.cost) return;
      trial = std::move(corrected);
    }
  }

  /// The largest change in a parameter that counts as none.
  double resolution(Index i) const { return 1e-10 * std::max(std::abs(here_.point[i]), 1e-3 * largest_[i]); }

  bool is_negligible(const Vector& change) const {
    for (Index i = 0; i < count_; ++i) {
      if (std::abs(change[i]) > resolution(i)) return false;
    }
    return true;
  }

  /// How far the Gauss-Newton step in this parameter alone would go, were there no bounds.
  double lone_step(Index i) const {
    return gradient_[i] == 0 ? 0 : std::abs(gradient_[i]) / jacobian_.col(i).squaredNorm();
  }

  /// No parameter by itself has anything to gain.
  bool is_stationary() const {
    for (Index i = 0; i < count_; ++i) {
      const double step = std::min({lone_step(i), std::abs(bound_ahead(i) - here_.point[i]), 1 + largest_[i]});
      const bool gains = step * std::abs(gradient_[i]) > 100 * std::max(settings_.tolerance, 1e-8) * here_.cost;
      if (gains && step > 100 * resolution(i)) return false;
    }
    return true;
  }

  /// Iterates only approach a bound. Finds the parameters that belong on one, and puts them there if that costs
  /// nothing.
  std::vector<bool> settle_on_bounds() {
    std::vector<bool> on_bound;
    Vector point = here_.point;
    for (Index i = 0; i < count_; ++i) {
      const double nearest = point[i] - lower_[i] < upper_[i] - point[i] ? lower_[i] : upper_[i];
      const double pull = nearest == bound_ahead(i) ? std::min(lone_step(i), 1e-3 * largest_[i]) : 0;
      on_bound.push_back(std::abs(nearest - point[i]) <= std::max(pull, 1e-8 * largest_[i]));
      if (on_bound.back()) point[i] = nearest;
    }
    if (point != here_.point) {
      Trial trial = evaluate(point);
      if (trial.cost <= here_.cost * (1 + settings_.tolerance)) move_to(std::move(trial));
    }
    return on_bound;
  }

  const Problem& problem_;
  const Settings& settings_;
  Index count_;
  Eigen::Map<const Vector> lower_, upper_;
  Trial here_;
  Matrix jacobian_;
  Vector gradient_;
  Vector column_scale_;  ///< the remembered length of each column of the Jacobian
  Vector largest_;       ///< the largest size that each parameter has had
  Vector scale_;         ///< a step in the parameters is this times one in the model's coordinates
  double radius_ = 0;
  size_t evaluations_ = 0;
};

}  // namespace

Solution solve(const Problem& problem, std::span<const double> start, const Settings& settings) {
  return Solver(problem, settings).run(start);
}

}  // namespace epipipe::trf
