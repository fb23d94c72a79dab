// Running a plan.
#pragma once

#include "core/pipeline/plan.hpp"
#include "core/pipeline/results.hpp"

namespace epipipe {

struct RunOptions {
  std::filesystem::path out{};
  size_t threads = 1;
  uint64_t seed = 1;
  bool force = false;
};

struct Progress {
  size_t steps_done = 0, steps = 0, jobs_done = 0, jobs_known = 0;
  std::vector<std::string> running{};  ///< the steps that have begun
};

/// Its functions are never called at the same time.
struct RunObserver {
  /// `step` is empty for what concerns the whole run.
  std::function<void(const std::string& step, const std::vector<Notice>&)> notices = [](auto&&, auto&&) {};
  std::function<void(const Progress&)> progress = [](auto&&) {};
};

struct RunOutcome {
  /// The worst of all steps and the report. After bad input nothing was published.
  Status status = Status::ok;
  std::vector<StepResult> steps{};  ///< as in the plan
  bool has_report = false;
};

/// Throws InputError if the folder cannot be used, and std::system_error if writing fails.
RunOutcome run_pipeline(const Plan& plan, const RunOptions& options, const RunObserver& observer);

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
