// Bytecode as the text of an LLVM module.
#pragma once

#include <epipipe/detail/draft.h>

#include <optional>
#include <string>

namespace epipipe::jit {

/// A module with one function of that name, an `epi_machine_code`. None if an instruction is unknown.
std::optional<std::string> write_module(const epi_code& code, const std::string& name);

}  // namespace epipipe::jit
