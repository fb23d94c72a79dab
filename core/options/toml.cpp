#include "core/options/toml.hpp"

#include <toml++/toml.h>

namespace epipipe {
namespace {

class Reader {
 public:
  explicit Reader(std::string file) : file_(std::move(file)) {}

  Settings read(const toml::table& document) {
    settings_.values = convert(document, "");
    settings_.places[""] = {{file_}, {file_}};
    return std::move(settings_);
  }

  Place place(const toml::source_region& region) const {
    const auto& [line, column] = region.begin;
    const bool one_line = region.end.line == line && region.end.column > column;
    return {file_, line, column, one_line ? region.end.column - column : 1};
  }

 private:
  Value child(const toml::node& node, const std::string& parent, const std::string& name, const Place& key) {
    const std::string path = parent.empty() ? name : parent + '.' + name;
    settings_.places[path] = {key, place(node.source())};
    return convert(node, path);
  }

  Value convert_table(const toml::table& table, const std::string& path) {
    std::multimap<toml::source_position, std::pair<const toml::key*, const toml::node*>> as_written;
    for (const auto& [key, node] : table) as_written.insert({key.source().begin, {&key, &node}});
    Value map{Kind::map};
    for (const auto& [position, entry] : as_written) {
      map.keys.emplace_back(entry.first->str());
      map.items.push_back(child(*entry.second, path, map.keys.back(), place(entry.first->source())));
    }
    return map;
  }

  Value convert(const toml::node& node, const std::string& path) {
    if (const auto* table = node.as_table()) return convert_table(*table, path);
    if (const auto* array = node.as_array()) {
      Value list{Kind::list};
      for (const toml::node& item : *array) {
        list.items.push_back(child(item, path, std::to_string(list.items.size()), place(item.source())));
      }
      return list;
    }
    if (const auto* text = node.as_string()) return Value::of(text->get());
    if (const auto* truth = node.as_boolean()) return Value::boolean(truth->get());
    if (const auto* whole = node.as_integer()) return Value::of(static_cast<double>(whole->get()));
    if (const auto* number = node.as_floating_point()) return Value::of(number->get());
    if (const auto* day = node.as_date()) {
      const toml::date& civil = day->get();
      if (const auto date = Date::from_civil(civil.year, civil.month, civil.day)) return Value::of(*date);
    }
    throw InputError(Diagnostic{.code = "invalid-toml",
                                .headline = "this is no calendar date, and times of day are not used",
                                .help = "write a date as 2021-11-23",
                                .place = place(node.source())});
  }

  std::string file_;
  Settings settings_;
};

std::string likely_fix(std::string_view fault) {
  const auto mentions = [fault](std::string_view part) { return fault.find(part) != std::string_view::npos; };
  if (mentions("nested value depth")) return "no option lies that deep; check that each `[` and `{` is closed";
  if (mentions("redefine")) return "a name may stand only once in a table; remove or rename one of the two";
  if (mentions("escape") || mentions("unicode scalar")) return "write paths with `/`, or put them in 'single quotes'";
  if (mentions("inline table")) return "a table in { } must fit on one line, with commas between its entries";
  if (mentions("parsing array")) return "a list needs commas between its items and a closing `]`";
  if (mentions("parsing string")) return "close the quotes on the same line";
  return "write `name = value`, with text in straight \"double quotes\" and dates as 2021-11-23";
}

}  // namespace

void check_key_depth(const std::string& file, std::string_view text) {
  constexpr size_t most_dots = 1000;
  size_t dots = 0;
  uint32_t line = 1;
  for (size_t i = 0; i < text.size(); ++i) {
    // No key has two dots in a row, as a ruler in a comment may.
    if (text[i] == '.' && (i == 0 || text[i - 1] != '.')) ++dots;
    if (text[i] == '\n' || text[i] == '=' || text[i] == ',') dots = 0;
    if (text[i] == '\n') ++line;
    if (dots <= most_dots) continue;
    throw InputError(Diagnostic{.code = "too-deep",
                                .headline = "a name has more than " + std::to_string(most_dots) + " dots",
                                .help = "each dot opens a table within a table, and no option lies that deep",
                                .place = {file, file.empty() ? 0 : line}});
  }
}

Settings parse_toml(const std::string& file, const std::string& text) {
  check_key_depth(file, text);  // toml++ limits the depth of brackets, but not that of dots
  Reader reader(file);
  try {
    return reader.read(toml::parse(text));
  } catch (const toml::parse_error& error) {
    std::string fault(error.description());
    constexpr std::string_view preamble = "Error ";
    if (fault.starts_with(preamble)) fault.erase(0, preamble.size());
    throw InputError(Diagnostic{.code = "invalid-toml",
                                .headline = "this is not valid TOML: " + fault,
                                .help = likely_fix(fault),
                                .place = reader.place(error.source())});
  }
}

std::optional<Value> parse_toml_value(const std::string& text) {
  try {
    const Value document = parse_toml({}, "value = " + text).values;
    return document.items.size() == 1 ? std::optional(document.items.front()) : std::nullopt;
  } catch (const InputError&) {
    return std::nullopt;
  }
}

}  // namespace epipipe
