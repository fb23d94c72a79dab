#include "core/fit/repairs.hpp"

#include <set>

#include "core/fit/elements.hpp"
#include "core/fit/patterns.hpp"

namespace epipipe::fitting {
namespace {

/// The days of one element of an input.
using Series = std::span<double>;

bool is_whole_or_missing(double value) { return std::isnan(value) || value == std::trunc(value); }

double sum_of(Days values) {
  return std::accumulate(values.begin(), values.end(), 0.0,
                         [](double sum, double x) { return std::isnan(x) ? sum : sum + x; });
}

/// Takes `excess` from the earlier values in proportion to their size, or adds it if it is negative. Rounding their
/// running total keeps whole numbers whole and their sum exact.
void take_from(Series earlier, double excess) {
  const double total = sum_of(earlier);
  const bool whole = is_whole_or_missing(excess) && std::ranges::all_of(earlier, is_whole_or_missing);
  const double share = total > excess ? excess / total : 1;
  double running = 0;
  double taken = 0;
  for (double& value : earlier) {
    if (std::isnan(value)) continue;
    running += value;
    const double due = whole ? std::round(running * share) : running * share;
    value = std::max(value - (due - taken), 0.0);
    taken = due;
  }
}

void difference(Series series) {
  double before = missing;
  for (const size_t day : known_days(series)) series[day] -= std::exchange(before, series[day]);
}

/// Shares `total` out over the `length` days up to `last`, as far as the series has them.
void share_over(Series series, double total, size_t last, size_t length) {
  const auto up_to = [&](size_t days) {
    const double part = total * static_cast<double>(days) / static_cast<double>(length);
    return is_whole_or_missing(total) ? std::round(part) : part;
  };
  for (size_t back = 0; back < length && back <= last; ++back) {
    if (last - back < series.size()) series[last - back] = up_to(back + 1) - up_to(back);
  }
}

void spread_totals(Series series) {
  const std::vector<double> given(series.begin(), series.end());
  for (const Totals& totals : find_totals(given)) {
    const bool repeated = totals.form == Totals::Form::repeated;
    for (size_t i = 0; i < totals.days.size(); ++i) {
      const size_t last = totals.days[i];
      size_t length = i == 0 ? totals.period : last - totals.days[i - 1];
      // The first total may follow reports by day.
      for (size_t back = std::min(length - 1, last); i == 0 && !repeated && back > 0; --back) {
        if (given[last - back] > 0) length = back;
      }
      share_over(series, given[repeated && i > 0 ? last - length + 1 : last], last, length);
    }
  }
}

/// The days on which an input may have values: from its first to its last, a step of the model apart, or further if
/// its rows keep to a longer interval, as weekly ones in a daily model do.
struct Grid {
  size_t first = 0, last = 0, step = 0;

