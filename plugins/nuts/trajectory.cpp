#include "trajectory.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace epipipe::nuts {
namespace {

/// An error in the energy beyond this is a divergence.
constexpr double largest_energy_error = 1000;

}  // namespace

Vector standard_normals(Random& random, size_t count) {
  Vector normals(count);
  for (double& normal : normals) normal = random.normal();
  return normals;
}

Trajectory::Trajectory(Density& density, const Metric& metric, Random& random, size_t max_depth)
    : density_(density), metric_(metric), random_(random), scratch_(2 * density.dimension()) {
  const Vector blank(density.dimension());
  ahead_ = {{blank, blank}, {blank, blank}, blank};
  hold(whole_, ahead_, 0);
  spares_.assign(max_depth, whole_);
}

/// Puts `ahead_` at the point, with a fresh momentum.
void Trajectory::launch(const Point& point) {
  Motion& motion = ahead_.motion;
  ahead_.point = point;
  motion.momentum = metric_.momentum(standard_normals(random_, density_.dimension()));
  metric_.velocity(motion.momentum, motion.velocity, scratch_);
  metric_.velocity(point.gradient, ahead_.acceleration, scratch_);
  initial_energy_ = dot(motion.momentum, motion.velocity) / 2 - point.log_density;
}

/// Returns the energy, which is infinite where the point is rejected.
double Trajectory::leapfrog(Particle& particle, double step) {
  Point& point = particle.point;
  Motion& motion = particle.motion;
  const auto kick = [&] {
    add_multiple(motion.momentum, step / 2, point.gradient);
    add_multiple(motion.velocity, step / 2, particle.acceleration);
  };
  kick();
  add_multiple(point.position, step, motion.velocity);
  point.log_density = density_(point.position.data(), point.gradient.data());
  if (point.log_density == rejected) return -rejected;
  metric_.velocity(point.gradient, particle.acceleration, scratch_);
  kick();
  const double twice_kinetic = dot(motion.momentum, motion.velocity);
  return twice_kinetic >= 0 ? twice_kinetic / 2 - point.log_density : -rejected;  // else it overflowed
}

void Trajectory::hold(Stretch& stretch, const Particle& particle, double energy) {
  stretch.first = stretch.last = particle.motion;
  stretch.momentum_sum = particle.motion.momentum;
  stretch.log_weight = -energy;
  stretch.choice = particle.point;
  stretch.choice_energy = energy;
}

/// Fills the stretch with the next 2^depth states; false if they diverge or turn back within themselves.
bool Trajectory::grow(Stretch& stretch, size_t depth, Particle& tip, double step) {
  if (depth > 0) {
    Stretch& later = spares_[depth - 1];
    return grow(stretch, depth - 1, tip, step) && grow(later, depth - 1, tip, step) && join(stretch, later, false);
  }
  const double energy = leapfrog(tip, step);
  ++transition_.steps;
  transition_.acceptance += energy > initial_energy_ ? std::exp(initial_energy_ - energy) : 1;
  transition_.divergent = energy - initial_energy_ > largest_energy_error;
  hold(stretch, tip, energy);
  return !transition_.divergent;
}

/// Appends `later`, which is spent afterwards; false if the result turns back.
bool Trajectory::join(Stretch& earlier, Stretch& later, bool favour_later) {
  const double gap = later.log_weight - earlier.log_weight;
  const double odds = std::exp(-std::abs(gap));  // of the lighter against the heavier
  const double relative = gap > 0 ? 1 : odds;
  if (random_.uniform() < (favour_later ? relative : relative / (1 + odds))) {
    std::swap(earlier.choice, later.choice);
    earlier.choice_energy = later.choice_energy;
  }
  earlier.log_weight = std::max(earlier.log_weight, later.log_weight) + std::log1p(odds);

  // Each part with the nearest state of the other must go on too, or a full turn could pass unseen between them.
  const auto goes_on = [](const Motion& one_end, const Motion& other_end, const Vector& sum, const Vector& rest) {
    return dot(one_end.velocity, sum) + dot(one_end.velocity, rest) > 0 &&
           dot(other_end.velocity, sum) + dot(other_end.velocity, rest) > 0;
  };
  const bool straight = goes_on(earlier.first, later.last, earlier.momentum_sum, later.momentum_sum) &&
                        goes_on(earlier.first, later.first, earlier.momentum_sum, later.first.momentum) &&
                        goes_on(earlier.last, later.last, later.momentum_sum, earlier.last.momentum);
  add_multiple(earlier.momentum_sum, 1, later.momentum_sum);
  std::swap(earlier.last, later.last);
  return straight;
}

Transition Trajectory::advance(Point& point, double step_size) {
  transition_ = {.step_size = step_size};
  launch(point);
  behind_ = ahead_;
  hold(whole_, ahead_, initial_energy_);
  bool last_is_ahead = true;
  while (transition_.depth < spares_.size()) {
    const bool forwards = random_.uniform() < 0.5;
    if (forwards != std::exchange(last_is_ahead, forwards)) std::swap(whole_.first, whole_.last);
    Stretch& added = spares_[transition_.depth];
    if (!grow(added, transition_.depth, forwards ? ahead_ : behind_, forwards ? step_size : -step_size)) break;
    ++transition_.depth;
    if (!join(whole_, added, true)) break;
  }
  std::swap(point, whole_.choice);
  transition_.log_density = point.log_density;
  transition_.energy = whole_.choice_energy;
  transition_.acceptance /= static_cast<double>(transition_.steps);
  return transition_;
}

double Trajectory::plausible_step_size(const Point& point, double step_size) {
  constexpr int most_doublings = 40;
  const auto accepted = [&](double step) {
    launch(point);
    return initial_energy_ - leapfrog(ahead_, step) > std::log(0.8);
  };
  const bool too_small = accepted(step_size);
  for (int doubling = 0; doubling < most_doublings; ++doubling) {
    const double next = too_small ? 2 * step_size : step_size / 2;
    if (accepted(next) != too_small) return std::min(step_size, next);
    step_size = next;
  }
  return step_size;
}

}  // namespace epipipe::nuts
