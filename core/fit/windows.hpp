// The dates that a job fits, and how its tables write them.
#pragma once

#include "core/fit/model_job.hpp"

namespace epipipe::fitting {

/// Tables of undated data hold step numbers where others hold dates.
struct Calendar {
  bool dated = true;
  int step_days = 1;

  Kind kind() const { return dated ? Kind::date : Kind::number; }
  double cell(Date date) const { return dated ? date.days : static_cast<double>(date.days) / step_days; }
  std::string text(Date date) const { return Value{kind(), cell(date)}.spelling(); }
  /// As " on 2021-01-05" or " at step 5".
  std::string when(Date date) const { return (dated ? " on " : " at step ") + text(date); }
  Date date_of(const Variable& series, size_t step) const { return series.first + static_cast<int>(step) * step_days; }
  /// From a cell of a table or an option. Refuses a number where dates are in use, and the reverse.
  Date read(const Value& value, const std::string& option) const;
};

/// A date or a whole number, also from its text.
Value as_date(const Value& value, const std::string& option);

int horizon_steps(const ModelSpec& spec, const Value& days);

/// The faults of the option `window` that show without data.
void check_window(const ModelSpec& spec, const Value& window);

/// The option `window` with a table step read in: { start, end, length }, or a map of these by level.
Value window_request(const ModelJob& job, const ModelSpec& spec);
bool is_by_level(const Value& request);
/// Whether it gives dates or step numbers; empty if neither.
std::optional<bool> names_dates(const Value& request);

/// Completes the request from the bound data. None if there is neither a request nor a series.
std::vector<Window> choose_windows(const ModelSpec& spec, const Value& request, const Bindings& bindings);

/// The levels that the model or else the data gives a dimension.
const std::vector<std::string>& levels_of(const ModelSpec& spec, const Bindings& bindings,
                                          const std::string& dimension);

}  // namespace epipipe::fitting
