// When a job has to stop.
#pragma once

#include <chrono>
#include <epipipe/job.hpp>
#include <optional>

namespace epipipe::nuts {

class Watch {
 public:
  Watch(const Job& job, std::optional<double> seconds) : job_(job), seconds_(seconds) {}

  /// Whether this share of the time limit has passed. Throws once the run is cancelled.
  bool past(double share) const {
    if (job_.cancelled()) throw std::runtime_error("sampling was interrupted");
    return seconds_ && std::chrono::duration<double>(Clock::now() - start_).count() > share * *seconds_;
  }

 private:
  using Clock = std::chrono::steady_clock;

  const Job& job_;
  std::optional<double> seconds_;
  Clock::time_point start_ = Clock::now();
};

}  // namespace epipipe::nuts
