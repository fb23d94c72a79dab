// The connectors on bytes in memory.
#pragma once

#include "plugins/csv/formats.hpp"

namespace epipipe::test {

using Entries = std::initializer_list<std::pair<const char*, Value>>;

Value map(Entries entries);
inline Value text(const char* words) { return Value::of(words); }

/// The file is called "in".
Table table_of(csv::Format format, const std::string& bytes, Entries options = {},
               std::vector<Diagnostic>* said = nullptr);
/// The table in its clean form, or the error as "line: code: headline (help)".
std::string read(csv::Format format, const std::string& bytes, Entries options = {});
/// The level and code of each message.
std::string remarks(csv::Format format, const std::string& bytes, Entries options = {});

inline Table table_of(const std::string& bytes, Entries options = {}, std::vector<Diagnostic>* said = nullptr) {
  return table_of(csv::Format::csv, bytes, options, said);
}
inline std::string read(const std::string& bytes, Entries options = {}) {
  return read(csv::Format::csv, bytes, options);
}

}  // namespace epipipe::test
