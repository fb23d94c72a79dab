#include "core/fit/input_values.hpp"

#include "core/fit/elements.hpp"

namespace epipipe::fitting {
namespace {

constexpr size_t no_row = std::numeric_limits<size_t>::max();
constexpr size_t most_values = 200'000'000;

/// Where an entry was read.
struct Provenance {
  size_t reading = 0;
  size_t row = no_row;
};

class ValueReader {
 public:
  ValueReader(const ModelSpec& spec, const InputShape& shape, const std::vector<Reading>& readings,
              const std::string& duplicates, std::vector<Repair>& repairs)
      : spec_(spec),
        shape_(shape),
        input_(shape.input),
        readings_(readings),
        duplicates_(duplicates),
        repairs_(repairs) {}

  InputValues read() {
    allocate();
    for (size_t i = 0; i < readings_.size(); ++i) take(i);
    copy_draws();
    std::vector<std::shared_ptr<const Table>> tables;
    tables.reserve(readings_.size());
    for (const Reading& reading : readings_) tables.push_back(reading.table);
    result_.origin = [tables, sources = std::move(sources_)](size_t index) {
      const Provenance& source = sources[index];
      return source.row == no_row ? Place{} : tables[source.reading]->origin(source.row);
    };
    return std::move(result_);
  }

 private:
  static bool is_empty(const Reading& reading, size_t row) {
    return std::ranges::all_of(reading.values, [row](const Column* column) { return std::isnan(column->values[row]); });
  }

  /// A row without a key is only allowed where it has no value either.
  bool has_keys(const Reading& reading, size_t row) const {
    const auto lacks = [&](const Column* key) {
      if (!std::isnan(key->values[row])) return false;
      if (is_empty(reading, row)) return true;
      refuse_row(reading, row, "missing-key", "a value of " + quote(input_.name) + " has no " + quote(key->name),
                 "fill the cell, or leave the row out");
    };
    return !(input_.is_series && lacks(reading.date)) && std::ranges::none_of(reading.keys, lacks);
  }

  Date date_of(const Reading& reading, size_t row) const {
    if (reading.date->kind == Kind::date && shape_.calendar.dated) return {static_cast<int>(reading.date->values[row])};
    try {
      return shape_.calendar.read(reading.date->at(row), {});
    } catch (const InputError& error) {
      const Diagnostic& fault = error.diagnostics().front();
      refuse_row(reading, row, fault.code, fault.headline, fault.help);
    }
  }

  void allocate() {
    std::optional<Window> dates;
    for (const Reading& reading : readings_) {
      for (const size_t row : reading.rows) {
        if (!input_.is_series || !has_keys(reading, row)) continue;
        const Date date = date_of(reading, row);
        dates = dates ? Window{std::min(dates->first, date), std::max(dates->last, date)} : Window{date, date};
      }
    }
    if (dates) {
      result_.first = dates->first;
      result_.days = static_cast<size_t>(dates->last - dates->first) + 1;
    }
    require_room(1);
    const size_t size = shape_.elements() * result_.days;
    result_.values.assign(size, missing);
    result_.has_row.assign(size, false);
    sources_.resize(size);
  }

  void require_room(size_t draws) const {
    if (shape_.elements() <= most_values / result_.days / draws) return;
    refuse("too-large", quote(input_.name) + " would hold over " + std::to_string(most_values) + " numbers",
           "look for a mistyped date, or keep fewer rows with `where`", readings_.front().rule.option);
  }

  size_t level_index(const Reading& reading, size_t row, size_t axis, const std::string& level) const {
    const std::vector<std::string>& levels = shape_.levels[axis];
    const size_t index = index_of(levels, level);
    if (index == levels.size()) {
      refuse_row(reading, row, "unknown-level", quote(level) + " is not a level of " + quote(input_.dimensions[axis]),
                 suggest(level, levels, "levels") + " (`where` in `bind` can leave rows out)");
    }
    return index;
  }

  /// Repeats of one value are harmless in a constant, and in a table that has more dimensions than the input.
  bool may_repeat(const Reading& reading) const {
    return !input_.is_series || std::ranges::any_of(spec_.dimensions, [&](const DimensionSpec& dimension) {
      return dimension.name != "weekday" && reading.table->find(dimension.name) != nullptr &&
             !contains(input_.dimensions, dimension.name);
    });
  }

  void take(size_t which) {
    const Reading& reading = readings_[which];
    const bool repeats = may_repeat(reading);
    std::vector<size_t> seen(result_.values.size(), no_row);
    std::vector<std::unordered_map<double, size_t>> known_levels(reading.keys.size());
    for (const size_t row : reading.rows) {
      if (!has_keys(reading, row)) continue;
      size_t element = 0;
      for (size_t axis = 0; axis < reading.keys.size(); ++axis) {
        const auto [entry, added] = known_levels[axis].try_emplace(reading.keys[axis]->values[row]);
        if (added) entry->second = level_index(reading, row, axis, reading.keys[axis]->text(row));
        element = element * shape_.levels[axis].size() + entry->second;
      }
      const auto day = input_.is_series ? static_cast<size_t>(date_of(reading, row) - result_.first) : 0;
      for (const Column* column : reading.values) {
        const size_t own = !reading.wide ? element
                                         : element * shape_.levels.back().size() +
                                               level_index(reading, row, reading.keys.size(), column->name);
        const size_t index = own * result_.days + day;
        if (seen[index] != no_row && !duplicates_.empty()) merge({which, row}, *column, index);
        if (seen[index] != no_row && duplicates_.empty())
          require_repeat(reading, *column, {seen[index], row}, index, repeats);
        if (seen[index] == no_row || !std::isnan(column->values[row])) seen[index] = row;
        store({which, row}, *column, index);
      }
    }
  }

