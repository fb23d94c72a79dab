// The steps that choose, compute and recode columns.
#include "steps.hpp"

namespace epipipe::tables {
namespace {

/// Empty cells come last.
bool precedes(const Column& column, size_t first, size_t second) {
  const double a = column.values[first];
  const double b = column.values[second];
  if (std::isnan(a) || std::isnan(b)) return !std::isnan(a);
  if (column.kind != Kind::text) return a < b;
  return column.labels[static_cast<size_t>(a)] < column.labels[static_cast<size_t>(b)];
}

}  // namespace

Table select(const Job& job, const Table& table) {
  Table result{chosen_columns(job, table, "columns")};
  const bool all = result.columns.empty();
  const Names dropped = column_names(job, table, "drop");
  for (const Column& column : table.columns) {
    if (all || column.hidden()) result.columns.push_back(column);
  }
  std::erase_if(result.columns, [&](const Column& column) { return contains(dropped, column.name); });
  require_distinct_names(result, "columns");

  std::vector<size_t> rows(result.rows());
  std::iota(rows.begin(), rows.end(), size_t{0});
  if (job.option("distinct").is_true()) rows = group_rows(result, result.names()).first_rows;
  Names order = column_names(job, result, "sort");
  std::ranges::reverse(order);
  for (const std::string& name : order) {
    const Column& column = result.require(name);
    std::stable_sort(rows.begin(), rows.end(), [&](size_t a, size_t b) { return precedes(column, a, b); });
  }
  return result.take(rows);
}

Table derive(const Job& job, const Table& table) {
  Table result = table;
  const Value& columns = job.option("columns");
  for (size_t i = 0; i < columns.keys.size(); ++i) {
    const std::string& name = columns.keys[i];
    const Value& definition = columns.items[i];
    if (definition.kind == Kind::list || definition.kind == Kind::map) {
      refuse("columns." + name, "`" + name + "` needs one expression", R"(write it in quotes, as "cases / 7")");
    }
    Column column = definition.kind == Kind::text ? job.evaluate(definition.text, result, "columns." + name)
                                                  : constant_column(name, definition, result.rows());
    column.name = name;
    put(result, std::move(column));
  }
  return result;
}

Table recode(const Job& job, const Table& table) {
  const Column& old = require_loosely(table, job.option("column").text, "column");
  const Value& values = job.option("values");
  const std::string& others = job.option("others").text;
  const Groups groups = group_rows(table, {old.name});
  Column by_group(job.option("into").given() ? job.option("into").text : old.name);
  std::vector<bool> dropped;
  for (const size_t row : groups.first_rows) {
    const Value& replacement = values[old.text(row)];
    if (!replacement.given() && others == "error" && old.at(row).given()) {
      throw InputError(Diagnostic{.code = "unknown-value",
                                  .headline = "`" + old.text(row) + "` in column `" + old.name + "` has no new value",
                                  .help = suggest(old.text(row), values.keys, "values that have one"),
                                  .place = table.origin(row)});
    }
    by_group.push(replacement.given() ? replacement : others == "keep" ? old.at(row) : Value{});
    dropped.push_back(!replacement.given() && others == "drop");
  }
  Table result = table;
  put(result, gather(by_group, groups.of_row));
  std::vector<size_t> kept;
  for (size_t row = 0; row < table.rows(); ++row) {
    if (!dropped[groups.of_row[row]]) kept.push_back(row);
  }
  return result.take(kept);
}

}  // namespace epipipe::tables
