// What `check --json` prints when the check itself ends in a fault.
#pragma once

#include <epipipe/diagnostic.hpp>

namespace epipipe::cli {

/// `file` is empty if the command line could not be read.
void print_failed_check(const std::string& file, const std::vector<Diagnostic>& faults);

}  // namespace epipipe::cli
