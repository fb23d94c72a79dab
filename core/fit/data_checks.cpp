#include "core/fit/data_checks.hpp"

#include <epipipe/random.hpp>
#include <set>

#include "core/fit/elements.hpp"
#include "core/fit/paths.hpp"
#include "core/fit/patterns.hpp"
#include "core/fit/repairs.hpp"

namespace epipipe::fitting {
namespace {

/// Says whether a model takes a series for a running total, by trying it with parameters scattered about its start.
/// That costs a few evaluations, and only where the data looks odd.
class TotalProbe {
 public:
  TotalProbe(const ModelJob& job, const FittedModel& fitted) : job_(job), fitted_(fitted) {}

  /// A total never falls. Unlike a constant or an exponential, which need not either, its growth can slow down.
  bool is_total(const Variable& variable) {
    constexpr size_t tries = 16;
    constexpr double solver_error = 1e-4;
    if (variable.name.starts_with("cum")) return true;  // as its author says
    while (paths_.size() < tries) paths_.push_back(scattered_path(paths_.size()));
    size_t usable = 0;
    size_t falling = 0;
    bool slows = false;
    for (const std::vector<double>& path : paths_) {
      std::vector<double> x(&path[variable.offset], &path[variable.offset] + variable.size());
      const bool is_unstable = std::ranges::any_of(x, [](double value) { return value < -1 || std::isinf(value); });
      std::erase_if(x, [](double value) { return !(value > 0); });
      if (is_unstable || x.size() < 3) continue;
      const auto falls = [](double before, double after) { return after < (1 - solver_error) * before; };
      ++usable;
      falling += std::ranges::adjacent_find(x, falls) != x.end() ? 1 : 0;
      double fastest = 0;
      for (size_t i = 1; i < x.size(); ++i) {
        const double rate = std::log(x[i] / x[i - 1]);
        slows = slows || (fastest > solver_error && rate < 0.9 * fastest);
        fastest = std::max(fastest, rate);
      }
    }
    return slows && 8 * falling <= usable;  // a try or two may be too wild for the solver
  }

 private:
  std::vector<double> scattered_path(size_t index) const {
    const epi_unknowns& unknowns = fitted_.model->unknowns();
    std::vector<double> point(unknowns.count, missing);
    fitted_.model->complete_start(point);
    Random random(index);
    for (size_t i = 0; i < unknowns.parameter_count; ++i) {
      const double lower = unknowns.lower[i];
      const double upper = unknowns.upper[i];
      const double moved = std::isfinite(lower) ? lower + (point[i] - lower) * std::exp(random.normal())
                                                : point[i] + random.normal() * std::max(std::abs(point[i]), 0.1);
      point[i] = moved < upper ? moved : std::midpoint(point[i], upper);
    }
    const Posterior posterior{.estimate = std::move(point)};
    return Paths(fitted_, posterior, job_.services).central();
  }

  const ModelJob& job_;
  const FittedModel& fitted_;
  std::vector<std::vector<double>> paths_;
};

/// One observed series by calendar day. If the model observes an input as it is, this has all of that input's days,
/// since those outside the window help to tell what it is.
struct Subject {
  const Variable& variable;
  Date first{};
  std::vector<double> values{};
  /// The first and last day on which the model compares a value.
  size_t first_used = 0, last_used = 0;
  bool is_input = false;
  std::function<Place(Date)> place = [](Date) { return Place{}; };

