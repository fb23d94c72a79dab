// From a step's `each` to its jobs.
#pragma once

#include "core/pipeline/plan.hpp"
#include "core/pipeline/results.hpp"

namespace epipipe {

struct JobOutline {
  JobKeys columns;  ///< all that fill `{name}`
  JobKeys keys;     ///< those that identify the job
  std::optional<size_t> previous{};
};

struct Expansion {
  std::vector<std::string> keys;
  std::vector<JobOutline> jobs;
};

using StepResults = std::function<const StepResult&(const std::string& step)>;

/// Throws InputError if a step cannot have so many.
void check_job_count(double count);

/// Throws InputError. The steps that this one needs must have finished.
Expansion expand(const Step& step, const StepResults& result_of);

}  // namespace epipipe
