// Signs that a finished fit or simulation is not to be believed, whatever its back-end says.
#pragma once

#include "core/fit/summary.hpp"

namespace epipipe::fitting {

/// A warning for each compartment that falls below zero, at the estimate or in some of the paths.
std::vector<Diagnostic> check_compartments(const Paths& paths);

/// A warning for each observed series that lies outside its own predictive range far too often.
std::vector<Diagnostic> check_coverage(const FittedModel& fitted, const Summary& summary);

}  // namespace epipipe::fitting
