// Splits delimited text into records and their cells.
#pragma once

#include <cstdint>
#include <deque>
#include <string>
#include <string_view>
#include <vector>

namespace epipipe::csv {

/// The separator of a grid that was written from cells. No UTF-8 text has this byte.
inline constexpr char cell_break = '\xFE';

/// Without spaces, tabs, line ends and no-break spaces at either end.
std::string_view trim(std::string_view text);

bool is_blank(const std::vector<std::string_view>& cells);
/// The record begins with "# ".
bool is_comment(const std::vector<std::string_view>& cells);

struct Position {
  size_t offset = 0;
  uint32_t line = 1;
};

/// Follows RFC 4180, and lets a quote inside a cell stand for itself. A space as separator means any run of blanks.
class RecordReader {
 public:
  RecordReader(std::string_view text, char separator, Position start = {})
      : text_(text), separator_(separator), next_(start) {}

  /// Reads the next record; false at the end of the text.
  bool next();

  /// Trimmed and unquoted. They are valid until the next record is read.
  const std::vector<std::string_view>& cells() const { return cells_; }
  Position start() const { return start_; }
  Position end() const { return next_; }
  /// The record opens a quote that nothing closes.
  bool unclosed() const { return unclosed_; }

 private:
  bool ends_cell(char letter) const {
    return letter == separator_ || letter == '\n' || (separator_ == ' ' && letter == '\t');
  }
  void skip_blanks();
  std::string_view plain_cell();
  std::string_view quoted_cell();

  std::string_view text_;
  char separator_;
  Position next_;
  Position start_{};
  bool unclosed_ = false;
  std::vector<std::string_view> cells_;
  std::deque<std::string> rewritten_;  ///< the cells that are no plain stretch of the text
};

}  // namespace epipipe::csv
