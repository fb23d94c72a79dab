// Scores of quantile forecasts, as scoringutils defines them; the WIS is that of Bracher et al. 2021.
#include "laws.hpp"
#include "observations.hpp"

namespace epipipe::combine {
namespace {

enum Measure : size_t {
  wis,
  log_wis = 4,
  crps = 8,
  abs_error,
  log_error,
  bias,
  coverage_50,
  coverage_90,
  measure_count
};
constexpr std::array<const char*, measure_count> measure_names{
    "wis",         "dispersion",     "underprediction",     "overprediction",
    "log_wis",     "log_dispersion", "log_underprediction", "log_overprediction",
    "crps",        "abs_error",      "log_error",           "bias",
    "coverage_50", "coverage_90"};
using Scores = std::array<double, measure_count>;
/// By model.
using Scored = std::map<std::string, std::map<Task, Scores>>;

/// Levels that differ by less are the same: 1 - 0.85 is not exactly 0.15.
constexpr double level_rounding = 1e-9;

double quantile_at(const Quantiles& quantiles, double level) {
  const auto found = quantiles.lower_bound(level - level_rounding);
  return found != quantiles.end() && found->first < level + level_rounding ? found->second : missing;
}

/// Why these quantiles cannot be scored; empty if they can.
std::string fault_of(const Quantiles& quantiles) {
  double before = quantiles.begin()->second;
  for (const auto& [level, value] : quantiles) {
    if (std::isnan(quantile_at(quantiles, 1 - level)))
      return "has the level " + number_text(level) + " without its partner";
    if (value < before) return "falls at the level " + number_text(level);
    before = value;
  }
  return quantiles.size() % 2 == 0 ? "has no median" : "";
}

/// The score and its parts dispersion, underprediction and overprediction.
std::array<double, 4> interval_score(const Quantiles& quantiles, double observed, double (*scale)(double)) {
  const double y = scale(observed);
  const double intervals = static_cast<double>(quantiles.size()) / 2;  // the median counts half
  double dispersion = 0;
  double under = 0;
  double over = 0;
  for (const auto& [level, value] : quantiles) {
    if (level > median_level + level_rounding) break;
    const double lower = scale(value);
    const double upper = scale(quantile_at(quantiles, 1 - level));
    const double weight = (level > median_level - level_rounding ? 0.5 : 1) / intervals;
    dispersion += weight * level * (upper - lower);
    under += weight * std::max(y - upper, 0.0);
    over += weight * std::max(lower - y, 0.0);
  }
  return {dispersion + under + over, dispersion, under, over};
}

/// From -1, all too low, to 1, all too high.
double bias_of(const Quantiles& quantiles, double observed) {
  const double median = quantile_at(quantiles, median_level);
  if (observed == median) return 0;
  double reached = observed < median ? 0 : 1;
  for (const auto& [level, value] : quantiles) {
    if (observed < median && value <= observed) reached = std::max(reached, level);
    if (observed > median && value >= observed) reached = std::min(reached, level);
  }
  return 1 - 2 * reached;
}

Scores score(const Quantiles& quantiles, double observed) {
  const auto covers = [&](double level) {
    const double lower = quantile_at(quantiles, level);
    return std::isnan(lower) ? missing : lower <= observed && observed <= quantile_at(quantiles, 1 - level) ? 1 : 0;
  };
  const double median = quantile_at(quantiles, median_level);
  Scores scores{};
  std::ranges::copy(interval_score(quantiles, observed, [](double value) { return value; }), &scores[wis]);
  std::ranges::copy(interval_score(quantiles, observed, log_count), &scores[log_wis]);
  scores[crps] = QuantileCurve(quantiles).crps(observed);
  scores[abs_error] = std::abs(observed - median);
  scores[log_error] = std::abs(log_count(observed) - log_count(median));
  scores[bias] = bias_of(quantiles, observed);
  scores[coverage_50] = covers(0.25);
  scores[coverage_90] = covers(0.05);
  return scores;
}

bool lists(const Value& values, const std::string& item) {
  const std::vector<std::string> items = values.kind == Kind::list ? values.texts() : std::vector{values.spelling()};
  return std::ranges::find(items, item) != items.end();
}

bool is_chosen(const Job& job, const Task& task) {
  const Value& start = job.option("start");
  const Value& end = job.option("end");
  const Value& all = job.option("horizons");
  const Value& horizons = all.kind == Kind::map ? all[task.target] : all;
  return (!start.given() || task.origin >= start.date()) && (!end.given() || task.origin <= end.date()) &&
         (!horizons.given() || lists(horizons, std::to_string(task.horizon)));
}

Scored score_all(const Job& job, const std::map<std::string, Forecasts>& models, const Observations& observations,
                 const Units& units) {
  const auto in_all = [&](const Task& task) {
    return std::ranges::all_of(models, [&](const auto& model) { return model.second.contains(task); });
  };
  Scored scored;
  size_t unobserved = 0;
  for (const auto& [model, forecasts] : models) {
    for (const auto& [task, quantiles] : forecasts) {
      if (!is_chosen(job, task) || (job.option("common").is_true() && !in_all(task))) continue;
      if (const std::string fault = fault_of(quantiles); !fault.empty()) {
        refuse("bad-quantiles", "from",
               join({"in", "`" + model + "`,", "the forecast of", describe(task, units), fault}, " "),
               "a score needs the median and pairs of levels around it, such as 0.1 and 0.9, in rising order");
      }
      const double observed = observations.outcome(task.unit, task.target, task.date);
      if (std::isnan(observed)) ++unobserved;
      if (!std::isnan(observed)) scored[model][task] = score(quantiles, observed);
    }
  }
  if (scored.empty()) {
    refuse(
        "nothing-to-score", "observed", "no forecast has an observed outcome",
        "check that locations and dates are the same in both, and the options `start`, `end`, `horizons` and `common`");
  }
  if (unobserved > 0) {
    job.say({.level = Level::note,
             .code = "not-scored",
             .headline = "forecasts without an observed outcome are not scored: " + std::to_string(unobserved)});
  }
  return scored;
}

/// Mean scores, and their ratio to the baseline's over the tasks that both have.
struct Total {
  size_t count = 0;
  Scores sums{};
  Scores paired{}, baseline{};

