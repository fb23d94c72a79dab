// Quantiles around point forecasts, from how far off they were at earlier origins. All of it happens on the scale
// log(count + 1). `ensemble` learns a weighted mean of several forecasts; `intervals` is its case of one member.
#include "laws.hpp"
#include "observations.hpp"

namespace epipipe::combine {
namespace {

/// One number for each member; NaN where a member has none.
using ByMember = std::vector<double>;
using Points = std::map<Task, ByMember>;

struct Settings {
  size_t errors;
  double weight_power = 0;
  double pooling = 0;
  bool student = false;  ///< allow for the error in the spread itself
};

/// The members' medians, and for the targets of `weekly` their sums over each whole week after the origin.
Points read_points(const Job& job, const std::vector<Table>& tables, const std::string& option, Units& units) {
  const std::vector<std::string> weekly = job.option("weekly").texts();
  Points points;
  for (size_t member = 0; member < tables.size(); ++member) {
    const auto put = [&](const Task& task, double point) {
      points.try_emplace(task, tables.size(), missing).first->second[member] = std::max(point, 0.0);
    };
    std::map<Task, std::vector<double>> weeks;
    for (const auto& [task, quantiles] : read_forecasts(job, tables[member], option, units)) {
      if (!quantiles.contains(median_level)) continue;
      put(task, quantiles.at(median_level));
      if (task.date <= task.origin || std::ranges::find(weekly, task.target) == weekly.end()) continue;
      const int horizon = (task.date - task.origin + week - 1) / week;
      weeks[{task.unit, task.origin, weekly_target(task.target), horizon, task.origin + week * horizon}].push_back(
          quantiles.at(median_level));
    }
    for (const auto& [task, days] : weeks) {
      if (days.size() == week) put(task, std::accumulate(days.begin(), days.end(), 0.0));
    }
  }
  return points;
}

/// The members' errors at earlier origins.
class Record {
 public:
  Record(const Points& earlier, const Observations& observations) {
    for (const auto& [task, points] : earlier) {
      const double observed = observations.outcome(task.unit, task.target, task.date);
      if (std::isnan(observed)) continue;
      ByMember& errors = errors_[{task.unit, task.target, task.horizon}][task.date];
      for (const double point : points) errors.push_back(log_count(observed) - std::log1p(point));
    }
  }

  /// The latest errors of forecasts like this one that are known at its origin.
  std::vector<ByMember> known(const Task& task, size_t most) const {
    const auto found = errors_.find({task.unit, task.target, task.horizon});
    if (found == errors_.end()) return {};
    std::vector<ByMember> latest;
    auto error = std::make_reverse_iterator(found->second.upper_bound(task.origin));
    for (; error != found->second.rend() && latest.size() < most; ++error) latest.push_back(error->second);
    return latest;
  }

 private:
  /// By unit, target and horizon, and then by the date on which they became known.
  std::map<std::tuple<size_t, std::string, int>, std::map<Date, ByMember>> errors_;
};

struct Mean {
  double sum = 0, weight = 0;

