#include "core/pipeline/digest.hpp"

#include <openssl/evp.h>

#include <epipipe/diagnostic.hpp>
#include <fstream>

namespace epipipe {
namespace {

void check(int status) {
  if (status != 1) throw std::runtime_error("OpenSSL cannot compute SHA-256");
}

}  // namespace

Sha256::Sha256() : context_(EVP_MD_CTX_new(), EVP_MD_CTX_free) {
  // Fetched once: looking the algorithm up costs more than hashing a small table.
  static const EVP_MD* const algorithm = EVP_MD_fetch(nullptr, "SHA256", nullptr);
  check(context_ ? EVP_DigestInit_ex(context_.get(), algorithm, nullptr) : 0);
}

void Sha256::add(std::string_view bytes) { check(EVP_DigestUpdate(context_.get(), bytes.data(), bytes.size())); }

Digest Sha256::finish() {
  Digest digest{};
  check(EVP_DigestFinal_ex(context_.get(), digest.data(), nullptr));
  return digest;
}

Digest digest_of(std::string_view bytes) {
  Sha256 hash;
  hash.add(bytes);
  return hash.finish();
}

Digest digest_of(std::istream& stream, size_t count) {
  Sha256 hash;
  std::string block(std::min(count, size_t{1} << 16U), '\0');
  for (; stream && count > 0; count -= static_cast<size_t>(stream.gcount())) {
    stream.read(block.data(), static_cast<std::streamsize>(std::min(count, block.size())));
    hash.add({block.data(), static_cast<size_t>(stream.gcount())});
  }
  return hash.finish();
}

Digest digest_of_file(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  const Digest digest = digest_of(file, SIZE_MAX);
  if (file.eof()) return digest;
  throw InputError(Diagnostic{.code = "unreadable-file",
                              .headline = "cannot read `" + path + "`: " + std::generic_category().message(errno),
                              .help = "check the file's permissions",
                              .option = "file"});
}

std::string hex(const Digest& digest) {
  constexpr std::string_view digits = "0123456789abcdef";
  std::string text;
  for (const unsigned byte : digest) text.append({digits[byte >> 4U], digits[byte & 15U]});
  return text;
}

}  // namespace epipipe
