// Climbing to a local maximum within bounds, by NLopt's L-BFGS. Link with NLopt::nlopt.
#pragma once

#include <nlopt.h>

#include <algorithm>
#include <cmath>
#include <exception>
#include <functional>
#include <limits>
#include <memory>
#include <span>
#include <stdexcept>
#include <vector>

namespace epipipe {

/// Returns the value at a point and writes its gradient. A result that is not finite rejects the point.
using Objective = std::function<double(const double* point, double* gradient)>;

/// Infinite where there is no bound.
struct Bounds {
  std::span<const double> lower, upper;
};

struct ClimbSettings {
  size_t max_evaluations = 1000;
  double tolerance = 1e-9;            ///< stop once an iteration gains less than this
  std::vector<double> scale{};        ///< a typical step in each coordinate; empty for all 1
  std::vector<bool> mirrored{};       ///< coordinates whose lower bound reflects the path; empty for none
  std::function<bool()> cancelled{};  ///< polled at each evaluation
};

/// The best point seen. The value is minus infinity if the start was rejected.
struct Summit {
  std::vector<double> point{};
  std::vector<double> gradient{};
  double value = -std::numeric_limits<double>::infinity();
  size_t evaluations = 0;
};

namespace detail {

/// NLopt sees the loss in steps of `scale` from the start.
class Climber {
 public:
  Climber(const Objective& objective, std::span<const double> start, Bounds bounds, const ClimbSettings& settings)
      : objective_(objective),
        start_(start),
        bounds_(bounds),
        settings_(settings),
        point_(start.size()),
        gradient_(start.size()),
        optimiser_(nlopt_create(NLOPT_LD_LBFGS, static_cast<unsigned>(start.size())), nlopt_destroy) {
    if (!optimiser_) throw std::runtime_error("there is not enough memory for the optimiser");
  }

  Summit run() {
    std::vector<double> steps(start_.size());
    best_.point.assign(start_.begin(), start_.end());
    if (!evaluate(steps.data()) || start_.empty()) return best_;
    configure();
    // Its status says little: it reports failure when rounding ends a line search at the optimum.
    double loss = 0;
    nlopt_optimize(optimiser_.get(), steps.data(), &loss);
    if (error_) std::rethrow_exception(error_);
    return best_;
  }

 private:
  double scale(size_t i) const { return settings_.scale.empty() ? 1 : settings_.scale[i]; }
  bool mirrored(size_t i) const { return !settings_.mirrored.empty() && settings_.mirrored[i]; }
  double unfolded(const double* steps, size_t i) const { return start_[i] + steps[i] * scale(i); }

  void configure() {
    constexpr unsigned remembered_steps = 20;
    std::vector<double> lower;
    std::vector<double> upper;
    for (size_t i = 0; i < start_.size(); ++i) {
      const double least = mirrored(i) ? 2 * bounds_.lower[i] - bounds_.upper[i] : bounds_.lower[i];
      lower.push_back(std::min((least - start_[i]) / scale(i), 0.0));
      upper.push_back(std::max((bounds_.upper[i] - start_[i]) / scale(i), 0.0));
    }
    nlopt_set_lower_bounds(optimiser_.get(), lower.data());
    nlopt_set_upper_bounds(optimiser_.get(), upper.data());
    nlopt_set_vector_storage(optimiser_.get(), remembered_steps);
    nlopt_set_ftol_abs(optimiser_.get(), settings_.tolerance);
    nlopt_set_min_objective(optimiser_.get(), callback, this);
  }

  /// Whether the point is acceptable.
  bool evaluate(const double* steps) {
    for (size_t i = 0; i < point_.size(); ++i) {
      const double x = unfolded(steps, i);
      const double folded = mirrored(i) ? bounds_.lower[i] + std::abs(x - bounds_.lower[i]) : x;
      point_[i] = std::clamp(folded, bounds_.lower[i], bounds_.upper[i]);
    }
    value_ = objective_(point_.data(), gradient_.data());
    ++best_.evaluations;
    const auto finite = [](double number) { return std::isfinite(number); };
    if (!finite(value_) || !std::all_of(gradient_.begin(), gradient_.end(), finite)) return false;
    if (value_ > best_.value) {
      best_.value = value_;
      best_.point = point_;
      best_.gradient = gradient_;
      best_steps_.assign(steps, steps + point_.size());
    }
    return true;
  }

  double loss(const double* steps, double* slope) {
    const bool finished = best_.evaluations >= settings_.max_evaluations;
    if (finished || (settings_.cancelled && settings_.cancelled())) return stop(slope);
    if (!evaluate(steps)) return wall(steps, slope);
    for (size_t i = 0; i < point_.size(); ++i) {
      const bool reflected = mirrored(i) && unfolded(steps, i) < bounds_.lower[i];
      slope[i] = (reflected ? 1 : -1) * gradient_[i] * scale(i);
    }
    return -value_;
  }

  /// The line search cannot take infinities. In place of a rejected point it sees a steep bowl around the best
  /// one, and so backs off.
  double wall(const double* steps, double* slope) const {
    double height = 1;
    double square = std::numeric_limits<double>::min();
    for (size_t i = 0; i < point_.size(); ++i) {
      const double step = steps[i] - best_steps_[i];
      height += std::abs(best_.gradient[i] * scale(i) * step);
      square += step * step;
    }
    for (size_t i = 0; i < point_.size(); ++i) slope[i] = 2 * height * (steps[i] - best_steps_[i]) / square;
    return height - best_.value;
  }

  double stop(double* slope) const {
    nlopt_force_stop(optimiser_.get());
    std::fill_n(slope, point_.size(), 0.0);
    return -best_.value;
  }

  static double callback(unsigned /*dimension*/, const double* steps, double* slope, void* climber) noexcept {
    auto& self = *static_cast<Climber*>(climber);
    try {
      return self.error_ ? self.stop(slope) : self.loss(steps, slope);
    } catch (...) {
      self.error_ = std::current_exception();
      return self.stop(slope);
    }
  }

  const Objective& objective_;
  std::span<const double> start_;
  Bounds bounds_;
  const ClimbSettings& settings_;
  std::vector<double> point_, gradient_, best_steps_;
  double value_ = 0;
  Summit best_;
  std::exception_ptr error_;
  std::unique_ptr<nlopt_opt_s, void (*)(nlopt_opt)> optimiser_;
};

}  // namespace detail

/// One run of L-BFGS. It does not judge whether it ended at a maximum; `find_mode` (mode.hpp) does.
inline Summit climb(const Objective& objective, std::span<const double> start, Bounds bounds,
                    const ClimbSettings& settings = {}) {
  return detail::Climber(objective, start, bounds, settings).run();
}

}  // namespace epipipe
