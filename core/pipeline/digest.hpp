// SHA-256, by which the cache knows content.
#pragma once

#include <array>
#include <string>
#include <string_view>

namespace epipipe {

using Digest = std::array<unsigned char, 32>;

Digest digest_of(std::string_view bytes);
/// Throws InputError if the file cannot be read.
Digest digest_of_file(const std::string& path);
std::string hex(const Digest& digest);

}  // namespace epipipe
