// Values and tables as bytes, for the cache's entries and keys. Every part carries its length, so that no two
// sequences of parts give the same bytes. Numbers have this machine's byte order.
#pragma once

#include <epipipe/table.hpp>
#include <functional>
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

  std::string& bytes() { return bytes_; }

 private:
  std::string bytes_;
};

/// Gives a table's bytes piece by piece, so that they are never all in memory. The columns that say where rows were
/// read come last, as the pieces that are no content.
void encode_table(const Table& table, const std::function<void(std::string_view piece, bool is_content)>& take);

/// Reads what was encoded, from the next `size` bytes of a stream. Throws std::out_of_range if the bytes end too soon.
class Decoder {
 public:
  Decoder(std::istream& stream, size_t size) : stream_(stream), remaining_(size) {}

  template <class T>
    requires std::is_trivially_copyable_v<T>
  T plain() {
    T value{};
    take(&value, sizeof(T));
    return value;
  }
  std::string text();
  std::vector<std::string> texts();
  Diagnostic message();
  /// Reads to the end of the bytes.
  Table table();

  size_t remaining() const { return remaining_; }

 private:
  size_t length();
  void take(void* target, size_t count);
  std::vector<double> cells();

  std::istream& stream_;
  size_t remaining_;
};

/// A table is known by two digests. A fit depends on `content` alone, so it survives when rows move within a file.
struct TableDigest {
  Digest content{};
  Digest whole{};  ///< with the file and line of each row

  /// Of the next `size` bytes, of which the first are content.
  static TableDigest of(std::istream& stream, size_t size, size_t content_size);
  static TableDigest of(const Table& table);
  bool operator==(const TableDigest&) const = default;
};

}  // namespace epipipe
