// The filter joined to a model: from parameters to the likelihood, its gradient and the states.
#pragma once

#include <epipipe/fit.hpp>
#include <epipipe/function.hpp>
#include <optional>

#include "filter.hpp"

namespace epipipe::kalman {

class Likelihood final : public Marginal {
 public:
  Likelihood(const epi_linear_gaussian_view& view, uint64_t seed);

  Marginal* clone() const override;
  double log_likelihood(const double* parameters, double* gradient) override;
  /// Gives NaN if the parameters make the data impossible.
  void draw_states(double* unknowns, uint64_t draw) override;

  /// Completes `fit.estimate`, which begins with the parameters, by the smoothed states, and adds the marginals of
  /// the signals. Returns the log likelihood.
  double describe(Fit& fit);

 private:
  /// The reverse derivative of the system, with two workspaces.
  struct Reverse {
    Caller probe;  ///< keeps weights on the transition alone
    Caller chain;
  };

  void evaluate_system(const double* parameters);
  bool probe_system(const double* parameters, double* scratch);
  double smooth(const double* parameters);
  template <class Value>
  void write_states(double* unknowns, Value value) const;

  const epi_linear_gaussian_view& view_;
  uint64_t seed_;
  Filter filter_;
  Caller system_;
  std::optional<Reverse> reverse_;  ///< none if there are no parameters
  System adjoint_;
  std::optional<std::vector<double>> smoothed_for_;
  double smoothed_log_likelihood_ = 0;
};

}  // namespace epipipe::kalman
