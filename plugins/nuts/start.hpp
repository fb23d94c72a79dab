// Where the chains begin, in which coordinates and with which metric.
#pragma once

#include <epipipe/job.hpp>

#include "density.hpp"
#include "settings.hpp"
#include "watch.hpp"

namespace epipipe::nuts {

/// What is known of the posterior before warm-up, from least to most.
enum class Knowledge : uint8_t { none, optimum, draws };

/// How many draws a metric that rests on this knowledge is worth.
double trust_in(Knowledge knowledge);

struct Start {
  Posterior posterior{};
  Metric metric{};
  std::vector<Vector> positions{};  ///< [chain]
  Knowledge knowledge = Knowledge::none;
  size_t evaluations = 0;
  bool moves_flows = false;
};

/// Throws InputError, with the view's explanation, if the density is not finite at any point that it tries.
Start find_start(const Job& job, const Settings& settings, const Watch& watch);

}  // namespace epipipe::nuts
