// Filling `{name}` in the values of a pipeline file.
#pragma once

#include <epipipe/diagnostic.hpp>
#include <epipipe/value.hpp>

namespace epipipe {

struct Scope {
  Value names{Kind::map};
  std::vector<std::string> deferred{};  ///< names that get their values later, and are left as they are
  bool defers_any = false;              ///< so is every other name, since it is not known yet which there will be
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
