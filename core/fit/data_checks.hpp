// Looking over what a model observes before it is fitted; docs/checks.md describes the checks.
#pragma once

#include "core/fit/fitted_model.hpp"

namespace epipipe::fitting {

/// A warning for each series and check, unless the step has a policy for it. It changes nothing.
std::vector<Diagnostic> check_data(const ModelJob& job, const FittedModel& fitted);

}  // namespace epipipe::fitting
