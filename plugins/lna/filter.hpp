// The linear-noise likelihood: a Kalman filter on the deviation from a mean path that the data never corrects.
#pragma once

#include <epipipe/fit.hpp>

#include "solver.hpp"
#include "update.hpp"

namespace epipipe::lna {

class Filter : public Marginal {
 public:
  Filter(const epi_reactions_view& view, uint64_t seed, size_t solver_steps);
  Filter(const Filter&) = delete;
  Filter& operator=(const Filter&) = delete;

  Marginal* clone() const override { return new Filter(view_, seed_, solver_steps_); }
  double log_likelihood(const double* parameters, double* gradient) override;

  /// A draw of the deviations given all observations, or for EPI_MEAN_OF_STATES their mean.
  void draw_states(double* unknowns, uint64_t draw) override;

  /// Of the last evaluation.
  const std::optional<Fault>& fault() const { return fault_; }
  const std::vector<Update>& updates() const { return updates_; }

 private:
  double run(const double* parameters, size_t steps, bool keep, Random* noise);
  void differentiate(const double* parameters, double* gradient);

  const epi_reactions_view& view_;
  uint64_t seed_;
  size_t solver_steps_;
  Caller plan_;
  std::optional<Caller> plan_reverse_;
  Schedule schedule_;
  Solver solver_;
  std::optional<Solver> path_solver_;
  std::vector<Update> updates_;
  std::vector<Moments> checkpoints_;  ///< at the start, and after the update of each step
  std::optional<Fault> fault_;
};

}  // namespace epipipe::lna
