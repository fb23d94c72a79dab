// A slow twin of the Kalman filter. Every state is a mean plus a row of weights on all the model's standard normal
// noises, and conditioning on an observation projects its row out of the others.
#pragma once

#include <cmath>
#include <numbers>
#include <numeric>
#include <vector>

#include "plugins/kalman/filter.hpp"

namespace epipipe::test {

class DenseGaussian {
 public:
  DenseGaussian(const epi_linear_gaussian_view& view, const kalman::System& system)
      : view_(view), system_(system), size_(view.state_count) {
    states_.assign((view.steps + 1) * size_,
                   {0, Weights(view.initial_noise_count + view.steps * view.noise_count + 1)});
    for (size_t i = 0; i < size_; ++i) {
      states_[i].mean = system[EPI_INITIAL_MEAN][i];
      for (size_t j = 0; j < view.initial_noise_count; ++j) {
        states_[i].weights[j] = system[EPI_INITIAL_LOADING][i * view.initial_noise_count + j];
      }
    }
    for (size_t step = 1; step <= view.steps; ++step) advance(step);
    for (size_t step = 1; step <= view.fitted_steps; ++step) {
      for (size_t j = 0; j < view.observed_count; ++j) observe(step, j);
    }
  }

  long double log_likelihood() const { return log_likelihood_; }
  /// States are numbered step * state_count + state.
  double mean(size_t state) const { return static_cast<double>(states_[state].mean); }
  double covariance(size_t a, size_t b) const {
    return static_cast<double>(dot(states_[a].weights, states_[b].weights));
  }

 private:
  using Weights = std::vector<long double>;
  struct Variable {
    long double mean;
    Weights weights;
  };

  static long double dot(const Weights& a, const Weights& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0L);
  }

  static void add(Weights& target, long double factor, const Weights& source) {
    for (size_t i = 0; i < target.size(); ++i) target[i] += factor * source[i];
  }

  const double* at(size_t part, size_t step, size_t size) const {
    return system_[part].data() + (system_[part].size() > size ? (step - 1) * size : 0);
  }

  void advance(size_t step) {
    const size_t noises = view_.noise_count;
    for (size_t i = 0; i < size_; ++i) {
      Variable& state = states_[step * size_ + i];
      state.mean = at(EPI_INPUT, step, size_)[i];
      for (size_t j = 0; j < size_; ++j) {
        const double factor = at(EPI_TRANSITION, step, size_ * size_)[i * size_ + j];
        state.mean += factor * states_[(step - 1) * size_ + j].mean;
        add(state.weights, factor, states_[(step - 1) * size_ + j].weights);
      }
      for (size_t j = 0; j < noises; ++j) {
        state.weights[view_.initial_noise_count + (step - 1) * noises + j] =
            at(EPI_LOADING, step, size_ * noises)[i * noises + j];
      }
    }
  }

  void observe(size_t step, size_t series) {
    const double value = view_.observations[(step - 1) * view_.observed_count + series];
    if (std::isnan(value)) return;
    for (Variable& state : states_) state.weights.push_back(0);
    Variable seen = states_[step * size_ + view_.observed_state[series]];
    seen.weights.back() = at(EPI_OBSERVATION_SD, step, view_.observed_count)[series];
    const long double variance = dot(seen.weights, seen.weights);
    const long double error = value - seen.mean;
    log_likelihood_ -= (std::log(2 * std::numbers::pi_v<long double> * variance) + error * error / variance) / 2;
    for (Variable& state : states_) {
      const long double gain = dot(state.weights, seen.weights) / variance;
      state.mean += gain * error;
      add(state.weights, -gain, seen.weights);
    }
  }

  const epi_linear_gaussian_view& view_;
  const kalman::System& system_;
  size_t size_;
  std::vector<Variable> states_;
  long double log_likelihood_ = 0;
};

}  // namespace epipipe::test