  void add(const Scores& scores, const Scores* of_baseline) {
    ++count;
    for (size_t m = 0; m < measure_count; ++m) {
      sums[m] += scores[m];
      if (of_baseline == nullptr) continue;
      paired[m] += scores[m];
      baseline[m] += (*of_baseline)[m];
    }
  }
};

/// Keyed by a place (a unit or a group of them), target, horizon and model.
using Totals = std::map<std::tuple<size_t, std::string, int, std::string>, Total>;

/// `places` gives the places that a unit counts in.
template <class Places>
Totals add_up(const Scored& scored, const std::string& baseline, const Places& places) {
  const auto reference = scored.find(baseline);
  Totals totals;
  for (const auto& [model, tasks] : scored) {
    for (const auto& [task, scores] : tasks) {
      const bool paired = reference != scored.end() && reference->second.contains(task);
      for (const size_t place : places(task.unit)) {
        totals[{place, task.target, task.horizon, model}].add(scores, paired ? &reference->second.at(task) : nullptr);
      }
    }
  }
  return totals;
}

/// Appends a row, whose cells come in the order of the columns.
void push_row(Table& table, const std::vector<std::pair<const char*, Value>>& cells) {
  for (size_t c = 0; c < cells.size(); ++c) {
    if (c == table.columns.size()) table.columns.emplace_back(cells[c].first);
    table.columns[c].push(cells[c].second);
  }
}

Table beside(Table left, const Table& right) {
  left.columns.insert(left.columns.end(), right.columns.begin(), right.columns.end());
  return left;
}

/// `name_places` makes the columns that name a list of places.
template <class NamePlaces>
Table totals_table(const Totals& totals, const NamePlaces& name_places) {
  std::vector<size_t> places;
  Table table;
  for (const auto& [key, total] : totals) {
    const auto& [place, target, horizon, model] = key;
    const auto count = static_cast<double>(total.count);
    std::vector<std::pair<const char*, Value>> cells{{"target", Value::of(target)},
                                                     {"horizon", Value::of(horizon)},
                                                     {"model_id", Value::of(model)},
                                                     {"n", Value::of(count)}};
    for (size_t m = 0; m < measure_count; ++m) cells.emplace_back(measure_names[m], Value::of(total.sums[m] / count));
    for (const Measure m : {wis, log_wis}) {
      const double ratio = total.baseline[m] > 0 ? total.paired[m] / total.baseline[m] : missing;
      cells.emplace_back(m == wis ? "relative_wis" : "relative_log_wis", Value::of(ratio));
    }
    push_row(table, cells);
    places.push_back(place);
  }
  return beside(name_places(places), table);
}

Table by_forecast(const Scored& scored, const Observations& observations, const Units& units) {
  std::vector<Task> rows;
  Table table;
  for (const auto& [model, tasks] : scored) {
    for (const auto& [task, scores] : tasks) {
      const double observed = observations.outcome(task.unit, task.target, task.date);
      std::vector<std::pair<const char*, Value>> cells{{"model_id", Value::of(model)},
                                                       {"observation", Value::of(observed)}};
      for (size_t m = 0; m < measure_count; ++m) cells.emplace_back(measure_names[m], Value::of(scores[m]));
      push_row(table, cells);
      rows.push_back(task);
    }
  }
  return beside(task_table(rows, units), table);
}

Table by_group(const Job& job, const Scored& scored, const Units& units) {
  const Value& groups = job.option("groups");
  const auto groups_of = [&](size_t unit) {
    std::vector<size_t> found(groups.given() ? 0 : 1, 0);
    for (size_t group = 0; group < groups.items.size(); ++group) {
      if (lists(groups.items[group], units.name(unit))) found.push_back(group);
    }
    return found;
  };
  return totals_table(add_up(scored, job.option("baseline").text, groups_of), [&](const std::vector<size_t>& rows) {
    return groups.given() ? Table{{Column("group", Kind::text, {rows.begin(), rows.end()}, groups.keys)}} : Table{};
  });
}

}  // namespace

void run_score(const Job& job) {
  const std::vector<Table> tables = job.tables("from");
  Units units(job, first_filled(tables));
  const std::map<std::string, Forecasts> models = read_models(job, tables, units);
  std::vector<std::string> names;
  std::set<std::string> targets;
  for (const auto& [model, forecasts] : models) {
    names.push_back(model);
    for (const auto& [task, quantiles] : forecasts) targets.insert(task.target);
  }
  const std::string& baseline = job.option("baseline").text;
  if (!baseline.empty() && !models.contains(baseline)) {
    refuse("unknown-name", "baseline", "there is no model `" + baseline + "`", suggest(baseline, names, "models"));
  }
  const Observations observations(job, "observed", targets, units);
  const Scored scored = score_all(job, models, observations, units);
  job.emit(by_group(job, scored, units));
  job.emit(totals_table(add_up(scored, baseline, [](size_t unit) { return std::array{unit}; }),
                        [&](const std::vector<size_t>& rows) { return units.columns(rows); }),
           "scores");
  job.emit(by_forecast(scored, observations, units), "by_forecast");
}

}  // namespace epipipe::combine
