// The value of an option, or of one cell of a table.
#pragma once

#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "date.hpp"
#include "plugin.h"
#include "text.hpp"

namespace epipipe {

enum class Kind : int32_t {
  none = EPI_NONE,
  boolean = EPI_BOOLEAN,
  number = EPI_NUMBER,
  text = EPI_TEXT,
  date = EPI_DATE,
  list = EPI_LIST,
  map = EPI_MAP
};

struct Value {
  Kind kind = Kind::none;
  double number = 0;  ///< also a boolean, and a date's days
  std::string text{};
  std::vector<Value> items{};       ///< of a list or map
  std::vector<std::string> keys{};  ///< of a map

  static Value of(double number) { return {Kind::number, number}; }
  static Value of(std::string text) { return {Kind::text, 0, std::move(text)}; }
  static Value of(Date date) { return {Kind::date, static_cast<double>(date.days)}; }
  static Value of(std::vector<Value> items) { return {Kind::list, 0, {}, std::move(items)}; }
  static Value boolean(bool truth) { return {Kind::boolean, truth ? 1.0 : 0.0}; }

  bool given() const { return kind != Kind::none; }
  bool is_true() const { return number != 0; }
  Date date() const { return {static_cast<int>(number)}; }

  /// The entry of a map; one that is not `given()` if there is none.
  const Value& operator[](std::string_view key) const {
    static const Value absent;
    const auto found = std::find(keys.begin(), keys.end(), key);
    return found == keys.end() ? absent : items[static_cast<size_t>(found - keys.begin())];
  }

  /// Makes this a map, and adds or replaces an entry.
  void set(const std::string& key, Value value) {
    kind = Kind::map;
    const auto index = static_cast<size_t>(std::find(keys.begin(), keys.end(), key) - keys.begin());
    if (index == keys.size()) {
      keys.push_back(key);
      items.emplace_back();
    }
    items[index] = std::move(value);
  }

  /// As it would stand in a CSV cell; a list or map has commas between its items.
  std::string spelling() const {
    switch (kind) {
      case Kind::none: return {};
      case Kind::boolean: return is_true() ? "true" : "false";
      case Kind::number: return number_text(number);
      case Kind::text: return text;
      case Kind::date: return date().iso();
      default: return join(texts(), ",");
    }
  }

  /// The spelling of each item.
  std::vector<std::string> texts() const {
    std::vector<std::string> result;
    result.reserve(items.size());
    for (const Value& item : items) result.push_back(item.spelling());
    return result;
  }

  bool operator==(const Value&) const = default;
};

inline Value from_c(const epi_value& source) {
  Value value{static_cast<Kind>(source.kind), source.number, source.text != nullptr ? source.text : ""};
  for (size_t i = 0; i < source.count; ++i) {
    value.items.push_back(from_c(*source.items[i]));
    if (value.kind == Kind::map) value.keys.emplace_back(source.keys[i]);
  }
  return value;
}

}  // namespace epipipe
