// The options of the back-end.
#pragma once

#include <epipipe/plugin.hpp>
#include <optional>

#include "metric.hpp"

namespace epipipe::nuts {

/// A chain with fewer draws cannot be diagnosed.
inline constexpr size_t fewest_samples = 8;
inline constexpr double highest_target_accept = 0.999;

struct Settings {
  size_t chains = 0;
  std::optional<size_t> warmup;
  size_t samples = 0, max_samples = 0;
  double target_ess = 0;
  std::optional<double> time_limit;
  double target_accept = 0;
  size_t max_depth = 0;
  size_t retries = 0;
  MetricKind metric = MetricKind::automatic;
  bool centring = true;
  bool moves_flows = true;  ///< where a walk drives one; no option sets it
};

std::vector<Option> options();
/// Throws InputError for every value that is out of its range.
Settings read_settings(const Job& job);
const char* name_of(MetricKind kind);

}  // namespace epipipe::nuts
