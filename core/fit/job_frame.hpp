// What model and scenario jobs share: timing, turning faults into a status, and the row of fit.csv.
#pragma once

#include "core/fit/model_job.hpp"

namespace epipipe::fitting {

/// Fills `result` and returns the job's statistics: one row, or no columns.
using JobWork = std::function<Table(const ModelJob& job, JobResult& result)>;

/// Never throws. The work gets a copy of the job whose parallel tasks are timed too.
JobResult run_framed(const ModelJob& job, const JobWork& work);

}  // namespace epipipe::fitting
