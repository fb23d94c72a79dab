// Running a plan.
#pragma once

#include <chrono>

#include "core/pipeline/plan.hpp"
#include "core/pipeline/results.hpp"

namespace epipipe {

/// The model jobs that this process computes, where others compute the rest.
struct Share {
  std::string step{};
  std::set<size_t> jobs{};
  /// Stored as a job's failure until its result replaces that, in case the process is killed.
  Diagnostic if_lost{};
};

struct RunOptions {
  std::filesystem::path out{};
  size_t threads = 1;
  uint64_t seed = 1;
  bool force = false;
  std::optional<Share> share{};
  /// These two stay the same when the run starts again after a crash.
  uint64_t run = Cache::new_run();
  std::chrono::system_clock::time_point start = std::chrono::system_clock::now();
};

/// Its functions are never called at the same time.
struct RunObserver {
  /// `step` is empty for what concerns the whole run.
  std::function<void(const std::string& step, const std::vector<Notice>&)> notices = [](auto&&, auto&&) {};
  std::function<void(const std::string& line)> progress = [](auto&&) {};
};

struct RunOutcome {
  /// The worst of all steps and the report. After bad input nothing was published.
  Status status = Status::ok;
  std::vector<StepResult> steps{};  ///< as in the plan
  bool has_report = false;
  uint64_t cache_bytes = 0;
};

/// Work on the cache that precedes a run. It returns false after bad input, which it has reported.
using Preparation = std::function<bool(const Cache&)>;

/// Throws InputError if the folder cannot be used, and std::system_error if writing fails.
RunOutcome run_pipeline(const Plan& plan, const RunOptions& options, const RunObserver& observer,
                        const Preparation& prepare);

struct PointRequest {
  std::string step;
  std::vector<Assignment> job;  ///< chooses among the step's jobs by their keys
  std::string point_file;
};

struct PointOutcome {
  Status status = Status::ok;  ///< of the steps that had to run first
  std::string json{};
};

/// The log density of a model step at a point. It runs the steps before that one, but publishes nothing.
PointOutcome evaluate_point(const Plan& plan, const RunOptions& options, const PointRequest& request,
                            const RunObserver& observer);

}  // namespace epipipe
