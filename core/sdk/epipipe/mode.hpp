// The mode of a log density within bounds: L-BFGS from each start, then Newton steps on the best until the
// curvature confirms a maximum. Needs Eigen and NLopt.
#pragma once

#include <optional>

#include "curvature.hpp"
#include "optimise.hpp"

namespace epipipe {

enum class Verdict {
  maximum,
  no_start,   ///< every start was rejected
  unbounded,  ///< the density rises without limit towards a bound of the `culprit`
  saddle,
  rough,      ///< the best point is at a jump or kink in the `culprit`
  exhausted,  ///< out of evaluations
  stalled     ///< the gradient promises a gain that no step delivers, mostly in the `culprit`
};

struct Mode {
  std::vector<double> point{};
  double value = -std::numeric_limits<double>::infinity();
  size_t evaluations = 0;
  Verdict verdict = Verdict::no_start;
  size_t culprit = 0;
  Spread spread{};
};

struct ModeSettings {
  size_t max_evaluations = 10000;  ///< for each start, not counting those that measure curvature
  double tolerance = 1e-8;         ///< a maximum is a point from which Newton's step would gain less
  std::function<bool()> cancelled{};
};

namespace detail {

/// The search from one start.
class ModeSearch {
 public:
  ModeSearch(const Objective& objective, Bounds bounds, const ModeSettings& settings, std::vector<double> start)
      : objective_(objective),
        bounds_(bounds),
        settings_(settings),
        lower_(bounds.lower.begin(), bounds.lower.end()),
        upper_(bounds.upper.begin(), bounds.upper.end()),
        scale_(start.size()),
        mirrored_(start.size()) {
    for (size_t i = 0; i < start.size(); ++i) start[i] = std::clamp(start[i], lower_[i], upper_[i]);
    here_ = evaluate(std::move(start));
    if (!std::isfinite(here_.value)) return;
    for (size_t i = 0; i < size(); ++i) survey(i);
    ascend();
  }

  double value() const { return here_.value; }
  size_t evaluations() const { return evaluations_; }

  Mode finish() {
    constexpr int most_rounds = 30;
    Mode mode;
    for (int round = 1; std::isfinite(here_.value); ++round) {
      settle_on_bounds();
      mode.point = here_.point;
      mode.value = here_.value;
      const std::optional<Eigen::VectorXd> step = judge(mode);
      if (!step || (settings_.cancelled && settings_.cancelled())) break;
      if (round == most_rounds || climbed_ >= settings_.max_evaluations) {
        mode.verdict = Verdict::exhausted;
        break;
      }
      if (!search_along(*step, mode.spread.free)) {
        // Rounding in the density hides gains this small.
        if (mode.verdict == Verdict::stalled && promise_ < 1e-4) mode.verdict = Verdict::maximum;
        break;
      }
      if (promise_ > 1e-2) ascend();
    }
    if (rough_ && (mode.verdict == Verdict::maximum || mode.verdict == Verdict::stalled)) {
      mode.verdict = Verdict::rough;
      mode.culprit = *rough_;
    }
    return mode;
  }

 private:
  size_t size() const { return scale_.size(); }

  Summit evaluate(std::vector<double> point) {
    Summit result{std::move(point), std::vector<double>(size())};
    const double value = objective_(result.point.data(), result.gradient.data());
    const auto finite = [](double number) { return std::isfinite(number); };
    if (finite(value) && std::all_of(result.gradient.begin(), result.gradient.end(), finite)) result.value = value;
    ++evaluations_;
    return result;
  }

  Summit evaluate_with(size_t i, double coordinate) {
    std::vector<double> point = here_.point;
    point[i] = std::clamp(coordinate, lower_[i], upper_[i]);
    return evaluate(std::move(point));
  }

