// Options that take one value or several.
#pragma once

#include <epipipe/value.hpp>

namespace epipipe {

/// The items of a list or map, or the one value; none if it is not given.
inline std::vector<Value> listed(const Value& value) {
  return value.kind == Kind::list || value.kind == Kind::map || !value.given() ? value.items : std::vector{value};
}

}  // namespace epipipe
