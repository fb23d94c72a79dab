#include "selection.hpp"

#include <epipipe/detail/names.hpp>
#include <unordered_set>

#include "cells.hpp"

namespace epipipe::csv {
namespace {

class Selector {
 public:
  Selector(const std::vector<std::string>& header, const Value& options, const Conventions& conventions)
      : header_(header), options_(options), conventions_(conventions), file_(conventions.grid.name) {}

  Selection select(const Say& say) {
    choose_conditions();
    choose_named_columns();
    const bool reads_all = chosen_.fields.empty();
    const Value& wide = options_["wide"];
    if (wide.given()) choose_stacked();
    if (reads_all) choose_other_columns();
    if (reads_all && !wide.given()) remark_if_wide(say);
    if (wide.given()) {
      add_reader(wide["names"].text, wide["names"].text, false);
      add_reader(wide["values"].text, wide["values"].text, true);
    }
    check_types();
    return std::move(chosen_);
  }

 private:
  /// A header by its name, or by its position from 1.
  size_t field_of(const Value& wanted, const std::string& option) const {
    const std::string name = wanted.spelling();
    std::vector<size_t> found;
    for (const bool exact : {true, false}) {
      for (size_t c = 0; c < header_.size(); ++c) {
        if (exact ? header_[c] == name : name_key(header_[c]) == name_key(name)) found.push_back(c);
      }
      if (found.size() == 1) return found[0];
      if (found.empty()) continue;
      refuse_option(option, "`" + file_ + "` has several columns called `" + name + "`",
                    "give its position instead, such as " + std::to_string(found[0] + 1));
    }
    if (wanted.kind == Kind::number && wanted.number >= 1 && wanted.number <= static_cast<double>(header_.size())) {
      return static_cast<size_t>(wanted.number) - 1;
    }
    refuse_option(option, "`" + file_ + "` has no column `" + name + "`", suggest(name, header_, "columns"),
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
      chosen_.conditions.push_back(std::move(condition));
    }
  }

  Kind stated_kind(const std::string& name) const {
    const Value& type = options_["types"][name];
    if (!type.given()) return Kind::none;
    if (type.text == "text") return Kind::text;
    if (type.text == "number") return Kind::number;
    if (type.text == "date") return Kind::date;
    refuse_option("types." + name, "`" + type.spelling() + "` is not a type of column",
                  suggest(type.spelling(), {"text", "number", "date"}, "types"));
  }

  void add_reader(const std::string& name, const std::string& header, bool strict, Kind kind = Kind::none) {
    if (!names_.insert(name).second) {
      refuse_option("columns", "two columns would be called `" + name + "`", "give one of them another name");
    }
    chosen_.readers.emplace_back(name, header, kind == Kind::none ? stated_kind(name) : kind, strict, conventions_);
  }

  void choose_named_columns() {
    const Value& columns = options_["columns"];
    const bool renamed = columns.kind == Kind::map;
    const std::vector<Value> headers = listed(columns);
    for (size_t i = 0; i < headers.size(); ++i) {
      const std::string name = renamed ? columns.keys[i] : headers[i].spelling();
      const std::string option = renamed ? "columns." + name : "columns";
      if (renamed && headers[i].kind == Kind::list && headers[i].items.size() != 1) {
        choose_date_parts(name, headers[i].items, option);
        continue;
      }
      const size_t field = field_of(headers[i], option);
      chosen_.fields.push_back({field});
      add_reader(name, header_[field], true);
    }
  }

  void choose_date_parts(const std::string& name, const std::vector<Value>& parts, const std::string& option) {
    if (parts.size() != 3 && (parts.size() != 2 || conventions_.weeks == Weeks::unstated)) {
      refuse_option(option, "these columns do not make a date",
                    R"(list the year, month and day; or the year and week, with `weeks = "iso"` or `weeks = "mmwr"`)");
    }
    std::vector<size_t>& fields = chosen_.fields.emplace_back();
    for (const Value& part : parts) fields.push_back(field_of(part, option));
    add_reader(name, join(Value::of(parts).texts()), true, Kind::date);
  }

