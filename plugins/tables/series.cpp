// The steps that work along time, within each group of rows.
#include "steps.hpp"

namespace epipipe::tables {
namespace {

using Rows = std::vector<size_t>;

/// The rows of each group of `by`, in the order of time.
std::vector<Rows> series_of(const Job& job, const Table& table) {
  const Column& time = time_column(job, table);
  if (const auto gap = std::ranges::find_if(time.values, [](double cell) { return std::isnan(cell); });
      gap != time.values.end()) {
    throw InputError(Diagnostic{
        .code = "missing-date",
        .headline = "a row has nothing in column `" + time.name + "`",
        .help = "fill it in, or leave such rows out with a `filter` step: where = \"known(" + time.name + ")\"",
        .place = table.origin(static_cast<size_t>(gap - time.values.begin()))});
  }
  Names keys = column_names(job, table, "by");
  std::vector<Rows> series = group_rows(table, keys).members();
  keys.push_back(time.name);
  for (Rows& rows : series) {
    std::stable_sort(rows.begin(), rows.end(), [&](size_t a, size_t b) { return time.values[a] < time.values[b]; });
    const auto repeat =
        std::ranges::adjacent_find(rows, [&](size_t a, size_t b) { return time.values[a] == time.values[b]; });
    if (repeat != rows.end()) {
      refuse_repeat(table, keys, repeat[1], "list the columns that tell the series apart in `by`, or aggregate first");
    }
  }
  return series;
}

/// Calls change(column, rows) for each chosen column and each series, with the rows whose cell is not empty.
template <class Change>
Table change_known_cells(const Job& job, const Table& table, const Change& change) {
  const std::vector<Rows> series = series_of(job, table);
  Table result = table;
  for (Column& column : chosen_columns(job, table, "columns")) {
    require_kind(column, Kind::number, "columns");
    for (Rows rows : series) {
      std::erase_if(rows, [&](size_t row) { return std::isnan(column.values[row]); });
      if (!rows.empty()) change(column, rows);
    }
    put(result, std::move(column));
  }
  return result;
}

void warn_of_falls(const Job& job, const Table& table, const Column& differences, const Rows& rows) {
  const auto falls = [&](size_t row) { return differences.values[row] < 0; };
  const auto first = std::find_if(rows.begin() + 1, rows.end(), falls);
  if (first == rows.end()) return;
  Names keys = column_names(job, table, "by");
  keys.push_back(time_column(job, table).name);
  job.say({Level::warning, "total-falls",
           "the running total behind `" + differences.name + "` falls by " + number_text(-differences.values[*first]) +
               " at " + describe_row(table, keys, *first) +
               " (falls in this series: " + std::to_string(std::count_if(first, rows.end(), falls)) + ")",
           "earlier counts were probably corrected; a model step's option `negative` says what to do with the "
           "negative count",
           table.origin(*first)});
}

/// A row for every step of every series, in order; the new ones are empty but for their keys.
Table with_all_dates(const Job& job, const Table& table) {
  constexpr double most_rows = 1e8;
  const Column& time = time_column(job, table);
  const double every = job.option("every").number;
  if (every < 1) refuse("every", "dates must be at least a day apart", R"(write, for example, every = "1 day")");
  const double start = time_option(job, "start", time);
  const double end = time_option(job, "end", time);
  Rows cells;
  Rows keys;
  Column times(time.name, time.kind);
  for (const Rows& rows : series_of(job, table)) {
    const auto add = [&](size_t row, double at) {
      cells.push_back(row);
      keys.push_back(rows.front());
      times.values.push_back(at);
    };
    double next = std::isnan(start) ? time.values[rows.front()] : start;
    const double last = std::isnan(end) ? time.values[rows.back()] : end;
    if (static_cast<double>(cells.size()) + (last - next) / every > most_rows) {
      refuse("every", "this would make more than 100 million rows", "check `start`, `end` and the dates of the table");
    }
    for (auto row = rows.begin(); row != rows.end() || next <= last;) {
      const bool exists = row != rows.end() && (next > last || time.values[*row] <= next);
      const double at = exists ? time.values[*row] : next;
      add(exists ? *row++ : no_row, at);
      if (at == next) next += every;
    }
  }
  const Names by = column_names(job, table, "by");
  Table result;
  for (const Column& column : table.columns) {
    result.columns.push_back(gather(column, contains(by, column.name) ? keys : cells));
  }
  put(result, std::move(times));
  return result;
}

void fill_series(std::vector<double>& cells, const Rows& rows, const std::vector<double>& times,
                 const std::string& method) {
  Rows next_known(rows.size() + 1, no_row);
  for (size_t i = rows.size(); i-- > 0;) next_known[i] = std::isnan(cells[rows[i]]) ? next_known[i + 1] : rows[i];
  size_t before = no_row;
  for (size_t i = 0; i < rows.size(); ++i) {
    const size_t row = rows[i];
    const size_t after = next_known[i];
    if (after == row) {
      before = row;
    } else if (method == "previous" && before != no_row) {
      cells[row] = cells[before];
    } else if (method == "next" && after != no_row) {
      cells[row] = cells[after];
    } else if (method == "linear" && before != no_row && after != no_row) {
      cells[row] =
          std::lerp(cells[before], cells[after], (times[row] - times[before]) / (times[after] - times[before]));
    }
  }
}

}  // namespace

Table difference(const Job& job, const Table& table) {
  return change_known_cells(job, table, [&](Column& column, const Rows& rows) {
    for (size_t i = rows.size(); i-- > 1;) column.values[rows[i]] -= column.values[rows[i - 1]];
    if (job.option("first").text == "missing") column.values[rows.front()] = missing;
    if (!job.option("may_fall").is_true()) warn_of_falls(job, table, column, rows);
  });
}

Table cumulate(const Job& job, const Table& table) {
  return change_known_cells(job, table, [](Column& column, const Rows& rows) {
    for (size_t i = 1; i < rows.size(); ++i) column.values[rows[i]] += column.values[rows[i - 1]];
  });
}

Table fill(const Job& job, const Table& table) {
  const Value& with = job.option("with");
  const Names methods{"previous", "next", "linear"};
  if (with.given() && with.kind != Kind::number && !contains(methods, with.text)) {
    refuse("with", "`" + with.spelling() + "` is neither a number nor a way to fill",
           suggest(with.spelling(), methods, "ways"));
  }
  const bool adds_dates = job.option("every").given();
  if (!adds_dates && (job.option("start").given() || job.option("end").given() || !with.given())) {
    refuse("every", with.given() ? "`start` and `end` need `every`" : "the step needs `with` or `every`",
           R"(`every = "1 day"` adds the absent dates, and `with` says what goes into empty cells)");
  }
  Table result = adds_dates ? with_all_dates(job, table) : table;
  if (!with.given()) return result;

  std::vector<Column> columns = chosen_columns(job, result, "columns");
  const Names by = column_names(job, result, "by");
  const bool constant = with.kind == Kind::number;
  const bool numeric = constant || with.text == "linear";
  for (const Column& column : result.columns) {
    const bool is_value = !column.hidden() && !contains(by, column.name) && (!numeric || column.kind == Kind::number);
    if (is_value && !job.option("columns").given()) columns.push_back(column);
  }
  const std::vector<Rows> series = constant ? std::vector<Rows>{} : series_of(job, result);
  for (Column& column : columns) {
    if (numeric) require_kind(column, Kind::number, "columns");
    if (constant)
      std::ranges::replace_if(
          column.values, [](double cell) { return std::isnan(cell); }, with.number);
    for (const Rows& rows : series) fill_series(column.values, rows, time_column(job, result).values, with.text);
    put(result, std::move(column));
  }
  return result;
}

}  // namespace epipipe::tables
