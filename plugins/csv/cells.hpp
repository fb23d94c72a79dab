// What one cell may mean, apart from a date.
#pragma once

#include <optional>
#include <string_view>

namespace epipipe::csv {

inline bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }

/// Empty, or one of the usual spellings of a missing value.
bool spells_missing(std::string_view cell);

/// The number, given the decimal mark ('.' or ','). Thousands may be grouped by the other mark, a space or an
/// apostrophe; "12%" is 0.12.
std::optional<double> read_number(std::string_view cell, char decimal);

/// What follows the "<" of a suppressed count such as "<5"; empty for any other cell.
std::string_view censoring_limit(std::string_view cell);

/// The text without what keeps a spreadsheet from reading it as a formula or a number: '=x and ="007".
std::string_view unguarded(std::string_view cell);

}  // namespace epipipe::csv
