// Any bytes and options give a well-formed table or an InputError.
//
// An input's first line is the connector and its options, as `csv columns.n=cases missing=x,-99`, and the rest is
// the file. After `sheet` the rest is XML instead, which is zipped here because no mutation would keep a checksum
// right: styles, shared texts, settings and sheets, with a form feed between them.
#include <cstdlib>
#include <epipipe/detail/encoding.hpp>
#include <set>

#include "../plugins/csv/workbook.hpp"
#include "plugins/csv/formats.hpp"

namespace epipipe {
namespace {

std::vector<std::string> pieces(std::string_view text, char separator) {
  std::vector<std::string> all(1);
  for (const char letter : text) letter == separator ? all.emplace_back() : all.back() += letter;
  return all;
}

Value value_of(const std::string& text) {
  std::vector<Value> items;
  for (const std::string& item : pieces(text, ',')) {
    const std::optional<double> number = parse_number(item);
    items.push_back(number ? Value::of(*number) : Value::of(item));
  }
  return items.size() == 1 ? items.front() : Value::of(items);
}

/// Only such values as pass the program's check of the option table.
void add_option(Value& options, const std::string& word) {
  const std::string key = word.substr(0, word.find('='));
  std::string text = word.substr(std::min(key.size() + 1, word.size()));
  std::ranges::replace(text, '+', ' ');
  const std::string name = key.substr(0, key.find('.'));
  const auto is = [&name](const std::set<std::string>& names) { return names.contains(name); };
  if (name != key && is({"columns", "where", "wide", "types"})) {
    Value map = options[name].kind == Kind::map ? options[name] : Value{};
    map.set(key.substr(name.size() + 1), value_of(text));
    options.set(name, map);
  } else if (is({"columns", "missing", "sheet", "records"})) {
    options.set(name, value_of(text));
  } else if (name == "header") {
    options.set(name, Value::of(std::trunc(parse_number(text).value_or(0))));
  } else if (is({"separator", "table", "query", "date_order", "weeks", "censored"})) {
    options.set(name, Value::of(text));
  } else if (name == "decimal") {
    options.set(name, Value::of(text == "," ? "," : "."));
  }
}

std::string workbook_of(std::string_view xml) {
  std::vector<std::string> parts = pieces(xml, '\f');
  parts.resize(std::max<size_t>(parts.size(), 4));
  return test::WorkbookParts{{parts.begin() + 3, parts.end()}, parts[0], parts[1], parts[2]}.bytes();
}

bool is_clean_text(const std::string& text) {
  return text.find('\0') == std::string::npos && encoding_detail::from_bytes(text) == text;
}

bool is_well_formed(const Column& column, size_t rows) {
  const auto is_stray = [&column](double cell) {
    if (column.kind == Kind::text) return cell < 0 || cell >= static_cast<double>(column.labels.size());
    return std::isinf(cell) || (column.kind == Kind::date && std::abs(cell) >= 3e6);
  };
  return column.values.size() == rows && std::ranges::none_of(column.values, is_stray) && is_clean_text(column.name) &&
         std::ranges::all_of(column.labels, is_clean_text);
}

void read(std::string_view input) {
  const std::string_view line = input.substr(0, input.find('\n'));
  const std::string_view body = input.substr(std::min(line.size() + 1, input.size()));
  if (line.find('\0') != std::string_view::npos) return;
  const std::vector<std::string> words = pieces(decode_text(std::string(line)), ' ');
  Value options;
  for (const std::string& word : words) add_option(options, word);
  const std::string& use = words.front();
  const csv::Format format = use == "xlsx" || use == "sheet" ? csv::Format::xlsx
                             : use == "json"                 ? csv::Format::json
                             : use == "sqlite"               ? csv::Format::sqlite
                                                             : csv::Format::csv;
  const Table table = csv::read_table(format, use == "sheet" ? workbook_of(body) : std::string(body), "input", options,
                                      [](const Diagnostic& /*remark*/) {});
  for (const Column& column : table.columns) {
    if (!is_well_formed(column, table.rows())) std::abort();
  }
}

}  // namespace
}  // namespace epipipe

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  try {
    epipipe::read({reinterpret_cast<const char*>(data), size});
  } catch (const epipipe::InputError&) {
    // A refusal is as good an answer as a table.
  }
  return 0;
}
