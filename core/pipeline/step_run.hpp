// The jobs of one step: what they read, whether the cache has them, and running them if not.
#pragma once

#include "core/fit/model_job.hpp"
#include "core/pipeline/expand.hpp"
#include "core/pipeline/run.hpp"
#include "core/pipeline/step_input.hpp"

namespace epipipe {

/// What all steps of a run share.
class RunContext {
 public:
  RunContext(const Plan& run_plan, Cache run_cache) : plan(run_plan), cache(std::move(run_cache)) {}

  /// Of a data file, a plugin or the program; each is read once. Throws InputError.
  Digest file_digest(const std::string& path) const;

  const Plan& plan;
  Cache cache;
  uint64_t seed = 0;
  std::optional<Share> share{};
  JobServices services{};

 private:
  mutable std::mutex mutex_;
  mutable std::map<std::string, Digest> digests_;
};

class StepRun {
 public:
  /// Gives `result` its keys and a record for each job. Throws InputError.
  StepRun(const Step& step, const RunContext& context, const StepResults& result_of, StepResult& result);

  /// The job that must finish first, in a `sequence`.
  std::optional<size_t> previous(size_t job) const { return jobs_[job].previous; }

  /// Fills the job's record. Different jobs may run at once. Throws only if the cache cannot be written or read.
  void run(size_t job);

  ModelJob model_job(size_t job) const;

 private:
  struct Job {
    Recipe recipe;
    std::optional<size_t> previous;
  };

  /// A fit survives when its rows move within their file, unless it names their lines. For other jobs the two are
  /// equal.
  struct CacheKeys {
    Digest usual, citing_rows;
  };

  const JobKeys& keys(size_t job) const { return result_.jobs[job].keys; }
  uint64_t seed(size_t job) const;
  std::vector<std::string> tables_read(const Reference& reference) const;

  bool awaits_input(size_t job) const;
  bool inspect_inputs(size_t job, std::vector<Diagnostic>& remarks) const;
  void describe_inputs(size_t job, bool with_origins, Encoder& key) const;
  Digest cache_key(size_t job, bool with_origins) const;
  CacheKeys cache_keys(size_t job) const;

  std::vector<FinishedJob> finished_jobs(size_t job, const Reference& reference) const;
  JobResult compute(size_t job) const;
  JobResult call_plugin(size_t job) const;
  JobResult failure(std::vector<Diagnostic> reasons) const;
  void compute_and_store(size_t job, const CacheKeys& keys);
  void obtain(size_t job, std::vector<Diagnostic>& remarks);

  const Step& step_;
  const RunContext& context_;
  StepResult& result_;
  std::vector<Job> jobs_;
  std::map<std::string, StepInput> inputs_;
};

}  // namespace epipipe
