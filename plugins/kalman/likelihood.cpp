#include "likelihood.hpp"

namespace epipipe::kalman {

Likelihood::Likelihood(const epi_linear_gaussian_view& view, uint64_t seed)
    : view_(view), seed_(seed), filter_(view), system_(view.system) {
  if (view.unknowns->parameter_count == 0) return;
  const epi_function* reverse = derivative(view.system, EPI_REVERSE);
  reverse_.emplace(Reverse{Caller(reverse), Caller(reverse)});
  Random random(0);
  std::vector<double> weights(system_.output_size(EPI_TRANSITION));
  for (double& weight : weights) weight = random.normal();
  reverse_->probe({nullptr, nullptr, nullptr, nullptr, weights.data(), nullptr, nullptr},
                  {nullptr, nullptr, nullptr, nullptr, nullptr, nullptr, nullptr});
}

Marginal* Likelihood::clone() const { return new Likelihood(view_, seed_); }

void Likelihood::evaluate_system(const double* parameters) {
  System& s = filter_.system();
  system_({parameters}, {s[0].data(), s[1].data(), s[2].data(), s[3].data(), s[4].data(), s[5].data()});
}

/// Evaluates the system, and returns whether its transition changes with the parameters here. If it does, so does a
/// sum of its entries with arbitrary weights.
bool Likelihood::probe_system(const double* parameters, double* scratch) {
  System& s = filter_.system();
  reverse_->probe({parameters, nullptr, nullptr, nullptr, nullptr, nullptr, nullptr},
                  {s[0].data(), s[1].data(), s[2].data(), s[3].data(), s[4].data(), s[5].data(), scratch});
  return std::any_of(scratch, scratch + view_.unknowns->parameter_count, [](double slope) { return slope != 0; });
}

double Likelihood::log_likelihood(const double* parameters, double* gradient) {
  smoothed_for_.reset();
  if (gradient == nullptr || !reverse_) {
    evaluate_system(parameters);
    return filter_.fit();
  }
  const bool transition_moves = probe_system(parameters, gradient);
  const double value = filter_.fit();
  if (!std::isfinite(value)) return value;
  filter_.differentiate(transition_moves, adjoint_);
  const System& a = adjoint_;
  reverse_->chain({parameters, a[0].data(), a[1].data(), a[2].data(), a[3].data(), a[4].data(), a[5].data()},
                  {nullptr, nullptr, nullptr, nullptr, nullptr, nullptr, gradient});
  return value;
}

double Likelihood::smooth(const double* parameters) {
  const std::vector<double> wanted(parameters, parameters + view_.unknowns->parameter_count);
  if (smoothed_for_ != wanted) {
    evaluate_system(parameters);
    smoothed_log_likelihood_ = filter_.smooth();
    smoothed_for_ = wanted;
  }
  return smoothed_log_likelihood_;
}

template <class Value>
void Likelihood::write_states(double* unknowns, Value value) const {
  for (size_t state = 0; state < view_.state_count; ++state) {
    if (view_.initial_unknown[state] >= 0) unknowns[view_.initial_unknown[state]] = value(0, state);
    if (view_.first_unknown[state] < 0) continue;
    double* const series = unknowns + view_.first_unknown[state];
    for (size_t step = 1; step <= view_.fitted_steps; ++step) series[step - 1] = value(step, state);
  }
}

void Likelihood::draw_states(double* unknowns, uint64_t draw) {
  if (!std::isfinite(smooth(unknowns))) {
    write_states(unknowns, [](size_t /*step*/, size_t /*state*/) { return missing; });
    return;
  }
  Random random(mix_keys(seed_, "states"), draw);
  const Slice states = filter_.draw(random);
  write_states(unknowns, [&](size_t step, size_t state) { return states.row(step)[state]; });
}

double Likelihood::describe(Fit& fit) {
  const double value = smooth(fit.estimate.data());
  if (!std::isfinite(value)) return value;
  fit.estimate.resize(view_.unknowns->count);
  write_states(fit.estimate.data(), [&](size_t step, size_t state) { return filter_.mean(step, state); });
  const std::span<const size_t> signals(view_.signal_state, view_.signal_count);
  for (size_t step = 1; step <= view_.steps; ++step) {
    for (const size_t state : signals) fit.signal_mean.push_back(filter_.mean(step, state));
  }
  fit.signal_sd = filter_.standard_deviations(signals);
  return value;
}

}  // namespace epipipe::kalman