  Date date(size_t day) const { return first + static_cast<int>(day); }
  bool uses(size_t day) const { return first_used <= day && day <= last_used; }
};

/// Which element of the input of its name a variable stands for.
std::optional<size_t> element_of(const FittedModel& fitted, const Variable& variable) {
  const ModelSpec& spec = fitted.source->spec();
  const InputSpec* input = find_named(spec.inputs, variable.name);
  if (input == nullptr || !input->is_series || !fitted.bindings.inputs.contains(input->name)) return std::nullopt;
  size_t element = 0;
  for (const std::string& dimension : input->dimensions) {
    const size_t axis = index_of(variable.dimensions, dimension);
    if (axis == variable.dimensions.size()) return std::nullopt;
    const std::vector<std::string>& levels = levels_of(spec, fitted.bindings, dimension);
    element = element * levels.size() + index_of(levels, variable.levels[axis]);
  }
  return element;
}

/// Empty if the model compares no value of it.
std::optional<Subject> subject_of(const FittedModel& fitted, const Variable& variable) {
  const Calendar calendar = fitted.calendar();
  std::vector<size_t> steps = known_days(variable.data);
  std::erase_if(steps, [&](size_t step) { return !variable.is_compared[step]; });
  if (steps.empty()) return std::nullopt;

  Subject subject{variable, variable.first};
  if (const auto element = element_of(fitted, variable)) {
    const InputValues& input = fitted.bindings.inputs.at(variable.name);
    const Days own = Days(input.values).subspan(*element * input.days, input.days);
    subject.place = [&input, start = *element * input.days](Date date) {
      const auto day = static_cast<size_t>(date - input.first);
      return input.origin && day < input.days ? input.origin(start + day) : Place{};
    };
    subject.is_input = std::ranges::all_of(steps, [&](size_t step) {
      const auto day = static_cast<size_t>(calendar.date_of(variable, step) - input.first);
      return day < own.size() && own[day] == variable.data[step];
    });
    if (subject.is_input) {
      subject.first = input.first;
      subject.values.assign(own.begin(), own.end());
    }
  }
  const auto day_of = [&](size_t step) {
    return static_cast<size_t>(calendar.date_of(variable, step) - subject.first);
  };
  subject.first_used = day_of(steps.front());
  subject.last_used = day_of(steps.back());
  if (!subject.is_input) {
    subject.values.assign(subject.last_used + 1, missing);
    for (size_t step = 0; step <= steps.back(); ++step) subject.values[day_of(step)] = variable.data[step];
  }
  return subject;
}

class Checker {
 public:
  Checker(const ModelJob& job, const FittedModel& fitted)
      : job_(job), fitted_(fitted), calendar_(fitted.calendar()), probe_(job, fitted) {
    for (const Repair& repair : fitted.repairs) {
      if (std::isnan(repair.after)) emptied_.emplace(repair.label, repair.date);
    }
  }

  /// A running total or a weekly one would raise the later alarms too, for the same fault.
  void check(const Subject& subject) {
    const Variable& variable = subject.variable;
    const bool counts = variable.is_count || looks_like_counts(subject.values);
    const bool adds_up = counts && !variable.has_trials;
    if (counts) check_negatives(subject);
    if (!variable.has_trials && check_cumulative(subject)) return;
    if (adds_up && check_totals(subject)) return;
    if (adds_up) check_dumps(subject);
    if (!variable.covers_gaps) check_gaps(subject, adds_up);
  }

  std::vector<Diagnostic> findings;

 private:
  bool is_total(const Subject& subject) { return probe_.is_total(subject.variable); }

  void check_negatives(const Subject& subject) {
    std::vector<size_t> days = known_days(subject.values);
    std::erase_if(days, [&](size_t day) { return subject.values[day] >= 0 || !subject.uses(day); });
    if (days.empty() || !subject.is_input) return;
    warn(subject, "negative-count", "negative", days.front(),
         "is " + number_text(subject.values[days.front()]) + calendar_.when(subject.date(days.front())) +
             also(subject, days, "below zero"),
         "a correction of earlier counts?");
  }

  bool check_cumulative(const Subject& subject) {
    if (!looks_cumulative(subject.values)) return false;
    if (is_total(subject)) return false;
    const std::vector<size_t> days = known_days(subject.values);
    return warn(subject, "cumulative-counts", "cumulative", subject.last_used,
                "looks like a running total, but the model does not take it for one: it climbs from " +
                    number_text(subject.values[days.front()]) + " to " + number_text(subject.values[days.back()]) +
                    " and hardly ever falls" + range(subject, days),
                "a model of new counts needs its increments.");
  }

