// Running each step once those that it needs have finished.
#pragma once

#include <atomic>

#include "core/pipeline/run.hpp"
#include "core/pipeline/step_run.hpp"
#include "core/pipeline/workers.hpp"

namespace epipipe {

/// A failed job holds back only what reads it. Bad input cancels the whole run, since nothing will be published.
class Scheduler {
 public:
  Scheduler(const Plan& plan, const RunOptions& options, Cache cache, const RunObserver& observer);

  /// Runs these steps, or all. `finished` is called on a worker thread for each, unless the run is cancelled.
  void run(const std::function<void(const Step&, const StepResult&)>& finished,
           const std::optional<std::set<std::string>>& only = {});

  const RunContext& context() const { return context_; }
  StepResults result_of() const;
  std::vector<StepResult>& results() { return results_; }
  Status status() const;

 private:
  struct StepState {
    size_t waiting_for = 0;  ///< steps at first, then its own jobs
    std::vector<size_t> dependents{};
    std::unique_ptr<StepRun> run{};
    std::vector<std::optional<size_t>> next_job{};  ///< in a sequence
    bool running = false;
  };

  void submit(std::function<void()> task);
  void start_step(size_t step);
  void run_job(size_t step, size_t job);
  void finish_step(size_t step);
  void show_progress();

  const Plan& plan_;
  const RunObserver& observer_;
  RunContext context_;
  std::function<void(const Step&, const StepResult&)> finished_;
  std::vector<StepResult> results_;
  std::atomic<bool> cancelled_ = false;

  std::mutex mutex_;  ///< guards the observer, the counts and the error
  std::vector<StepState> states_;
  size_t step_count_ = 0, steps_done_ = 0, jobs_known_ = 0, jobs_done_ = 0;
  std::exception_ptr error_;
  Workers workers_;  ///< last, so that its threads end before anything that they use
};

/// Fills the cache with these steps, or all, and neither says nor publishes anything.
std::vector<StepResult> run_quietly(const Plan& plan, const RunOptions& options, const Cache& cache,
                                    const std::optional<std::set<std::string>>& only = {});

}  // namespace epipipe
