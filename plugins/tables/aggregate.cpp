// The step that reduces each group of rows to one.
#include "steps.hpp"

namespace epipipe::tables {
namespace {

double reduce(const std::string& method, const std::vector<double>& cells) {
  if (cells.empty()) return missing;
  if (method == "first") return cells.front();
  if (method == "last") return cells.back();
  if (method == "min") return std::ranges::min(cells);
  if (method == "max") return std::ranges::max(cells);
  const double sum = std::accumulate(cells.begin(), cells.end(), 0.0);
  return method == "sum" ? sum : sum / static_cast<double>(cells.size());
}

Column reduced(const Column& column, const std::vector<std::vector<size_t>>& groups, const std::string& method,
               bool skip_missing) {
  const bool picks = method == "first" || method == "last";
  const bool orders_dates = column.kind == Kind::date && (method == "min" || method == "max");
  if (!picks && !orders_dates) require_kind(column, Kind::number, method);
  Column result(column.name, column.kind, {}, column.labels);
  std::vector<double> cells;
  for (const std::vector<size_t>& rows : groups) {
    cells.clear();
    for (const size_t row : rows) cells.push_back(column.values[row]);
    const bool has_gap =
        (skip_missing || !picks) && std::erase_if(cells, [](double cell) { return std::isnan(cell); }) > 0;
    result.values.push_back(has_gap && !skip_missing ? missing : reduce(method, cells));
  }
  return result;
}

/// The rows in the order of their dates, each dated at the end of its week.
Table by_week(const Job& job, const Table& table) {
  const Names weekdays{"monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"};
  const auto last_day =
      static_cast<int>(std::ranges::find(weekdays, job.option("week_ends").text) - weekdays.begin()) + 1;
  const Column& time = time_column(job, table);
  require_kind(time, Kind::date, "along");
  const auto date = [&time](size_t row) { return time.at(row).date(); };
  const auto week_end = [&](size_t row) { return date(row) + (last_day - date(row).weekday() + 7) % 7; };

  std::vector<size_t> rows(table.rows());
  std::iota(rows.begin(), rows.end(), size_t{0});
  std::erase_if(rows, [&](size_t row) { return std::isnan(time.values[row]); });
  std::stable_sort(rows.begin(), rows.end(), [&](size_t a, size_t b) { return time.values[a] < time.values[b]; });
  if (!rows.empty() && !job.option("partial_weeks").is_true()) {
    const Date first = date(rows.front());
    const Date last = date(rows.back());
    std::erase_if(rows, [&](size_t row) { return week_end(row) - 6 < first || week_end(row) > last; });
  }
  Table result = table.take(rows);
  Column ends(time.name, Kind::date);
  for (const size_t row : rows) ends.values.push_back(week_end(row).days);
  put(result, std::move(ends));
  return result;
}

Table summarise(const Job& job, const Table& table, const Names& keys) {
  const Groups groups = group_rows(table, keys);
  const std::vector<std::vector<size_t>> members = groups.members();
  Table result;
  for (const std::string& key : keys) result.columns.push_back(gather(table.require(key), groups.first_rows));
  for (const std::string method : {"sum", "mean", "min", "max", "first", "last"}) {
    for (const Column& column : chosen_columns(job, table, method)) {
      result.columns.push_back(reduced(column, members, method, job.option("skip_missing").is_true()));
    }
  }
  if (const Value& name = job.option("count"); name.given()) {
    Column& counts = result.columns.emplace_back(name.text);
    for (const std::vector<size_t>& rows : members) counts.values.push_back(static_cast<double>(rows.size()));
  }
  require_distinct_names(result, "by");
  for (const Column& column : table.columns) {
    if (column.name == file_column || column.name == line_column) put(result, gather(column, groups.first_rows));
  }
  return result;
}

}  // namespace

Table aggregate(const Job& job, const Table& table) {
  Names keys = column_names(job, table, "by");
  if (!job.option("period").given()) return summarise(job, table, keys);
  const std::string& time = time_column(job, table).name;
  if (!contains(keys, time)) keys.push_back(time);
  return summarise(job, by_week(job, table), keys);
}

}  // namespace epipipe::tables
