#include "core/fit/windows.hpp"

#include "core/fit/options.hpp"
#include "core/fit/sources.hpp"

namespace epipipe::fitting {
namespace {

const std::vector<std::string> window_keys{"start", "end", "length"};
constexpr int most_days = 1'000'000;

bool is_whole(double number) { return number == std::trunc(number) && std::abs(number) <= most_days; }

int whole_steps(double days, int step_days, int least, const std::string& option) {
  if (!is_whole(days) || static_cast<int>(days) % step_days != 0 || days < least * step_days) {
    refuse("bad-option", quote(option) + " cannot be " + number_text(days) + " days",
           step_days == 1 ? "give a whole number of days, from " + std::to_string(least) + " up"
                          : "a step of the model is " + std::to_string(step_days) +
                                " days, so give a multiple of that: for 4 steps, " + std::to_string(4 * step_days),
           option);
  }
  return static_cast<int>(days) / step_days;
}

/// From "120 days", "3 weeks" or a number of steps.
int length_steps(const Value& length, int step_days) {
  const std::string text = length.spelling();
  const size_t space = std::min(text.find(' '), text.size());
  const std::map<std::string, int> units{{"", step_days}, {" day", 1}, {" days", 1}, {" week", 7}, {" weeks", 7}};
  const auto count = parse_number(text.substr(0, space));
  const auto unit = units.find(text.substr(space));
  if (!count || unit == units.end()) {
    refuse("bad-option", quote(text) + " is not a length of time", R"(write it as "120 days" or "3 weeks")",
           "window.length");
  }
  return whole_steps(*count * unit->second, step_days, 1, "window.length");
}

void check_one_window(const ModelSpec& spec, const Value& window, const std::string& option) {
  require_keys(window, window_keys, option);
  if (window["start"].given()) as_date(window["start"], option + ".start");
  if (window["end"].given()) as_date(window["end"], option + ".end");
  if (window["length"].given()) length_steps(window["length"], spec.step_days);
  if (std::ranges::all_of(window_keys, [&](const std::string& key) { return window[key].given(); })) {
    refuse("bad-option", "the window has a start, an end and a length", "give at most two of them", option);
  }
}

/// Calls visit(date, index) for the values of a series that bear on one level of the `per` dimension.
void for_each_value(const ModelSpec& spec, const Bindings& bindings, const InputSpec& input, size_t level,
                    const std::function<void(Date, size_t)>& visit) {
  const InputValues& series = bindings.inputs.at(input.name);
  const size_t axis = index_of(input.dimensions, spec.window_per);
  size_t inner = series.days;
  for (size_t i = axis + 1; i < input.dimensions.size(); ++i) {
    inner *= levels_of(spec, bindings, input.dimensions[i]).size();
  }
  const bool by_level = axis < input.dimensions.size();
  const size_t levels = by_level ? levels_of(spec, bindings, spec.window_per).size() : 1;
  for (size_t index = 0; index < series.values.size(); ++index) {
    if (std::isnan(series.values[index]) || (by_level && index / inner % levels != level)) continue;
    visit(series.first + static_cast<int>(index % series.days), index);
  }
}

/// Chooses the window of one level.
class WindowChoice {
 public:
  WindowChoice(const ModelSpec& spec, const Bindings& bindings, size_t level)
      : spec_(spec), bindings_(bindings), level_(level), calendar_{bindings.dated, spec.step_days} {
    for (const bool observed : {true, false}) {
      for (const InputSpec& input : spec.inputs) {
        if (input.is_series && input.observed == observed && bindings.inputs.contains(input.name)) include(input);
      }
      if (data_) break;
    }
  }

  bool has_data() const { return data_.has_value(); }

  Window choose(const Value& request) const {
    const Window window = complete(request);
    if (window.last < window.first || window.last - window.first > most_days) {
      refuse("bad-window", "the window would run from " + range(window), data_help(), "window");
    }
    for (const InputSpec* input : observed_) require_on_steps(*input, window);
    return window;
  }

 private:
  void include(const InputSpec& input) {
    if (input.observed) observed_.push_back(&input);
    for_each_value(spec_, bindings_, input, level_, [&](Date date, size_t) {
      data_ = data_ ? Window{std::min(data_->first, date), std::max(data_->last, date)} : Window{date, date};
    });
  }

  std::string range(const Window& window) const {
    return calendar_.text(window.first) + " to " + calendar_.text(window.last);
  }

  std::string data_help() const {
    return data_ ? "the data runs from " + range(*data_) : "give window = { start = DATE, end = DATE }";
  }

  Window complete(const Value& request) const {
    const int step = spec_.step_days;
    const bool has_start = request["start"].given();
    const bool has_length = request["length"].given();
    const int span = has_length ? (length_steps(request["length"], step) - 1) * step : 0;
    // Without data, steps are counted from 1.
    Date first = data_ ? data_->first : Date{step};
    if (has_start) first = calendar_.read(request["start"], "window.start");
    Date last = first + span;
    if (request["end"].given()) {
      last = calendar_.read(request["end"], "window.end");
    } else if (data_ && !(has_start && has_length)) {
      last = data_->last;
    } else if (!has_length) {
      refuse("bad-window", "the window has no end, and there is no data to take one from", data_help(), "window");
    }
    if (has_length) return {last - span, last};
    if (!has_start && !data_ && calendar_.dated) {
      refuse("bad-window", "the window has no start, and there is no data to take one from", data_help(), "window");
    }
    if (last < first) return {first, last};
    // Steps longer than a day fall on the dates of the data, or else end with the window.
    if (data_) last = last - ((last - data_->last) % step + step) % step;
    return {first + (last - first) % step, last};
  }

