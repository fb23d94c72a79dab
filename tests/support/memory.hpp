// Bounds on the memory of a run.
#pragma once

#include <limits>

namespace epipipe::test {

/// A sanitizer multiplies the memory of a program, so there no bound says anything.
constexpr double memory_bound([[maybe_unused]] double megabytes) {
#ifdef EPIPIPE_SANITIZED
  return std::numeric_limits<double>::infinity();
#else
  return megabytes;
#endif
}

}  // namespace epipipe::test
