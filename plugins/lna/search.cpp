#include "search.hpp"

#include <Eigen/Cholesky>

namespace epipipe::lna {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

/// Maximises slope' p - p' curvature p / 2 for lower <= p <= upper, which holds 0, by the primal active-set method.
VectorXd best_step(const MatrixXd& curvature, const VectorXd& slope, const VectorXd& lower, const VectorXd& upper) {
  const Index size = slope.size();
  VectorXd step = VectorXd::Zero(size);
  Eigen::Array<bool, Eigen::Dynamic, 1> held = lower.array() == 0 || upper.array() == 0;
  for (Index round = 0; round < 10 * size; ++round) {
    MatrixXd system = curvature;
    for (Index i = 0; i < size; ++i) {
      if (held[i]) system.row(i) = system.col(i) = VectorXd::Unit(size, i);
    }
    const VectorXd move = system.ldlt().solve(VectorXd(held.select(0, slope - curvature * step)));
    const VectorXd room = (move.array() > 0).select(upper, lower) - step;
    Index blocked = 0;
    const double share = (move.array() == 0).select(1, room.cwiseQuotient(move)).minCoeff(&blocked);
    step += std::min(share, 1.0) * move;
    if (share < 1) {
      step[blocked] = move[blocked] > 0 ? upper[blocked] : lower[blocked];
      held[blocked] = true;
      continue;
    }
    const VectorXd pull = slope - curvature * step;
    const VectorXd inward = (step.array() == lower.array()).select(pull, -pull);
    Index freed = 0;
    if ((held && lower.array() < upper.array()).select(inward, 0).maxCoeff(&freed) <= 0) break;
    held[freed] = false;
  }
  return step;
}

/// How the predictions of `moved` differ from those of `base`, such that dot products are the Fisher information
/// e_i' V^-1 e_j + tr(V^-1 V_i V^-1 V_j) / 2.
VectorXd contrast(const std::vector<Update>& base, const std::vector<Update>& moved) {
  std::vector<double> parts;
  for (size_t step = 0; step < base.size(); ++step) {
    if (base[step].empty()) continue;
    const Matrix& whitener = base[step].whitener();
    const VectorXd mean = whitener * (moved[step].error() - base[step].error());
    const Matrix spread =
        whitener * (moved[step].covariance() - base[step].covariance()) * whitener.transpose() / std::numbers::sqrt2;
    parts.insert(parts.end(), mean.data(), mean.data() + mean.size());
    parts.insert(parts.end(), spread.data(), spread.data() + spread.size());
  }
  return VectorXd::Map(parts.data(), static_cast<Index>(parts.size()));
}

/// Levenberg and Marquardt's method within the bounds. It moves the logarithm of a parameter whose lower bound is
/// positive, and any other in units of its start. No Jacobian enters, so the mode is that of the natural scale.
class Search {
 public:
  Search(const epi_reactions_view& view, const std::vector<double>& start, const SearchSettings& settings,
         size_t solver_steps)
      : settings_(settings),
        is_refined_(solver_steps > view.solver_steps),
        size_(static_cast<Index>(start.size())),
        filter_(view, 0, solver_steps),
        rough_filter_(view, 0, (solver_steps + 1) / 2),
        prior_(derivative(view.log_prior, EPI_REVERSE)),
        lower_(VectorXd::Map(view.unknowns->lower, size_)),
        upper_(VectorXd::Map(view.unknowns->upper, size_)),
        point_(VectorXd::Map(start.data(), size_).cwiseMax(lower_).cwiseMin(upper_)),
        unit_((point_.array() == 0).select(1, point_.cwiseAbs())) {}

  Peak run() {
    Peak peak;
    value_ = evaluate(point_, &slope_);
    peak.fault = filter_.fault();
    if (!std::isfinite(value_) || !slope_.allFinite()) return peak;
    peak.verdict = size_ == 0 ? Peak::maximum : climb();
    peak.parameters.assign(point_.begin(), point_.end());
    peak.log_posterior = value_;
    peak.log_likelihood = value_ - log_prior(point_, nullptr);
    peak.evaluations = evaluations_;
    if (is_refined_) return peak;
    const VectorXd per_unit = stretch(point_).cwiseInverse();
    peak.information = per_unit.asDiagonal() * information() * per_unit.asDiagonal();
    peak.evaluations = evaluations_;
    return peak;
  }

 private:
  static constexpr double least_damping = 1e-6;
  static constexpr double most_damping = 1e12;

  /// The derivative of each parameter by its coordinate.
  VectorXd stretch(const VectorXd& point) const { return (lower_.array() > 0).select(point, unit_); }

  VectorXd step_to(const VectorXd& goal) const {
    return (lower_.array() > 0).select(goal.cwiseQuotient(point_).array().log(), (goal - point_).cwiseQuotient(unit_));
  }

  /// A step to a bound lands on it exactly.
  VectorXd moved(const VectorXd& step) const {
    VectorXd point =
        (lower_.array() > 0).select(point_.array() * step.array().exp(), point_ + step.cwiseProduct(unit_));
    point = (step.array() <= step_to(lower_).array()).select(lower_, point);
    point = (step.array() >= step_to(upper_).array()).select(upper_, point);
    return point.cwiseMax(lower_).cwiseMin(upper_);
  }

  double log_prior(const VectorXd& point, VectorXd* slope) {
    const double weight = 1;
    double value = 0;
    VectorXd gradient(size_);
    prior_({point.data(), &weight}, {&value, gradient.data()});
    if (slope != nullptr) *slope = gradient.cwiseProduct(stretch(point));
    return value;
  }

