#include "core/options/settings.hpp"

namespace epipipe {
namespace {

bool is_within(const std::string& path, const std::string& key) { return path == key || path.starts_with(key + '.'); }

/// A fault within an expression counts its columns from the start of the text. That carries over to the file if
/// the text stands there as it was evaluated: between two quotes, without escapes or placeholders.
Place narrow(Place whole, const Place& within, const Value& value) {
  const bool verbatim = whole.length == value.text.size() + 2 && value.text.find('{') == std::string::npos;
  if (within.column == 0 || !verbatim) return whole;
  whole.column += within.column;
  whole.length = within.length;
  return whole;
}

}  // namespace

Settings Settings::part(const std::string& key) const {
  Settings result{values[key]};
  for (auto entry = places.lower_bound(key); entry != places.end() && entry->first.starts_with(key); ++entry) {
    const std::string& path = entry->first;
    if (is_within(path, key)) result.places[path.substr(std::min(path.size(), key.size() + 1))] = entry->second;
  }
  return result;
}

void Settings::set(const std::string& key, const Settings& entry) {
  values.set(key, entry.values);
  std::erase_if(places, [&key](const auto& known) { return is_within(known.first, key); });
  for (const auto& [path, written] : entry.places) places[path.empty() ? key : join({key, path}, ".")] = written;
}

Diagnostic Settings::locate(Diagnostic diagnostic) const {
  if (!diagnostic.place.file.empty()) return diagnostic;
  std::string path = diagnostic.option;
  auto found = places.find(path);
  while (found == places.end() && !path.empty()) {
    const size_t dot = path.rfind('.');
    path.resize(dot == std::string::npos ? 0 : dot);
    found = places.find(path);
  }
  if (found == places.end()) {
    diagnostic.place = {};
    return diagnostic;
  }
  const bool blames_name = diagnostic.code == "unknown-option";
  const Written& written = found->second;
  diagnostic.place = blames_name ? written.key : narrow(written.value, diagnostic.place, value_at(values, path));
  return diagnostic;
}

const Value& value_at(const Value& root, std::string_view path) {
  if (path.empty()) return root;
  const size_t dot = path.find('.');
  const std::string_view head = path.substr(0, dot);
  const std::string_view rest = dot == std::string_view::npos ? "" : path.substr(dot + 1);
  const double index = root.kind == Kind::list ? parse_number(head).value_or(-1) : -1;
  const bool is_item = index >= 0 && index < static_cast<double>(root.items.size());
  return value_at(is_item ? root.items[static_cast<size_t>(index)] : root[head], rest);
}

std::vector<Value> as_list(const Value& value) {
  if (value.kind == Kind::list) return value.items;
  return value.given() ? std::vector<Value>{value} : std::vector<Value>{};
}

std::vector<std::string> split(std::string_view text, char separator) {
  std::vector<std::string> parts;
  for (size_t start = 0; !text.empty() && start <= text.size();) {
    const size_t end = std::min(text.find(separator, start), text.size());
    parts.emplace_back(text.substr(start, end - start));
    start = end + 1;
  }
  return parts;
}

}  // namespace epipipe
