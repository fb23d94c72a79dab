// Reading TOML. Maps keep the order in which they were written.
#pragma once

#include "core/options/settings.hpp"

namespace epipipe {

/// Throws InputError.
Settings parse_toml(const std::string& file, const std::string& text);

/// One value, as it would stand after `=`; empty if the text is none.
std::optional<Value> parse_toml_value(const std::string& text);

}  // namespace epipipe
