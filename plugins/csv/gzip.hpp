// Files that gzip has packed.
#pragma once

#include <string>
#include <string_view>

namespace epipipe::csv {

inline bool is_gzip(std::string_view bytes) { return bytes.starts_with("\x1F\x8B"); }

/// All members, one after the other. Throws InputError if one is damaged or cut short, or if they are too large.
std::string gunzip(std::string_view bytes, const std::string& file);

}  // namespace epipipe::csv
