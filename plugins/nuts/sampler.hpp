// The whole of a fit: start, warm-up, sampling until the draws are good enough, and the verdict.
#pragma once

#include <epipipe/job.hpp>

namespace epipipe::nuts {

void run_sampler(const Job& job);

}  // namespace epipipe::nuts
