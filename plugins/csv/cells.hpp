// What one cell may mean, apart from a date.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace epipipe::csv {

/// So many digits a double always holds.
inline constexpr size_t exact_digits = 15;

inline bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }

/// Begins a cell that its file holds as a number, so that "1.234" is in no doubt. No UTF-8 text has this byte.
inline constexpr char stored_mark = '\xFF';
/// Stands for a formula whose value the workbook does not hold.
inline constexpr std::string_view uncomputed_formula = "\xFF=";

inline bool is_stored_number(std::string_view cell) { return cell.starts_with(stored_mark); }
inline std::string_view unmarked(std::string_view cell) { return cell.substr(is_stored_number(cell) ? 1 : 0); }

/// The cell of a grid for a number, which is empty unless that is finite.
std::string number_cell(double number);
/// The same for a number that is shown as a percentage: 0.12 is 12%.
std::string percent_cell(double number);
/// More digits than a double holds are a code, and stay text.
std::string integer_cell(std::string digits);
/// The cell of a grid for text in any encoding.
std::string text_cell(std::string_view text);
/// The number of a cell that `number_cell` or `percent_cell` made, without its mark.
std::optional<double> read_stored_number(std::string_view cell);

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
