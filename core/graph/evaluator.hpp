// Choosing how the sequential parts of every program run.
#pragma once

namespace epipipe::graph {

/// `extension` is an `epi_code_generator`, or nullptr for the interpreter alone. Code is generated once it has
/// been interpreted for about as long as generating it takes, or with `at_once` when it first runs.
void use_code_generator(const void* extension, bool at_once = false);

}  // namespace epipipe::graph
