#include "core/fit/binding.hpp"

#include <unordered_set>

#include "core/fit/elements.hpp"
#include "core/fit/repairs.hpp"

namespace epipipe::fitting {
namespace {

/// A number that `set` gives a series holds this long before the window and after the horizon, for lags to read.
constexpr int margin_days = 1000;

/// The number that a level such as "5-9", "<5" or "10" begins with.
std::optional<double> leading_number(const std::string& level) {
  const bool below = level.starts_with('<');
  double number = 0;
  const auto result = std::from_chars(level.data() + (below ? 1 : 0), level.data() + level.size(), number);
  if (result.ec != std::errc{} || !std::isfinite(number)) return std::nullopt;
  return below ? std::nextafter(number, -HUGE_VAL) : number;
}

/// The levels of one dimension, as the data names them.
class LevelList {
 public:
  void add(const std::string& level) {
    if (!level.empty() && seen_.insert(level).second) levels_.push_back(level);
  }

  void add(const Column& column, const std::vector<size_t>& rows) {
    std::unordered_set<double> cells;
    for (const size_t row : rows) {
      if (!std::isnan(column.values[row]) && cells.insert(column.values[row]).second) add(column.text(row));
    }
  }

  /// A list without names counts only if nothing else names the levels.
  void add_unnamed(size_t count) { unnamed_ = std::max(unnamed_, count); }

  /// Ascending if all begin with a number, and else in the order in which they came.
  std::vector<std::string> ordered() const {
    std::vector<std::string> levels = levels_;
    for (size_t i = 1; levels_.empty() && i <= unnamed_; ++i) levels.push_back(std::to_string(i));
    if (std::ranges::all_of(levels, [](const std::string& level) { return leading_number(level).has_value(); })) {
      std::ranges::sort(levels, {}, [](const std::string& level) { return std::pair(leading_number(level), level); });
    }
    return levels;
  }

 private:
  std::vector<std::string> levels_;
  std::unordered_set<std::string> seen_;
  size_t unnamed_ = 0;
};

bool has_values(const InputValues& input) {
  return std::ranges::any_of(input.values, [](double value) { return !std::isnan(value); });
}

class Binder {
 public:
  Binder(const ModelJob& job, const ModelSpec& spec, Bindings bindings, std::vector<Diagnostic>& messages)
      : job_(job),
        spec_(spec),
        set_(job.options["set"]),
        messages_(messages),
        readings_(find_inputs(job, spec, messages)),
        bindings_(std::move(bindings)) {}

  Bindings bind_all() {
    const Value request = window_request(job_, spec_);
    require_supplied();
    bindings_.dated = is_dated(request);
    if (is_by_level(request)) {
      for (const std::string& level : request.keys) lists_[spec_.window_per].add(level);
    }
    find_levels();
    read_tables();
    bindings_.horizon = horizon_steps(spec_, job_.options["horizon"]);
    bindings_.windows = choose_windows(spec_, request, bindings_);
    if (bindings_.windows.empty() && bindings_.horizon > 0) {
      // With no data, the steps to run are all that is said about time.
      const int steps = std::exchange(bindings_.horizon, 0);
      bindings_.windows = {{Date{spec_.step_days}, Date{steps * spec_.step_days}}};
    }
    apply_set();
    if (job_.backend != nullptr) require_observations();
    return finish();
  }

  Bindings bind_changes() {
    std::erase_if(bindings_.inputs,
                  [&](const auto& entry) { return find_named(spec_.inputs, entry.first) == nullptr; });
    require_supplied();
    find_levels();
    read_tables();
    apply_set();
    return finish();
  }

  std::vector<Repair> repairs;

 private:
  Calendar calendar() const { return {bindings_.dated, spec_.step_days}; }

  InputShape shape_of(const InputSpec& input) const {
    InputShape shape{input, calendar()};
    for (const std::string& name : input.dimensions) shape.levels.push_back(levels_of(spec_, bindings_, name));
    if (!input.maps_to.empty()) shape.targets = levels_of(spec_, bindings_, input.maps_to);
    return shape;
  }

  /// The entries of `set` for an input, with or without levels.
  std::vector<std::string> set_labels(const InputSpec& input) const {
    std::vector<std::string> labels = set_.keys;
    std::erase_if(labels, [&](const std::string& label) { return without_levels(label) != input.name; });
    std::ranges::stable_sort(labels, {}, [](const std::string& label) { return levels_in(label).size(); });
    return labels;
  }

  bool is_supplied(const InputSpec& input) const {
    return readings_.contains(input.name) || bindings_.inputs.contains(input.name) || !set_labels(input).empty();
  }