  /// The header's own spelling, as far as that can name a column.
  std::string default_name(size_t field) const {
    std::string name(unguarded(header_[field]));
    name.erase(0, name.find_first_not_of('_'));  // such names are for hidden columns
    if (name_key(name) == "date") name = "date";
    if (name.empty()) return "column_" + std::to_string(field + 1);
    const bool is_taken = names_.contains(name) || std::ranges::count(options_["wide"].items, name, &Value::text) > 0;
    return is_taken ? name + "_" + std::to_string(field + 1) : name;
  }

  void choose_other_columns() {
    for (size_t c = 0; c < header_.size(); ++c) {
      if (std::ranges::binary_search(chosen_.stacked, c)) continue;
      chosen_.fields.push_back({c});
      const std::string name = default_name(c);
      add_reader(name, name, false);
    }
  }

  bool is_used(size_t field) const {
    const auto has_it = [field](const std::vector<size_t>& fields) { return std::ranges::count(fields, field) > 0; };
    return std::ranges::any_of(chosen_.fields, has_it) ||
           std::ranges::count(chosen_.conditions, field, &Condition::field) > 0;
  }

  void choose_stacked() {
    const Value& wide = options_["wide"];
    if (wide.keys.size() != 2 || wide["names"].text.empty() || wide["values"].text.empty()) {
      refuse_option("wide", "`wide` needs the entries `names` and `values`, and no other",
                    R"(name the two new columns, as in wide = { names = "date", values = "cases" })");
    }
    const bool wants_dates = names_a_date(wide["names"].text);
    std::vector<size_t> dated;
    for (size_t c = 0; c < header_.size(); ++c) {
      if (is_used(c) || header_[c].empty()) continue;
      chosen_.stacked.push_back(c);
      const bool is_serial = wants_dates && date_from_number(parse_number(header_[c]).value_or(0), false);
      if (is_serial || read_date(header_[c], conventions_.weeks).any()) dated.push_back(c);
    }
    if (!dated.empty()) chosen_.stacked = dated;
    if (chosen_.stacked.empty()) {
      refuse_option("wide", "`" + file_ + "` has no column left to stack",
                    "`columns` names only those that stay, such as the region");
    }
  }

  void remark_if_wide(const Say& say) const {
    const auto is_date = [this](const std::string& name) { return read_date(name, conventions_.weeks).any(); };
    const auto dates = static_cast<size_t>(std::ranges::count_if(header_, is_date));
    if (dates < 2 || 2 * dates < header_.size()) return;
    say({Level::note,
         "wide-table",
         "`" + file_ + "` has a column for each date, and a model needs a row for each",
         R"(stack them with `wide = { names = "date", values = "cases" }`)",
         {file_}});
  }

  void check_types() const {
    for (const std::string& name : options_["types"].keys) {
      if (names_.contains(name)) continue;
      std::vector<std::string> names;
      for (const ColumnReader& reader : chosen_.readers) names.push_back(reader.name());
      refuse_option("types." + name, "the step makes no column `" + name + "`", suggest(name, names, "columns"));
    }
  }

  const std::vector<std::string>& header_;
  const Value& options_;
  const Conventions& conventions_;
  const std::string& file_;
  Selection chosen_;
  std::unordered_set<std::string> names_;
};

}  // namespace

bool Condition::holds(std::string_view cell) {
  cell = unmarked(cell);
  for (size_t i = 0; i < wanted.size(); ++i) {
    const bool is_number = wanted[i].kind == Kind::number || wanted[i].kind == Kind::boolean;
    const bool same = cell == spellings[i] || (spellings[i].empty() && spells_missing(cell)) ||
                      (is_number && parse_number(cell) == wanted[i].number);
    if (same) return seen[i] = true;
  }
  return false;
}

Selection select_cells(const std::vector<std::string>& header, const Value& options, const Conventions& conventions,
                       const Say& say) {
  return Selector(header, options, conventions).select(say);
}

}  // namespace epipipe::csv
