// A table, a view or the result of a query of an SQLite database as a grid.
#pragma once

#include <epipipe/value.hpp>

#include "grid.hpp"

namespace epipipe::csv {

inline bool is_database(std::string_view bytes) { return bytes.starts_with(std::string_view("SQLite format 3\0", 16)); }
bool is_database_file(const std::string& file);

/// Both read the options `table` and `query`, change nothing, and throw InputError.
Grid database_grid(std::string bytes, const std::string& file, const Value& options);
Grid database_file_grid(const std::string& file, const Value& options);

}  // namespace epipipe::csv
