// The sizes beyond which a file is refused. They are stated in docs/limits.md.
#pragma once

#include <epipipe/detail/encoding.hpp>

namespace epipipe::csv {

inline constexpr size_t most_columns = 100'000;
inline constexpr size_t most_cells = 1'000'000'000;
inline constexpr size_t deepest_nesting = 100;

/// What a file may grow to when it is unpacked or spelt out. Real tables pack to a tenth or a fiftieth.
inline size_t most_unpacked_bytes(size_t packed) {
  return std::min(std::max(size_t{256} << 20U, 200 * packed), most_file_bytes);
}

[[noreturn]] inline void refuse_size(const std::string& file, const std::string& excess, const std::string& help) {
  throw InputError(
      Diagnostic{.code = "too-large", .headline = "`" + file + "` " + excess, .help = help, .place = {file}});
}

inline void check_column_count(const std::string& file, size_t columns) {
  if (columns <= most_columns) return;
  refuse_size(file, "has more than " + std::to_string(most_columns) + " columns",
              "check that this is the right file, and that it has a row for each date or case");
}

inline void check_unpacked_size(const std::string& file, size_t bytes, size_t most) {
  if (bytes <= most) return;
  refuse_size(file, "grows to more than " + std::to_string(most >> 20U) + " MiB when it is read",
              "if it is a real table, save it as plain CSV");
}

}  // namespace epipipe::csv