  void require_on_steps(const InputSpec& input, const Window& window) const {
    if (spec_.step_days == 1) return;
    for_each_value(spec_, bindings_, input, level_, [&](Date date, size_t index) {
      if (date < window.first || date > window.last || (window.last - date) % spec_.step_days == 0) return;
      const auto& origin = bindings_.inputs.at(input.name).origin;
      throw InputError(
          Diagnostic{.code = "date-between-steps",
                     .headline = quote(input.name) + " has a value on " + calendar_.text(date) +
                                 ", between the model's steps of " + std::to_string(spec_.step_days) +
                                 " days that end on " + calendar_.text(window.last),
                     .help = "sum the data by week with an `aggregate` step, or start the window on one of its dates",
                     .place = origin ? origin(index) : Place{}});
    });
  }

  const ModelSpec& spec_;
  const Bindings& bindings_;
  size_t level_;
  Calendar calendar_;
  std::optional<Window> data_;
  std::vector<const InputSpec*> observed_;
};

}  // namespace

Value as_date(const Value& value, const std::string& option) {
  if (value.kind == Kind::date) return value;
  if (const auto date = Date::from_iso(value.text)) return Value::of(*date);
  const auto number = parse_number(value.spelling());
  if (!number || !is_whole(*number)) {
    refuse("bad-date", quote(value.spelling()) + " is not a date",
           "write it as 2021-11-23, or as a whole number if the data has no dates", option);
  }
  return Value::of(*number);
}

Date Calendar::read(const Value& value, const std::string& option) const {
  const Value date = as_date(value, option);
  if (date.kind != kind()) {
    refuse(
        "bad-date",
        quote(date.spelling()) + (dated ? " is a number, but the data has dates" : " is a date, but the data has none"),
        dated ? "write a date, as 2021-11-23" : "give the number of the step, as the data does", option);
  }
  return {static_cast<int>(date.number) * (dated ? 1 : step_days)};
}

const std::vector<std::string>& levels_of(const ModelSpec& spec, const Bindings& bindings,
                                          const std::string& dimension) {
  const auto found = bindings.levels.find(dimension);
  return found != bindings.levels.end() ? found->second : find_named(spec.dimensions, dimension)->levels;
}

int horizon_steps(const ModelSpec& spec, const Value& days) {
  return whole_steps(days.number, spec.step_days, 0, "horizon");
}

bool is_by_level(const Value& request) {
  return request.kind == Kind::map && !request.items.empty() && request.items.front().kind == Kind::map;
}

void check_window(const ModelSpec& spec, const Value& window) {
  if (!window.given() || (window.kind == Kind::text && !spec.window_per.empty())) return;
  if (!is_by_level(window)) return check_one_window(spec, window, "window");
  if (spec.window_per.empty()) {
    refuse("bad-option", "the model has one window, not one for each level",
           "give { start, end, length }, or write `time with per = DIMENSION` in the model", "window");
  }
  for (const std::string& level : window.keys) check_one_window(spec, window[level], "window." + level);
}

Value window_request(const ModelJob& job, const ModelSpec& spec) {
  const Value& window = job.options["window"];
  if (window.kind != Kind::text) return window;
  const auto table = table_of(job, window.text);
  const Column& levels = table->require(spec.window_per, "window");
  Value request{Kind::map};
  for (size_t row = 0; row < table->rows(); ++row) {
    if (request[levels.text(row)].given()) {
      throw InputError(Diagnostic{.code = "duplicate-row",
                                  .headline = "there are two windows for " + quote(levels.text(row)),
                                  .help = "keep one row for each level of " + quote(spec.window_per),
                                  .place = table->origin(row)});
    }
    Value entry{Kind::map};
    for (const std::string& key : window_keys) {
      if (const Column* column = table->find(key)) entry.set(key, column->at(row));
    }
    if (entry.keys.empty()) table->require("start", "window");
    request.set(levels.text(row), entry);
  }
  check_window(spec, request);
  return request;
}

std::optional<bool> names_dates(const Value& request) {
  const Value& window = is_by_level(request) ? request.items.front() : request;
  for (const char* key : {"start", "end"}) {
    if (window[key].given()) return as_date(window[key], "window").kind == Kind::date;
  }
  return std::nullopt;
}

std::vector<Window> choose_windows(const ModelSpec& spec, const Value& request, const Bindings& bindings) {
  if (spec.window_per.empty()) {
    const WindowChoice choice(spec, bindings, 0);
    if (request.keys.empty() && !choice.has_data()) return {};
    return {choice.choose(request)};
  }
  const std::vector<std::string>& levels = levels_of(spec, bindings, spec.window_per);
  if (is_by_level(request)) require_keys(request, levels, "window");
  std::vector<Window> windows;
  for (size_t level = 0; level < levels.size(); ++level) {
    const Value& own = is_by_level(request) ? request[levels[level]] : request;
    windows.push_back(WindowChoice(spec, bindings, level).choose(own));
  }
  return windows;
}

}  // namespace epipipe::fitting
