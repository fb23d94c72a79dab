// Text files as any system saves them, turned into UTF-8 with \n for line ends.
#pragma once

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <epipipe/diagnostic.hpp>
#include <memory>
#include <string>
#include <string_view>
#include <system_error>

namespace epipipe {

inline constexpr size_t most_file_bytes = size_t{8} << 30U;

/// Throws InputError for more than `most_file_bytes`.
inline void check_file_size(const std::string& path, size_t bytes) {
  if (bytes <= most_file_bytes) return;
  throw InputError(Diagnostic{.code = "too-large",
                              .headline = "`" + path + "` is larger than 8 GiB",
                              .help = "check that this is the right file, or cut out the part that is needed",
                              .place = {path}});
}

namespace encoding_detail {

inline void append_utf8(std::string& text, char32_t point) {
  const int following = point < 0x80 ? 0 : point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
  constexpr std::array<char32_t, 4> lead{0x00, 0xC0, 0xE0, 0xF0};
  text.push_back(static_cast<char>(lead[static_cast<size_t>(following)] | (point >> (6 * following))));
  for (int i = following - 1; i >= 0; --i) text.push_back(static_cast<char>(0x80 | ((point >> (6 * i)) & 0x3F)));
}

/// The length of the well-formed UTF-8 sequence that `bytes` begins with, whose first byte is not ASCII; else 0.
inline size_t sequence_length(std::string_view bytes) {
  const auto byte = [bytes](size_t i) { return static_cast<unsigned char>(bytes[i]); };
  const unsigned lead = byte(0);
  const size_t length = lead < 0xC2 || lead > 0xF4 ? 0 : lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4;
  if (length == 0 || length > bytes.size()) return 0;
  // The second byte's range rules out overlong forms, surrogates and points beyond U+10FFFF.
  const unsigned low = lead == 0xE0 ? 0xA0 : lead == 0xF0 ? 0x90 : 0x80;
  const unsigned high = lead == 0xED ? 0x9F : lead == 0xF4 ? 0x8F : 0xBF;
  if (byte(1) < low || byte(1) > high) return 0;
  for (size_t i = 2; i < length; ++i) {
    if ((byte(i) & 0xC0) != 0x80) return 0;
  }
  return length;
}

inline char32_t from_windows_1252(unsigned char byte) {
  // 0x80 to 0x9F; every other byte is its own code point.
  constexpr std::u16string_view specials = u"€\uFFFD‚ƒ„…†‡ˆ‰Š‹Œ\uFFFDŽ\uFFFD\uFFFD‘’“”•–—˜™š›œ\uFFFDžŸ";
  return byte >= 0x80 && byte < 0xA0 ? specials[byte - 0x80U] : byte;
}

/// Bytes that are not UTF-8 are read as Windows-1252, which also mends a file pasted together from both.
inline std::string from_bytes(std::string bytes) {
  std::string text;
  size_t copied = 0;
  for (size_t i = 0; i < bytes.size(); ++i) {
    const auto byte = static_cast<unsigned char>(bytes[i]);
    if (byte < 0x80) continue;
    if (const size_t length = sequence_length(std::string_view(bytes).substr(i))) {
      i += length - 1;
      continue;
    }
    if (copied == 0) text.reserve(bytes.size() + bytes.size() / 4);
    append_utf8(text.append(bytes, copied, i - copied), from_windows_1252(byte));
    copied = i + 1;
  }
  if (copied == 0) return bytes;
  text.append(bytes, copied);
  return text;
}

inline std::string from_utf16(std::string_view bytes, bool big_endian) {
  const auto unit = [&](size_t i) -> char32_t {
    if (i + 1 >= bytes.size()) return 0;
    const char32_t first = static_cast<unsigned char>(bytes[i]);
    const char32_t second = static_cast<unsigned char>(bytes[i + 1]);
    return big_endian ? first << 8 | second : second << 8 | first;
  };
  std::string text;
  text.reserve(bytes.size() / 2);
  for (size_t i = 0; i + 1 < bytes.size(); i += 2) {
    char32_t point = unit(i);
    if ((point & 0xFC00) == 0xD800 && (unit(i + 2) & 0xFC00) == 0xDC00) {
      i += 2;
      point = 0x10000 + ((point & 0x3FF) << 10) + (unit(i) & 0x3FF);
    }
    append_utf8(text, point >= 0xD800 && point < 0xE000 ? 0xFFFD : point);
  }
  return text;
}

inline void unify_line_ends(std::string& text) {
  size_t kept = text.find('\r');
  for (size_t i = kept; i < text.size();) {
    i += text.compare(i, 2, "\r\n") == 0 ? 2 : 1;
    text[kept++] = '\n';
    const size_t length = std::min(text.find('\r', i), text.size()) - i;
    std::memmove(text.data() + kept, text.data() + i, length);
    kept += length;
    i += length;
  }
  if (kept < text.size()) text.resize(kept);
}

/// What `cat` and Windows' `copy` leave in files that they join: byte order marks, and a last Ctrl-Z.
inline void drop_seams(std::string& text) {
  constexpr std::string_view mark = "\xEF\xBB\xBF";
  size_t kept = text.find(mark);
  for (size_t i = kept; i < text.size();) {
    const bool begins_line = kept > 0 && text[kept - 1] == '\n';
    if (begins_line && text.compare(i, mark.size(), mark) == 0) {
      i += mark.size();
    } else {
      text[kept++] = text[i++];
    }
  }
  if (kept < text.size()) text.resize(kept);
  if (text.ends_with('\x1A')) text.pop_back();
}

}  // namespace encoding_detail

/// Takes UTF-8, UTF-16 in either byte order and Windows-1252, with or without a byte order mark.
inline std::string decode_text(std::string bytes) {
  // Without a mark, UTF-16 shows by the zero byte that goes with each ASCII character.
  const auto zeros_at = [&bytes](size_t i) {
    return bytes.size() >= 4 && bytes[i] == 0 && bytes[i + 2] == 0 && bytes[1 - i] != 0 && bytes[3 - i] != 0;
  };
  const bool big_endian = bytes.starts_with("\xFE\xFF") || zeros_at(0);
  const bool wide = big_endian || bytes.starts_with("\xFF\xFE") || zeros_at(1);
  std::string text =
      wide ? encoding_detail::from_utf16(bytes, big_endian) : encoding_detail::from_bytes(std::move(bytes));
  while (text.starts_with("\xEF\xBB\xBF")) text.erase(0, 3);
  encoding_detail::unify_line_ends(text);
  encoding_detail::drop_seams(text);
  return text;
}

/// The file's bytes as they are. Throws InputError if it cannot be read.
inline std::string read_binary_file(const std::string& path) {
  const auto refuse = [&path] {
    const std::string reason = std::generic_category().message(errno);
    return InputError(Diagnostic{.code = "unreadable-file",
                                 .headline = "cannot read `" + path + "`: " + reason,
                                 .help = "check the path and the file's permissions"});
  };
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "rb"), std::fclose);
  if (!file) throw refuse();
  std::string bytes;
  std::array<char, 16384> block{};
  while (const size_t count = std::fread(block.data(), 1, block.size(), file.get())) {
    // A large file gets its room at once; a pipe cannot say how large it is.
    if (bytes.empty() && count == block.size() && std::fseek(file.get(), 0, SEEK_END) == 0) {
      const auto size = static_cast<size_t>(std::max(std::ftell(file.get()), 0L));
      check_file_size(path, size);
      bytes.reserve(size);
      if (std::fseek(file.get(), static_cast<long>(count), SEEK_SET) != 0) throw refuse();
    }
    check_file_size(path, bytes.size() + count);
    bytes.append(block.data(), count);
  }
  if (std::ferror(file.get()) != 0) throw refuse();
  return bytes;
}

/// The bytes of a file as `decode_text` reads them. Throws InputError if they are no text.
inline std::string checked_text(std::string bytes, const std::string& path) {
  std::string text = decode_text(std::move(bytes));
  const size_t zero = text.find('\0');
  if (zero == std::string::npos) return text;
  const auto line = std::ranges::count(std::string_view(text).substr(0, zero), '\n') + 1;
  throw InputError(
      Diagnostic{.code = "not-text",
                 .headline = "`" + path + "` is not a text file: it has a zero byte in line " + std::to_string(line),
                 .help = "check that this is the right file, and that it was saved or downloaded whole",
                 .place = {path}});
}

/// Throws InputError if the file cannot be read or holds no text.
inline std::string read_text_file(const std::string& path) { return checked_text(read_binary_file(path), path); }

}  // namespace epipipe