  /// Learns a coordinate's scale and the nature of its bounds. One at which the density cannot be evaluated moves
  /// in a little. One at which the slope vanishes, as that of a standard deviation does at 0, would trap the path,
  /// so it becomes a mirror.
  void survey(size_t i) {
    constexpr double gap = 1e-8;
    const double x = here_.point[i];
    if (std::isfinite(lower_[i])) {
      const Summit edge = evaluate_with(i, lower_[i]);
      if (!std::isfinite(edge.value)) lower_[i] += gap * (x - lower_[i]);
      mirrored_[i] = std::isfinite(edge.value) && edge.gradient[i] == 0;
    }
    if (std::isfinite(upper_[i]) && !std::isfinite(evaluate_with(i, upper_[i]).value)) {
      upper_[i] -= gap * (upper_[i] - x);
    }
    const double room = std::min(x - lower_[i], upper_[i] - x);
    const double reach = std::min(std::max(std::abs(x), 1.0), room > 0 ? room : upper_[i] - lower_[i]);
    scale_[i] = reach > 0 ? reach : 1;
    const Summit near = evaluate_with(i, x + (x < upper_[i] ? 1e-4 : -1e-4) * reach);
    const double bend = std::abs((near.gradient[i] - here_.gradient[i]) / (near.point[i] - x));
    if (std::isfinite(near.value) && bend > 0) scale_[i] = std::min(scale_[i], 1 / std::sqrt(bend));
  }

  void ascend() {
    const ClimbSettings settings{settings_.max_evaluations - climbed_, settings_.tolerance / 10, scale_, mirrored_,
                                 settings_.cancelled};
    Summit summit = climb(objective_, here_.point, {lower_, upper_}, settings);
    climbed_ += summit.evaluations;
    evaluations_ += summit.evaluations;
    if (summit.value > here_.value) here_ = std::move(summit);
  }

  /// Puts a coordinate on its bound if it is as good there, and takes it off if the slope there hides a gain.
  void settle_on_bounds() {
    for (size_t i = 0; i < size(); ++i) {
      const double x = here_.point[i];
      const double bound = x - lower_[i] <= upper_[i] - x ? lower_[i] : upper_[i];
      if (x != bound && std::abs(x - bound) < 0.1 * scale_[i]) {
        Summit edge = evaluate_with(i, bound);
        if (edge.value >= here_.value - settings_.tolerance / 10) here_ = std::move(edge);
      }
      for (const double share : {1.0, 0.1, 0.01}) {
        if (here_.point[i] != bound || here_.gradient[i] != 0) break;
        Summit inside = evaluate_with(i, bound + (bound == lower_[i] ? share : -share) * scale_[i]);
        if (inside.value > here_.value + settings_.tolerance) here_ = std::move(inside);
      }
    }
  }

  bool is_held(size_t i) const {
    return (here_.point[i] == lower_[i] && here_.gradient[i] <= 0) ||
           (here_.point[i] == upper_[i] && here_.gradient[i] >= 0);
  }

  /// Minus the Hessian, by central differences of the exact gradient over 1e-4 of a conditional standard deviation.
  /// A side that is rejected gives way to the point itself.
  Eigen::MatrixXd information(const std::vector<size_t>& free) {
    const auto count = static_cast<Eigen::Index>(free.size());
    Eigen::MatrixXd result(count, count);
    rough_.reset();
    for (Eigen::Index column = 0; column < count; ++column) {
      const size_t i = free[static_cast<size_t>(column)];
      bool lopsided = false;
      for (int attempt = 0; attempt < 3; ++attempt) {
        const double step = std::max(1e-4 * scale_[i], 1e-10 * std::abs(here_.point[i]));
        const auto side = [&](double offset) {
          Summit near = evaluate_with(i, here_.point[i] + offset);
          return std::isfinite(near.value) ? near : here_;
        };
        const Summit above = side(step);
        const Summit below = side(-step);
        const double width = std::max(above.point[i] - below.point[i], step / 2);
        Eigen::Index row = 0;
        for (const size_t j : free) result(row++, column) = (below.gradient[j] - above.gradient[j]) / width;
        lopsided = is_lopsided(i, below, above);
        if (!rescale(i, result(column, column))) break;
      }
      if (lopsided) rough_ = i;
    }
    return (result + result.transpose()) / 2;
  }

