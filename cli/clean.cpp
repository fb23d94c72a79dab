// `epipipe clean`: frees the disk of a results folder's cache.
#include <fmt/core.h>

#include "cli/commands.hpp"
#include "core/pipeline/output_folder.hpp"
#include "core/pipeline/upkeep.hpp"

namespace epipipe::cli {

int clean_command(const Arguments& arguments, Session& /*session*/) {
  const std::string& out = arguments.subject;
  std::error_code error;
  if (out.empty() || !std::filesystem::is_regular_file(lock_file(out), error)) {
    throw InputError(Diagnostic{.code = "missing-folder",
                                .headline = '`' + out + "` holds no cache of epipipe",
                                .help = "give the folder that a run wrote to, as in `epipipe clean results/NAME`"});
  }
  const OutputFolder held(out, {});
  const CacheSize size = tidy_cache(out, arguments.unused_days);
  constexpr double megabyte = 1e6;
  fmt::print("Removed {:.1f} MB of the cache and kept {:.1f} MB. The results are unchanged.\n",
             static_cast<double>(size.removed) / megabyte, static_cast<double>(size.kept) / megabyte);
  return exit_done;
}

}  // namespace epipipe::cli
