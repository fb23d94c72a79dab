// Quantiles around a point forecast, from how far off the same forecast was at earlier origins. With
// e = log(observed + 1) - log(point + 1) and s the root mean square of the last known e, the quantile at level p is
// (point + 1) exp(s z_p) - 1, and at least 0.
#include <numbers>

#include "forecasts.hpp"

namespace epipipe::combine {
namespace {

constexpr int week = 7;
constexpr std::string_view weekly_prefix = "weekly_";

using Points = std::map<Task, double>;
/// By unit, series and date.
using Observations = std::map<std::tuple<size_t, std::string, Date>, double>;
/// For each unit, target and horizon: the date on which an error became known, and the error.
using Errors = std::map<std::tuple<size_t, std::string, int>, std::map<Date, double>>;

/// Newton's method from 0, which cannot overshoot: the distribution function bends away from there on both sides.
double normal_quantile(double level) {
  double z = 0;
  for (int step = 0; step < 12; ++step) {
    const double density = std::exp(-z * z / 2) * std::numbers::inv_sqrtpi / std::numbers::sqrt2;
    z -= (std::erfc(-z / std::numbers::sqrt2) / 2 - level) / density;
  }
  return z;
}

/// The 23 levels of the forecast hubs, with their z.
Quantiles standard_normal() {
  Quantiles quantiles{{0.01, 0}, {0.025, 0}, {0.975, 0}, {0.99, 0}};
  for (int twentieths = 1; twentieths < 20; ++twentieths) quantiles[twentieths / 20.0] = 0;
  for (auto& [level, z] : quantiles) z = normal_quantile(level);
  return quantiles;
}

/// The medians, and for the targets of `weekly` their sums over each whole week after the origin.
Points read_points(const Job& job, const Table& table, const std::string& option, Units& units) {
  const std::vector<std::string> weekly = job.option("weekly").texts();
  Points points;
  std::map<Task, std::vector<double>> weeks;
  for (const auto& [task, quantiles] : read_forecasts(job, table, option, units)) {
    if (!quantiles.contains(median_level)) continue;
    const double point = points[task] = quantiles.at(median_level);
    if (task.date <= task.origin || std::ranges::find(weekly, task.target) == weekly.end()) continue;
    const int horizon = (task.date - task.origin + week - 1) / week;
    const Task total{task.unit, task.origin, std::string(weekly_prefix) + task.target, horizon,
                     task.origin + week * horizon};
    weeks[total].push_back(point);
  }
  for (const auto& [task, days] : weeks) {
    if (days.size() == week) points[task] = std::accumulate(days.begin(), days.end(), 0.0);
  }
  return points;
}

Observations read_observations(const Job& job, Date last, Units& units) {
  const Table table = only_table(job, "observed");
  if (table.rows() == 0) return {};
  const std::vector<size_t> unit_of_row = units.of_rows(table, "observed");
  const auto& dates = cells(table, "date", Kind::date, "observed");
  Observations observations;
  for (const std::string& target : job.option("targets").texts()) {
    const auto& values = cells(table, target, Kind::number, "observed");
    for (size_t row = 0; row < table.rows(); ++row) {
      if (std::isnan(values[row] + dates[row]) || dates[row] > last.days) continue;
      const Date date{static_cast<int>(dates[row])};
      if (observations.try_emplace({unit_of_row[row], target, date}, values[row]).second) continue;
      throw InputError(Diagnostic{
          .code = "repeated-row",
          .headline = "`" + target + "` is observed twice on " + date.iso() + units.describe(unit_of_row[row]),
          .help = "remove one of the rows, or list the columns that tell them apart in `by`",
          .place = table.origin(row)});
    }
  }
  return observations;
}

/// NaN unless every day of it is known.
double outcome(const Task& task, const Observations& observations) {
  const auto on = [&](const std::string& series, Date date) {
    const auto found = observations.find({task.unit, series, date});
    return found == observations.end() ? missing : found->second;
  };
  const double direct = on(task.target, task.date);
  if (!std::isnan(direct) || !task.target.starts_with(weekly_prefix)) return direct;
  double sum = 0;
  for (int back = 0; back < week; ++back) sum += on(task.target.substr(weekly_prefix.size()), task.date - back);
  return sum;
}

double log_count(double count) { return std::log1p(std::max(count, 0.0)); }

Errors errors_of(const Points& earlier, const Observations& observations) {
  Errors errors;
  for (const auto& [task, point] : earlier) {
    const double observed = outcome(task, observations);
    if (std::isnan(observed)) continue;
    errors[{task.unit, task.target, task.horizon}][task.date] = log_count(observed) - log_count(point);
  }
  return errors;
}

struct Spread {
  size_t errors = 0;
  double rms = missing;
};

Spread spread_of(const Task& task, const Errors& errors, size_t most) {
  const auto found = errors.find({task.unit, task.target, task.horizon});
  if (found == errors.end()) return {};
  size_t count = 0;
  double squares = 0;
  auto error = std::make_reverse_iterator(found->second.upper_bound(task.origin));
  for (; error != found->second.rend() && count < most; ++error, ++count) squares += error->second * error->second;
  return count == 0 ? Spread{} : Spread{count, std::sqrt(squares / static_cast<double>(count))};
}

Table observed_table(const Observations& observations, const Units& units) {
  std::vector<size_t> rows;
  Column variable("variable", Kind::text);
  Column dates("date", Kind::date);
  Column values("observation");
  for (const auto& [key, value] : observations) {
    const auto& [unit, series, date] = key;
    rows.push_back(unit);
    variable.values.push_back(variable.code(series));
    dates.values.push_back(date.days);
    values.values.push_back(value);
  }
  Table table = units.columns(rows);
  table.columns.insert(table.columns.end(), {variable, dates, values});
  return table;
}

void check_options(const Job& job) {
  const std::vector<std::string> targets = job.option("targets").texts();
  for (const std::string& name : job.option("weekly").texts()) {
    if (std::ranges::find(targets, name) != targets.end()) continue;
    throw InputError(Diagnostic{.code = "bad-option",
                                .headline = "`" + name + "` is not one of `targets`",
                                .help = suggest(name, targets, "targets"),
                                .option = "weekly"});
  }
  if (job.option("errors").number >= 1) return;
  throw InputError(Diagnostic{.code = "bad-option",
                              .headline = "an interval needs at least one error",
                              .help = "set `errors` to 1 or more",
                              .option = "errors"});
}

void warn_of_few_errors(const Job& job, const std::vector<Task>& tasks, const Column& counts, const Units& units) {
  constexpr double few = 3;
  const auto fewest = std::ranges::min_element(counts.values);
  if (*fewest >= std::min(few, job.option("errors").number)) return;
  const Task& task = tasks[static_cast<size_t>(fewest - counts.values.begin())];
  const std::string what = "`" + task.target + "` on " + task.date.iso() + units.describe(task.unit);
  job.say({.level = Level::warning,
           .code = "few-errors",
           .headline = *fewest == 0 ? "no earlier error is known for " + what + "; such a forecast has only its median"
                                    : "the interval of " + what + " rests on fewer than three earlier errors",
           .help = "intervals need earlier origins whose outcome is known by now",
           .option = "earlier"});
}

}  // namespace

void run_intervals(const Job& job) {
  check_options(job);
  const Table from = only_table(job, "from");
  Units units(job, from);
  const Points points = read_points(job, from, "from", units);
  if (points.empty()) {
    throw InputError(Diagnostic{.code = "no-forecast",
                                .headline = "`" + job.option("from").spelling() + "` has no forecast of these targets",
                                .help = "check `targets` and `origin`, and that the step has a `horizon`",
                                .option = "from"});
  }
  Date last = points.begin()->first.origin;
  for (const auto& [task, point] : points) last = std::max(last, task.origin);
  const Observations observations = read_observations(job, last, units);
  const Errors errors = errors_of(read_points(job, only_table(job, "earlier"), "earlier", units), observations);

  const Quantiles normal = standard_normal();
  Forecasts forecasts;
  std::vector<Task> tasks;
  Column centres("point");
  Column counts("errors");
  Column spreads("rms_log_error");
  for (const auto& [task, point] : points) {
    const Spread spread = spread_of(task, errors, static_cast<size_t>(job.option("errors").number));
    Quantiles& quantiles = forecasts[task];
    const double centre = std::max(point, 0.0);
    for (const auto& [level, z] : spread.errors > 0 ? normal : Quantiles{}) {
      quantiles[level] = std::max(centre + (centre + 1) * std::expm1(spread.rms * z), 0.0);
    }
    quantiles[median_level] = centre;
    tasks.push_back(task);
    centres.values.push_back(point);
    counts.values.push_back(static_cast<double>(spread.errors));
    spreads.values.push_back(spread.rms);
  }
  warn_of_few_errors(job, tasks, counts, units);
  Table table = task_table(tasks, units);
  table.columns.insert(table.columns.end(), {centres, counts, spreads});
  job.emit(table);
  job.emit(hubverse_table(forecasts, units), "forecast");
  job.emit(observed_table(observations, units), "observed");
}

}  // namespace epipipe::combine