  /// A simulation needs no observations; a fit needs some, even where each series alone is optional.
  void require_supplied() const {
    const auto observes = [&](const InputSpec& input) { return input.is_series && input.observed; };
    const bool observed_any = std::ranges::any_of(
        spec_.inputs, [&](const InputSpec& input) { return observes(input) && is_supplied(input); });
    std::vector<Diagnostic> faults;
    for (const InputSpec& input : spec_.inputs) {
      const bool needed =
          observes(input) ? job_.backend != nullptr && !(input.optional && observed_any) : !input.optional;
      if (needed && !is_supplied(input)) faults.push_back(unbound_input(job_, input));
    }
    if (!faults.empty()) throw InputError(faults);
  }

  bool is_dated(const Value& request) const {
    for (const InputSpec& input : spec_.inputs) {
      const auto found = readings_.find(input.name);
      if (input.is_series && found != readings_.end()) return found->second.front().date->kind == Kind::date;
    }
    return names_dates(request).value_or(false);
  }

  void collect_levels(const InputSpec& input, const Reading& reading) {
    for (size_t axis = 0; axis < reading.keys.size(); ++axis) {
      lists_[input.dimensions[axis]].add(*reading.keys[axis], reading.rows);
    }
    for (const Column* column : reading.values) {
      if (reading.wide) lists_[input.dimensions.back()].add(column->name);
      if (!input.maps_to.empty()) lists_[input.maps_to].add(*column, reading.rows);
    }
  }

  void collect_levels(const InputSpec& input, const Value& value, size_t axis) {
    if (value.items.empty() && !input.maps_to.empty()) lists_[input.maps_to].add(value.spelling());
    if (axis >= input.dimensions.size()) return;
    LevelList& list = lists_[input.dimensions[axis]];
    list.add_unnamed(value.items.size());
    for (const std::string& level : value.keys) list.add(level);
    for (const Value& item : value.items) collect_levels(input, item, axis + 1);
  }

  void find_levels() {
    for (const InputSpec& input : spec_.inputs) {
      if (const auto found = readings_.find(input.name); found != readings_.end()) {
        for (const Reading& reading : found->second) collect_levels(input, reading);
      }
      if (set_[input.name].given()) collect_levels(input, set_[input.name], 0);
    }
    for (const DimensionSpec& dimension : spec_.dimensions) {
      if (!dimension.from_data || bindings_.levels.contains(dimension.name)) continue;
      if ((bindings_.levels[dimension.name] = lists_[dimension.name].ordered()).empty()) {
        throw InputError(Diagnostic{.code = "missing-levels",
                                    .headline = "nothing gives the levels of " + quote(dimension.name),
                                    .help = "list them in the model, or bind an input that has such a column",
                                    .place = dimension.place});
      }
    }
  }

  void read_tables() {
    for (const auto& [name, readings] : readings_) {
      const InputSpec& input = *find_named(spec_.inputs, name);
      const InputShape shape = shape_of(input);
      const std::string duplicates = input.is_series ? policy_of(job_.options, "duplicates", name, input.observed) : "";
      InputValues values = read_values(spec_, shape, readings, duplicates, repairs);
      repair(job_.options, shape, values, repairs);
      // A constant whose cells are all empty keeps the model's own value.
      const bool no_rows = std::ranges::all_of(readings, [](const Reading& reading) { return reading.rows.empty(); });
      if (no_rows && !input.optional && set_labels(input).empty()) throw InputError(unbound_input(job_, input));
      if (input.is_series || !input.optional || has_values(values)) bindings_.inputs[name] = std::move(values);
    }
  }

  /// The values so far, over every date that `set` may give.
  InputValues widened(const InputShape& shape) const {
    InputValues wide;
    if (shape.input.is_series) {
      if (bindings_.windows.empty()) {
        refuse("bad-window", "there are no dates for the series " + quote(shape.input.name),
               "give window = { start = DATE, end = DATE }", "set." + shape.input.name);
      }
      wide.first = std::ranges::min(bindings_.windows, {}, &Window::first).first - margin_days;
      const Date last = std::ranges::max(bindings_.windows, {}, &Window::last).last;
      wide.days = static_cast<size_t>(last + (bindings_.horizon * spec_.step_days + margin_days) - wide.first);
    }
    wide.values.assign(shape.elements() * wide.days, missing);
    const auto found = bindings_.inputs.find(shape.input.name);
    if (found == bindings_.inputs.end()) return wide;
    const InputValues& old = found->second;
    if (!shape.input.is_series) return old;
    for (size_t index = 0; index < old.values.size(); ++index) {
      const auto day = static_cast<size_t>(date_at(old, index) - wide.first);
      if (day < wide.days) wide.values[index / old.days * wide.days + day] = old.values[index];
    }
    return wide;
  }

