#include "core/pipeline/bytes.hpp"

#include <epipipe/detail/large_tables.hpp>
#include <istream>

namespace epipipe {
namespace {

constexpr const char* ends_too_soon = "a cache entry was removed or cut short during the run";

TableDigest joined(const Digest& content, const Digest& origins) {
  return {content, digest_of(Encoder().plain(content).plain(origins).bytes())};
}

}  // namespace

Encoder& Encoder::text(std::string_view text) {
  plain(text.size());
  bytes_ += text;
  return *this;
}

Encoder& Encoder::texts(const std::vector<std::string>& texts) {
  plain(texts.size());
  for (const std::string& each : texts) text(each);
  return *this;
}

Encoder& Encoder::value(const Value& value) {
  plain(value.kind).plain(value.number).text(value.text).texts(value.keys).plain(value.items.size());
  for (const Value& item : value.items) this->value(item);
  return *this;
}

Encoder& Encoder::message(const Diagnostic& message) {
  const Place& place = message.place;
  plain(message.level).text(message.code).text(message.headline).text(message.help);
  return text(place.file).plain(place.line).plain(place.column).plain(place.length).text(message.option);
}

void encode_table(const Table& table, const std::function<void(std::string_view, bool)>& take) {
  constexpr size_t piece_size = size_t{1} << 16U;
  for (const bool content : {true, false}) {
    for (const Column& column : table.columns) {
      if (content == (column.name == file_column || column.name == line_column)) continue;
      const size_t size = column.values.size() * sizeof(double);
      Encoder head;
      head.text(column.name).plain(column.kind).plain(column.labels.size());
      for (const std::string& label : column.labels) {
        if (head.text(label).bytes().size() > piece_size) take(std::exchange(head.bytes(), {}), content);
      }
      take(head.plain(size).bytes(), content);
      take({reinterpret_cast<const char*>(column.values.data()), size}, content);
    }
  }
}

size_t Decoder::length() {
  const auto count = plain<size_t>();
  if (count > remaining_) throw std::out_of_range(ends_too_soon);
  return count;
}

void Decoder::take(void* target, size_t count) {
  if (count > remaining_ || !stream_.read(static_cast<char*>(target), static_cast<std::streamsize>(count))) {
    throw std::out_of_range(ends_too_soon);
  }
  remaining_ -= count;
}

std::string Decoder::text() {
  std::string text(length(), '\0');
  take(text.data(), text.size());
  return text;
}

/// A long stretch of zeros, as in the column that names the file of each row, is made to take no memory.
std::vector<double> Decoder::cells() {
  constexpr size_t stretch = size_t{1} << 19U;
  const size_t count = length() / sizeof(double);
  std::vector<double> values;
  values.reserve(count);
  while (values.size() < count) {
    const size_t size = std::min(stretch, count - values.size());
    values.resize(values.size() + size);
    const std::span added = std::span(values).last(size);
    take(added.data(), added.size_bytes());
    const auto is_zero = [](double cell) { return cell == 0 && !std::signbit(cell); };
    if (size == stretch && std::ranges::all_of(added, is_zero)) release_pages(added.data(), added.size_bytes());
  }
  return values;
}

std::vector<std::string> Decoder::texts() {
  std::vector<std::string> result;
  const size_t count = length();
  result.reserve(std::min(count, remaining_ / sizeof(size_t)));
  while (result.size() < count) result.push_back(text());
  return result;
}

Diagnostic Decoder::message() {
  return {
      plain<Level>(), text(), text(), text(), Place{text(), plain<uint32_t>(), plain<uint32_t>(), plain<uint32_t>()},
      text()};
}

Table Decoder::table() {
  Table table;
  while (remaining_ > 0) {
    Column& column = table.columns.emplace_back(text());
    column.kind = plain<Kind>();
    column.labels = texts();
    column.values = cells();
  }
  return table;
}

TableDigest TableDigest::of(std::istream& stream, size_t size, size_t content_size) {
  const Digest content = digest_of(stream, content_size);
  return size == content_size ? TableDigest{content, content} : joined(content, digest_of(stream, size - content_size));
}

TableDigest TableDigest::of(const Table& table) {
  Sha256 content;
  std::optional<Sha256> origins;
  encode_table(table, [&](std::string_view piece, bool is_content) {
    (is_content ? content : origins ? *origins : origins.emplace()).add(piece);
  });
  const Digest digest = content.finish();
  return origins ? joined(digest, origins->finish()) : TableDigest{digest, digest};
}

}  // namespace epipipe