  double evaluate(const VectorXd& point, VectorXd* slope) {
    if (settings_.cancelled()) throw std::runtime_error("cancelled");
    const double prior = log_prior(point, slope);
    if (!std::isfinite(prior)) return prior;
    ++evaluations_;
    if (slope == nullptr) return prior + filter_.log_likelihood(point.data(), nullptr);
    VectorXd gradient(size_);
    const double value = prior + filter_.log_likelihood(point.data(), gradient.data());
    *slope += gradient.cwiseProduct(stretch(point));
    return value;
  }

  bool fewer_steps_do(double tolerance) {
    const double rough = rough_filter_.log_likelihood(point_.data(), nullptr) + log_prior(point_, nullptr);
    return std::abs(rough - value_) < tolerance;
  }

  /// By differences. It needs few digits, so half the solver's steps are taken wherever they come close.
  MatrixXd information() {
    constexpr double nudge = 1e-5;
    Filter& filter = fewer_steps_do(1e-3 * std::abs(value_)) ? rough_filter_ : filter_;
    if (&filter == &filter_) filter.log_likelihood(point_.data(), nullptr);
    const std::vector<Update> base = filter.updates();
    MatrixXd contrasts = MatrixXd::Zero(contrast(base, base).size(), size_);
    VectorXd prior_slope;
    log_prior(point_, &prior_slope);
    VectorXd prior_bend = VectorXd::Zero(size_);
    const VectorXd headroom = step_to(upper_);
    for (Index i = 0; i < size_; ++i) {
      const double step = headroom[i] > nudge ? nudge : -nudge;
      const VectorXd near = moved(step * VectorXd::Unit(size_, i));
      VectorXd near_slope;
      if (std::isfinite(log_prior(near, &near_slope))) prior_bend[i] = (prior_slope[i] - near_slope[i]) / step;
      if (!std::isfinite(filter.log_likelihood(near.data(), nullptr))) continue;
      contrasts.col(i) = contrast(base, filter.updates()) / step;
    }
    evaluations_ += static_cast<size_t>(size_) + 1;
    return contrasts.transpose() * contrasts + MatrixXd(prior_bend.cwiseMax(0).asDiagonal());
  }

  VectorXd damped_step(double damping) const {
    return best_step(curvature_ + damping * MatrixXd::Identity(size_, size_), slope_, step_to(lower_), step_to(upper_));
  }

  double promise(const VectorXd& step) const { return step.dot(slope_ - curvature_ * step / 2); }

  /// BFGS with Powell's damping, which keeps the curvature positive.
  void learn(const VectorXd& step, VectorXd fall) {
    constexpr double least_share = 0.2;
    const VectorXd expected = curvature_ * step;
    const double bend = step.dot(expected);
    if (!(bend > 0)) return;
    if (step.dot(fall) < least_share * bend) {
      const double share = (1 - least_share) * bend / (bend - step.dot(fall));
      fall = share * fall + (1 - share) * expected;
    }
    curvature_ += fall * fall.transpose() / step.dot(fall) - expected * expected.transpose() / bend;
  }

  /// Raises the damping until a step gains. Returns whether one did.
  bool advance() {
    for (double growth = 2; damping_ < most_damping; damping_ *= growth, growth *= 2) {
      const VectorXd step = damped_step(damping_);
      const VectorXd point = moved(step);
      const double ratio = (evaluate(point, nullptr) - value_) / promise(step);
      if (!(ratio > 0) || !(promise(step) > 0)) continue;
      VectorXd slope;
      const double value = evaluate(point, &slope);
      if (!slope.allFinite()) continue;
      learn(step, slope_ - slope);
      point_ = point;
      value_ = value;
      slope_ = slope;
      damping_ = std::max(damping_ * std::max(0.1, 1 - std::pow(2 * ratio - 1, 3)), least_damping);
      return true;
    }
    damping_ = 1;
    return false;
  }

  /// In rounds. The information is measured anew while a round gains much; near the mode BFGS has learnt better.
  Peak::Verdict climb() {
    constexpr int round_length = 8;
    constexpr double much = 1;
    for (double gain = much; evaluations_ < settings_.max_evaluations;) {
      if (is_refined_ && fewer_steps_do(much)) break;
      const bool is_fresh = gain >= much || gain < settings_.tolerance / 10;
      if (is_fresh) curvature_ = information();
      const double before = value_;
      for (int i = 0; i < round_length; ++i) {
        if (promise(damped_step(least_damping)) < settings_.tolerance) return Peak::maximum;
        if (!advance()) break;
      }
      gain = value_ - before;
      if (is_fresh && gain < settings_.tolerance / 10) return Peak::kink;
    }
    return Peak::exhausted;
  }

  const SearchSettings& settings_;
  bool is_refined_;  ///< it takes more solver steps than the model asks for, and only while it needs them
  Index size_;
  Filter filter_, rough_filter_;
  Caller prior_;
  VectorXd lower_, upper_, point_, unit_, slope_;
  MatrixXd curvature_;
  double value_ = 0, damping_ = 1;
  size_t evaluations_ = 0;
};

}  // namespace

Peak search(const epi_reactions_view& view, const std::vector<double>& start, const SearchSettings& settings) {
  constexpr size_t most_refinement = 16;
  size_t refinement = 1;
  Peak peak = Search(view, start, settings, view.solver_steps).run();
  while (peak.fault && peak.fault->cause == Fault::unstable && refinement < most_refinement) {
    refinement *= 2;
    peak = Search(view, start, settings, refinement * view.solver_steps).run();
  }
  while (refinement > 1 && peak.verdict != Peak::no_start) {
    refinement /= 2;
    const size_t spent = peak.evaluations;
    peak = Search(view, peak.parameters, settings, refinement * view.solver_steps).run();
    peak.evaluations += spent;
  }
  return peak;
}

}  // namespace epipipe::lna
