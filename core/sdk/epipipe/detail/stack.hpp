// Putting tables below each other.
#pragma once

#include <epipipe/table.hpp>

namespace epipipe {

inline bool all_missing(const Column& column) {
  return std::all_of(column.values.begin(), column.values.end(), [](double cell) { return std::isnan(cell); });
}

/// Appends the cells of `more`. A column without values takes the other's kind; mixed kinds become text.
inline void append_cells(Column& column, const Column& more) {
  if (column.kind != more.kind && !all_missing(more)) {
    if (all_missing(column)) {
      column = Column(column.name, more.kind, std::move(column.values));
    } else {
      column.convert_to_text();
    }
  }
  if (column.kind != Kind::text) {
    column.values.insert(column.values.end(), more.values.begin(), more.values.end());
    return;
  }
  std::vector<double> codes(more.labels.size(), missing);
  for (size_t row = 0; row < more.values.size(); ++row) {
    double cell = more.values[row];
    if (!std::isnan(cell) && more.kind == Kind::text) {
      double& code = codes[static_cast<size_t>(cell)];
      if (std::isnan(code)) code = column.code(more.text(row));
      cell = code;
    } else if (!std::isnan(cell)) {
      cell = column.code(more.text(row));
    }
    column.values.push_back(cell);
  }
}

/// Appends the rows of `more`, matching columns by name. A column that only one has is empty in the other's rows.
inline void append_rows(Table& table, const Table& more) {
  const size_t before = table.rows();
  for (const Column& column : more.columns) {
    const Column* found = table.find(column.name);
    Column& target = found != nullptr
                         ? table.columns[static_cast<size_t>(found - table.columns.data())]
                         : table.columns.emplace_back(column.name, column.kind, std::vector<double>(before, missing));
    append_cells(target, column);
  }
  for (Column& column : table.columns) column.values.resize(before + more.rows(), missing);
}

/// A column with one value in every row.
inline Column constant_column(std::string name, const Value& value, size_t rows) {
  Column column(std::move(name));
  column.push(value);
  const double cell = column.values.front();
  column.values.assign(rows, cell);
  return column;
}

}  // namespace epipipe
