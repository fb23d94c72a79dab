#include "common.hpp"

namespace epipipe::tables {
namespace {

std::string plural(Kind kind) { return kind == Kind::date ? "dates" : kind == Kind::text ? "text" : "numbers"; }

}  // namespace

void refuse(const std::string& option, const std::string& headline, const std::string& help) {
  throw InputError(Diagnostic{.code = "bad-option", .headline = headline, .help = help, .option = option});
}

bool contains(const Names& names, const std::string& name) { return std::ranges::find(names, name) != names.end(); }

Names column_names(const Job& job, const Table& table, const std::string& option) {
  Names names;
  for (const std::string& name : job.option(option).texts()) names.push_back(require_loosely(table, name, option).name);
  return names;
}

std::vector<Column> chosen_columns(const Job& job, const Table& table, const std::string& option) {
  const Value& choice = job.option(option);
  std::vector<Column> columns;
  for (const Value& source : listed(choice)) {
    const std::string name = choice.kind == Kind::map ? choice.keys[columns.size()] : std::string();
    columns.push_back(require_loosely(table, source.spelling(), name.empty() ? option : join({option, name}, ".")));
    if (!name.empty()) columns.back().name = name;
  }
  return columns;
}

void require_kind(const Column& column, Kind kind, const std::string& option) {
  if (column.kind == kind || all_missing(column)) return;
  refuse(option, "column `" + column.name + "` holds " + plural(column.kind) + ", not " + plural(kind),
         "choose another column, or state its type with `types` where the file is read");
}

const Column& time_column(const Job& job, const Table& table) {
  const Column& time = require_loosely(table, job.option("along").text, "along");
  if (time.kind != Kind::number) require_kind(time, Kind::date, "along");
  return time;
}

double time_option(const Job& job, const std::string& option, const Column& time) {
  const Value& given = job.option(option);
  const Value value = given.kind == Kind::text ? value_of(given.text) : given;
  if (!value.given()) return missing;
  if (value.kind == time.kind || (all_missing(time) && value.kind == Kind::date)) return value.number;
  refuse(option, "`" + value.spelling() + "` is not like the " + plural(time.kind) + " of column `" + time.name + "`",
         "write a date as 2021-03-01 and a number without quotes");
}

void put(Table& table, Column column) {
  const auto found = std::ranges::find(table.columns, column.name, &Column::name);
  (found != table.columns.end() ? *found : table.columns.emplace_back()) = std::move(column);
}

void require_distinct_names(const Table& table, const std::string& option) {
  Names names = table.names();
  std::ranges::sort(names);
  if (const auto twice = std::ranges::adjacent_find(names); twice != names.end()) {
    refuse(option, "two columns would be called `" + *twice + "`",
           "give one of them another name, if need be in a `select` step");
  }
}

Column gather(const Column& column, const std::vector<size_t>& rows) {
  Column result(column.name, column.kind, {}, column.labels);
  result.values.reserve(rows.size());
  for (const size_t row : rows) result.values.push_back(row == no_row ? missing : column.values[row]);
  return result;
}

double cell_of(const Column& column, const Value& value) {
  if (column.kind == Kind::text) {
    const auto found = std::ranges::find(column.labels, value.spelling());
    return found == column.labels.end() ? missing : static_cast<double>(found - column.labels.begin());
  }
  const Value typed = value.kind == Kind::text ? value_of(value.text) : value;
  return (typed.kind == Kind::date) == (column.kind == Kind::date) && typed.kind != Kind::text ? typed.number : missing;
}

Value value_of(const std::string& text) {
  if (const auto date = Date::from_iso(text)) return Value::of(*date);
  const auto number = parse_number(text);
  const bool padded = text.size() > 1 && text[0] == '0' && text[1] != '.';
  return number && !padded ? Value::of(*number) : Value::of(text);
}

void refuse_repeat(const Table& table, const Names& keys, size_t row, const std::string& help) {
  throw InputError(Diagnostic{.code = "repeated-row",
                              .headline = "more than one row has " + describe_row(table, keys, row),
                              .help = help,
                              .place = table.origin(row)});
}

}  // namespace epipipe::tables
