// Machine code for bytecode, or a refusal that leaves the work to the interpreter.
#pragma once

#include <epipipe/detail/draft.h>

namespace epipipe::jit {

/// The first call loads LLVM. Any thread may call it.
epi_machine_code generate(const epi_code* code) noexcept;

}  // namespace epipipe::jit
