// Column names as people type them: "New Cases " and "new_cases" are the same name.
#pragma once

#include <epipipe/table.hpp>

namespace epipipe {

/// The name without letter case, spaces and underscores.
inline std::string name_key(std::string_view name) {
  std::string key;
  for (size_t i = 0; i < name.size(); ++i) {
    const auto byte = static_cast<unsigned char>(name[i]);
    if (name.substr(i).starts_with("\u00A0")) {
      ++i;
    } else if (i > 0 && name[i - 1] == '\xC3' && byte <= 0x9E) {
      key.push_back(static_cast<char>(byte + 0x20));  // the capitals of Latin-1
    } else if (byte != '_' && std::isspace(byte) == 0) {
      key.push_back(byte < 0x80 ? static_cast<char>(std::tolower(byte)) : name[i]);
    }
  }
  return key;
}

/// The column of exactly that name, else the only visible one with the same `name_key`, else nullptr.
inline const Column* find_loosely(const Table& table, std::string_view name) {
  const Column* found = table.find(name);
  if (found != nullptr) return found;
  const std::string key = name_key(name);
  for (const Column& column : table.columns) {
    if (column.hidden() || name_key(column.name) != key) continue;
    if (found != nullptr) return nullptr;
    found = &column;
  }
  return found;
}

}  // namespace epipipe
