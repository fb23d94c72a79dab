// A JSON Schema of pipeline files, for editors and other tools.
#pragma once

#include "core/plugin/registry.hpp"

namespace epipipe {

/// In draft 7, from the option tables of these plugins. It accepts all that a plan does, and refuses what those
/// tables do: unknown, missing and mistyped options.
std::string pipeline_schema(const Registry& registry);

}  // namespace epipipe
