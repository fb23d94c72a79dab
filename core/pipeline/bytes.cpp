#include "core/pipeline/bytes.hpp"

namespace epipipe {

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

void Encoder::column(const Column& column) {
  text(column.name).plain(column.kind).texts(column.labels);
  text({reinterpret_cast<const char*>(column.values.data()), column.values.size() * sizeof(double)});
}

size_t Encoder::table(const Table& table) {
  const auto is_origin = [](const Column& each) { return each.name == file_column || each.name == line_column; };
  for (const Column& each : table.columns) {
    if (!is_origin(each)) column(each);
  }
  const size_t content_size = bytes_.size();
  for (const Column& each : table.columns) {
    if (is_origin(each)) column(each);
  }
  return content_size;
}

std::string_view Decoder::take(size_t count) {
  if (count > rest_.size()) throw std::out_of_range("a cache entry ends too soon");
  const std::string_view taken = rest_.substr(0, count);
  rest_.remove_prefix(count);
  return taken;
}

std::vector<std::string> Decoder::texts() {
  std::vector<std::string> result;
  for (auto count = plain<size_t>(); count > 0; --count) result.emplace_back(text());
  return result;
}

Diagnostic Decoder::message() {
  const auto string = [this] { return std::string(text()); };
  return {plain<Level>(),
          string(),
          string(),
          string(),
          Place{string(), plain<uint32_t>(), plain<uint32_t>(), plain<uint32_t>()},
          string()};
}

Table Decoder::table() {
  Table table;
  while (!rest_.empty()) {
    Column& column = table.columns.emplace_back(std::string(text()));
    column.kind = plain<Kind>();
    column.labels = texts();
    const std::string_view cells = text();
    column.values.resize(cells.size() / sizeof(double));
    cells.copy(reinterpret_cast<char*>(column.values.data()), column.values.size() * sizeof(double));
  }
  return table;
}

TableDigest TableDigest::of(std::string_view bytes, size_t content_size) {
  const Digest content = digest_of(bytes.substr(0, content_size));
  if (content_size == bytes.size()) return {content, content};
  return {content, digest_of(Encoder().plain(content).plain(digest_of(bytes.substr(content_size))).bytes())};
}

TableDigest TableDigest::of(const Table& table) {
  Encoder encoder;
  const size_t content_size = encoder.table(table);
  return of(encoder.bytes(), content_size);
}

}  // namespace epipipe
