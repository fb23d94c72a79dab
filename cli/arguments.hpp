// The command line.
#pragma once

#include <cstdint>
#include <epipipe/diagnostic.hpp>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace epipipe::cli {

enum ExitStatus { exit_done = 0, exit_failed = 1, exit_bad_input = 2 };

/// Each command reads those that it offers.
struct Arguments {
  std::string command;
  std::string subject;       ///< the pipeline, model or plugin
  std::string subject_type;  ///< what `--help` calls it, as "MODEL"
  std::optional<std::string> data_folder, out, backend, horizon, evaluator, format;
  std::vector<std::string> data_files, assignments, only, variants, plugins, job;
  std::string kind;  ///< of what `new` makes
  std::string step, point;
  uint64_t jobs = 0;  ///< 0 for one a processor
  uint64_t seed = 1;
  bool force = false;
  bool json = false;
  std::optional<std::string> library, sample;  ///< what `plugins --check` tries, and on which file
  uint64_t unused_days = 0;                    ///< of the entries that `clean` removes

  std::map<std::string, std::optional<std::string>> period;  ///< of a back-test: first, last, every
  std::vector<std::string> hidden;

  std::optional<std::string> executor;
  std::map<std::string, std::optional<std::string>> sbatch;  ///< by sbatch's name for the option
  uint64_t tasks = 200;
  std::optional<std::string> task;  ///< this process is a task of a Slurm array, with this task file
  std::vector<std::string> words;   ///< the command line itself, for tasks to repeat
};

/// For a command line that cannot be followed.
InputError usage_error(const std::string& headline, const std::string& help);

/// Empty if it asked for help or the version, which has then been printed. Throws InputError.
std::optional<Arguments> parse_arguments(const std::vector<std::string>& words);

}  // namespace epipipe::cli
