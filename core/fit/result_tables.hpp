// The tables and files of a model step; docs/outputs.md describes them.
#pragma once

#include "core/fit/elements.hpp"
#include "core/fit/summary.hpp"

namespace epipipe::fitting {

// Hidden columns of the summary, by which later steps and the report find a variable.
inline const std::string name_column = "_name";
inline const std::string central_column = "_central";
inline const std::string origin_column = "_origin";
inline const std::string cell_column = "_cell";
inline const std::string level_prefix = "_level:";

void append_repeated(Column& column, const Value& value, size_t count);

/// A column for each dimension of some variables. It is empty in the rows of those that lack it.
class LevelColumns {
 public:
  /// The variable's level in each column up to its last, after adding the columns that it needs.
  Path path(const Variable& variable);
  void add(const Path& levels, size_t rows);

  std::vector<Column> columns;

 private:
  size_t rows_ = 0;
};

/// A table with a row for each of some values of variables: `variable`, `date`, the figures, and hidden columns.
class SpreadTable {
 public:
  /// A figure is `mean`, `sd`, `qPERCENT` (hidden as `_qPERCENT`), a diagnostic, or `central_column`.
  SpreadTable(Calendar calendar, const std::vector<std::string>& figures);

  /// A row for each spread. They belong to the steps from `first_step` on, or without it to no date.
  void add(const Variable& variable, std::optional<size_t> first_step, std::span<const Spread> spreads);
  Table finish();

 private:
  Calendar calendar_;
  Column label_{"variable", Kind::text}, date_, name_{name_column, Kind::text}, role_{"_role", Kind::text}, origin_;
  LevelColumns levels_;
  std::vector<std::pair<Column, std::function<double(const Spread&)>>> figures_;
};

inline const std::vector<std::string> spread_figures{"mean", "sd", "q5", "q25", "q50", "q75", "q95"};

/// Adds `table`, `values`, `summary` and, if there is a horizon, `forecast`.
void add_path_tables(const FittedModel& fitted, const Plan& plan, const Summary& summary, const Value& location,
                     JobResult& result);

/// What forecast.csv gives as the location of a variable without that dimension.
Value location_of(const ModelJob& job);

/// The data of the window beside its predictive distribution.
Table observed_table(const FittedModel& fitted, const Plan& plan, const Summary& summary);

}  // namespace epipipe::fitting