  Grid(const InputValues& input, int step_days) {
    constexpr size_t beyond_chance = 5;
    std::set<size_t> days;
    for (const size_t index : known_days(input.values)) days.insert(index % input.days);
    first = days.empty() ? input.days : *days.begin();
    for (const size_t day : days) step = std::gcd(step, (last = day) - first);
    if (step == 0 || (days.size() < beyond_chance && step % 7 != 0)) step = static_cast<size_t>(step_days);
  }
};

void fill_gaps(Series series, const Grid& grid, const std::string& policy) {
  if (policy == "zero") {
    for (size_t day = grid.first; day <= grid.last; day += grid.step) {
      if (std::isnan(series[day])) series[day] = 0;
    }
    return;
  }
  const bool whole = std::ranges::all_of(series, is_whole_or_missing);
  const std::vector<size_t> known = known_days(series);
  for (size_t i = 1; i < known.size(); ++i) {
    const size_t from = known[i - 1];
    for (size_t day = from + grid.step; day < known[i]; day += grid.step) {
      const double value = std::lerp(series[from], series[known[i]],
                                     static_cast<double>(day - from) / static_cast<double>(known[i] - from));
      series[day] = whole ? std::round(value) : value;
    }
  }
}

void mend_negatives(Series series, const std::string& policy) {
  for (size_t day = 0; day < series.size(); ++day) {
    if (!(series[day] < 0)) continue;
    const double value = std::exchange(series[day], policy == "missing" ? missing : 0);
    if (policy == "spread_back") take_from(series.first(day), -value);
  }
}

void mend_dumps(Series series, const std::string& policy) {
  for (const auto [day, usual] : find_dumps(series)) {
    const bool spread = policy == "spread_back" && sum_of(series.first(day)) > 0;
    const double value = std::exchange(series[day], spread ? usual : missing);
    if (spread) take_from(series.first(day), usual - value);
  }
}

template <class Mend>
void mend_each(InputValues& input, const Mend& mend) {
  for (size_t first = 0; first < input.values.size(); first += input.days)
    mend(Series(input.values).subspan(first, input.days));
}

void apply(const std::string& option, const std::string& policy, int step_days, InputValues& input) {
  if (option == "cumulative") mend_each(input, difference);
  if (option == "weekly_totals") mend_each(input, spread_totals);
  if (option == "gaps")
    mend_each(input, [&, grid = Grid(input, step_days)](Series series) { fill_gaps(series, grid, policy); });
  if (option == "negative") mend_each(input, [&](Series series) { mend_negatives(series, policy); });
  if (option == "dumps") mend_each(input, [&](Series series) { mend_dumps(series, policy); });
}

std::string value_text(double value) { return std::isnan(value) ? "missing" : number_text(value); }

Diagnostic negative_note(std::span<const Repair> repairs, const Calendar& calendar) {
  const std::map<std::string, std::string> actions{{"zero", "set to zero"},
                                                   {"missing", "treated as missing"},
                                                   {"spread_back", "set to zero and taken from the earlier values"}};
  const auto was_negative = [](const Repair& repair) { return repair.before < 0; };
  const Repair& first = *std::ranges::find_if(repairs, was_negative);
  const auto others = std::ranges::count_if(repairs, was_negative) - 1;
  return {.level = Level::note,
          .code = "negative-repaired",
          .headline = quote(first.label) + calendar.when(first.date) + " is " + number_text(first.before) +
                      (others == 0 ? ": it was " : ": it and " + std::to_string(others) + " more below zero were ") +
                      actions.at(first.policy),
          .place = first.place};
}

Diagnostic note_on(std::span<const Repair> repairs, const Calendar& calendar) {
  const auto change = [](const Repair& repair) {
    return std::abs(std::fmax(repair.before, 0) - std::fmax(repair.after, 0));
  };
  const Repair& largest = *std::ranges::max_element(repairs, {}, change);
  const std::string others = repairs.size() == 1 ? "" : ", and " + std::to_string(repairs.size() - 1) + " more";
  return {.level = Level::note,
          .code = "data-repaired",
          .headline = largest.option + " = \"" + largest.policy + "\" changed " + quote(largest.label) +
                      calendar.when(largest.date) + " from " + value_text(largest.before) + " to " +
                      value_text(largest.after) + others,
          .help = "the step's repairs.csv lists every change",
          .place = largest.place};
}

}  // namespace

std::string policy_of(const Value& options, const std::string& option, const std::string& series, bool observed) {
  const Value& policy = options[option];
  return (policy.kind == Kind::map || !observed ? policy[series] : policy).text;
}

void repair(const Value& options, const InputShape& shape, InputValues& series, std::vector<Repair>& repairs) {
  for (const auto& [option, choices] : repair_options) {
    const std::string policy = policy_of(options, option, shape.input.name, shape.input.observed);
    // Of a constant, only the sign can be at fault.
    if (policy.empty() || policy == "keep" || (!shape.input.is_series && option != "negative")) continue;
    const std::vector<double> before = series.values;
    apply(option, policy, shape.calendar.step_days, series);
    for (size_t index = 0; index < before.size(); ++index) {
      const double after = series.values[index];
      if (before[index] == after || (std::isnan(before[index]) && std::isnan(after))) continue;
      repairs.push_back({shape.label(series, index), date_at(series, index), option, policy, before[index], after,
                         series.origin ? series.origin(index) : Place{}});
    }
  }
}

std::vector<Diagnostic> repair_notes(const std::vector<Repair>& repairs, const Calendar& calendar) {
  std::vector<Diagnostic> notes;
  for (auto first = repairs.begin(); first != repairs.end();) {
    const auto end = std::find_if(first, repairs.end(), [&](const Repair& other) {
      return other.option != first->option || without_levels(other.label) != without_levels(first->label);
    });
    notes.push_back((first->option == "negative" ? negative_note : note_on)({first, end}, calendar));
    first = end;
  }
  return notes;
}

Table repair_table(const std::vector<Repair>& repairs, const Calendar& calendar) {
  Table table{{Column("variable", Kind::text), Column("date", calendar.kind()), Column("option", Kind::text),
               Column("policy", Kind::text), Column("before"), Column("after"), Column("file", Kind::text),
               Column("line")}};
  for (const Repair& repair : repairs) {
    const std::string& path = repair.place.file;
    const std::array cells{Value::of(repair.label),
                           Value{calendar.kind(), calendar.cell(repair.date)},
                           Value::of(repair.option),
                           Value::of(repair.policy),
                           Value{Kind::number, repair.before},
                           Value{Kind::number, repair.after},
                           path.empty() ? Value{} : Value::of(path.substr(path.find_last_of('/') + 1)),
                           path.empty() ? Value{} : Value::of(static_cast<double>(repair.place.line))};
    for (size_t i = 0; i < cells.size(); ++i) table.columns[i].push(cells.at(i));
  }
  return table;
}

}  // namespace epipipe::fitting
