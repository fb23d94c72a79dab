// One Markov chain, and what it has drawn.
#pragma once

#include "trajectory.hpp"
#include "watch.hpp"

namespace epipipe::nuts {

struct Draws {
  Vector unknowns;  ///< [draw][unknown]
  std::vector<Transition> transitions;
};

/// It has a stream of random numbers to itself, so its draws do not depend on which thread runs it or when.
class Chain {
 public:
  Chain(const Posterior& posterior, const Metric& metric, Vector position, Random random, size_t max_depth);
  Chain(const Chain&) = delete;
  Chain& operator=(const Chain&) = delete;
  ~Chain() = default;

  double plausible_step_size(double step_size) { return trajectory_.plausible_step_size(point_, step_size); }

  /// Stays at its point under the new plan, or goes to `refuge` should rounding get that rejected.
  void use_plan(std::shared_ptr<const CentringPlan> plan, const Point& refuge);

  /// Runs warm-up iterations, and returns the step size that gives the target acceptance.
  double tune(size_t iterations, double step_size, double target_accept, const std::function<bool()>& stop);
  /// Draws until it has `count`. It keeps enough to diagnose even if it should stop at once.
  void sample(size_t count, double step_size, const std::function<bool()>& stop);

  Draws& draws() { return draws_; }
  /// At most this many points, evenly spread over those since the last call.
  Trail take_trail(size_t most);
  size_t evaluations() const { return density_.evaluations(); }

 private:
  Transition advance(double step_size);

  Density density_;
  Caller to_unknowns_;
  Random random_;
  Trajectory trajectory_;
  Point point_;
  Trail trail_;
  Draws draws_;
};

}  // namespace epipipe::nuts
