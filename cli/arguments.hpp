// The command line.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace epipipe::cli {

enum ExitStatus { exit_done = 0, exit_failed = 1, exit_bad_input = 2 };

/// Each command reads those that it offers.
struct Arguments {
  std::string command;
  std::string subject;  ///< the pipeline, model or plugin
  std::optional<std::string> data_folder, out, backend, horizon, evaluator;
  std::vector<std::string> data_files, assignments, only, variants, plugins, job;
  std::string step, point;
  uint64_t jobs = 0;  ///< 0 for one a processor
  uint64_t seed = 1;
  bool force = false;
};

/// Empty if it asked for help or the version, which has then been printed. Throws InputError.
std::optional<Arguments> parse_arguments(int count, const char* const* words);

}  // namespace epipipe::cli
