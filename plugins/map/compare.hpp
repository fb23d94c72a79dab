// The table step `compare`: fits of several models to the same data, side by side.
#pragma once

#include <epipipe/job.hpp>

namespace epipipe::map {

void compare(const Job& job);

}  // namespace epipipe::map
