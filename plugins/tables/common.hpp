// What the table steps share.
#pragma once

#include <epipipe/detail/groups.hpp>
#include <epipipe/detail/listed.hpp>

namespace epipipe::tables {

using Names = std::vector<std::string>;

/// In a list of rows: a row of empty cells.
inline constexpr size_t no_row = std::numeric_limits<size_t>::max();

[[noreturn]] void refuse(const std::string& option, const std::string& headline, const std::string& help);

bool contains(const Names& names, const std::string& name);

/// The table's own spelling of each column that an option lists.
Names column_names(const Job& job, const Table& table, const std::string& option);

/// A copy of each column that an option lists, or gives as { new_name = "old_name" } and then under its new name.
std::vector<Column> chosen_columns(const Job& job, const Table& table, const std::string& option);

/// Refuses a column that holds values of another kind.
void require_kind(const Column& column, Kind kind, const std::string& option);

/// The column that orders a series, named by the option `along`: dates, or numbers that count days.
const Column& time_column(const Job& job, const Table& table);

/// A date or number option as a cell of the time column; NaN if it is not given.
double time_option(const Job& job, const std::string& option, const Column& time);

/// Replaces the column of that name, or adds it.
void put(Table& table, Column column);

/// Refuses a table in which two columns have one name.
void require_distinct_names(const Table& table, const std::string& option);

/// Like Table::take, but a row may be `no_row`.
Column gather(const Column& column, const std::vector<size_t>& rows);

/// The cell that a value would be in this column; NaN if it cannot occur there.
double cell_of(const Column& column, const Value& value);

/// A number, an ISO date, or else the text itself.
Value value_of(const std::string& text);

/// An error at the later of two rows that agree in `keys` but should not.
[[noreturn]] void refuse_repeat(const Table& table, const Names& keys, size_t row, const std::string& help);

}  // namespace epipipe::tables
