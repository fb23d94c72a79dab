// Forecasts as the steps of this plugin hold them, read from and written to tables.
#pragma once

#include <epipipe/detail/groups.hpp>
#include <map>
#include <set>

namespace epipipe::combine {

/// What is predicted. `unit` numbers a combination of the `by` columns, such as a location.
struct Task {
  size_t unit = 0;
  Date origin{};
  std::string target{};
  int horizon = 0;
  Date date{};

  auto operator<=>(const Task&) const = default;
};

/// By level. A point forecast is the level 0.5 alone.
using Quantiles = std::map<double, double>;
using Forecasts = std::map<Task, Quantiles>;

inline constexpr double median_level = 0.5;
inline constexpr int week = 7;

/// The combinations of the `by` columns that a job has met, in all its tables.
class Units {
 public:
  /// Without the option `by`, the key is `location` if `first` has such a column.
  Units(const Job& job, const Table& first);

  std::vector<size_t> of_rows(const Table& table, const std::string& option);
  /// The `by` columns, with a row for each of these units.
  Table columns(const std::vector<size_t>& units) const { return table_.take(units); }
  /// The cells of its `by` columns, with commas between them.
  std::string name(size_t unit) const;
  /// As " for location = 4", or empty if there are no keys.
  std::string describe(size_t unit) const;

 private:
  std::vector<std::string> names_;
  std::map<std::vector<std::string>, size_t> numbers_;
  Table table_;
};

/// Reads a hubverse table, one in the older hub layout, or the dates after the origin in a table with a column for each
/// of the job's `targets`. The origin is the row's `origin_date`, else the job's option `origin`. `option` is the one
/// that named the table.
Forecasts read_forecasts(const Job& job, const Table& table, const std::string& option, Units& units);

/// The columns that name these tasks, with a row for each.
Table task_table(const std::vector<Task>& tasks, const Units& units);

Table hubverse_table(const Forecasts& forecasts, const Units& units);

/// The numbers or dates of a column. Throws InputError if it is absent or holds something else.
const std::vector<double>& cells(const Table& table, const std::string& name, Kind kind, const std::string& option);

/// The forecasts of all steps of `from`, by their column `model_id`, or else by the name of the step.
std::map<std::string, Forecasts> read_models(const Job& job, const std::vector<Table>& tables, Units& units);

/// The first that has rows, or else an empty one.
const Table& first_filled(const std::vector<Table>& tables);

/// As "`cases` on 2021-03-01 for location = 4".
std::string describe(const Task& task, const Units& units);

[[noreturn]] void refuse(const std::string& code, const std::string& option, const std::string& headline,
                         const std::string& help);

void run_baseline(const Job& job);
void run_combine(const Job& job);
void run_ensemble(const Job& job);
void run_hub(const Job& job);
void run_intervals(const Job& job);
void run_score(const Job& job);

}  // namespace epipipe::combine