  /// Joins a further row to the value that the same reading has given.
  void merge(Provenance source, const Column& column, size_t index) {
    const double before = result_.values[index];
    if (std::isnan(before) || std::isnan(column.values[source.row]) || sources_[index].reading != source.reading)
      return;
    const double value = number_in(source, column);
    const double after = duplicates_ == "sum" ? before + value : duplicates_ == "last" ? value : before;
    repairs_.push_back({shape_.label(result_, index), date_at(result_, index), "duplicates", duplicates_,
                        duplicates_ == "first" ? value : before, after,
                        readings_[source.reading].table->origin(source.row)});
    result_.values[index] = after;
    if (duplicates_ == "last") sources_[index] = source;
  }

  void require_repeat(const Reading& reading, const Column& column, std::pair<size_t, size_t> rows, size_t index,
                      bool repeats) const {
    const double first = column.values[rows.first];
    const double second = column.values[rows.second];
    if (repeats && (first == second || std::isnan(first) || std::isnan(second))) return;
    const Place earlier = reading.table->origin(rows.first);
    refuse_row(reading, rows.second, "duplicate-row",
               "there are two rows for " + shape_.describe(result_, index) +
                   (earlier.line > 0 ? "; the other is on line " + std::to_string(earlier.line) : ""),
               duplicate_help(reading, rows));
  }

  std::string duplicate_help(const Reading& reading, std::pair<size_t, size_t> rows) const {
    const auto differs = [&](const Column& column) {
      return !column.hidden() && !contains(reading.values, &column) && column.at(rows.first) != column.at(rows.second);
    };
    if (reading.date != nullptr && differs(*reading.date)) return "pick one date with `at` in `bind`";
    const auto& columns = reading.table->columns;
    auto key = std::ranges::find_if(columns, [&](const Column& c) { return c.kind == Kind::text && differs(c); });
    if (key == columns.end()) key = std::ranges::find_if(columns, differs);
    std::string remedy = !input_.is_series ? "remove one row"
                                           : "remove one row, or set the step's option duplicates." + input_.name +
                                                 R"( = "sum", "first" or "last")";
    if (key == columns.end()) return remedy;
    return "they differ in " + quote(key->name) +
           ": if that tells series apart, use it in `each` or `where`; otherwise " + remedy;
  }

  double number_in(Provenance source, const Column& column) const {
    if (column.kind != Kind::text && input_.maps_to.empty()) return column.values[source.row];
    if (const auto number = shape_.number(column.at(source.row))) return *number;
    auto [headline, help] = shape_.objection(column.at(source.row));
    refuse_row(readings_[source.reading], source.row, "bad-value", std::move(headline), std::move(help));
  }

  void store(Provenance source, const Column& column, size_t index) {
    result_.has_row[index] = true;
    if (!std::isnan(result_.values[index])) return;
    sources_[index] = source;
    if (std::isnan(column.values[source.row])) return;
    result_.is_date = column.kind == Kind::date;
    result_.values[index] = number_in(source, column);
  }

  void copy_draws() {
    size_t count = 0;
    for (const Reading& reading : readings_) {
      for (const std::vector<double>& draws : reading.draws) count = std::max(count, draws.size());
    }
    if (count == 0) return;
    require_room(count);
    const size_t size = result_.values.size();
    result_.draws.reserve(count * size);
    for (size_t draw = 0; draw < count; ++draw) {
      for (size_t index = 0; index < size; ++index) {
        const auto [reading, row] = sources_[index];
        const auto& draws = readings_[reading].draws;
        const bool drawn = !std::isnan(result_.values[index]) && row < draws.size() && !draws[row].empty();
        result_.draws.push_back(drawn ? draws[row][draw % draws[row].size()] : result_.values[index]);
      }
    }
  }

  const ModelSpec& spec_;
  const InputShape& shape_;
  const InputSpec& input_;
  const std::vector<Reading>& readings_;
  const std::string& duplicates_;
  std::vector<Repair>& repairs_;
  InputValues result_;
  std::vector<Provenance> sources_;
};

}  // namespace

size_t InputShape::elements() const {
  size_t count = 1;
  for (const auto& dimension : levels) count = std::min(count * dimension.size(), most_values + 1);
  return count;
}

std::string InputShape::label(const InputValues& values, size_t index) const {
  Path path(levels.size());
  size_t element = index / values.days;
  for (size_t axis = levels.size(); axis-- > 0; element /= levels[axis].size()) {
    path[axis] = levels[axis][element % levels[axis].size()];
  }
  return label_of(input.name, path);
}

std::string InputShape::describe(const InputValues& values, size_t index) const {
  return quote(label(values, index)) + (input.is_series ? calendar.when(date_at(values, index)) : "");
}

std::optional<double> InputShape::number(const Value& cell) const {
  if (input.maps_to.empty()) return cell.kind == Kind::text ? parse_number(cell.text) : cell.number;
  const size_t index = index_of(targets, cell.spelling());
  return index < targets.size() ? std::optional(static_cast<double>(index)) : std::nullopt;
}

std::pair<std::string, std::string> InputShape::objection(const Value& cell) const {
  const std::string start = quote(input.name) + " is given " + quote(cell.spelling()) + ", which is not a ";
  if (input.maps_to.empty()) return {start + "number", "write a number, or leave a cell empty if it is missing"};
  return {start + "level of " + quote(input.maps_to), suggest(cell.spelling(), targets, "levels")};
}

InputValues read_values(const ModelSpec& spec, const InputShape& shape, const std::vector<Reading>& readings,
                        const std::string& duplicates, std::vector<Repair>& repairs) {
  return ValueReader(spec, shape, readings, duplicates, repairs).read();
}

}  // namespace epipipe::fitting
