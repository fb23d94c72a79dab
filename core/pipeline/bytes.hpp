// Values and tables as bytes, for the cache's entries and keys. Every part carries its length, so that no two
// sequences of parts give the same bytes. Numbers have this machine's byte order.
#pragma once

#include <cstring>
#include <epipipe/table.hpp>
#include <stdexcept>

#include "core/pipeline/digest.hpp"

namespace epipipe {

class Encoder {
 public:
  template <class T>
    requires std::is_trivially_copyable_v<T>
  Encoder& plain(const T& value) {
    bytes_.append(reinterpret_cast<const char*>(&value), sizeof(T));
    return *this;
  }
  Encoder& text(std::string_view text);
  Encoder& texts(const std::vector<std::string>& texts);
  Encoder& value(const Value& value);
  Encoder& message(const Diagnostic& message);
  /// Puts the columns that say where rows were read last, and returns the size of the bytes up to those.
  size_t table(const Table& table);

  std::string& bytes() { return bytes_; }

 private:
  void column(const Column& column);

  std::string bytes_;
};

/// Reads what an Encoder wrote. Throws std::out_of_range if the bytes end too soon.
class Decoder {
 public:
  explicit Decoder(std::string_view bytes) : rest_(bytes) {}

  template <class T>
    requires std::is_trivially_copyable_v<T>
  T plain() {
    T value{};
    std::memcpy(&value, take(sizeof(T)).data(), sizeof(T));
    return value;
  }
  std::string_view text() { return take(plain<size_t>()); }
  std::vector<std::string> texts();
  Diagnostic message();
  /// Reads to the end of the bytes.
  Table table();

  size_t remaining() const { return rest_.size(); }

 private:
  std::string_view take(size_t count);

  std::string_view rest_;
};

/// A table is known by two digests. A fit depends on `content` alone, so it survives when rows move within a file.
struct TableDigest {
  Digest content{};
  Digest whole{};  ///< with the file and line of each row

  static TableDigest of(std::string_view bytes, size_t content_size);
  static TableDigest of(const Table& table);
  bool operator==(const TableDigest&) const = default;
};

}  // namespace epipipe
