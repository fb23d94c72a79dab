#include "filter.hpp"

#include <numeric>

namespace epipipe::lna {

static_assert(EPI_SCHEDULE_OUTPUTS == 7, "the calls below list the outputs of the schedule");

Filter::Filter(const epi_reactions_view& view, uint64_t seed, size_t solver_steps)
    : view_(view),
      seed_(seed),
      solver_steps_(solver_steps),
      plan_(view.schedule),
      schedule_(empty_schedule(view)),
      solver_(view, schedule_, true, solver_steps) {
  for (size_t step = 0; step < view.steps; ++step) updates_.emplace_back(view, step);
}

double Filter::run(const double* parameters, size_t steps, bool keep, Random* noise) {
  Schedule& s = schedule_;
  plan_({parameters}, {s[0].data(), s[1].data(), s[2].data(), s[3].data(), s[4].data(), s[5].data(), s[6].data()});
  Moments moments(view_.state_count, true);
  std::ranges::copy(schedule_[EPI_START], moments.path.begin());
  if (keep) {
    checkpoints_.resize(steps + 1, moments);
    checkpoints_.front() = moments;
  }
  fault_.reset();
  std::vector<double> variances(view_.state_count);
  double total = 0;
  for (size_t step = 0; step < steps; ++step) {
    solver_.advance(step, moments, noise);
    if (Update& update = updates_[step]; !update.empty()) {
      fault_ = update.predict(schedule_, moments, variances, noise);
      if (fault_) return -std::numeric_limits<double>::infinity();
      for (size_t i = 0; i < variances.size(); ++i) variances[i] = moments.at(i, i);
      total += update.log_density();
      update.correct(moments);
    }
    if (keep) checkpoints_[step + 1] = moments;
  }
  return total;
}

double Filter::log_likelihood(const double* parameters, double* gradient) {
  const double value = run(parameters, view_.fitted_steps, gradient != nullptr, nullptr);
  if (gradient == nullptr) return value;
  std::fill_n(gradient, view_.unknowns->parameter_count, 0.0);
  if (std::isfinite(value)) differentiate(parameters, gradient);
  return value;
}

/// Each step is solved again from its checkpoint, so that only one step's stages are ever held.
void Filter::differentiate(const double* parameters, double* gradient) {
  Schedule by = empty_schedule(view_);
  Moments adjoint(view_.state_count, true);
  for (size_t step = view_.fitted_steps; step-- > 0;) {
    const Moments& predicted = solver_.record(step, checkpoints_[step]);
    if (!updates_[step].empty()) updates_[step].retreat(schedule_, predicted, adjoint, by);
    solver_.retreat(step, adjoint, &by[EPI_LOCALS]);
  }
  std::copy_n(adjoint.path.begin(), by[EPI_START].size(), by[EPI_START].begin());
  if (!plan_reverse_) plan_reverse_.emplace(derivative(view_.schedule, EPI_REVERSE));
  (*plan_reverse_)(
      {parameters, by[0].data(), by[1].data(), by[2].data(), by[3].data(), by[4].data(), by[5].data(), by[6].data()},
      {nullptr, nullptr, nullptr, nullptr, nullptr, nullptr, nullptr, gradient});
}

/// Durbin and Koopman's simulation smoother in one pass each way. The smoother is linear, so a path drawn from the
/// model plus the smoothed rest of the data is a filter that is driven by that path's noise, smoothed: d + P r.
void Filter::draw_states(double* unknowns, uint64_t draw) {
  const size_t states = view_.state_count;
  double* deviations = unknowns + view_.unknowns->parameter_count;
  Random noise(mix_keys(seed_, "deviations"), draw);
  if (!std::isfinite(run(unknowns, view_.steps, true, draw == EPI_MEAN_OF_STATES ? nullptr : &noise))) {
    std::fill_n(deviations, states * view_.steps, std::numeric_limits<double>::quiet_NaN());
    return;
  }
  if (!path_solver_) path_solver_.emplace(view_, schedule_, false, solver_steps_);
  // r' = -J' r is also the equation of the mean path's adjoint.
  Moments pull(states, false);
  Moments start(states, false);
  for (size_t step = view_.steps; step-- > 0;) {
    const Moments& filtered = checkpoints_[step + 1];
    for (size_t i = 0; i < states; ++i) {
      const double* row = &filtered.matrix[i * filtered.side];
      deviations[i * view_.steps + step] = std::inner_product(row, row + states, pull.path.begin(), row[states]);
    }
    if (step == 0 || step >= view_.fitted_steps) continue;
    if (!updates_[step].empty()) updates_[step].retreat(pull.path);
    start.path = checkpoints_[step].path;
    path_solver_->record(step, start);
    path_solver_->retreat(step, pull, nullptr);
  }
}

}  // namespace epipipe::lna
