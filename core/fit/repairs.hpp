// The changes to its data that a model step asks for, and the record of them.
#pragma once

#include "core/fit/input_values.hpp"

namespace epipipe::fitting {

/// The policy that an option such as `negative` has for a series; empty if none. A lone policy is for all that are
/// observed.
std::string policy_of(const Value& options, const std::string& option, const std::string& series, bool observed);

/// Applies the step's policies to one input, but `duplicates`, which acts while the rows are read.
void repair(const Value& options, const InputShape& shape, InputValues& series, std::vector<Repair>& repairs);

/// One for each input and option.
std::vector<Diagnostic> repair_notes(const std::vector<Repair>& repairs, const Calendar& calendar);

/// For repairs.csv.
Table repair_table(const std::vector<Repair>& repairs, const Calendar& calendar);

}  // namespace epipipe::fitting