  /// Over so short a step, a smooth density bends alike on both sides.
  bool is_lopsided(size_t i, const Summit& below, const Summit& above) const {
    const double left = (below.gradient[i] - here_.gradient[i]) / (here_.point[i] - below.point[i]);
    const double right = (here_.gradient[i] - above.gradient[i]) / (above.point[i] - here_.point[i]);
    return std::abs(left - right) > 0.9 * std::abs(left + right) + 1e-2 / (scale_[i] * scale_[i]);
  }

  /// Returns whether the scale was so far out that the curvature should be measured again.
  bool rescale(size_t i, double bend) {
    if (bend == 0) return false;
    const double before = scale_[i];
    const double room = std::min(here_.point[i] - lower_[i], upper_[i] - here_.point[i]);
    scale_[i] = std::min({1 / std::sqrt(std::abs(bend)), 1e3 * before, room > 0 ? 100 * room : before});
    return scale_[i] > 30 * before || scale_[i] < before / 10;
  }

  /// Fills in the verdict as it stands, and returns the step to try if that may still change.
  std::optional<Eigen::VectorXd> judge(Mode& mode) {
    constexpr double resolution = 1e-8;  // about the error of the differences
    std::vector<size_t> free;
    for (size_t i = 0; i < size(); ++i) {
      if (!is_held(i)) free.push_back(i);
    }
    Eigen::VectorXd gradient(free.size());
    for (size_t k = 0; k < free.size(); ++k) gradient[static_cast<Eigen::Index>(k)] = here_.gradient[free[k]];
    mode.spread = {size(), free, Curvature(information(free), resolution)};
    if (const auto culprit = runaway()) {
      mode.verdict = Verdict::unbounded;
      mode.culprit = *culprit;
      return std::nullopt;
    }
    mode.verdict = Verdict::maximum;
    if (free.empty()) return std::nullopt;

    const Curvature& curvature = mode.spread.curvature;
    const Eigen::VectorXd step = curvature.ascent(gradient);
    promise_ = gradient.dot(step) / 2;
    if (!(promise_ <= settings_.tolerance)) {
      Eigen::Index largest = 0;
      gradient.cwiseProduct(step).maxCoeff(&largest);
      mode.verdict = curvature.is_saddle() ? Verdict::saddle : Verdict::stalled;
      mode.culprit = free[static_cast<size_t>(largest)];
      return step;
    }
    if (!curvature.is_saddle()) return sharpen(step, mode) ? judge(mode) : std::nullopt;
    mode.verdict = Verdict::saddle;
    promise_ = 1;
    return curvature.escape();
  }

  /// Beside a curved ridge of equally good points, the curvature along it is as large as the gradient, and would
  /// pass for information. So where it is that small, take one more step, onto the ridge, and measure again.
  bool sharpen(const Eigen::VectorXd& step, Mode& mode) {
    const Eigen::MatrixXd& root = mode.spread.curvature.root();
    double inflation = 0;
    Eigen::Index row = 0;
    for (const size_t i : mode.spread.free) inflation = std::max(inflation, root.row(row++).norm() / scale_[i]);
    if (sharpenings_ == 3 || inflation * inflation * std::sqrt(std::abs(promise_)) < 1e-2) return false;
    ++sharpenings_;
    Summit next = evaluate(moved(step, mode.spread.free, 1));
    if (next.value < here_.value - settings_.tolerance) return false;
    here_ = std::move(next);
    mode.point = here_.point;
    mode.value = here_.value;
    return true;
  }

  /// A coordinate on a bound that was moved in, where the density is still rising like a logarithm or faster.
  std::optional<size_t> runaway() const {
    for (size_t i = 0; i < size(); ++i) {
      const double bound = here_.point[i] == lower_[i] ? bounds_.lower[i] : bounds_.upper[i];
      if (is_held(i) && here_.gradient[i] * (bound - here_.point[i]) > 1e-2) return i;
    }
    return std::nullopt;
  }

