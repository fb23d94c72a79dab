// SHA-256, by which the cache knows content.
#pragma once

#include <array>
#include <iosfwd>
#include <memory>
#include <string>
#include <string_view>

struct evp_md_ctx_st;

namespace epipipe {

using Digest = std::array<unsigned char, 32>;

class Sha256 {
 public:
  Sha256();

  void add(std::string_view bytes);
  Digest finish();

 private:
  std::unique_ptr<evp_md_ctx_st, void (*)(evp_md_ctx_st*)> context_;
};

Digest digest_of(std::string_view bytes);
/// Of the next `count` bytes, or of as many as there are.
Digest digest_of(std::istream& stream, size_t count);
/// Throws InputError if the file cannot be read.
Digest digest_of_file(const std::string& path);
std::string hex(const Digest& digest);

}  // namespace epipipe
