#include "json_tree.hpp"

#include <istream>
#include <nlohmann/json.hpp>

#include "cells.hpp"
#include "limits.hpp"
#include "records.hpp"

namespace epipipe::csv {
namespace {

/// Python writes numbers that JSON does not have. Each becomes a text of the same length, so that places stay right.
void quote_non_finite(std::string& text) {
  constexpr std::array<std::pair<std::string_view, std::string_view>, 3> spellings{
      {{"NaN", R"("" )"}, {"Infinity", R"("Inf"   )"}, {"-Infinity", R"("-Inf"   )"}}};
  bool quoted = false;
  for (size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '"') quoted = !quoted;
    if (quoted && text[i] == '\\') ++i;
    if (quoted) continue;
    for (const auto& [word, replacement] : spellings) {
      if (text[i] != word.front() || text.compare(i, word.size(), word) != 0) continue;
      text.replace(i, word.size(), replacement);
      i += word.size() - 1;
    }
  }
}

/// The parser reads one value of a stream at a time, and this says how far it has come.
class Input : public std::streambuf {
 public:
  explicit Input(std::string& text) { setg(text.data(), text.data(), text.data() + text.size()); }

  bool skip_to_value() {
    while (sgetc() == ' ' || sgetc() == '\n' || sgetc() == '\t') sbumpc();
    return sgetc() != EOF;
  }

  Place place(const std::string& file) const {
    const std::string_view read(eback(), std::max(eback(), gptr() - 1));
    const std::string_view line = read.substr(read.rfind('\n') + 1);
    const auto letters = std::ranges::count_if(line, [](char byte) { return (byte & 0xC0) != 0x80; });
    return {file, static_cast<uint32_t>(std::ranges::count(read, '\n') + 1), static_cast<uint32_t>(letters + 1), 1};
  }
};

/// The library calls these members for what it meets.
class Builder {
 public:
  Builder(const std::string& file, const Input& input) : file_(file), input_(input) {}

  bool null() { return leaf({}); }
  bool boolean(bool truth) { return leaf(number_cell(truth ? 1 : 0)); }
  bool number_integer(int64_t number) { return leaf(integer_cell(std::to_string(number))); }
  bool number_unsigned(uint64_t number) { return leaf(integer_cell(std::to_string(number))); }
  bool number_float(double number, const std::string& /*spelling*/) { return leaf(number_cell(number)); }
  bool string(const std::string& text) { return leaf(text_cell(text)); }
  bool binary(const nlohmann::json::binary_t& /*never in text*/) { return null(); }
  bool key(const std::string& name) {
    key_ = text_cell(name);
    return true;
  }
  bool start_object(size_t /*unknown*/) { return open(JsonNode::Shape::object); }
  bool start_array(size_t /*unknown*/) { return open(JsonNode::Shape::array); }
  bool end_object() { return close(); }
  bool end_array() { return close(); }

  bool parse_error(size_t /*position*/, const std::string& /*token*/, const std::exception& error) {
    std::string reason = error.what();
    reason.erase(0, reason.find(reason.find(" - ") != std::string::npos ? " - " : "] ") + 2);
    reason = reason.substr(0, reason.find("; last read"));
    throw InputError(Diagnostic{.code = "invalid-json",
                                .headline = "this is not valid JSON: " + std::string(trim(reason)),
                                .help = "correct it; if the file ends too soon, download or save it again",
                                .place = input_.place(file_)});
  }

  JsonNode finish() {
    JsonNode& values = open_.front();
    return std::move(values.children.size() == 1 ? values.children.front() : values);
  }

 private:
  bool leaf(std::string cell) {
    open_.back().children.push_back({.key = std::exchange(key_, {}), .cell = std::move(cell)});
    return true;
  }

  bool open(JsonNode::Shape shape) {
    if (open_.size() > deepest_nesting) {
      refuse_size(file_, "is nested more than " + std::to_string(deepest_nesting) + " deep",
                  "check that this is the right file");
    }
    open_.push_back({shape, std::exchange(key_, {})});
    return true;
  }

  bool close() {
    JsonNode node = std::move(open_.back());
    open_.pop_back();
    open_.back().children.push_back(std::move(node));
    return true;
  }

  const std::string& file_;
  const Input& input_;
  std::string key_;
  std::vector<JsonNode> open_{{JsonNode::Shape::array}};  ///< the first holds the file's values
};

}  // namespace

JsonNode parse_json(std::string text, const std::string& file) {
  quote_non_finite(text);
  Input input(text);
  std::istream stream(&input);
  Builder builder(file, input);
  while (input.skip_to_value()) {
    nlohmann::json::sax_parse(stream, &builder, nlohmann::json::input_format_t::json, /*strict=*/false,
                              /*ignore_comments=*/true);
  }
  return builder.finish();
}

}  // namespace epipipe::csv
