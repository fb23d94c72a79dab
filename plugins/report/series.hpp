// The long result tables, regrouped as the series that the page draws.
#pragma once

#include <epipipe/table.hpp>

namespace epipipe::report {

inline const std::string weekly_prefix = "weekly_";

/// What a row is about: the keys of its job and the levels of its dimensions, by column name.
using Keys = std::vector<std::pair<std::string, std::string>>;

/// They differ in no key that both have.
bool agree(const Keys& first, const Keys& second);
Keys without(Keys keys, const Keys& unwanted);

/// Empty, or NaN, if the table has no such column.
std::string text_at(const Table& table, std::string_view column, size_t row);
double number_at(const Table& table, std::string_view column, size_t row);
/// The cells of these columns that are not empty.
Keys keys_at(const Table& table, const std::vector<std::string>& columns, size_t row);
/// The visible columns but these.
std::vector<std::string> other_columns(const Table& table, const std::vector<std::string>& known);
/// The rows that share their cells in these columns, in order of first appearance.
std::vector<std::vector<size_t>> group_rows(const Table& table, const std::vector<std::string>& columns);

/// One date of a series, or a number without time (`day` is NaN). What is not known is NaN.
struct Point {
  double day = missing;
  double q5 = missing, q25 = missing, median = missing, q75 = missing, q95 = missing;
  double observation = missing;
  size_t row = 0;  ///< in its table
  /// (level, value) in ascending order; empty where the median is all that is known.
  std::vector<std::pair<double, double>> quantiles{};

  /// Interpolated between the quantiles, and so never beyond the outermost levels. NaN without quantiles.
  double chance_above(double value) const;
};

struct Series {
  std::string name{};  ///< without levels
  Keys keys{};
  std::string role{};  ///< parameter, state, output or observed; empty if the table does not say
  bool dated = true;
  double origin = missing;
  double covers = missing;      ///< the days summed in one observed value, if they are several
  std::vector<Point> points{};  ///< by day

  bool has_time() const { return !std::isnan(points.front().day); }
  const Point* at(double day) const;
  /// A copy with only the points of these days.
  Series between(double first, double last) const;
  Series since(double day) const { return between(day, HUGE_VAL); }
};

/// From a table with a `variable` column, such as summary, observed, prior or comparison. The columns in front of
/// that one, the `extra` ones and the levels of the variable become the keys.
std::vector<Series> read_variables(const Table& table, const std::vector<std::string>& extra = {});
/// From a hubverse table.
std::vector<Series> read_forecasts(const Table& table);
/// One column of a table by date, as observations, split by those of the `keys` that it has.
std::vector<Series> read_column(const Table& table, const std::string& column, const std::vector<std::string>& keys);

/// The first of that name whose keys agree, or nullptr.
const Series* find_series(const std::vector<Series>& all, const std::string& name, const Keys& keys);

}  // namespace epipipe::report
