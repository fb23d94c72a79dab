// What every format is turned into, so that one reader finds the table in it and says what its cells mean.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace epipipe::csv {

/// A cell's line and its index within the line.
struct Spot {
  uint32_t line = 0;
  size_t field = 0;
};

/// Delimited text: a file's own, or written from the cells of another format with `cell_break` between them.
struct Grid {
  /// What a line stands for. Records and rows have a `header`, and neither titles nor notes.
  enum class Lines { text, sheet, records, rows };

  std::string name;  ///< in messages: the file, and the part of it in brackets
  Lines lines = Lines::text;
  std::string text{};
  std::vector<std::string> header{};
  size_t first_column = 0;  ///< of the sheet
  bool counts_from_1904 = false;

  bool has_given_header() const { return lines == Lines::records || lines == Lines::rows; }

  /// Adds a line of cells as those of cells.hpp. Throws InputError if the text grows beyond `most_bytes`.
  void add_line(const std::vector<std::string_view>& cells, size_t most_bytes);
  /// As " (cell C5)" or " (record 4)"; empty where the line says it all.
  std::string describe(Spot spot) const;
};

/// As "C5". Columns count from 0 and rows from 1.
std::string cell_name(size_t column, uint32_t row);

}  // namespace epipipe::csv
