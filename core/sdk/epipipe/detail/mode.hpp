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
  std::vector<double> gradient{};
  std::vector<double> scale{};  ///< about the standard deviation of each coordinate, given the others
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
  ModeSearch(const Objective& objective, Bounds bounds, const ModeSettings& settings, std::vector<double> start,
             bool alone)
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
    for (size_t i = 0; i < size(); ++i) scale_[i] = reach(i) / 30;
    // A search by another method may have gone before, and with many coordinates a survey is dear.
    if (!(alone && size() >= 10 && looks_level())) ascend();
  }

  double value() const { return here_.value; }
  size_t evaluations() const { return evaluations_; }

  Mode finish() {
    constexpr int most_rounds = 30;
    Mode mode;
    if (!std::isfinite(here_.value)) return mode;
    for (int round = 1;; ++round) {
      settle_on_bounds();
      const std::vector<size_t> free = free_coordinates();
      if (round == 1 || free != mode.spread.free || !still_fits(mode.spread)) {
        constexpr double resolution = 1e-8;  // about the error of the differences
        mode.spread = {size(), free, Curvature(information(free), resolution)};
      }
      const std::optional<Eigen::VectorXd> step = judge(mode);
      if (!step || (settings_.cancelled && settings_.cancelled())) break;
      if (round == most_rounds || climbed_ >= settings_.max_evaluations) {
        if (mode.verdict != Verdict::maximum) mode.verdict = Verdict::exhausted;
        break;
      }
      if (!advance(*step, mode)) break;
    }
    mode.point = here_.point;
    mode.value = here_.value;
    mode.gradient = here_.gradient;
    mode.scale = scale_;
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

  /// A change in a coordinate that is surely large.
  double reach(size_t i) const {
    const double x = here_.point[i];
    const double room = std::min(x - lower_[i], upper_[i] - x);
    const double length = std::min(std::max(std::abs(x), 1.0), room > 0 ? room : upper_[i] - lower_[i]);
    return length > 0 ? length : 1;
  }

  static Eigen::VectorXd gradient_over(const std::vector<size_t>& free, const Summit& place) {
    Eigen::VectorXd gradient(free.size());
    Eigen::Index row = 0;
    for (const size_t i : free) gradient[row++] = place.gradient[i];
    return gradient;
  }

  /// Minus the second derivative along a direction whose length is about a standard deviation.
  double bend_along(const Eigen::VectorXd& direction, const std::vector<size_t>& free) {
    constexpr double step = 1e-4;
    const Summit near = evaluate(moved(direction, free, step));
    const double change = (gradient_over(free, here_) - gradient_over(free, near)).dot(direction);
    return std::isfinite(near.value) ? change / step : 0;
  }

  /// Whether steepest ascent has next to nothing to gain.
  bool looks_level() {
    const std::vector<size_t> free = free_coordinates();
    const Eigen::VectorXd gradient = gradient_over(free, here_);
    Eigen::VectorXd direction = gradient;
    Eigen::Index row = 0;
    for (const size_t i : free) direction[row++] *= scale_[i] * scale_[i];
    direction /= std::sqrt(gradient.dot(direction)) + std::numeric_limits<double>::min();
    return std::pow(gradient.dot(direction), 2) <= 0.1 * bend_along(direction, free);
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
    scale_[i] = reach(i);
    const Summit near = evaluate_with(i, x + (x < upper_[i] ? 1e-4 : -1e-4) * scale_[i]);
    const double bend = std::abs((near.gradient[i] - here_.gradient[i]) / (near.point[i] - x));
    if (std::isfinite(near.value) && bend > 0) scale_[i] = std::min(scale_[i], 1 / std::sqrt(bend));
  }

  /// Positive coordinates move by factors: their valleys are mostly straight in logarithms.
  bool is_positive(size_t i) const { return lower_[i] > 0 && !mirrored_[i]; }

  /// Where a step from x leads, before the bounds are applied.
  double shifted(size_t i, double x, double step) const { return is_positive(i) ? x * std::exp(step / x) : x + step; }

  /// The inverse of `shifted`.
  double step_to(size_t i, double x, double target) const {
    return is_positive(i) ? x * std::log(target / x) : target - x;
  }

  /// The density at steps from a point, with its gradient in those steps. Beyond a bound it is level. Any better
  /// point becomes the present one.
  double probe(const std::vector<double>& from, const double* steps, double* slope) {
    std::vector<double> point(size());
    for (size_t i = 0; i < size(); ++i) {
      const double wanted = shifted(i, from[i], steps[i]);
      point[i] = std::clamp(wanted, lower_[i], upper_[i]);
      const bool beyond = std::abs(wanted - point[i]) > 1e-12 * (std::abs(point[i]) + std::abs(from[i]));
      slope[i] = beyond ? 0 : is_positive(i) ? point[i] / from[i] : 1;
    }
    Summit there = evaluate(std::move(point));
    ++climbed_;
    for (size_t i = 0; i < size(); ++i) slope[i] *= there.gradient[i];
    const double value = there.value;
    if (value > here_.value) here_ = std::move(there);
    return value;
  }

  ClimbSettings climb_settings(size_t most_evaluations) const {
    const size_t left = settings_.max_evaluations - std::min(climbed_, settings_.max_evaluations);
    return {.max_evaluations = std::min(most_evaluations, left),
            .tolerance = settings_.tolerance / 10,
            .cancelled = settings_.cancelled};
  }

  /// L-BFGS with each coordinate on its own scale. A long run is cut short, to measure the curvature anew.
  void ascend() {
    for (size_t i = 0; i < size() && !surveyed_; ++i) survey(i);
    surveyed_ = true;
    const std::vector<double> from = here_.point;
    std::vector<double> below;
    std::vector<double> above;
    for (size_t i = 0; i < size(); ++i) {
      below.push_back(step_to(i, from[i], lower_[i]));
      above.push_back(step_to(i, from[i], upper_[i]));
    }
    ClimbSettings settings = climb_settings(300 + 10 * size());
    settings.scale = scale_;
    settings.mirrored = mirrored_;
    const Objective by_steps = [&](const double* steps, double* slope) { return probe(from, steps, slope); };
    climb(by_steps, std::vector<double>(size()), {below, above}, settings);
  }

  /// L-BFGS in coordinates in which the measured curvature is 1 in every direction, for about the price of measuring
  /// it again.
  void ascend_whitened(const Spread& spread) {
    const Eigen::MatrixXd root = spread.root();
    const std::vector<double> from = here_.point;
    Eigen::VectorXd gradient(root.rows());
    const Objective whitened = [&](const double* steps, double* slope) {
      const Eigen::VectorXd step = root * Eigen::VectorXd::Map(steps, root.cols());
      const double value = probe(from, step.data(), gradient.data());
      Eigen::VectorXd::Map(slope, root.cols()) = root.transpose() * gradient;
      return value;
    };
    const size_t count = spread.free.size();
    const std::vector<double> below(count, -std::numeric_limits<double>::infinity());
    const std::vector<double> above(count, std::numeric_limits<double>::infinity());
    climb(whitened, std::vector<double>(count), {below, above}, climb_settings(20 + 2 * count));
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

  std::vector<size_t> free_coordinates() const {
    std::vector<size_t> free;
    for (size_t i = 0; i < size(); ++i) {
      if (!is_held(i)) free.push_back(i);
    }
    return free;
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
    return scale_[i] > 30 * before || scale_[i] < before / 30;
  }

  /// The row of the coordinate whose standard deviation most exceeds that given the others, and by what factor.
  std::pair<Eigen::Index, double> loosest(const Spread& spread) const {
    std::pair<Eigen::Index, double> most{0, 0};
    Eigen::Index row = 0;
    for (const size_t i : spread.free) {
      const double inflation = spread.curvature.root().row(row).norm() / scale_[i];
      if (inflation > most.second) most = {row, inflation};
      ++row;
    }
    return most;
  }

  /// After a small step the curvature need not be measured again, if it still holds where it is weakest.
  bool still_fits(const Spread& spread) {
    if (!step_is_small() || !spread.curvature.is_definite() || rough_) return false;
    const Eigen::MatrixXd& root = spread.curvature.root();
    return std::abs(bend_along(root * root.row(loosest(spread).first).normalized().transpose(), spread.free) - 1) <
           0.03;
  }

  bool step_is_small() const { return promise_ <= 20 * settings_.tolerance; }

  /// Fills in the verdict as it stands, and returns the step to try if that may still change.
  std::optional<Eigen::VectorXd> judge(Mode& mode) {
    const Spread& spread = mode.spread;
    const std::optional<size_t> culprit = runaway();
    mode.verdict = culprit ? Verdict::unbounded : Verdict::maximum;
    mode.culprit = culprit.value_or(0);
    if (culprit || spread.free.empty()) return std::nullopt;

    const Eigen::VectorXd gradient = gradient_over(spread.free, here_);
    const Eigen::VectorXd step = spread.curvature.ascent(gradient);
    promise_ = gradient.dot(step) / 2;
    if (!(promise_ <= settings_.tolerance)) {
      Eigen::Index largest = 0;
      gradient.cwiseProduct(step).maxCoeff(&largest);
      mode.verdict = spread.curvature.is_saddle() ? Verdict::saddle : Verdict::stalled;
      mode.culprit = spread.free[static_cast<size_t>(largest)];
      return step;
    }
    if (spread.curvature.is_saddle()) {
      mode.verdict = Verdict::saddle;
      promise_ = 1;
      return spread.curvature.escape();
    }
    // Beside a curved ridge of equally good points, the curvature along it is as large as the gradient, and would
    // pass for information. So where it is that small, take one more step, onto the ridge, and look again.
    const bool doubtful = std::pow(loosest(spread).second, 2) * std::sqrt(std::abs(promise_)) > 1e-2;
    return doubtful && sharpenings_++ < 3 ? std::optional(step) : std::nullopt;
  }

  /// Returns whether the point has moved.
  bool advance(const Eigen::VectorXd& step, Mode& mode) {
    if (mode.verdict == Verdict::maximum) {
      Summit next = evaluate(moved(step, mode.spread.free, 1));
      if (next.value < here_.value - settings_.tolerance / 10) return false;
      here_ = std::move(next);
      return true;
    }
    if (!search_along(step, mode.spread.free)) {
      // Rounding in the density hides gains this small.
      if (mode.verdict == Verdict::stalled && promise_ < 1e-4) mode.verdict = Verdict::maximum;
      return false;
    }
    if (step_is_small()) return true;
    if (mode.spread.curvature.is_definite() && (surveyed_ || promise_ < 10)) {
      ascend_whitened(mode.spread);
    } else {
      ascend();
    }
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
    for (const size_t i : free) point[i] = std::clamp(shifted(i, point[i], length * step[row++]), lower_[i], upper_[i]);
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
  bool surveyed_ = false;
};

}  // namespace detail

inline Mode find_mode(const Objective& objective, const std::vector<std::vector<double>>& starts, Bounds bounds,
                      const ModeSettings& settings = {}) {
  std::vector<detail::ModeSearch> searches;
  searches.reserve(starts.size());
  for (const std::vector<double>& start : starts) {
    searches.emplace_back(objective, bounds, settings, start, starts.size() == 1);
  }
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
