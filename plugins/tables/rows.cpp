// The steps that choose, stack and make rows.
#include "steps.hpp"

namespace epipipe::tables {
namespace {

using Rows = std::vector<size_t>;

void keep_period(const Job& job, const Table& table, Rows& rows) {
  const Column& time = time_column(job, table);
  const double start = time_option(job, "start", time);
  const double end = time_option(job, "end", time);
  std::erase_if(rows, [&](size_t row) {
    return std::isnan(time.values[row]) || time.values[row] < start || time.values[row] > end;
  });
}

void keep_values(const Value& where, const Table& table, Rows& rows) {
  for (size_t i = 0; i < where.keys.size(); ++i) {
    const Column& column = require_loosely(table, where.keys[i], "where." + where.keys[i]);
    std::vector<double> wanted;
    bool wants_empty = false;
    for (const Value& value : listed(where.items[i])) {
      wants_empty = wants_empty || value.spelling().empty();
      wanted.push_back(cell_of(column, value));
    }
    std::erase_if(rows, [&](size_t row) {
      const double cell = column.values[row];
      return std::isnan(cell) ? !wants_empty : std::ranges::find(wanted, cell) == wanted.end();
    });
  }
}

void keep_true(const Job& job, const Table& table, Rows& rows) {
  const Column truth = job.evaluate(job.option("where").spelling(), table, "where");
  if (truth.kind != Kind::number) refuse("where", "`where` is no condition", R"(compare something, as in "cases > 0")");
  std::erase_if(rows, [&](size_t row) { return std::isnan(truth.values[row]) || truth.values[row] == 0; });
}

/// Refuses a table that begins after `start` or stops before `end`.
void require_coverage(const Job& job, const Table& table, const Rows& rows) {
  const Column& time = time_column(job, table);
  double first = missing;
  double last = missing;
  for (const size_t row : rows) {
    first = std::fmin(first, time.values[row]);
    last = std::fmax(last, time.values[row]);
  }
  const std::string file = table.rows() > 0 ? table.origin(0).file : std::string();
  const std::string source = "`" + (file.empty() ? job.option("from").spelling() : file) + "`";
  const auto spelt = [&time](double cell) { return Value{time.kind, cell}.spelling(); };
  for (const std::string option : {"start", "end"}) {
    const double wanted = time_option(job, option, time);
    if (std::isnan(wanted) || (first <= wanted && wanted <= last)) continue;
    const std::string covered = std::isnan(first) ? "nothing" : spelt(first) + " to " + spelt(last);
    throw InputError(
        Diagnostic{.code = "period-not-covered",
                   .headline = join({source, "does not reach", spelt(wanted)}, " "),
                   .help = "it covers " + covered + "; choose a date within that, or bring the data up to date",
                   .option = option});
  }
}

}  // namespace

Table filter(const Job& job, const Table& table) {
  Rows rows(table.rows());
  std::iota(rows.begin(), rows.end(), size_t{0});
  const Value& where = job.option("where");
  if (where.kind == Kind::map) keep_values(where, table, rows);
  if (where.given() && where.kind != Kind::map) keep_true(job, table, rows);
  if (job.option("covered").is_true()) require_coverage(job, table, rows);
  if (job.option("start").given() || job.option("end").given()) keep_period(job, table, rows);
  return table.take(rows);
}

Table stack(const Job& job) {
  const Names steps = job.option("from").texts();
  std::vector<Table> parts = job.tables("from");
  Table result;
  for (size_t i = 0; i < parts.size(); ++i) {
    Table& part = parts[i];
    if (part.columns.empty()) continue;
    if (const Value& label = job.option("label"); label.given()) {
      part.columns.insert(part.columns.begin(), constant_column(label.text, Value::of(steps[i]), part.rows()));
      require_distinct_names(part, "label");
    }
    append_rows(result, part);
  }
  return result;
}

Table literal(const Job& job) {
  Table result;
  for (const Value& row : listed(job.option("rows"))) {
    const auto is_cell = [](const Value& cell) { return cell.kind != Kind::list && cell.kind != Kind::map; };
    if (row.kind != Kind::map || !std::ranges::all_of(row.items, is_cell)) {
      refuse("rows", "`" + row.spelling() + "` is not a row", "write rows = [{ a = 1, b = 2 }, { a = 3, b = 4 }]");
    }
    const size_t before = result.rows();
    for (const std::string& name : row.keys) {
      if (result.find(name) == nullptr) result.columns.emplace_back(name, Kind::number, std::vector(before, missing));
    }
    for (Column& column : result.columns) column.push(row[column.name]);
  }
  return result;
}

Table dates(const Job& job) {
  const Value& start = job.option("start");
  const Value& end = job.option("end");
  const auto every = static_cast<int>(job.option("every").number);
  if (every < 1) refuse("every", "dates must be at least a day apart", R"(write, for example, every = "7 days")");
  const int length = end.date() - start.date();
  const Date first = start.date() + (job.option("align").text == "end" && length > 0 ? length % every : 0);
  Column column(job.option("column").text, Kind::date);
  for (Date date = first; date <= end.date(); date = date + every) column.values.push_back(date.days);
  return {{column}};
}

}  // namespace epipipe::tables
