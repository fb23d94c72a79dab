#include "gzip.hpp"

#define ZLIB_CONST
#include <zlib.h>

#include "faults.hpp"
#include "limits.hpp"

namespace epipipe::csv {

std::string gunzip(std::string_view bytes, const std::string& file) {
  constexpr int with_gzip_header = 16;
  z_stream stream{};
  if (inflateInit2(&stream, MAX_WBITS + with_gzip_header) != Z_OK) throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_stream*)> closer(&stream, inflateEnd);
  const size_t most_bytes = most_unpacked_bytes(bytes.size());
  std::string text;
  std::array<char, 65536> block{};
  for (;;) {
    const size_t offered = std::min(bytes.size(), block.size());
    stream.next_in = reinterpret_cast<const Bytef*>(bytes.data());
    stream.avail_in = static_cast<uInt>(offered);
    stream.next_out = reinterpret_cast<Bytef*>(block.data());
    stream.avail_out = block.size();
    const int status = inflate(&stream, Z_NO_FLUSH);
    if (status != Z_OK && status != Z_STREAM_END) {
      refuse_damaged(file, stream.msg != nullptr ? stream.msg : "its packed data ends too soon");
    }
    bytes.remove_prefix(offered - stream.avail_in);
    const size_t count = block.size() - stream.avail_out;
    check_unpacked_size(file, text.size() + count, most_bytes);
    text.append(block.data(), count);
    if (status != Z_STREAM_END) continue;
    // Tapes and some servers pad a file with zeros.
    if (bytes.find_first_not_of('\0') == std::string_view::npos) return text;
    inflateReset(&stream);
  }
}

}  // namespace epipipe::csv