  void set_input(const InputSpec& input, const std::vector<std::string>& labels) {
    const InputShape shape = shape_of(input);
    const std::vector<Path> paths = all_paths(shape.levels);
    InputValues values = widened(shape);
    for (const std::string& label : labels) {
      distribute(label, set_[label], paths, "set." + label, [&](size_t element, const Value& written) {
        const auto date = input.maps_to.empty() ? Date::from_iso(written.text) : std::nullopt;
        const Value value = date ? Value::of(*date) : written;
        const auto number = shape.number(value);
        if (!number) refuse("bad-value", shape.objection(value).first, shape.objection(value).second, "set." + label);
        values.is_date = value.kind == Kind::date;
        std::fill_n(&values.values[element * values.days], values.days, *number);
        if (!values.has_row.empty()) values.has_row[element] = true;
        for (size_t i = element; i < values.draws.size(); i += paths.size()) values.draws[i] = *number;
      });
    }
    bindings_.inputs[input.name] = std::move(values);
  }

  void apply_set() {
    for (const InputSpec& input : spec_.inputs) {
      if (const auto labels = set_labels(input); !labels.empty()) set_input(input, labels);
    }
  }

  /// The last observed date within a window.
  std::optional<Date> last_observed(const Window& window) const {
    std::optional<Date> last;
    for (const auto& [name, series] : bindings_.inputs) {
      const InputSpec& input = *find_named(spec_.inputs, name);
      for (size_t index = 0; input.observed && input.is_series && index < series.values.size(); ++index) {
        const Date date = date_at(series, index);
        if (std::isnan(series.values[index]) || date < window.first || date > window.last) continue;
        last = std::max(last.value_or(date), date);
      }
    }
    return last;
  }

  void require_observations() const {
    constexpr int tolerated_days = 7;
    if (std::ranges::none_of(spec_.inputs, [](const InputSpec& input) { return input.observed && input.is_series; })) {
      return;
    }
    if (bindings_.windows.empty()) refuse("no-observations", "the observed data is empty", "check its rows", "data");
    for (const Window& window : bindings_.windows) {
      const auto last = last_observed(window);
      const std::string end = calendar().text(window.last);
      if (!last) {
        refuse("no-observations", "nothing is observed from " + calendar().text(window.first) + " to " + end,
               "choose a window that the data covers", "window");
      }
      if (window.last - *last < tolerated_days * spec_.step_days) continue;
      messages_.push_back({.level = Level::warning,
                           .code = "stale-data",
                           .headline = "the window ends on " + end + ", but its data on " + calendar().text(*last),
                           .help = "update the data, or end the window earlier",
                           .option = "window"});
    }
  }

  Bindings finish() {
    for (const InputSpec& input : spec_.inputs) {
      const InputShape shape = shape_of(input);
      const auto found = bindings_.inputs.find(input.name);
      if (found == bindings_.inputs.end()) {
        if (!input.optional) bindings_.inputs[input.name].values.assign(shape.elements(), missing);
      } else if (!input.is_series) {
        require_every_level(shape, found->second);
      }
    }
    return std::move(bindings_);
  }

  void require_every_level(const InputShape& shape, const InputValues& values) const {
    for (size_t index = 0; index < values.values.size(); ++index) {
      if (!std::isnan(values.values[index]) || (!values.has_row.empty() && values.has_row[index])) continue;
      throw InputError(Diagnostic{.code = "missing-input",
                                  .headline = shape.describe(values, index) + " has no value",
                                  .help = "give one for every level, and spell the levels alike in all tables",
                                  .place = shape.input.place});
    }
  }

  const ModelJob& job_;
  const ModelSpec& spec_;
  const Value& set_;
  std::vector<Diagnostic>& messages_;
  std::map<std::string, std::vector<Reading>> readings_;
  std::map<std::string, LevelList> lists_;
  Bindings bindings_;
};

}  // namespace

void bind_job(const ModelJob& job, FittedModel& fitted, std::vector<Diagnostic>& messages) {
  Binder binder(job, job.source->spec(), {}, messages);
  fitted.bindings = binder.bind_all();
  fitted.repairs = std::move(binder.repairs);
  std::ranges::move(repair_notes(fitted.repairs, fitted.calendar()), std::back_inserter(messages));
}

Bindings rebind(const ModelJob& job, const ModelSpec& spec, Bindings fitted, std::vector<Diagnostic>& messages) {
  return Binder(job, spec, std::move(fitted), messages).bind_changes();
}

}  // namespace epipipe::fitting
