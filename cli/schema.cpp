#include "core/pipeline/schema.hpp"

#include <fmt/core.h>

#include "cli/commands.hpp"

namespace epipipe::cli {

int schema_command(const Arguments& /*arguments*/, Session& session) {
  fmt::print("{}", pipeline_schema(session.toolkit().registry));
  return exit_done;
}

}  // namespace epipipe::cli
