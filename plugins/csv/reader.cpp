#include "reader.hpp"

#include <epipipe/detail/large_tables.hpp>

#include "cells.hpp"
#include "limits.hpp"
#include "selection.hpp"

namespace epipipe::csv {
namespace {

using Cells = std::vector<std::string_view>;

Conventions conventions_of(const Grid& grid, char separator, const Value& options) {
  // Programs write JSON and databases, and with decimal points as they do comma-separated files.
  Conventions conventions{grid, grid.has_given_header() ? ',' : separator};
  if (options["decimal"].given()) conventions.decimal = options["decimal"].text[0];
  if (const auto* name = std::ranges::find(date_order_names, options["date_order"].text);
      name != date_order_names.end()) {
    conventions.date_order = static_cast<DateOrder>(name - date_order_names.begin());
  }
  if (options["weeks"].given()) conventions.weeks = options["weeks"].text == "mmwr" ? Weeks::mmwr : Weeks::iso;
  for (const Value& spelling : listed(options["missing"])) conventions.missing.push_back(spelling.spelling());
  if (const std::string& policy = options["censored"].text; !policy.empty()) {
    conventions.censored_share = policy == "zero" ? 0 : policy == "half" ? 0.5 : policy == "limit" ? 1 : missing;
  }
  return conventions;
}

class TableReader {
 public:
  TableReader(Grid& grid, const Value& options, const Say& say)
      : grid_(grid),
        say_(say),
        layout_(find_layout(grid, layout_hints(options))),
        text_(std::string_view(grid.text).substr(0, layout_.end.offset)),
        conventions_(conventions_of(grid, layout_.separator, options)),
        chosen_(select_cells(layout_.header, options, conventions_, say)) {}

  Table read() {
    const size_t rows = survey();
    report_irregular_lines(rows);
    check_conditions();
    settle();
    return convert(rows * copies());
  }

 private:
  Place place(uint32_t line) const { return {grid_.name, line}; }

  /// Blank lines, comments, and the header again where files were pasted together.
  bool is_filler(const Cells& cells) const {
    if (grid_.has_given_header()) return false;
    if (is_comment(cells) || (layout_.header.size() > 1 && is_blank(cells))) return true;
    return layout_.header_line > 0 && std::ranges::equal(cells, layout_.header, {}, unmarked);
  }

  void check_shape(const RecordReader& record) const {
    const Cells& cells = record.cells();
    if (record.unclosed()) {
      throw InputError(Diagnostic{.code = "unclosed-quote",
                                  .headline = "a quote opens here and is never closed",
                                  .help = "close it; a quote inside a quoted cell is written twice",
                                  .place = place(record.start().line)});
    }
    size_t extent = cells.size();
    while (extent > layout_.header.size() && cells[extent - 1].empty()) --extent;
    if (extent <= layout_.header.size()) return;
    throw InputError(Diagnostic{.code = "ragged-row",
                                .headline = "this row has " + std::to_string(extent) + " cells, but the header names " +
                                            std::to_string(layout_.header.size()),
                                .help = "put quotes around a cell that holds the separator, or check the options "
                                        "`separator` and `header`",
                                .place = place(record.start().line)});
  }

  /// Calls visit(cells, start) for each row that `where` keeps, with as many cells as the header has.
  template <class Visit>
  void each_row(const Visit& visit) {
    Cells padded;
    for (RecordReader record(text_, layout_.separator, layout_.body); record.next();) {
      if (is_filler(record.cells())) continue;
      check_shape(record);
      const bool is_short = record.cells().size() < layout_.header.size();
      if (is_short) {
        padded = record.cells();
        padded.resize(layout_.header.size());
        if (first_short_line_ == 0 && !layout_.header[record.cells().size()].empty() &&
            grid_.lines == Grid::Lines::text)
          first_short_line_ = record.start().line;
      }
      const Cells& cells = is_short ? padded : record.cells();
      bool kept = true;
      for (Condition& condition : chosen_.conditions) kept = condition.holds(cells[condition.field]) && kept;
      if (kept) visit(cells, record.start());
    }
  }

  /// The parts of a date are joined, as in 2021-3-14 or 2020-W53. Without one of them it is missing.
  std::string_view cell_of(const Cells& cells, size_t column) {
    const std::vector<size_t>& fields = chosen_.fields[column];
    if (fields.size() == 1) return cells[fields.front()];
    joined_.clear();
    for (const size_t field : fields) {
      const std::string_view part = unmarked(cells[field]);
      if (spells_missing(part)) return {};
      if (!joined_.empty()) joined_ += fields.size() == 2 ? "-W" : "-";
      joined_ += fields.size() == 2 && part.starts_with('W') ? part.substr(1) : part;
    }
    return joined_;
  }

  /// How many rows each line of the file makes.
  size_t copies() const { return std::max<size_t>(chosen_.stacked.size(), 1); }
  ColumnReader& stacked_names() { return chosen_.readers[chosen_.fields.size()]; }
  ColumnReader& stacked_values() { return chosen_.readers[chosen_.fields.size() + 1]; }

  size_t survey() {
    size_t rows = 0;
    for (const size_t field : chosen_.stacked)
      stacked_names().survey(layout_.header[field], {layout_.header_line, field});
    each_row([&](const Cells& cells, Position start) {
      if (++rows * copies() * chosen_.readers.size() > most_cells) {
        refuse_size(grid_.name, "has more than " + std::to_string(most_cells) + " cells",
                    "choose those that are needed with `columns` and `where`");
      }
      for (size_t i = 0; i < chosen_.fields.size(); ++i)
        chosen_.readers[i].survey(cell_of(cells, i), {start.line, chosen_.fields[i].front()});
      for (const size_t field : chosen_.stacked) stacked_values().survey(cells[field], {start.line, field});
    });
    return rows;
  }