  void add(double value, double its_weight = 1) {
    if (std::isnan(value)) return;
    sum += its_weight * value;
    weight += its_weight;
  }
  double value() const { return weight > 0 ? sum / weight : missing; }
};

/// The weighted mean of the members that have a value; the plain mean if none of these has any weight.
double blend(const ByMember& values, const ByMember& weights) {
  Mean weighted;
  Mean plain;
  for (size_t member = 0; member < values.size(); ++member) {
    weighted.add(values[member], weights[member]);
    plain.add(values[member]);
  }
  return weighted.weight > 0 ? weighted.value() : plain.value();
}

/// Inversely to a power of the mean squared error. A member without a record gets none, unless none has a record.
ByMember learn_weights(const std::vector<std::vector<ByMember>>& errors_by_unit, size_t members, double power) {
  constexpr double least_error = 1e-12;
  std::vector<Mean> squares(members);
  for (const std::vector<ByMember>& errors : errors_by_unit) {
    for (const ByMember& error : errors) {
      for (size_t member = 0; member < members; ++member) squares[member].add(error[member] * error[member]);
    }
  }
  double best = missing;
  for (const Mean& square : squares) best = std::fmin(best, square.value());
  ByMember weights;
  for (const Mean& square : squares) {
    const double ratio = (best + least_error) / (square.value() + least_error);
    weights.push_back(std::isnan(best) ? 1 : std::isnan(ratio) ? 0 : std::pow(ratio, power));
  }
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (double& weight : weights) weight /= total;
  return weights;
}

struct Estimate {
  double point = 0;
  size_t errors = 0;
  double spread = missing;
  ByMember weights{};
};
using Estimates = std::map<Task, Estimate>;

/// For tasks that differ only in their unit, and so share their weights.
void estimate_together(const std::vector<Task>& tasks, const Points& points, const Record& record,
                       const Settings& settings, Estimates& estimates) {
  std::vector<std::vector<ByMember>> errors;
  errors.reserve(tasks.size());
  for (const Task& task : tasks) errors.push_back(record.known(task, settings.errors));
  const ByMember weights = learn_weights(errors, points.at(tasks.front()).size(), settings.weight_power);
  std::vector<Mean> own(tasks.size());
  Mean common;
  for (size_t i = 0; i < tasks.size(); ++i) {
    for (const ByMember& error : errors[i]) own[i].add(std::pow(blend(error, weights), 2));
    common.add(own[i].value());
  }
  for (size_t i = 0; i < tasks.size(); ++i) {
    ByMember logs = points.at(tasks[i]);
    const double first = logs.front();
    for (double& point : logs) point = std::log1p(point);
    const double variance = std::lerp(own[i].value(), common.value(), settings.pooling);
    estimates[tasks[i]] = {logs.size() == 1 ? first : std::expm1(blend(logs, weights)), errors[i].size(),
                           std::sqrt(variance), weights};
  }
}

Estimates estimate(const Points& points, const Record& record, const Settings& settings) {
  std::map<Task, std::vector<Task>> across_units;
  for (const auto& [task, values] : points) {
    across_units[{0, task.origin, task.target, task.horizon, task.date}].push_back(task);
  }
  Estimates estimates;
  for (const auto& [shared, tasks] : across_units) estimate_together(tasks, points, record, settings, estimates);
  return estimates;
}

Forecasts quantiles_of(const Estimates& estimates, const Settings& settings) {
  std::map<size_t, Quantiles> standard{{0, {{median_level, 0}}}};  // by the number of errors
  Forecasts forecasts;
  for (const auto& [task, estimate] : estimates) {
    if (!standard.contains(estimate.errors)) {
      const auto freedom = static_cast<double>(estimate.errors);
      standard[estimate.errors] = settings.student ? student_quantiles(freedom) : normal_quantiles();
    }
    for (const auto& [level, z] : standard[estimate.errors]) {
      const double distance = level == median_level ? 0 : (estimate.point + 1) * std::expm1(estimate.spread * z);
      forecasts[task][level] = std::max(estimate.point + distance, 0.0);
    }
  }
  return forecasts;
}

Table estimate_table(const Estimates& estimates, const std::vector<std::string>& members, const Units& units) {
  std::vector<Task> tasks;
  std::vector<Column> columns{Column("point"), Column("errors"), Column("rms_log_error")};
  const size_t first_weight = columns.size();
  for (const std::string& member : members) {
    if (members.size() > 1) columns.emplace_back("weight_" + member.substr(0, member.find('.')));
  }
  for (const auto& [task, estimate] : estimates) {
    tasks.push_back(task);
    columns[0].values.push_back(estimate.point);
    columns[1].values.push_back(static_cast<double>(estimate.errors));
    columns[2].values.push_back(estimate.spread);
    for (size_t c = first_weight; c < columns.size(); ++c)
      columns[c].values.push_back(estimate.weights[c - first_weight]);
  }
  Table table = task_table(tasks, units);
  table.columns.insert(table.columns.end(), columns.begin(), columns.end());
  return table;
}

/// Of the latest origin: in a series of origins the first ones always have few errors.
void warn_of_weak_spots(const Job& job, const Points& points, const Estimates& estimates, Date last,
                        const Units& units) {
  const auto few = static_cast<size_t>(std::min(3.0, job.option("errors").number));
  const auto* weakest = static_cast<const Estimates::value_type*>(nullptr);
  for (const auto& entry : estimates) {
    if (entry.first.origin == last && entry.second.errors < (weakest != nullptr ? weakest->second.errors : few))
      weakest = &entry;
  }
  if (weakest != nullptr) {
    const std::string what = describe(weakest->first, units);
    job.say({.level = Level::warning,
             .code = "few-errors",
             .headline = weakest->second.errors == 0
                             ? "no earlier error is known for " + what + "; such a forecast has only its median"
                             : "the interval of " + what + " rests on fewer than three earlier errors",
             .help = "intervals need earlier origins whose outcome is known by now",
             .option = "earlier"});
  }
  for (const auto& [task, values] : points) {
    const auto gap = std::ranges::find_if(values, [](double point) { return std::isnan(point); });
    if (gap == values.end()) continue;
    job.say({.level = Level::warning,
             .code = "member-missing",
             .headline = "`" + job.option("from").items[static_cast<size_t>(gap - values.begin())].text +
                         "` has no forecast of " + describe(task, units),
             .help = "wherever a member has none, the others share its weight",
             .option = "from"});
    return;
  }
}

void check_options(const Job& job) {
  const std::vector<std::string> targets = job.option("targets").texts();
  for (const std::string& name : job.option("weekly").texts()) {
    if (std::ranges::find(targets, name) != targets.end()) continue;
    refuse("bad-option", "weekly", "`" + name + "` is not one of `targets`", suggest(name, targets, "targets"));
  }
  if (job.option("errors").number < 1) {
    refuse("bad-option", "errors", "an interval needs at least one error", "set `errors` to 1 or more");
  }
  if (job.option("earlier").items.size() != job.option("from").items.size()) {
    refuse("bad-option", "earlier", "`earlier` must name one step for each of `from`", "list them in the same order");
  }
}

void run(const Job& job, const std::vector<Table>& members, const Settings& settings) {
  Units units(job, first_filled(members));
  const Points points = read_points(job, members, "from", units);
  if (points.empty()) {
    refuse("no-forecast", "from", "`" + job.option("from").spelling() + "` has no forecast of these targets",
           "check `targets` and `origin`, and that the step has a `horizon`");
  }
  Date last = points.begin()->first.origin;
  std::set<std::string> targets;
  for (const auto& [task, values] : points) {
    last = std::max(last, task.origin);
    targets.insert(task.target);
  }
  const Observations observations(job, "observed", targets, units);
  const Record record(read_points(job, job.tables("earlier"), "earlier", units), observations);
  const Estimates estimates = estimate(points, record, settings);
  warn_of_weak_spots(job, points, estimates, last, units);
  job.emit(estimate_table(estimates, job.option("from").texts(), units));
  job.emit(hubverse_table(quantiles_of(estimates, settings), units), "forecast");
  job.emit(observations.table(units, last), "observed");
}

}  // namespace

void run_intervals(const Job& job) {
  check_options(job);
  run(job, {only_table(job, "from")}, {static_cast<size_t>(job.option("errors").number)});
}

void run_ensemble(const Job& job) {
  check_options(job);
  const double power = job.option("weight_power").number;
  const double pooling = job.option("pooling").number;
  if (power < 0)
    refuse("bad-option", "weight_power", "`weight_power` is negative",
           "0 gives equal weights, and more favours the best member");
  if (pooling < 0 || pooling > 1) refuse("bad-option", "pooling", "`pooling` is no share", "give a number from 0 to 1");
  run(job, job.tables("from"), {static_cast<size_t>(job.option("errors").number), power, pooling, true});
}

}  // namespace epipipe::combine
