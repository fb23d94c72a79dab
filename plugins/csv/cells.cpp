#include "cells.hpp"

#include <epipipe/detail/encoding.hpp>
#include <epipipe/text.hpp>

#include "records.hpp"

namespace epipipe::csv {
namespace {

/// Removes the first of the prefixes that the text has.
bool consume(std::string_view& text, std::initializer_list<std::string_view> prefixes) {
  for (const std::string_view prefix : prefixes) {
    if (!text.starts_with(prefix)) continue;
    text.remove_prefix(prefix.size());
    return true;
  }
  return false;
}

size_t move_digits(std::string_view& text, std::string& plain) {
  const auto count = static_cast<size_t>(std::find_if_not(text.begin(), text.end(), is_digit) - text.begin());
  plain.append(text.substr(0, count));
  text.remove_prefix(count);
  return count;
}

/// Groups have three digits; those before the last may have two, as in 1,23,456.
bool move_whole_part(std::string_view& text, char decimal, std::string& plain) {
  const bool leading_zero = text.starts_with('0');
  const size_t first = move_digits(text, plain);
  size_t group = 3;
  while (consume(text, {decimal == '.' ? "," : ".", " ", "'", "’", "\u00A0", "\u202F", "\u2009"})) {
    if (leading_zero || first == 0 || first > 3) return false;
    group = move_digits(text, plain);
    if (group != 3 && (group != 2 || first == 3)) return false;
  }
  return group == 3;
}

/// The number times a power of ten, by its digits: 0.07 * 100 is not 7.
std::optional<double> shifted(double number, int places) {
  const std::string text = number_text(number);
  const size_t mark = text.find('e');
  const int exponent = mark == std::string::npos ? 0 : std::stoi(text.substr(mark + 1));
  return parse_number(text.substr(0, mark) + 'e' + std::to_string(exponent + places));
}

}  // namespace

std::string number_cell(double number) { return std::isfinite(number) ? stored_mark + number_text(number) : ""; }

std::string percent_cell(double number) {
  const std::optional<double> percent = shifted(number, 2);
  return percent ? number_cell(*percent) + '%' : number_cell(number);
}

std::string integer_cell(std::string digits) { return digits.size() > exact_digits ? digits : stored_mark + digits; }

std::string text_cell(std::string_view text) {
  std::string bytes(text);
  std::erase(bytes, '\0');
  return decode_text(std::move(bytes));
}

std::optional<double> read_stored_number(std::string_view cell) {
  if (!cell.ends_with('%')) return parse_number(cell);
  const std::optional<double> percent = parse_number(cell.substr(0, cell.size() - 1));
  return percent ? shifted(*percent, -2) : std::nullopt;
}

bool spells_missing(std::string_view cell) {
  constexpr std::array<std::string_view, 28> spellings{
      "na", "n/a", "n.a.", "n.a", "<na>", "nan", "nat", "null", "none", "missing", "k.a.",    "n.d.",    "nd",  "\\n",
      "-",  "--",  "–",    "—",   ".",    "..",  "...", "…",    "?",    "#n/a",    "#div/0!", "#value!", "#nv", ":"};
  if (cell.empty()) return true;
  if (is_digit(cell.front()) || is_digit(cell.back())) return false;
  return std::any_of(spellings.begin(), spellings.end(), [cell](std::string_view spelling) {
    return std::equal(cell.begin(), cell.end(), spelling.begin(), spelling.end(),
                      [](char a, char b) { return (a >= 'A' && a <= 'Z' ? a - 'A' + 'a' : a) == b; });
  });
}

std::optional<double> read_number(std::string_view cell, char decimal) {
  const bool percent = cell.ends_with('%');
  if (percent) cell = trim(cell.substr(0, cell.size() - 1));
  std::string plain = consume(cell, {"-", "−", "–"}) ? "-" : "";
  if (plain.empty()) consume(cell, {"+"});
  if (!move_whole_part(cell, decimal, plain)) return std::nullopt;
  if (consume(cell, {std::string_view(&decimal, 1)})) move_digits(cell, plain.append("."));
  if (!cell.empty() && (percent || (cell.front() != 'e' && cell.front() != 'E'))) return std::nullopt;
  return parse_number(plain.append(percent ? "e-2" : cell));
}

std::string_view censoring_limit(std::string_view cell) {
  return consume(cell, {"<=", "<", "≤"}) ? trim(cell) : std::string_view{};
}

std::string_view unguarded(std::string_view cell) {
  if (cell.size() >= 3 && cell.starts_with("=\"") && cell.ends_with('"')) return cell.substr(2, cell.size() - 3);
  if (!cell.starts_with('\'')) return cell;
  const std::string_view rest = cell.substr(1);
  return trim(rest).find_first_of("=+-@") == 0 ? rest : cell;
}

}  // namespace epipipe::csv
