#include "records.hpp"

#include <algorithm>

namespace epipipe::csv {

std::string_view trim(std::string_view text) {
  constexpr std::string_view no_break_space = "\u00A0";
  const auto blank = [](char letter) { return letter == ' ' || letter == '\t' || letter == '\n'; };
  while (!text.empty()) {
    const auto is_plain = [](char letter) { return letter > ' ' && letter < '\x7F'; };
    if (is_plain(text.front()) && is_plain(text.back())) break;
    if (blank(text.front())) {
      text.remove_prefix(1);
    } else if (blank(text.back())) {
      text.remove_suffix(1);
    } else if (text.starts_with(no_break_space)) {
      text.remove_prefix(no_break_space.size());
    } else if (text.ends_with(no_break_space)) {
      text.remove_suffix(no_break_space.size());
    } else {
      break;
    }
  }
  return text;
}

bool is_blank(const std::vector<std::string_view>& cells) {
  return std::all_of(cells.begin(), cells.end(), [](std::string_view cell) { return cell.empty(); });
}

bool is_comment(const std::vector<std::string_view>& cells) { return cells[0].starts_with("# "); }

bool RecordReader::next() {
  if (next_.offset >= text_.size()) return false;
  start_ = next_;
  unclosed_ = false;
  cells_.clear();
  if (!rewritten_.empty()) rewritten_.clear();
  for (;;) {
    skip_blanks();
    const bool quoted = next_.offset < text_.size() && text_[next_.offset] == '"';
    cells_.push_back(trim(quoted ? quoted_cell() : plain_cell()));
    if (next_.offset >= text_.size() || text_[next_.offset++] == '\n') break;
  }
  ++next_.line;
  return true;
}

void RecordReader::skip_blanks() {
  size_t& at = next_.offset;
  while (at < text_.size() && (text_[at] == ' ' || (text_[at] == '\t' && separator_ != '\t'))) ++at;
}

std::string_view RecordReader::plain_cell() {
  const size_t first = next_.offset;
  size_t last = first;
  while (last < text_.size() && !ends_cell(text_[last])) ++last;
  next_.offset = last;
  return text_.substr(first, last - first);
}

std::string_view RecordReader::quoted_cell() {
  const size_t first = next_.offset + 1;
  size_t close = text_.find('"', first);
  bool doubled = false;
  while (close != std::string_view::npos && text_.substr(close).starts_with("\"\"")) {
    doubled = true;
    close = text_.find('"', close + 2);
  }
  if (close == std::string_view::npos) {
    unclosed_ = true;
    return plain_cell();
  }
  const std::string_view inside = text_.substr(first, close - first);
  if (separator_ != cell_break) next_.line += static_cast<uint32_t>(std::count(inside.begin(), inside.end(), '\n'));
  next_.offset = close + 1;
  const std::string_view rest = plain_cell();
  if (!doubled && trim(rest).empty()) return inside;
  std::string& cell = rewritten_.emplace_back();
  for (size_t i = 0; i < inside.size(); i += inside[i] == '"' ? 2 : 1) cell.push_back(inside[i]);
  return cell.append(rest);
}

}  // namespace epipipe::csv