  bool check_totals(const Subject& subject) {
    using Form = Totals::Form;
    const Variable& variable = subject.variable;
    for (Totals& totals : find_totals(subject.values)) {
      std::erase_if(totals.days, [&](size_t day) { return !subject.uses(day); });
      const bool covered = variable.covers_gaps || totals.period <= compared_days(variable) * 3 / 2;
      if (totals.days.empty() || (covered && totals.form != Form::zeros_between) || is_total(subject)) continue;
      if (totals.form == Form::repeated) {
        totals.days.insert(totals.days.begin(), std::max(totals.days.front(), subject.first_used + 6) - 6);
      }
      const std::string period = std::to_string(totals.period);
      const std::string pattern = totals.form == Form::repeated ? "each value stands 7 times in a row"
                                  : totals.form == Form::zeros_between
                                      ? "it has one value in 7 days and zeros between"
                                      : "it has one value in " + period + " days and none between";
      const std::string covers = totals.period == 7 ? "7 days" : "since_last";
      const std::string kind = totals.period == 7 ? "weekly totals" : "totals of about " + period + " days";
      return warn(
          subject, "weekly-totals", "weekly_totals", totals.days.front(),
          "looks like " + kind + ", but the model takes each value for " +
              (compared_days(variable) == 1 ? "one day" : std::to_string(compared_days(variable)) + " days") + ": " +
              pattern + range(subject, totals.days),
          "best keep one row for each total, dated by its last day, and observe it `with covers = " + covers + "`.");
    }
    return false;
  }

  void check_dumps(const Subject& subject) {
    std::vector<double> rates = subject.values;
    const std::vector<size_t> known = known_days(rates);
    for (size_t i = 1; subject.variable.covers_gaps && i < known.size(); ++i) {
      rates[known[i]] /= static_cast<double>(known[i] - known[i - 1]);
    }
    std::vector<Dump> dumps = find_dumps(rates);
    std::erase_if(dumps, [&](const Dump& dump) { return !is_compared(subject, dump.day); });
    if (dumps.empty() || is_total(subject)) return;
    std::vector<size_t> days;
    days.reserve(dumps.size());
    for (const Dump& dump : dumps) days.push_back(dump.day);
    warn(subject, "reporting-dump", "dumps", days.front(),
         "is " + number_text(subject.values[days.front()]) + calendar_.when(subject.date(days.front())) +
             ", where about " + number_text(std::round(dumps.front().usual)) + " is usual" +
             also(subject, days, "far above its neighbours"),
         "a backlog reported at once, or a slip of the pen?");
  }

  /// What is mostly absent and is no total is a series of samples, and has no gaps.
  void check_gaps(const Subject& subject, bool adds_up) {
    const size_t step = compared_days(subject.variable);
    const std::string label = input_label(subject);
    std::vector<size_t> known = known_days(subject.values);
    std::erase_if(known, [&](size_t day) { return !subject.uses(day); });
    std::vector<size_t> gaps;
    for (size_t i = 1; i < known.size(); ++i) {
      for (size_t day = known[i - 1] + step; day + step / 2 < known[i]; day += step) {
        if (!emptied_.contains({label, subject.date(day)})) gaps.push_back(day);
      }
    }
    if (gaps.empty() || (gaps.size() >= known.size() && (!adds_up || is_total(subject)))) return;
    const bool has_row = !subject.place(subject.date(gaps.front())).file.empty();
    warn(subject, "data-gap", "gaps", has_row ? gaps.front() : *std::ranges::upper_bound(known, gaps.front()),
         "has no value " +
             (gaps.size() == 1 ? "for "
                               : "for " + std::to_string(gaps.size()) + (calendar_.dated ? " dates: " : " steps: ")) +
             dates(subject, gaps, step),
         adds_up ? "the fit leaves a gap out. If the next row makes up for it, observe it `with covers = since_last`."
                 : "the fit leaves a gap out.");
  }

  size_t compared_days(const Variable& variable) const {
    return static_cast<size_t>(variable.covers) * static_cast<size_t>(calendar_.step_days);
  }

