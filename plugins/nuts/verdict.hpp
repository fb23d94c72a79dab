// Whether draws can be trusted, and if not, what to try.
#pragma once

#include <epipipe/convergence.hpp>

#include "settings.hpp"
#include "trajectory.hpp"

namespace epipipe::nuts {

inline constexpr double largest_rhat = 1.01;
/// The share of divergent transitions from which a fit has failed.
inline constexpr double failing_divergence_share = 0.01;

/// Chains of equal length, one after another.
struct Sample {
  const epi_unknowns* unknowns = nullptr;
  size_t chains = 0, length = 0;
  Vector draws{};  ///< [chain][draw][unknown]
  std::vector<Transition> transitions{};
};

struct Verdict {
  std::vector<Convergence> by_unknown{};
  double max_rhat = 0, min_ess_bulk = 0, min_ess_tail = 0, min_bfmi = 0;
  size_t divergences = 0;
  double divergent_share = 0;
  size_t max_depth_hits = 0;
  bool mixed = false;      ///< R-hat and ESS are as asked
  bool converged = false;  ///< and so are the divergences and E-BFMI
};

Verdict judge(const Sample& sample, const Settings& settings);

/// A warning for each fault, which names the unknowns behind it. `settings` are those last used.
std::vector<Diagnostic> advise(const Sample& sample, const Verdict& verdict, const Settings& settings);

}  // namespace epipipe::nuts
