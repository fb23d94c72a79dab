// Which cells of a table the options `columns`, `where`, `wide` and `types` choose, and what they call them.
#pragma once

#include <epipipe/detail/listed.hpp>

#include "column_reader.hpp"

namespace epipipe::csv {

/// An entry of `where`.
struct Condition {
  std::string name;
  size_t field;
  std::vector<Value> wanted;
  std::vector<std::string> spellings{};
  std::vector<bool> seen{};

  bool holds(std::string_view cell);
};

struct Selection {
  std::vector<Condition> conditions;
  /// Of each column that is read as it stands: its field, or the two or three that spell a date between them.
  std::vector<std::vector<size_t>> fields;
  std::vector<size_t> stacked;        ///< the fields that `wide` puts below each other
  std::vector<ColumnReader> readers;  ///< one for each of `fields`, then for the stacked names and values
};

/// Throws InputError.
Selection select_cells(const std::vector<std::string>& header, const Value& options, const Conventions& conventions,
                       const Say& say);

}  // namespace epipipe::csv
