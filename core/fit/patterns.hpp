// The marks that ways of reporting leave in a series of counts. docs/checks.md gives the rules and how well they do.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace epipipe::fitting {

/// A value for each calendar day; NaN where there is none.
using Days = std::span<const double>;

/// The days that have a value.
std::vector<size_t> known_days(Days values);

/// Most values are whole numbers that are not negative.
bool looks_like_counts(Days values);

/// It hardly ever falls, and growth alone does not account for that.
bool looks_cumulative(Days values);

/// A stretch in which each report is the total of a week or another period.
struct Totals {
  enum class Form { blanks_between, zeros_between, repeated };
  Form form;
  size_t period;               ///< in days
  std::vector<size_t> days{};  ///< the last day of each period
};
std::vector<Totals> find_totals(Days values);

/// A value far above those around it, as when a backlog is reported at once.
struct Dump {
  size_t day;
  double usual;  ///< the median of the values around it
};
std::vector<Dump> find_dumps(Days values);

}  // namespace epipipe::fitting
