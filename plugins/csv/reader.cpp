#include "reader.hpp"

#include <epipipe/large_tables.hpp>
#include <epipipe/names.hpp>
#include <unordered_set>

#include "cells.hpp"
#include "column_reader.hpp"
#include "limits.hpp"

namespace epipipe::csv {
namespace {

using Cells = std::vector<std::string_view>;

/// One value or a list of them.
std::vector<Value> listed(const Value& value) {
  return value.kind == Kind::list || value.kind == Kind::map || !value.given() ? value.items : std::vector{value};
}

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

/// An entry of `where`.
struct Condition {
  std::string name;
  size_t field;
  std::vector<Value> wanted;
  std::vector<std::string> spellings{};
  std::vector<bool> seen{};

  bool holds(std::string_view marked) {
    const std::string_view cell = unmarked(marked);
    for (size_t i = 0; i < wanted.size(); ++i) {
      const bool same = cell == spellings[i] || (spellings[i].empty() && spells_missing(cell)) ||
                        ((wanted[i].kind == Kind::number || wanted[i].kind == Kind::boolean) &&
                         parse_number(cell) == wanted[i].number);
      if (same) return seen[i] = true;
    }
    return false;
  }
};

class TableReader {
 public:
  TableReader(Grid& grid, const Value& options, const Say& say)
      : grid_(grid),
        options_(options),
        say_(say),
        layout_(find_layout(grid, layout_hints(options))),
        text_(std::string_view(grid.text).substr(0, layout_.end.offset)),
        conventions_(conventions_of(grid, layout_.separator, options)) {
    choose_conditions();
    choose_columns();
    check_types();
  }

  Table read() {
    const size_t rows = survey();
    report_irregular_lines();
    check_conditions();
    settle();
    return convert(rows * std::max<size_t>(stacked_.size(), 1));
  }

 private:
  Place place(uint32_t line) const { return {grid_.name, line}; }

  /// A header by its name, or by its position from 1.
  size_t field_of(const Value& wanted, const std::string& option) const {
    const std::vector<std::string>& header = layout_.header;
    const std::string name = wanted.spelling();
    std::vector<size_t> found;
    for (const bool exact : {true, false}) {
      for (size_t c = 0; c < header.size(); ++c) {
        if (exact ? header[c] == name : name_key(header[c]) == name_key(name)) found.push_back(c);
      }
      if (found.size() == 1) return found[0];
      if (found.empty()) continue;
      refuse_option(option, "`" + grid_.name + "` has several columns called `" + name + "`",
                    "give its position instead, such as " + std::to_string(found[0] + 1));
    }
    if (wanted.kind == Kind::number && wanted.number >= 1 && wanted.number <= static_cast<double>(header.size())) {
      return static_cast<size_t>(wanted.number) - 1;
    }
    refuse_option(option, "`" + grid_.name + "` has no column `" + name + "`", suggest(name, header, "columns"),
                  "missing-column");
  }

  void choose_conditions() {
    const Value& where = options_["where"];
    for (size_t i = 0; i < where.keys.size(); ++i) {
      const std::string& name = where.keys[i];
      const Value& renamed = options_["columns"][name];
      Condition condition{name, field_of(renamed.given() ? renamed : Value::of(name), "where." + name),
                          listed(where.items[i])};
      condition.spellings = Value::of(condition.wanted).texts();
      condition.seen.resize(condition.wanted.size());
      conditions_.push_back(std::move(condition));
    }
  }

  void add_reader(const std::string& name, const std::string& header, bool strict) {
    const Value& type = options_["types"][name];
    const Kind kind = type.text == "text"     ? Kind::text
                      : type.text == "number" ? Kind::number
                      : type.text == "date"   ? Kind::date
                                              : Kind::none;
    if (type.given() && kind == Kind::none) {
      refuse_option("types." + name, "`" + type.spelling() + "` is not a type of column",
                    suggest(type.spelling(), {"text", "number", "date"}, "types"));
    }
    if (!taken_.insert(name).second) {
      refuse_option("columns", "two columns would be called `" + name + "`", "give one of them another name");
    }
    names_.push_back(name);
    readers_.emplace_back(name, header, kind, strict, conventions_);
  }

  /// The header's own spelling, as far as that can name a column.
  std::string default_name(size_t field) const {
    std::string name(unguarded(layout_.header[field]));
    name.erase(0, name.find_first_not_of('_'));  // such names are for hidden columns
    if (name_key(name) == "date") name = "date";
    if (name.empty()) return "column_" + std::to_string(field + 1);
    return !taken_.contains(name) ? name : name + "_" + std::to_string(field + 1);
  }

  void choose_columns() {
    const Value& columns = options_["columns"];
    const std::vector<Value> headers = listed(columns);
    for (size_t i = 0; i < headers.size(); ++i) {
      const bool renamed = columns.kind == Kind::map;
      fields_.push_back(field_of(headers[i], renamed ? "columns." + columns.keys[i] : "columns"));
      add_reader(renamed ? columns.keys[i] : headers[i].spelling(), layout_.header[fields_.back()], true);
    }
    if (options_["wide"].given()) choose_stacked();
    for (size_t c = 0; c < layout_.header.size() && headers.empty(); ++c) {
      if (std::ranges::binary_search(stacked_, c)) continue;
      fields_.push_back(c);
      const std::string name = default_name(c);
      add_reader(name, name, false);
    }
    if (stacked_.empty()) return;
    add_reader(options_["wide"]["names"].text, options_["wide"]["names"].text, false);
    add_reader(options_["wide"]["values"].text, options_["wide"]["values"].text, true);
  }

