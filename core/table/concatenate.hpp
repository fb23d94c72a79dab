// One table from those of a step's jobs.
#pragma once

#include <epipipe/table.hpp>
#include <utility>

namespace epipipe {

/// Appends the rows of `part` to `whole`, with a column for each key in front. A column of `part` that is named
/// like a key gives way to the key. Other columns match by name, and are empty where a part lacks them.
void append_keyed(Table& whole, const std::vector<std::pair<std::string, Value>>& keys, const Table& part);

}  // namespace epipipe
