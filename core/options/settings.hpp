// Values that remember where they were written.
#pragma once

#include <epipipe/diagnostic.hpp>
#include <epipipe/value.hpp>
#include <map>

namespace epipipe {

struct Written {
  Place key{}, value{};
};

/// A path names a value within maps and lists, as "bind.cases.0.from"; the empty path names the whole.
struct Settings {
  Value values{Kind::map};
  std::map<std::string, Written> places{};

  /// The entry of that key, with its places.
  Settings part(const std::string& key) const;
  /// Adds or replaces an entry, with its places.
  void set(const std::string& key, const Settings& entry);
  /// Gives a diagnostic that has no file the place of its option, or of the nearest thing around that.
  Diagnostic locate(Diagnostic diagnostic) const;
};

/// The value at a path; one that is not `given()` if there is none.
const Value& value_at(const Value& root, std::string_view path);

/// The items of a list, nothing for no value, and else the value alone.
std::vector<Value> as_list(const Value& value);

std::vector<std::string> split(std::string_view text, char separator);

}  // namespace epipipe