  std::vector<double> moved(const Eigen::VectorXd& step, const std::vector<size_t>& free, double length) const {
    std::vector<double> point = here_.point;
    Eigen::Index row = 0;
    for (const size_t i : free) point[i] = std::clamp(point[i] + length * step[row++], lower_[i], upper_[i]);
    return point;
  }

  /// Halves the step until it gains. Returns whether it did.
  bool search_along(const Eigen::VectorXd& step, const std::vector<size_t>& free) {
    constexpr int most_halvings = 30;
    for (int halvings = 0; halvings < most_halvings; ++halvings) {
      Summit next = evaluate(moved(step, free, std::ldexp(1.0, -halvings)));
      ++climbed_;
      if (next.value > here_.value) {
        here_ = std::move(next);
        return true;
      }
    }
    return false;
  }

  const Objective& objective_;
  Bounds bounds_;
  const ModeSettings& settings_;
  std::vector<double> lower_, upper_, scale_;
  std::vector<bool> mirrored_;
  Summit here_;
  double promise_ = 0;           ///< the gain that the last Newton step predicted
  std::optional<size_t> rough_;  ///< a coordinate in which the last curvature was lopsided
  size_t evaluations_ = 0, climbed_ = 0;
  int sharpenings_ = 0;
};

}  // namespace detail

inline Mode find_mode(const Objective& objective, const std::vector<std::vector<double>>& starts, Bounds bounds,
                      const ModeSettings& settings = {}) {
  std::vector<detail::ModeSearch> searches;
  searches.reserve(starts.size());
  for (const std::vector<double>& start : starts) searches.emplace_back(objective, bounds, settings, start);
  const auto lower_value = [](const auto& a, const auto& b) { return a.value() < b.value(); };
  Mode mode = std::max_element(searches.begin(), searches.end(), lower_value)->finish();
  for (const detail::ModeSearch& search : searches) mode.evaluations += search.evaluations();
  return mode;
}

/// The settings that the job's options `max_evaluations` and `tolerance` give.
inline ModeSettings mode_settings(const Job& job) {
  return {count_option(job, "max_evaluations", 1), tolerance_option(job, "tolerance"),
          [&job] { return job.cancelled(); }};
}

/// Warns unless the mode is a maximum, and returns whether it is. `names` are those of the coordinates.
inline bool report_verdict(const Job& job, const Mode& mode, const char* const* names) {
  if (mode.verdict == Verdict::maximum) return true;
  const std::string culprit = "`" + std::string(names[mode.culprit]) + "`";
  Diagnostic warning{.level = Level::warning, .code = "not-converged"};
  if (mode.verdict == Verdict::unbounded) {
    warning.headline = "there is no maximum: the density rises without limit as " + culprit + " nears its bound";
    warning.help = "give it a prior that vanishes there, or use `nuts`; the scale of a hierarchy often does this";
  } else if (mode.verdict == Verdict::saddle) {
    warning.headline = "the search ended where the Hessian is not positive definite, so not at a maximum";
    warning.help = "try other `starts`";
  } else if (mode.verdict == Verdict::rough) {
    warning.headline = "the best point is at a jump or kink in " + culprit + ", so its curvature means nothing";
    warning.help = "smooth the model there, or use `nuts`; data that the model fits without any noise do this too";
  } else if (mode.verdict == Verdict::exhausted) {
    warning.headline = "no maximum was reached in " + std::to_string(mode.evaluations) + " evaluations";
    warning.help = "raise `max_evaluations` or try other `starts`; if " + culprit + " runs away, give it a prior";
  } else {
    warning.headline = "the search stalled although the density still slopes, most of all in " + culprit;
    warning.help = "look for a jump or kink in how the model depends on it, or try other `starts`";
  }
  job.say(warning);
  return false;
}

}  // namespace epipipe
