// The arithmetic of one Runge-Kutta step and of its adjoint. With doubles it takes the step; with terms it writes
// the step out as a function, which can then be compiled as a whole.
#pragma once

#include <boost/numeric/odeint/stepper/runge_kutta_dopri5.hpp>

#include "core/graph/formula.hpp"
#include "core/graph/ode.hpp"

namespace epipipe::graph {

template <class Number>
class RungeKutta {
 public:
  using State = std::vector<Number>;

  /// A step reads `y` and writes `next_y`. The adaptive method also carries the slope on, and estimates its error.
  State y, slope, next_y, next_slope, error;

  RungeKutta(Method method, size_t states)
      : y(states),
        slope(states),
        next_y(states),
        next_slope(states),
        error(states),
        method_(method),
        tableau_(tableau_of(method)),
        n_(states),
        stages_(states * tableau_.stages) {}

  /// What the adjoint needs of a step: the states at each stage.
  size_t record_size() const { return stages_.size(); }

  /// `slopes(y, s, result)` evaluates the system.
  template <class Slopes>
  void advance(const Slopes& slopes, Number s, Number h, Number* record) {
    for (size_t k = 0; k < n_; ++k) record[k] = y[k];
    if (method_ != Method::dopri5) return advance_by_tableau(slopes, s, h, record);
    size_t stage = 1;
    const auto system = [&](const State& at, State& result, Number time) {
      for (size_t k = 0; k < n_ && stage < tableau_.stages; ++k) record[stage * n_ + k] = at[k];
      ++stage;
      slopes(at.data(), time, result.data());
    };
    dopri5_.do_step(system, y, slope, s, next_y, next_slope, h, error);
  }

  /// From the adjoint `y` of a step's end to that of its start, `next_y`. `pull(y, s, weights, result)` is the adjoint
  /// of the slopes; it must itself add up that of the parameters.
  template <class Pull>
  void replay(const Pull& pull, Number s, Number h, const Number* record) {
    for (size_t i = tableau_.stages; i-- > 0;) {
      for (size_t k = 0; k < n_; ++k) {
        Number weight = h * tableau_.b[i] * y[k];
        for (size_t j = tableau_.stages - 1; j > i; --j) weight += h * tableau_.a[j][i] * stages_[j * n_ + k];
        slope[k] = weight;
      }
      pull(record + i * n_, s + tableau_.c[i] * h, slope.data(), &stages_[i * n_]);
    }
    for (size_t k = 0; k < n_; ++k) {
      next_y[k] = y[k];
      for (size_t i = tableau_.stages; i-- > 0;) next_y[k] += stages_[i * n_ + k];
    }
  }

 private:
  template <class Slopes>
  void advance_by_tableau(const Slopes& slopes, Number s, Number h, Number* record) {
    const auto combine = [&](const std::array<double, 6>& weights, size_t stages, Number* result) {
      std::copy(y.begin(), y.end(), result);
      for (size_t j = 0; j < stages; ++j) {
        if (weights[j] == 0) continue;
        const Number factor = h * weights[j];
        for (size_t k = 0; k < n_; ++k) result[k] += factor * stages_[j * n_ + k];
      }
    };
    for (size_t i = 0; i < tableau_.stages; ++i) {
      combine(tableau_.a[i], i, record + i * n_);
      slopes(record + i * n_, s + tableau_.c[i] * h, &stages_[i * n_]);
    }
    combine(tableau_.b, tableau_.stages, next_y.data());
  }

  Method method_;
  const Tableau& tableau_;
  size_t n_;
  State stages_;  ///< the slope at each stage, or the adjoint of each stage's argument
  boost::numeric::odeint::runge_kutta_dopri5<State, double, State, Number> dopri5_;
};

}  // namespace epipipe::graph
