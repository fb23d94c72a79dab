// Rows that agree in some columns, and the input tables of a table step.
#pragma once

#include <bit>
#include <epipipe/job.hpp>

#include "names.hpp"
#include "stack.hpp"

namespace epipipe {

/// Groups are numbered in the order in which they first appear. Empty cells agree with each other.
struct Groups {
  std::vector<size_t> of_row;
  std::vector<size_t> first_rows;

  size_t count() const { return first_rows.size(); }

  std::vector<std::vector<size_t>> members() const {
    std::vector<std::vector<size_t>> rows(count());
    for (size_t row = 0; row < of_row.size(); ++row) rows[of_row[row]].push_back(row);
    return rows;
  }
};

/// The column as `find_loosely` finds it, or an InputError that blames `option` and offers the near name.
inline const Column& require_loosely(const Table& table, const std::string& name, const std::string& option) {
  const Column* column = find_loosely(table, name);
  return column != nullptr ? *column : table.require(name, option);
}

/// Without any name all rows are one group.
inline Groups group_rows(const Table& table, const std::vector<std::string>& names, const std::string& option = "by") {
  using Key = std::pair<size_t, uint64_t>;
  struct Hash {
    size_t operator()(const Key& key) const { return key.first * 0x9E3779B97F4A7C15U ^ key.second; }
  };
  Groups groups{std::vector<size_t>(table.rows(), 0), std::vector<size_t>(std::min<size_t>(table.rows(), 1), 0)};
  for (const std::string& name : names) {
    const std::vector<double>& cells = require_loosely(table, name, option).values;
    std::unordered_map<Key, size_t, Hash> refined;
    groups.first_rows.clear();
    for (size_t row = 0; row < cells.size(); ++row) {
      const double cell = std::isnan(cells[row]) ? missing : cells[row] + 0.0;  // one NaN, and one zero
      const auto [entry, added] =
          refined.try_emplace({groups.of_row[row], std::bit_cast<uint64_t>(cell)}, refined.size());
      if (added) groups.first_rows.push_back(row);
      groups.of_row[row] = entry->second;
    }
  }
  return groups;
}

/// Some cells of a row for a message, as "location = 4, date = 2021-03-01".
inline std::string describe_row(const Table& table, const std::vector<std::string>& names, size_t row) {
  std::vector<std::string> cells;
  cells.reserve(names.size());
  for (const std::string& name : names) cells.push_back(name + " = " + require_loosely(table, name, {}).text(row));
  return join(cells);
}

/// The table of the one step that an option names.
inline Table only_table(const Job& job, const std::string& option) {
  std::vector<Table> tables = job.tables(option);
  if (tables.size() == 1) return std::move(tables.front());
  throw InputError(Diagnostic{.code = "bad-option",
                              .headline = "`" + option + "` must name one step, not " + std::to_string(tables.size()),
                              .help = "put several tables together with a `join` or `stack` step first",
                              .option = option});
}

}  // namespace epipipe
