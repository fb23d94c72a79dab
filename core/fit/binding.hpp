// From a job's options and tables to the numbers that a model is bound to.
#pragma once

#include "core/fit/fitted_model.hpp"

namespace epipipe::fitting {

/// Gives `fitted` its bindings and repairs. Throws InputError. Notes on what was assumed or repaired go to `messages`.
void bind_job(const ModelJob& job, FittedModel& fitted, std::vector<Diagnostic>& messages);

/// The bindings of a finished fit, with the inputs that a scenario job gives in place of its own.
Bindings rebind(const ModelJob& job, const ModelSpec& spec, Bindings fitted, std::vector<Diagnostic>& messages);

}  // namespace epipipe::fitting
