#include "chain.hpp"

#include "settings.hpp"

namespace epipipe::nuts {

Chain::Chain(const Posterior& posterior, const Metric& metric, Vector position, Random random, size_t max_depth)
    : density_(posterior),
      to_unknowns_(posterior.view->to_unknowns),
      random_(random),
      trajectory_(density_, metric, random_, max_depth),
      point_(density_.at(std::move(position))) {}

void Chain::use_plan(std::shared_ptr<const CentringPlan> plan, const Point& refuge) {
  Vector coordinates = density_.coordinates(point_.position);
  density_.use_plan(std::move(plan));
  point_ = density_.at(density_.position(std::move(coordinates)));
  if (point_.log_density == rejected) point_ = refuge;
}

Transition Chain::advance(double step_size) {
  constexpr size_t longest_trail = 500;
  const Transition transition = trajectory_.advance(point_, step_size);
  if (trail_.positions.size() < longest_trail) {
    trail_.positions.push_back(point_.position);
    trail_.gradients.push_back(point_.gradient);
  }
  return transition;
}

// Robbins and Monro's iteration on the log step size, averaged over its last two thirds. It swings less than dual
// averaging, which matters in windows of a few dozen iterations.
double Chain::tune(size_t iterations, double step_size, double target_accept, const std::function<bool()>& stop) {
  const double gain = 0.6 / std::sqrt(1 - target_accept);
  double log_step = std::log(step_size);
  double mean = log_step;
  const size_t unsettled = iterations / 3;
  for (size_t i = 0; i < iterations && !stop(); ++i) {
    const double excess = advance(std::exp(log_step)).acceptance - target_accept;
    log_step += gain * excess / std::pow(static_cast<double>(i + 3), 0.6);
    mean += (log_step - mean) / static_cast<double>(i < unsettled ? 1 : i + 1 - unsettled);
  }
  return std::exp(mean);
}

void Chain::sample(size_t count, double step_size, const std::function<bool()>& stop) {
  const size_t size = to_unknowns_.output_size(0);
  std::vector<Transition>& transitions = draws_.transitions;
  while (transitions.size() < count && !(stop() && transitions.size() >= fewest_samples)) {
    transitions.push_back(advance(step_size));
    draws_.unknowns.resize(transitions.size() * size);
    to_unknowns_({density_.coordinates(point_.position).data()}, {&draws_.unknowns[(transitions.size() - 1) * size]});
  }
}

Trail Chain::take_trail(size_t most) {
  Trail thinned;
  const size_t length = trail_.positions.size();
  const size_t count = std::min(length, most);
  for (size_t i = 0; i < count; ++i) {
    thinned.positions.push_back(std::move(trail_.positions[i * length / count]));
    thinned.gradients.push_back(std::move(trail_.gradients[i * length / count]));
  }
  trail_ = {};
  return thinned;
}

}  // namespace epipipe::nuts
