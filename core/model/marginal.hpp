// A log density whose likelihood a back-end computes.
#pragma once

#include <epipipe/plugin.h>

#include <array>

namespace epipipe::model {

/// coordinates -> the EPI_DENSITY_TERMS terms, with a reverse derivative.
class MarginalDensity {
 public:
  /// `prior` is coordinates -> (terms without the likelihood, parameters).
  MarginalDensity(const epi_function* prior, const epi_marginal& marginal);
  MarginalDensity(const MarginalDensity&) = delete;
  MarginalDensity& operator=(const MarginalDensity&) = delete;

  const epi_function* get() const { return &value_; }

 private:
  class Workspace;

  const epi_function* prior_;
  const epi_marginal* marginal_;
  std::array<size_t, 2> input_sizes_, output_sizes_;
  epi_function value_{}, gradient_{};
};

}  // namespace epipipe::model
