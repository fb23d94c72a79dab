#include "layout.hpp"

#include <epipipe/detail/names.hpp>
#include <map>

#include "cells.hpp"
#include "dates.hpp"
#include "faults.hpp"
#include "limits.hpp"

namespace epipipe::csv {
namespace {

/// Titles and notes are looked for among this many records at either end.
constexpr size_t sample_size = 80;

enum class Look { empty, word, number, date };

Look look_of(std::string_view cell) {
  if (is_stored_number(cell)) return Look::number;
  if (spells_missing(cell)) return Look::empty;
  const std::string_view limit = censoring_limit(cell);
  if (read_number(cell, '.') || read_number(cell, ',') || read_number(limit, '.')) return Look::number;
  return read_date(cell).any() ? Look::date : Look::word;
}

bool is_value(Look look) { return look == Look::number || look == Look::date; }

struct Record {
  std::vector<std::string> cells;
  std::vector<Look> looks{};
  Position start, end;
  size_t filled = 0;
  size_t extent = 0;  ///< up to the last cell that is filled

  explicit Record(const RecordReader& reader) : start(reader.start()), end(reader.end()) {
    for (const std::string_view cell : reader.cells()) {
      cells.emplace_back(unmarked(cell));
      looks.push_back(look_of(cell));
      if (cell.empty()) continue;
      ++filled;
      extent = looks.size();
    }
  }

  size_t first_filled() const {
    const auto found = std::ranges::find_if(cells, [](const std::string& cell) { return !cell.empty(); });
    return found == cells.end() ? 0 : static_cast<size_t>(found - cells.begin());
  }

  size_t values() const { return static_cast<size_t>(std::count_if(looks.begin(), looks.end(), is_value)); }

