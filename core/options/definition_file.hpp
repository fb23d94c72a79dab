// The files that people write by hand: models and pipelines.
#pragma once

#include <string>

namespace epipipe {

/// Also the most that one value may grow to when its placeholders are filled.
inline constexpr size_t most_definition_bytes = 16'000'000;

/// As `read_text_file`, but what is too large to be such a file is refused unread. Throws InputError.
std::string read_definition_file(const std::string& path);

}  // namespace epipipe
