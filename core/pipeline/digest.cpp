#include "core/pipeline/digest.hpp"

#include <openssl/evp.h>

#include <epipipe/diagnostic.hpp>
#include <fstream>
#include <memory>

namespace epipipe {
namespace {

class Sha256 {
 public:
  Sha256() {
    // Fetched once: looking the algorithm up costs more than hashing a small table.
    static const EVP_MD* const algorithm = EVP_MD_fetch(nullptr, "SHA256", nullptr);
    check(context_ ? EVP_DigestInit_ex(context_.get(), algorithm, nullptr) : 0);
  }

  void add(std::string_view bytes) { check(EVP_DigestUpdate(context_.get(), bytes.data(), bytes.size())); }

  Digest finish() {
    Digest digest{};
    check(EVP_DigestFinal_ex(context_.get(), digest.data(), nullptr));
    return digest;
  }

 private:
  static void check(int status) {
    if (status != 1) throw std::runtime_error("OpenSSL cannot compute SHA-256");
  }

  std::unique_ptr<EVP_MD_CTX, void (*)(EVP_MD_CTX*)> context_{EVP_MD_CTX_new(), EVP_MD_CTX_free};
};

}  // namespace

Digest digest_of(std::string_view bytes) {
  Sha256 hash;
  hash.add(bytes);
  return hash.finish();
}

Digest digest_of_file(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  Sha256 hash;
  std::string block(size_t{1} << 16U, '\0');
  while (file) {
    file.read(block.data(), static_cast<std::streamsize>(block.size()));
    hash.add({block.data(), static_cast<size_t>(file.gcount())});
  }
  if (file.eof()) return hash.finish();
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
