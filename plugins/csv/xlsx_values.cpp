#include "xlsx_values.hpp"

#include <charconv>
#include <epipipe/detail/encoding.hpp>
#include <epipipe/detail/names.hpp>
#include <map>

#include "cells.hpp"
#include "dates.hpp"

namespace epipipe::csv {
namespace {

using Shows = NumberFormat::Shows;

/// The formats that have a number and no definition (ECMA-376 part 1, 18.8.30). Those from 27 on are East Asian and
/// Thai; the ones between them show a time alone.
NumberFormat built_in_format(double id) {
  constexpr std::array<std::pair<int, int>, 8> dates{
      {{14, 17}, {22, 22}, {27, 31}, {34, 36}, {50, 58}, {71, 74}, {77, 77}, {81, 81}}};
  if (id == 9 || id == 10 || id == 67 || id == 68) return {Shows::percent};
  const auto covers = [id](const auto& range) { return id >= range.first && id <= range.second; };
  return {std::ranges::any_of(dates, covers) ? Shows::date : Shows::number};
}

/// The first section of a format, without its quoted text, escaped letters, colours and languages.
std::string bare_format(std::string_view format) {
  std::string bare;
  for (size_t i = 0; i < format.size() && format[i] != ';'; ++i) {
    const char letter = format[i];
    if (letter == '"' || letter == '[') {
      i = std::min(format.find(letter == '"' ? '"' : ']', i + 1), format.size());
    } else if (letter == '\\' || letter == '_' || letter == '*') {
      ++i;
    } else {
      bare += letter;
    }
  }
  return name_key(bare);
}

/// A character that XML cannot hold is written as in "_x000D_".
std::string unescaped(std::string_view text) {
  std::string plain;
  for (size_t start = 0; (start = text.find("_x")) != std::string_view::npos && start + 7 <= text.size();) {
    unsigned point = 0;
    const char* end = std::from_chars(&text[start + 2], &text[start + 6], point, 16).ptr;
    const bool is_escape = end == &text[start + 6] && *end == '_' && point < 0x80;
    plain += text.substr(0, is_escape ? start : start + 1);
    if (is_escape) plain += static_cast<char>(point);
    text.remove_prefix(start + (is_escape ? 7 : 1));
  }
  return plain.append(text);
}

}  // namespace

NumberFormat NumberFormat::parse(std::string_view format) {
  const std::string bare = bare_format(format);
  const auto has = [&bare](const char* letters) { return bare.find_first_of(letters) != std::string::npos; };
  if (bare.starts_with("general") || bare == "standard") return {};
  // Beside hours or seconds, "m" is minutes.
  if (has("dy") || (has("m") && !has("hs0#") && format.find("[h") == std::string_view::npos)) return {Shows::date};
  if (has("%")) return {Shows::percent};
  const bool is_code =
      bare.size() > 1 && bare.size() <= exact_digits && bare.find_first_not_of('0') == std::string::npos;
  return is_code ? NumberFormat{Shows::code, bare.size()} : NumberFormat{};
}

std::string NumberFormat::cell(double number, bool counts_from_1904) const {
  if (shows == Shows::percent) return percent_cell(number);
  if (shows == Shows::date) {
    if (const std::optional<Date> date = date_from_serial(number, counts_from_1904)) return date->iso();
  }
  if (shows == Shows::code && number >= 0 && number == std::trunc(number)) {
    const std::string text = number_text(number);
    if (text.size() < digits) return std::string(digits - text.size(), '0') + text;
  }
  return number_cell(number);
}

std::vector<NumberFormat> read_styles(Package& package, const std::string& part) {
  std::map<double, NumberFormat> defined;
  std::vector<NumberFormat> styles;
  std::string list;  // other lists have elements of the same names
  const auto open = [&](const Element& element) {
    const double id = parse_number(element["numFmtId"]).value_or(0);
    if (element.name == "numFmts" || element.name == "cellXfs") list = element.name;
    if (element.name == "numFmt" && list == "numFmts") defined[id] = NumberFormat::parse(element["formatCode"]);
    if (element.name == "xf" && list == "cellXfs") {
      styles.push_back(defined.contains(id) ? defined[id] : built_in_format(id));
    }
  };
  const auto close = [&list](std::string_view name, const std::string& /*text*/) {
    if (name == list) list.clear();
  };
  package.read(part, {open, close});
  return styles;
}

void RichText::open(std::string_view element) { phonetic_ = phonetic_ || element == "rPh"; }

void RichText::close(std::string_view element, const std::string& text) {
  if (element == "rPh") phonetic_ = false;
  if (element == "t" && !phonetic_) text_ += text;
}

std::string RichText::take() { return text_cell(unescaped(std::exchange(text_, {}))); }

std::vector<std::string> read_shared_texts(Package& package, const std::string& part) {
  std::vector<std::string> texts;
  RichText text;
  const auto close = [&](std::string_view name, const std::string& content) {
    text.close(name, content);
    if (name == "si") texts.push_back(text.take());
  };
  package.read(part, {[&text](const Element& element) { text.open(element.name); }, close});
  return texts;
}

}  // namespace epipipe::csv
