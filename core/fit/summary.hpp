// The distribution of everything that a fit reports, found in one place for every back-end.
#pragma once

#include "core/fit/paths.hpp"
#include "core/fit/spread.hpp"

namespace epipipe::fitting {

/// What a step's options ask to be reported.
struct Plan {
  std::vector<std::string> targets{}, weekly{}, saved{};
  std::vector<const Variable*> reported{};  ///< the series asked for, and all that have no time
  std::optional<int> week_ends{};           ///< 1 is Monday
  bool week_so_far_observed = true;
};

/// Throws InputError for a name that is no series of the model.
Plan make_plan(const FittedModel& fitted, const Value& options);

struct WeeklySum {
  const Variable* variable;
  Date end;
  int horizon;
  Spread spread{};
};

struct Summary {
  std::vector<Spread> cells{};
  std::vector<WeeklySum> weeks{};
  std::map<const Variable*, std::vector<double>> saved{};  ///< [step][draw], for draws/
  std::vector<Diagnostic> warnings{};
};

/// Distributions that are known in closed form, by cell. They take the place of draws.
using ExactCells = std::vector<std::pair<size_t, Spread>>;

Summary summarise(const Paths& paths, const Plan& plan, const ExactCells& exact = {});

}  // namespace epipipe::fitting
