// Reading TOML. Maps keep the order in which they were written.
#pragma once

#include "core/options/settings.hpp"

namespace epipipe {

/// Throws InputError.
Settings parse_toml(const std::string& file, const std::string& text);

/// One value, as it would stand after `=`; empty if the text is none.
std::optional<Value> parse_toml_value(const std::string& text);

/// Throws InputError if the text has a name such as `a.b.c` that is too deep for the recursions which follow.
void check_key_depth(const std::string& file, std::string_view text);

}  // namespace epipipe
