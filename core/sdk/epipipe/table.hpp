// Tables by column, as steps pass them to each other.
#pragma once

#include <cmath>
#include <limits>
#include <span>
#include <string>
#include <unordered_map>
#include <vector>

#include "diagnostic.hpp"
#include "value.hpp"

namespace epipipe {

inline constexpr double missing = std::numeric_limits<double>::quiet_NaN();

/// Columns whose names begin with `_` travel with their rows but are never written. Connectors add these
/// two, so that a fault found many steps later can still name its file and line.
inline constexpr std::string_view file_column = "_file";
inline constexpr std::string_view line_column = "_line";

/// Every cell is a double: a number, a date's days, or for text an index into `labels`. NaN is empty.
class Column {
 public:
  std::string name;
  Kind kind;
  std::vector<double> values;
  std::vector<std::string> labels;  ///< each at most once

  explicit Column(std::string column_name = {}, Kind column_kind = Kind::number, std::vector<double> cells = {},
                  std::vector<std::string> texts = {})
      : name(std::move(column_name)), kind(column_kind), values(std::move(cells)), labels(std::move(texts)) {}

  bool hidden() const { return name.starts_with('_'); }

  Value at(size_t row) const {
    if (std::isnan(values[row])) return {};
    return kind == Kind::text ? Value::of(labels[static_cast<size_t>(values[row])]) : Value{kind, values[row]};
  }
  /// As the cell would stand in a CSV file.
  std::string text(size_t row) const { return at(row).spelling(); }

  /// The cell that stands for this text, which joins the labels if it is new.
  double code(const std::string& label) {
    for (size_t i = codes_.size(); i < labels.size(); ++i) codes_.emplace(labels[i], i);
    const auto [entry, added] = codes_.try_emplace(label, labels.size());
    if (added) labels.push_back(label);
    return static_cast<double>(entry->second);
  }

  /// Appends a cell. A column takes the kind of its first value, and becomes text if kinds are mixed.
  void push(const Value& value) {
    const Kind wanted = value.kind == Kind::boolean ? Kind::number : value.kind;
    if (value.given() && wanted != kind && kind != Kind::text) {
      const bool empty = std::all_of(values.begin(), values.end(), [](double cell) { return std::isnan(cell); });
      if (empty) kind = wanted;
      if (!empty) convert_to_text();
    }
    const bool as_text = value.given() && kind == Kind::text;
    values.push_back(as_text ? code(value.spelling()) : value.given() ? value.number : missing);
  }

  void convert_to_text() {
    if (kind == Kind::text) return;
    for (size_t row = 0; row < values.size(); ++row) {
      if (!std::isnan(values[row])) values[row] = code(text(row));
    }
    kind = Kind::text;
  }

 private:
  std::unordered_map<std::string, size_t> codes_;
};

struct Table {
  std::vector<Column> columns{};

  size_t rows() const { return columns.empty() ? 0 : columns.front().values.size(); }

  const Column* find(std::string_view name) const {
    const auto found = std::find_if(columns.begin(), columns.end(), [&](const Column& c) { return c.name == name; });
    return found == columns.end() ? nullptr : &*found;
  }

  /// The names of the columns that are not hidden.
  std::vector<std::string> names() const {
    std::vector<std::string> result;
    for (const Column& column : columns) {
      if (!column.hidden()) result.push_back(column.name);
    }
    return result;
  }

  /// The column, or an InputError that blames `option` and offers the near name.
  const Column& require(const std::string& name, const std::string& option = {}) const {
    if (const Column* column = find(name)) return *column;
    throw InputError(Diagnostic{.code = "missing-column",
                                .headline = "there is no column `" + name + "`",
                                .help = suggest(name, names(), "columns"),
                                .option = option});
  }

  /// These rows, in this order.
  Table take(std::span<const size_t> chosen) const {
    Table result;
    for (const Column& column : columns) {
      Column& copy = result.columns.emplace_back(column.name, column.kind, std::vector<double>{}, column.labels);
      copy.values.reserve(chosen.size());
      for (const size_t row : chosen) copy.values.push_back(column.values[row]);
    }
    return result;
  }

  /// Where a row was read from, as far as that is known.
  Place origin(size_t row) const {
    const Column* file = find(file_column);
    const Column* line = find(line_column);
    if (file == nullptr || line == nullptr || std::isnan(line->values[row])) return {};
    return {file->text(row), static_cast<uint32_t>(line->values[row])};
  }
};

/// The C form of a table. It points into the table, which must stay as it is meanwhile.
class CTable {
 public:
  explicit CTable(const Table& table) : labels_(table.columns.size()), columns_(table.columns.size()) {
    for (size_t i = 0; i < columns_.size(); ++i) {
      const Column& column = table.columns[i];
      for (const std::string& label : column.labels) labels_[i].push_back(label.c_str());
      columns_[i] = {sizeof(epi_column),   column.name.c_str(), static_cast<int32_t>(column.kind),
                     column.values.data(), labels_[i].size(),   labels_[i].data()};
      pointers_.push_back(&columns_[i]);
    }
    table_ = {sizeof(epi_table), table.rows(), pointers_.size(), pointers_.data()};
  }
  CTable(const CTable&) = delete;
  CTable& operator=(const CTable&) = delete;

  const epi_table* get() const { return &table_; }

 private:
  std::vector<std::vector<const char*>> labels_;
  std::vector<epi_column> columns_;
  std::vector<const epi_column*> pointers_;
  epi_table table_{};
};

inline Column from_c(const epi_column& column, size_t rows) {
  return Column(column.name, static_cast<Kind>(column.kind), {column.values, column.values + rows},
                {column.labels, column.labels + column.label_count});
}

inline Table from_c(const epi_table& source) {
  Table table;
  for (size_t i = 0; i < source.column_count; ++i) {
    table.columns.push_back(from_c(*source.columns[i], source.row_count));
  }
  return table;
}

}  // namespace epipipe
