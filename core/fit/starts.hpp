// Where a back-end starts.
#pragma once

#include "core/fit/fitted_model.hpp"

namespace epipipe::fitting {

struct Starts {
  std::vector<std::vector<double>> points{};  ///< at least one; NaN where the model's own start applies
  bool are_draws = false;
};

/// From the option `starts`. Throws InputError.
Starts read_starts(const ModelJob& job, const FittedModel& fitted);

/// Writes the entries of `set` that name unknowns into a vector of them.
void set_unknowns(const ModelJob& job, const FittedModel& fitted, std::vector<double>& point);

}  // namespace epipipe::fitting
