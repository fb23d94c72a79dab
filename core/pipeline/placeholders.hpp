// Filling `{name}` in the values of a pipeline file.
#pragma once

#include <epipipe/diagnostic.hpp>
#include <epipipe/value.hpp>
#include <functional>

namespace epipipe {

struct Scope {
  Value names{Kind::map};
  /// Whether a name gets its value only later, from each job. Such a name is left as it is.
  std::function<bool(const std::string&)> is_deferred = [](const std::string&) { return false; };
};

struct Filled {
  Value value{};
  std::vector<std::string> deferred{};  ///< the paths of the values that still hold a name
  std::vector<Diagnostic> faults{};     ///< each naming its path as the option
};

/// Text that is only `{name}` takes the type of its value, and within a list a list is spliced in. Text that then
/// reads "DATE - 2 weeks + 1 day" becomes a date. `{{` and `}}` stand for braces.
Filled fill(const Value& raw, const Scope& scope);

}  // namespace epipipe
