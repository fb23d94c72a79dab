// One transition of the no-U-turn sampler: multinomial sampling along a leapfrog trajectory that doubles until it
// turns back (Hoffman and Gelman 2014; Betancourt 2017), with Stan's further checks across the joins.
#pragma once

#include <epipipe/random.hpp>

#include "density.hpp"
#include "metric.hpp"

namespace epipipe::nuts {

/// What CmdStan reports for a draw.
struct Transition {
  double log_density = 0;
  double acceptance = 0;  ///< the mean over the trajectory
  double step_size = 0;
  size_t depth = 0;
  size_t steps = 0;
  bool divergent = false;
  double energy = 0;
};

Vector standard_normals(Random& random, size_t count);

/// For one thread. A leapfrog step costs one gradient and one product with the metric, and allocates nothing.
class Trajectory {
 public:
  /// The metric may change between calls.
  Trajectory(Density& density, const Metric& metric, Random& random, size_t max_depth);

  /// Moves the point to the next draw.
  Transition advance(Point& point, double step_size);
  /// Doubles or halves the step size until a single step is only just likely to be accepted.
  double plausible_step_size(const Point& point, double step_size);

 private:
  struct Motion {
    Vector momentum, velocity;
  };
  struct Particle {
    Point point;
    Motion motion;
    Vector acceleration;  ///< the metric times the gradient
  };
  /// Consecutive states, with `first` and `last` in the order in which they were reached.
  struct Stretch {
    Motion first, last;
    Vector momentum_sum;
    double log_weight = 0;
    Point choice;
    double choice_energy = 0;
  };

  void launch(const Point& point);
  double leapfrog(Particle& particle, double step);
  static void hold(Stretch& stretch, const Particle& particle, double energy);
  bool grow(Stretch& stretch, size_t depth, Particle& tip, double step);
  bool join(Stretch& earlier, Stretch& later, bool favour_later);

  Density& density_;
  const Metric& metric_;
  Random& random_;
  Particle ahead_, behind_;
  Stretch whole_;
  std::vector<Stretch> spares_;  ///< [depth]
  Vector scratch_;
  double initial_energy_ = 0;
  Transition transition_;
};

}  // namespace epipipe::nuts