  void report_irregular_lines(size_t rows) const {
    if (first_short_line_ > 0) {
      say_({Level::warning, "short-row", "this row has fewer cells than the header; the rest are read as missing",
            "check that the file is whole and that no cell was left out", place(first_short_line_)});
    }
    if (layout_.units_line > 0) {
      say_({Level::note, "units-left-out", "this line has no number or date, so it is taken as units and left out", "",
            place(layout_.units_line)});
    }
    if (layout_.has_title) {
      say_({Level::note, "title-left-out", "this is taken as the header; what stands above it is left out",
            "if it is not the header, give the right line as `header`", place(layout_.header_line)});
    }
    if (!layout_.note.empty()) {
      say_({rows > 0 ? Level::note : Level::warning, "notes-left-out",
            "what follows the table, from `" + layout_.note + "` on, is left out", "", place(layout_.end.line)});
    }
  }

  void check_conditions() const {
    constexpr size_t most_candidates = 2000;
    for (const Condition& condition : chosen_.conditions) {
      const auto unseen = std::find(condition.seen.begin(), condition.seen.end(), false);
      if (unseen == condition.seen.end()) continue;
      Column present;
      for (RecordReader record(text_, layout_.separator, layout_.body); record.next();) {
        if (condition.field >= record.cells().size() || present.labels.size() == most_candidates) continue;
        present.code(std::string(unmarked(record.cells()[condition.field])));
      }
      const std::string& value = condition.spellings[static_cast<size_t>(unseen - condition.seen.begin())];
      refuse_option(
          "where." + condition.name,
          "`" + grid_.name + "` has no row with `" + value + "` in column `" + layout_.header[condition.field] + "`",
          suggest(value, present.labels, "values"), "missing-rows");
    }
  }

  void settle() {
    Possibilities file;
    for (ColumnReader& reader : chosen_.readers) file.narrow(reader.settle_kind(say_));
    for (ColumnReader& reader : chosen_.readers) reader.settle_spelling(file, say_);
  }

  /// Gives back the memory of the text before `offset`, so that the text shrinks while the table grows.
  void release_text(size_t offset) {
    constexpr size_t least = size_t{4} << 20U;
    if (offset < released_ + least) return;
    release_pages(grid_.text.data() + released_, offset - released_);
    released_ = offset;
  }

  Table convert(size_t rows) {
    std::vector<double> files(rows, 0);  // all rows have the first label, and zeros need no memory
    release_pages(files.data(), rows * sizeof(double));
    std::vector<std::vector<double>> values(chosen_.readers.size() + 1);  // the last are the lines
    for (std::vector<double>& column : values) column.reserve(rows);
    std::vector<double> names;
    names.reserve(chosen_.stacked.size());
    for (const size_t field : chosen_.stacked) names.push_back(stacked_names().read(layout_.header[field]));
    each_row([&](const Cells& cells, Position start) {
      release_text(start.offset);
      for (size_t copy = 0; copy < copies(); ++copy) {
        for (size_t i = 0; i < chosen_.fields.size(); ++i)
          values[i].push_back(chosen_.readers[i].read(cell_of(cells, i)));
        values.back().push_back(start.line);
        if (chosen_.stacked.empty()) continue;
        values[chosen_.fields.size()].push_back(names[copy]);
        values[chosen_.fields.size() + 1].push_back(stacked_values().read(cells[chosen_.stacked[copy]]));
      }
    });
    Table table;
    for (size_t i = 0; i < chosen_.readers.size(); ++i) {
      const bool unused =
          i < chosen_.fields.size() && layout_.header[chosen_.fields[i].front()].empty() && chosen_.readers[i].empty();
      if (!unused) table.columns.push_back(chosen_.readers[i].finish(std::move(values[i])));
    }
    table.columns.emplace_back(std::string(file_column), Kind::text, std::move(files), std::vector{grid_.name});
    table.columns.emplace_back(std::string(line_column), Kind::number, std::move(values.back()));
    return table;
  }

  Grid& grid_;
  const Say& say_;
  Layout layout_;
  std::string_view text_;
  Conventions conventions_;
  Selection chosen_;
  std::string joined_;  ///< the last cell that was made of several
  uint32_t first_short_line_ = 0;
  size_t released_ = 0;
};

}  // namespace

LayoutHints layout_hints(const Value& options) {
  LayoutHints hints;
  if (const Value& separator = options["separator"]; separator.given()) {
    const std::string text = separator.text == "tab" ? "\t" : separator.text;
    if (text.size() != 1 || text == "\"") {
      refuse_option("separator", "`" + text + "` cannot separate cells",
                    R"(give one character, such as ";", or "tab")");
    }
    hints.separator = text[0];
  }
  if (const Value& header = options["header"]; header.given()) {
    if (header.number < 0 || header.number > std::numeric_limits<int>::max()) {
      refuse_option("header", "there is no line " + header.spelling(), "lines count from 1; 0 means no header");
    }
    hints.header_line = static_cast<uint32_t>(header.number);
  }
  for (const Value& header : listed(options["columns"])) {
    for (const Value& part : listed(header)) {
      if (part.kind == Kind::text) hints.headers.push_back(part.text);
    }
  }
  return hints;
}

Table read_grid(Grid grid, const Value& options, const Say& say) { return TableReader(grid, options, say).read(); }

}  // namespace epipipe::csv
