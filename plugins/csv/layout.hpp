// Finds the table within a file: its separator, the header below any titles, and the end above any notes.
#pragma once

#include <optional>

#include "grid.hpp"
#include "records.hpp"

namespace epipipe::csv {

struct LayoutHints {
  std::optional<char> separator{};
  std::optional<uint32_t> header_line{};  ///< 0 if there is no header
  std::vector<std::string> headers{};     ///< some that the file should have
};

struct Layout {
  char separator = ',';
  std::vector<std::string> header;
  uint32_t header_line = 0;
  bool has_title = false;
  uint32_t units_line = 0;  ///< 0 if there is none
  Position body;
  Position end;        ///< of the last row; notes may follow
  std::string note{};  ///< how the first of those begins
};

/// Throws InputError if there is no table, or no header.
Layout find_layout(const Grid& grid, const LayoutHints& hints);

/// How surely a sheet holds the table that is wanted; of several sheets, the one that ranks highest is read.
enum class Promise { empty, text, values, named_headers };
Promise promise_of(const Grid& sheet, const LayoutHints& hints);

}  // namespace epipipe::csv
