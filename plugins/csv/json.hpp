// The records of a JSON document as a grid.
#pragma once

#include <epipipe/value.hpp>

#include "faults.hpp"
#include "grid.hpp"

namespace epipipe::csv {

/// It begins with a bracket or a brace.
bool opens_like_json(std::string_view text);
/// It begins as no delimited text does.
bool is_surely_json(std::string_view text);

/// Reads the option `records`. Throws InputError.
Grid json_grid(std::string text, const std::string& file, const Value& options, const Say& say);

}  // namespace epipipe::csv