  bool is_compared(const Subject& subject, size_t day) const {
    const auto step = static_cast<size_t>((subject.date(day) - subject.variable.first) / calendar_.step_days);
    return subject.uses(day) && subject.variable.is_compared[step];
  }

  /// A variable may have the dimension of the windows beside those of its input.
  std::string input_label(const Subject& subject) const {
    const Variable& variable = subject.variable;
    if (!subject.is_input) return variable.label();
    Path levels;
    for (const std::string& dimension : find_named(fitted_.source->spec().inputs, variable.name)->dimensions) {
      levels.push_back(variable.levels[index_of(variable.dimensions, dimension)]);
    }
    return label_of(variable.name, levels);
  }

  /// As "2021-01-03, 2021-01-09 to 2021-01-12, ...", for days that make a run if they lie `step` apart.
  std::string dates(const Subject& subject, std::span<const size_t> days, size_t step) const {
    constexpr size_t most_listed = 4;
    std::vector<std::string> runs;
    for (size_t first = 0, last = 0; first < days.size(); first = ++last) {
      if (runs.size() == most_listed) return join(runs) + ", ...";
      while (last + 1 < days.size() && days[last + 1] == days[last] + step) ++last;
      runs.push_back(calendar_.text(subject.date(days[first])) +
                     (last > first ? " to " + calendar_.text(subject.date(days[last])) : ""));
    }
    return join(runs);
  }

  std::string also(const Subject& subject, std::span<const size_t> days, const std::string& how) const {
    return days.size() == 1 ? "" : "; it is " + how + " on " + dates(subject, days.subspan(1), 1) + " too";
  }

  std::string range(const Subject& subject, const std::vector<size_t>& days) const {
    return " (" + calendar_.text(subject.date(days.front())) + " to " + calendar_.text(subject.date(days.back())) + ")";
  }

  /// The policies of an option, as they would be written for this series.
  std::string remedy(const Subject& subject, const std::string& option) const {
    const auto& inputs = fitted_.source->spec().inputs;
    const auto is_observed = [](const InputSpec& input) { return input.observed && input.is_series; };
    const bool by_name = subject.is_input && std::ranges::count_if(inputs, is_observed) > 1;
    const std::string key = option + (by_name ? "." + subject.variable.name : "");
    std::vector<std::string> policies = find_named(repair_options, option)->policies;
    std::erase(policies, "keep");
    const std::string repair = "To repair it, set " + key + " = \"" + join(policies, "\" or \"") + "\"; if";
    return (subject.is_input ? repair : "If") + " it is as it should be, " + key +
           " = \"keep\" (on the command line, --set " + job_.step + "." + key + "=keep)";
  }

  /// Says whether it has.
  bool warn(const Subject& subject, const char* code, const std::string& option, size_t day, const std::string& fault,
            const std::string& advice) {
    if (!policy_of(job_.options, option, subject.variable.name, true).empty()) return option != "cumulative";
    const Place place = subject.place(subject.date(day));
    const bool is_bound = job_.options["bind"][subject.variable.name].given();
    findings.push_back({.level = Level::warning,
                        .code = code,
                        .headline = quote(subject.variable.label()) + " " + fault,
                        .help = advice + "\n" + remedy(subject, option),
                        .place = place,
                        .option = !place.file.empty() ? ""
                                  : is_bound          ? "bind." + subject.variable.name
                                                      : "data"});
    return true;
  }

  const ModelJob& job_;
  const FittedModel& fitted_;
  Calendar calendar_;
  TotalProbe probe_;
  std::set<std::pair<std::string, Date>> emptied_;  ///< by a repair, and so no gaps
};

}  // namespace

std::vector<Diagnostic> check_data(const ModelJob& job, const FittedModel& fitted) {
  Checker checker(job, fitted);
  for (const Variable& variable : fitted.variables()) {
    if (variable.role != Role::observed || variable.steps == 0) continue;
    if (const auto subject = subject_of(fitted, variable)) checker.check(*subject);
  }
  return std::move(checker.findings);
}

}  // namespace epipipe::fitting
