// Running the model jobs of plans on a Slurm cluster that shares the output folder.
//
// Results travel only through the cache. The submitting process surveys a plan by running it without its models:
// what is not in the cache is left pending. Each step's pending jobs become an array that waits for the arrays of the
// steps before it. A task repeats the command line, and so arrives at the same plans, and computes its share. Where a
// step's jobs depend on results that are still pending, another survey follows.
#pragma once

#include <span>

#include "core/pipeline/run.hpp"

namespace epipipe {

struct SlurmOptions {
  std::vector<std::string> command{};         ///< the program and its arguments; a task adds `--task FILE`
  std::vector<std::string> sbatch_options{};  ///< such as "--partition=short"
  size_t most_tasks = 0;                      ///< in an array; more jobs than that share tasks
};

/// Returns once every job is in the cache, as a result or a failure; or false, after bad input. Throws
/// std::runtime_error if Slurm refuses or its tasks do not run. Ctrl-C cancels what was submitted.
bool run_on_slurm(std::span<const Plan* const> plans, const SlurmOptions& slurm, const RunOptions& options,
                  const Cache& cache, const RunObserver& observer);

/// The work of one task of an array, whose number is in the environment.
void run_slurm_task(std::span<const Plan* const> plans, const std::filesystem::path& task_file, RunOptions options);

}  // namespace epipipe
