// What happened, to hold forecasts against.
#pragma once

#include "forecasts.hpp"

namespace epipipe::combine {

/// The target that sums a daily series over a week.
inline std::string weekly_target(const std::string& series) { return "weekly_" + series; }

/// Corrections can make a count negative; on this scale it is 0.
inline double log_count(double count) { return std::log1p(std::max(count, 0.0)); }

class Observations {
 public:
  /// Reads the column of each target from the step that `option` names; for weekly_NAME, else the column NAME.
  Observations(const Job& job, const std::string& option, const std::set<std::string>& targets, Units& units);

  /// NaN unless every day of it is known.
  double outcome(size_t unit, const std::string& target, Date date) const;
  std::set<size_t> units() const;
  /// The rows up to a date, with the columns `variable`, `date` and `observation`.
  Table table(const Units& units, Date last) const;

 private:
  std::map<std::tuple<size_t, std::string, Date>, double> values_;  ///< by unit, series and date
};

}  // namespace epipipe::combine
