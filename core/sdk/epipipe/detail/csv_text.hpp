// Tables as the result files hold them.
#pragma once

#include <epipipe/table.hpp>

namespace epipipe {

/// As CSV quotes a cell and SQL a name: a quote within is written twice.
inline std::string in_quotes(std::string_view text) {
  std::string quoted = "\"";
  for (const char letter : text) quoted.append(letter == '"' ? 2 : 1, letter);
  return quoted + '"';
}

namespace csv_detail {

inline bool looks_like_formula(std::string_view text) {
  const size_t first = text.find_first_not_of(" \t\r\n");
  if (first == std::string_view::npos || first + 1 == text.size()) return false;
  return std::string_view("=+-@").find(text[first]) != std::string_view::npos && !parse_number(text);
}

inline std::string field(const std::string& text) {
  std::string inert = looks_like_formula(text) ? "'" + text : text;
  // Semicolons and tabs too: a spreadsheet may split at them, and start a formula in the middle of the text.
  return inert.find_first_of(",;\t\"\r\n") == std::string::npos ? inert : in_quotes(inert);
}

/// Looks at each label and spells each date of a column once.
class CellWriter {
 public:
  explicit CellWriter(const Column& column) : column_(&column) {
    for (const std::string& label : column.labels) is_plain_.push_back(field(label) == label);
  }

  void write(size_t row, std::string& out) {
    const double cell = column_->values[row];
    if (std::isnan(cell)) return;
    if (column_->kind == Kind::text) {
      const auto index = static_cast<size_t>(cell);
      out.append(is_plain_[index] ? column_->labels[index] : field(column_->labels[index]));
    } else if (column_->kind == Kind::date) {
      const auto [entry, added] = dates_.try_emplace(static_cast<int>(cell));
      if (added) entry->second = Date{entry->first}.iso();
      out += entry->second;
    } else {
      out += number_text(cell);
    }
  }

 private:
  const Column* column_;
  std::vector<bool> is_plain_;  ///< each label is written as it is
  std::unordered_map<int, std::string> dates_;
};

}  // namespace csv_detail

/// UTF-8 with commas, ISO dates and numbers that read back exactly. Hidden columns are left out. Text that a
/// spreadsheet would run as a formula gets an apostrophe in front, which the CSV connector takes off again.
/// `write` gets the header, if it is wanted, and then the rows, some at a time.
template <class Write>
void write_csv_text(const Table& table, bool with_header, const Write& write) {
  constexpr size_t block_size = size_t{1} << 16U;
  std::vector<csv_detail::CellWriter> writers;
  std::vector<std::string> header;
  for (const Column& column : table.columns) {
    if (column.hidden()) continue;
    writers.emplace_back(column);
    header.push_back(csv_detail::field(column.name));
  }
  if (writers.empty()) return;
  std::string out = with_header ? join(header, ",") + '\n' : "";
  for (size_t row = 0; row < table.rows(); ++row) {
    const size_t start = out.size();
    for (auto& writer : writers) {
      writer.write(row, out);
      out += ',';
    }
    out.pop_back();
    // Most readers skip an empty line, which is what the empty cell of a single column would be.
    out += out.size() == start ? "\"\"\n" : "\n";
    if (out.size() < block_size) continue;
    write(out);
    out.clear();
  }
  write(out);
}

inline std::string csv_text(const Table& table) {
  std::string text;
  write_csv_text(table, true, [&text](std::string_view block) { text += block; });
  return text;
}

}  // namespace epipipe