  void choose_stacked() {
    const Value& wide = options_["wide"];
    if (wide.keys.size() != 2 || wide["names"].text.empty() || wide["values"].text.empty()) {
      refuse_option("wide", "`wide` needs the entries `names` and `values`, and no other",
                    R"(name the two new columns, as in wide = { names = "date", values = "cases" })");
    }
    std::vector<size_t> dated;
    for (size_t c = 0; c < layout_.header.size(); ++c) {
      const bool used = std::ranges::find(fields_, c) != fields_.end() ||
                        std::ranges::find(conditions_, c, &Condition::field) != conditions_.end();
      if (used || layout_.header[c].empty()) continue;
      stacked_.push_back(c);
      if (read_date(layout_.header[c], conventions_.weeks).any()) dated.push_back(c);
    }
    if (!dated.empty()) stacked_ = dated;
    if (stacked_.empty()) {
      refuse_option("wide", "`" + grid_.name + "` has no column left to stack",
                    "`columns` names only those that stay, such as the region");
    }
  }

  void check_types() const {
    for (const std::string& name : options_["types"].keys) {
      if (std::ranges::find(names_, name) != names_.end()) continue;
      refuse_option("types." + name, "the step makes no column `" + name + "`", suggest(name, names_, "columns"));
    }
  }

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
      for (Condition& condition : conditions_) kept = condition.holds(cells[condition.field]) && kept;
      if (kept) visit(cells, record.start());
    }
  }

  ColumnReader& stacked_names() { return readers_[fields_.size()]; }
  ColumnReader& stacked_values() { return readers_[fields_.size() + 1]; }

  size_t survey() {
    size_t rows = 0;
    for (const size_t field : stacked_) stacked_names().survey(layout_.header[field], {layout_.header_line, field});
    each_row([&](const Cells& cells, Position start) {
      if (++rows * std::max<size_t>(stacked_.size(), 1) * readers_.size() > most_cells) {
        refuse_size(grid_.name, "has more than " + std::to_string(most_cells) + " cells",
                    "choose those that are needed with `columns` and `where`");
      }
      for (size_t i = 0; i < fields_.size(); ++i) readers_[i].survey(cells[fields_[i]], {start.line, fields_[i]});
      for (const size_t field : stacked_) stacked_values().survey(cells[field], {start.line, field});
    });
    return rows;
  }

  void report_irregular_lines() const {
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
      say_({Level::note, "notes-left-out", "what follows the table, from `" + layout_.note + "` on, is left out", "",
            place(layout_.end.line)});
    }
  }

  void check_conditions() const {
    constexpr size_t most_candidates = 2000;
    for (const Condition& condition : conditions_) {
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
    for (ColumnReader& reader : readers_) file.narrow(reader.settle_kind(say_));
    for (ColumnReader& reader : readers_) reader.settle_spelling(file, say_);
  }

  /// Gives back the memory of the text before `offset`, so that the text shrinks while the table grows.
  void release_text(size_t offset) {
    constexpr size_t least = size_t{4} << 20U;
    if (offset < released_ + least) return;
    release_pages(grid_.text.data() + released_, offset - released_);
    released_ = offset;
  }

  Table convert(size_t rows) {
    std::vector<double> files(rows, 0);
    release_pages(files.data(), rows * sizeof(double));
    std::vector<std::vector<double>> values(readers_.size() + 1);  // the last are the lines
    for (std::vector<double>& column : values) column.reserve(rows);
    std::vector<double> names;
    names.reserve(stacked_.size());
    for (const size_t field : stacked_) names.push_back(stacked_names().read(layout_.header[field]));
    each_row([&](const Cells& cells, Position start) {
      release_text(start.offset);
      for (size_t copy = 0; copy < std::max<size_t>(stacked_.size(), 1); ++copy) {
        for (size_t i = 0; i < fields_.size(); ++i) values[i].push_back(readers_[i].read(cells[fields_[i]]));
        values.back().push_back(start.line);
        if (stacked_.empty()) continue;
        values[fields_.size()].push_back(names[copy]);
        values[fields_.size() + 1].push_back(stacked_values().read(cells[stacked_[copy]]));
      }
    });
    Table table;
    for (size_t i = 0; i < readers_.size(); ++i) {
      const bool unused = i < fields_.size() && layout_.header[fields_[i]].empty() && readers_[i].empty();
      if (!unused) table.columns.push_back(readers_[i].finish(std::move(values[i])));
    }
    table.columns.emplace_back(std::string(file_column), Kind::text, std::move(files), std::vector{grid_.name});
    table.columns.emplace_back(std::string(line_column), Kind::number, std::move(values.back()));
    return table;
  }

  Grid& grid_;
  const Value& options_;
  const Say& say_;
  Layout layout_;
  std::string_view text_;
  Conventions conventions_;
  std::vector<Condition> conditions_;
  std::vector<size_t> fields_;   ///< of the columns that are read as they stand
  std::vector<size_t> stacked_;  ///< of those that `wide` puts below each other
  std::vector<std::string> names_;
  std::unordered_set<std::string> taken_;  ///< the same names
  std::vector<ColumnReader> readers_;      ///< one for each of `fields_`, then for the stacked names and values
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
    if (header.kind == Kind::text) hints.headers.push_back(header.text);
  }
  return hints;
}

Table read_grid(Grid grid, const Value& options, const Say& say) { return TableReader(grid, options, say).read(); }

}  // namespace epipipe::csv