  bool has_all(const std::vector<std::string>& headers) const {
    return !headers.empty() && std::all_of(headers.begin(), headers.end(), [this](const std::string& header) {
      const std::string key = name_key(header);
      return std::any_of(cells.begin(), cells.end(), [&](const std::string& cell) { return name_key(cell) == key; });
    });
  }
};

/// The first records that are neither blank nor comments.
std::vector<Record> sample(std::string_view text, char separator, Position start) {
  std::vector<Record> records;
  for (RecordReader reader(text, separator, start); records.size() < sample_size && reader.next();) {
    if (!is_blank(reader.cells()) && !is_comment(reader.cells())) records.emplace_back(reader);
  }
  return records;
}

/// How much like a table the records look: many of one width, with many numbers and dates. 0 for a single column.
size_t table_score(const std::vector<Record>& records, const LayoutHints& hints) {
  constexpr size_t decisive = size_t{1} << 40;
  std::map<size_t, size_t> by_width;
  size_t best = 0;
  for (const Record& record : records) {
    if (record.cells.size() < 2) continue;
    if (record.has_all(hints.headers)) return decisive;
    best = std::max(best, by_width[record.cells.size()] += 1 + record.values());
  }
  return best;
}

/// One column of numbers may hold commas, and one of dates spaces.
bool is_single_column(std::string_view text, Position start) {
  const std::vector<Record> lines = sample(text, '\n', start);
  const auto first = std::find_if(lines.begin(), lines.end(), [](const Record& line) { return line.values() > 0; });
  if (first == lines.begin() || first == lines.end()) return false;
  const auto values = std::count_if(first, lines.end(), [](const Record& line) { return line.looks[0] != Look::word; });
  const std::string& name = (first - 1)->cells[0];
  const bool grouped = first->looks[0] == Look::number && first->cells[0].find(' ') != std::string::npos;
  return 2 * values > lines.end() - first && name.find_first_of(grouped ? ",;\t| " : ",;\t|") == std::string::npos;
}

/// R's `write.table` numbers the rows, and gives that column no place in the header.
std::optional<Record> header_without_row_numbers(std::span<const Record> records, size_t first) {
  if (first == 0 || records[first].cells[0] != "1" || records[first - 1].filled < 2) return std::nullopt;
  Record header = records[first - 1];
  if (header.filled + 1 != records[first].cells.size() || header.filled != header.cells.size()) return std::nullopt;
  header.cells.emplace(header.cells.begin());
  return header;
}

char find_separator(std::string_view text, Position start, const LayoutHints& hints) {
  if (is_single_column(text, start)) return '\n';
  char best = '\n';
  size_t best_score = 0;
  for (const char separator : {'\t', ';', '|', ','}) {
    const size_t score = table_score(sample(text, separator, start), hints);
    if (score > best_score) std::tie(best, best_score) = std::pair(separator, score);
  }
  if (best_score > 0) return best;
  const std::vector<Record> spaced = sample(text, ' ', start);
  if (spaced.size() < 2 || spaced.back().values() == 0) return '\n';
  const bool aligned = spaced.back().extent == spaced[0].extent || header_without_row_numbers(spaced, 1);
  return aligned ? ' ' : '\n';
}

/// What most cells of each column are, by the later records, which are the least likely to be titles.
std::vector<Look> column_looks(const std::vector<Record>& records) {
  std::vector<std::array<size_t, 4>> counts;
  for (size_t i = 0; i < records.size(); ++i) {
    const Record& record = records[i];
    const size_t weight = record.values() > 0 ? i + 1 : 0;
    counts.resize(std::max(counts.size(), record.looks.size()));
    for (size_t c = 0; c < record.looks.size(); ++c) {
      if (record.looks[c] != Look::empty) counts[c][static_cast<size_t>(record.looks[c])] += weight;
    }
  }
  std::vector<Look> looks;
  looks.reserve(counts.size());
  for (const auto& count : counts) {
    looks.push_back(static_cast<Look>(std::max_element(count.begin(), count.end()) - count.begin()));
  }
  return looks;
}

/// The cells that are numbers or dates where their column has such, and those that are something else there.
std::pair<size_t, size_t> agreement(const Record& record, const std::vector<Look>& columns) {
  std::pair<size_t, size_t> counts;
  for (size_t c = 0; c < std::min(record.looks.size(), columns.size()); ++c) {
    if (!is_value(columns[c]) || record.looks[c] == Look::empty) continue;
    ++(record.looks[c] == columns[c] ? counts.first : counts.second);
  }
  return counts;
}

/// The first of two records in a row that look like data.
size_t first_row(const std::vector<Record>& records, const std::vector<Look>& columns) {
  const auto is_row = [&](size_t i) {
    const auto [fitting, odd] = agreement(records[i], columns);
    return fitting > 0 && fitting >= odd;
  };
  for (size_t i = 0; i < records.size(); ++i) {
    const bool labelled =
        records[i].cells[records[i].first_filled()].ends_with(':');  // "Updated:", with a date beside it
    if (is_row(i) && !labelled && (i + 1 == records.size() || is_row(i + 1))) return i;
  }
  for (size_t i = records.size(); i-- > 0;) {
    if (is_row(i)) return i;
  }
  return records.size();
}

/// Numbers can be the names of columns if they are years or count upwards.
bool could_name_columns(const Record& record) {
  std::vector<double> numbers;
  for (size_t c = 1; c < record.extent; ++c) {
    if (record.looks[c] == Look::date) return false;
    if (record.looks[c] == Look::number) numbers.push_back(parse_number(record.cells[c]).value_or(missing));
  }
  const auto is_year = [](double number) { return number >= 1900 && number <= 2100; };
  const auto breaks_count = [](double a, double b) { return b != a + 1; };
  const bool counting = numbers.size() > 1 && std::ranges::adjacent_find(numbers, breaks_count) == numbers.end();
  return !is_value(record.looks[0]) && (counting || std::all_of(numbers.begin(), numbers.end(), is_year));
}

/// A line such as "Cases, by region" falls into as many cells as a narrow table has.
bool could_be_title(const Record& record, const Record& next) {
  const auto has_space = [](const std::string& cell) { return cell.find(' ') != std::string::npos; };
  const auto is_date = [](const std::string& cell) { return name_key(cell) == "date"; };
  if (std::ranges::any_of(record.cells, is_date)) return false;
  return next.start.line > record.end.line || std::ranges::any_of(record.cells, has_space) ||
         std::ranges::any_of(next.cells, is_date);
}

/// Of the records above the first row, the one with the most words where the rows have numbers and dates.
const Record* best_above(std::span<const Record> records, size_t first, const std::vector<Look>& columns) {
  const size_t width = records[first].extent;
  const Record* best = nullptr;
  std::pair<size_t, size_t> most;
  for (const Record& record : records.first(first)) {
    const size_t named = record.filled + (record.cells[0].empty() ? 1 : 0);  // the row labels may have no name
    if (record.cells.size() < width || 2 * named <= width) continue;
    const std::pair score(agreement(record, columns).second, record.filled);
    const bool replaces_title = score == most && best != nullptr && best->cells != record.cells &&
                                record.values() == 0 && could_be_title(*best, *(best + 1));
    if (score > most || replaces_title) std::tie(best, most) = std::pair(&record, score);
  }
  return best;
}

/// A header that looks like a comment, as NumPy writes it or as in "# of cases", directly above the first row.
std::optional<Record> commented_header(std::string_view text, char separator, const Record& row) {
  std::optional<Record> last;
  for (RecordReader reader(text.substr(0, row.start.offset), separator); reader.next();) {
    if (reader.end().offset == row.start.offset && is_comment(reader.cells())) last.emplace(reader);
  }
  if (!last || last->cells.size() != row.cells.size() || last->values() > 0) return std::nullopt;
  if (!last->cells[0].starts_with("# of ")) last->cells[0].erase(0, 2);
  return last;
}

Record find_header(const std::vector<Record>& records, const Grid& grid, char separator, const LayoutHints& hints) {
  const auto asked_for = std::ranges::find_if(
      records, [&](const Record& record) { return record.has_all(hints.headers) && record.filled > 1; });
  if (asked_for != records.end()) return *asked_for;
  const std::vector<Look> columns = column_looks(records);
  const size_t first = first_row(records, columns);
  if (first == records.size()) return *std::ranges::max_element(records, {}, &Record::filled);  // nothing but text
  const Record* best = best_above(records, first, columns);
  if (best != nullptr) return *best;
  if (could_name_columns(records[first])) return records[first];
  if (const auto header = commented_header(grid.text, separator, records[first])) return *header;
  if (const auto header = header_without_row_numbers(records, first)) return *header;
  const std::string line = std::to_string(records[first].start.line);
  throw InputError(Diagnostic{.code = "no-header",
                              .headline = "the table begins without a line that names all its columns",
                              .help = "add one, or set `header = 0` to call the columns 1, 2, ...; if line " + line +
                                      " is the header, set `header = " + line + "`",
                              .place = {grid.name, records[first].start.line}});
}

/// A line below the header that gives units: it has no number or date, and no label that would make it a row.
bool gives_units(const Record& record, const std::vector<Look>& columns) {
  const bool has_label = record.looks[0] == Look::word && !is_value(columns[0]);
  return record.cells.size() > 1 && record.values() == 0 && !has_label && std::ranges::any_of(columns, is_value);
}

bool is_prose(const std::string& cell) {
  size_t run = 0;
  for (const char letter : cell) {
    const auto byte = static_cast<unsigned char>(letter);
    run = byte >= 0x80 || std::isalpha(byte) != 0 || letter == '`' || letter == '=' ? run + 1 : 0;
    if (run == 3) return true;
  }
  return false;
}

/// Whether a record at the end of the file is a remark, or a total below a column of dates or numbers.
bool is_note(const Record& record, const std::vector<Look>& columns, size_t width, bool set_apart) {
  const size_t first = record.first_filled();
  const auto lead = std::ranges::find_if(columns, [](Look look) { return look != Look::empty; });
  const bool is_indented = first > 0 && (lead == columns.end() || first > static_cast<size_t>(lead - columns.begin()));
  const std::string& label = record.cells[first];
  if (is_indented || record.looks[first] != Look::word || !is_prose(label)) return false;
  if (first < columns.size() && is_value(columns[first])) {
    return width > 1 || set_apart || label.find(' ') != std::string::npos;
  }
  if (label.ends_with(':')) return true;
  if (agreement(record, columns).first > 0) return false;
  const bool has_values = std::any_of(columns.begin(), columns.end(), is_value);
  const bool marked = label.find_first_of(":*#") != std::string::npos;
  return record.cells.size() < width || (set_apart && has_values) || (marked && record.filled == 1 && width > 1);
}

void find_end(std::string_view text, Layout& layout) {
  const std::vector<Look> columns = column_looks(sample(text, layout.separator, layout.body));
  std::deque<Position> last;  // where the final records begin
  for (RecordReader reader(text, layout.separator, layout.body); reader.next();) {
    if (is_blank(reader.cells()) || is_comment(reader.cells())) continue;
    last.push_back(reader.start());
    if (last.size() == sample_size + 1) last.pop_front();
  }
  layout.end = layout.body;
  if (last.empty()) return;
  for (const Record& record : sample(text, layout.separator, last.front())) {
    const bool set_apart = layout.end.offset > layout.body.offset && record.start.line > layout.end.line;
    if (!is_note(record, columns, layout.header.size(), set_apart)) {
      layout.end = record.end;
      layout.note.clear();
    } else if (layout.note.empty()) {
      layout.note = record.cells[record.first_filled()];
    }
  }
  // So many records are rows that went wrong, not notes; reading them says what is the matter.
  if (layout.end.offset == layout.body.offset && last.size() == sample_size) {
    layout.end.offset = text.size();
    layout.note.clear();
  }
}

Position start_of_line(std::string_view text, uint32_t line) {
  Position position;
  for (; position.line < line && position.offset < text.size(); ++position.line) {
    position.offset = std::min(text.find('\n', position.offset), text.size() - 1) + 1;
  }
  return position;
}

}  // namespace

Layout find_layout(const Grid& grid, const LayoutHints& hints) {
  const std::string_view text = grid.text;
  if (grid.has_given_header()) return {.separator = cell_break, .header = grid.header, .body{}, .end{text.size()}};
  const bool is_sheet = grid.lines == Grid::Lines::sheet;
  const bool declared =
      !is_sheet && text.starts_with("sep=") && text.size() > 5 && text[5] == '\n';  // Excel's own first line
  const Position start = start_of_line(text, std::max(hints.header_line.value_or(1), declared ? 2U : 1U));
  Layout layout;
  layout.separator = is_sheet          ? cell_break
                     : hints.separator ? *hints.separator
                     : declared        ? text[4]
                                       : find_separator(text, start, hints);
  const std::vector<Record> records = sample(text, layout.separator, start);
  if (records.empty()) refuse_empty(grid.name, "it is empty, or ends before its header; save or download it again");
  for (const Record& record : records) check_column_count(grid.name, record.cells.size());
  if (hints.header_line == 0U) {
    const size_t width = std::ranges::max(records, {}, &Record::extent).extent;
    for (size_t c = 1; c <= width; ++c) layout.header.push_back(std::to_string(c));
    layout.body = start;
  } else {
    const Record header = hints.header_line ? records.front() : find_header(records, grid, layout.separator, hints);
    layout.header = header.cells;
    layout.header_line = header.start.line;
    layout.body = header.end;
    layout.has_title = header.start.offset > records.front().start.offset;
    const auto is_below = [&header](const Record& record) { return record.start.offset > header.start.offset; };
    const auto next = std::ranges::find_if(records, is_below);
    if (next != records.end() && gives_units(*next, column_looks(records))) {
      layout.units_line = next->start.line;
      layout.body = next->end;
    }
  }
  find_end(text, layout);
  return layout;
}

Promise promise_of(const Grid& sheet, const LayoutHints& hints) {
  const std::vector<Record> records = sample(sheet.text, cell_break, {});
  if (records.empty()) return Promise::empty;
  const auto is_header = [&hints](const Record& record) { return record.has_all(hints.headers); };
  const auto is_row = [](const Record& record) {
    return record.values() > 0 && !record.cells[record.first_filled()].ends_with(':');
  };
  if (std::ranges::any_of(records, is_header)) return Promise::named_headers;
  // A sheet of notes may well have a date or a version among its lines.
  const auto rows = static_cast<size_t>(std::ranges::count_if(records, is_row));
  return rows > 1 && 3 * rows > records.size() ? Promise::values : Promise::text;
}

}  // namespace epipipe::csv
