// Forecasts that any model should beat.
#include "laws.hpp"
#include "observations.hpp"

namespace epipipe::combine {
namespace {

std::set<Date> read_origins(const Job& job) {
  if (job.option("origin").given() == job.option("origins").given()) {
    refuse("bad-option", "origin", "the step needs one of `origin` and `origins`",
           "give a date, or a step whose table has a column `origin_date`");
  }
  if (job.option("origin").given()) return {job.option("origin").date()};
  const Table table = only_table(job, "origins");
  std::set<Date> origins;
  for (const double cell : cells(table, "origin_date", Kind::date, "origins")) {
    if (!std::isnan(cell)) origins.insert({static_cast<int>(cell)});
  }
  return origins;
}

/// Each day ahead is as the same day of the last `period` days. `task` gives the unit, origin and target.
void add_persistence(Task task, int days, int period, const Observations& observations, Forecasts& forecasts) {
  for (task.horizon = 1; task.horizon <= days; ++task.horizon) {
    task.date = task.origin + task.horizon;
    const Date like = task.origin - (period - 1) + (task.horizon - 1) % period;
    const double value = observations.outcome(task.unit, task.target, like);
    if (!std::isnan(value)) forecasts[task][median_level] = value;
  }
}

void add_negative_binomial(Task task, int days, const Observations& observations, Forecasts& forecasts) {
  constexpr int weeks_used = 5;
  task.target = weekly_target(task.target);
  std::vector<double> totals;
  for (int back = weeks_used - 1; back >= 0; --back) {
    totals.push_back(observations.outcome(task.unit, task.target, task.origin - week * back));
    if (std::isnan(totals.back())) return;
  }
  const Quantiles quantiles = negative_binomial_quantiles(totals);
  for (task.horizon = 1; task.horizon * week <= days; ++task.horizon) {
    task.date = task.origin + week * task.horizon;
    forecasts[task] = quantiles;
  }
}

}  // namespace

void run_baseline(const Job& job) {
  constexpr double longest_horizon = 3660;
  const std::vector<std::string> targets = job.option("targets").texts();
  const std::vector<std::string> weekly = job.option("weekly").texts();
  if (job.option("horizon").number > longest_horizon)
    refuse("bad-option", "horizon", "the horizon is over ten years", "shorten it");
  const auto days = static_cast<int>(job.option("horizon").number);
  Units units(job, only_table(job, "from"));
  const Observations observations(job, "from", {targets.begin(), targets.end()}, units);
  const std::set<Date> origins = read_origins(job);
  Forecasts forecasts;
  for (const size_t unit : observations.units()) {
    for (const Date origin : origins) {
      for (const std::string& target : targets) {
        const int period = std::ranges::find(weekly, target) != weekly.end() ? week : 1;
        if (job.option("method").text == "persistence") {
          add_persistence({unit, origin, target}, days, period, observations, forecasts);
        } else {
          add_negative_binomial({unit, origin, target}, days, observations, forecasts);
        }
      }
    }
  }
  if (forecasts.empty()) {
    refuse("no-forecast", "from", "`" + job.option("from").spelling() + "` lacks the days up to the origin",
           "persistence needs the last day or week, and the negative binomial five whole weeks");
  }
  job.emit(hubverse_table(forecasts, units), "forecast");
}

}  // namespace epipipe::combine
