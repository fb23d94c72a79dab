// Waiting times, and how they become a weight for each lag.
#pragma once

#include "core/distributions/distribution.hpp"

namespace epipipe::distributions {

enum class Rule { censored, midpoint, floor };

struct Delay {
  /// It is the sum of these continuous times, or these weights from the first lag on, or the sum of the lags of
  /// these delays.
  std::vector<Distribution> times{};
  std::vector<Term> listed{};
  std::vector<Delay> stages{};

  graph::Range lags{0, graph::far};
  Rule rule = Rule::censored;
  bool normalise = false;
  bool is_survival = false;  ///< its weights are P(lag > k)
};

/// The array is 0 outside the lags.
struct Weights {
  graph::ArrayId array = graph::none;
  graph::Range lags{};
};

Weights weights_of(const Delay& delay, graph::Function& function);

}  // namespace epipipe::distributions
