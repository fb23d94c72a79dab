#include "core/table/concatenate.hpp"

#include <epipipe/detail/stack.hpp>

namespace epipipe {

void append_keyed(Table& whole, const std::vector<std::pair<std::string, Value>>& keys, const Table& part) {
  Table keyed;
  for (const auto& [name, value] : keys) keyed.columns.push_back(constant_column(name, value, part.rows()));
  for (const Column& column : part.columns) {
    if (keyed.find(column.name) == nullptr) keyed.columns.push_back(column);
  }
  append_rows(whole, keyed);
}

}  // namespace epipipe
