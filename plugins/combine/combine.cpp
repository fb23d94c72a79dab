// One forecast from several: the mean or median of their quantiles, level by level, or their mixture.
#include "laws.hpp"

namespace epipipe::combine {
namespace {

struct Member {
  std::string step;
  double weight = 1;
  Forecasts forecasts{};
};

struct Vote {
  double value, weight;
};

std::vector<Member> weighted_members(const Job& job) {
  const std::vector<std::string> steps = job.option("from").texts();
  const Value& weights = job.option("weights");
  const auto is_weight = [](const Value& weight) { return weight.kind == Kind::number && weight.number >= 0; };
  const bool sound = weights.kind == Kind::list && weights.items.size() == steps.size() &&
                     std::ranges::all_of(weights.items, is_weight) &&
                     std::ranges::any_of(weights.items, &Value::is_true);
  if (weights.given() && !sound) {
    refuse("bad-option", "weights", "`weights` must list one number for each step of `from`",
           "none may be negative and one must be above 0; they need not add up to 1");
  }
  std::vector<Member> members;
  members.reserve(steps.size());
  for (size_t i = 0; i < steps.size(); ++i)
    members.push_back({steps[i], weights.given() ? weights.items[i].number : 1});
  return members;
}

double weighted_mean(const std::vector<Vote>& votes) {
  double sum = 0;
  double weight = 0;
  for (const Vote& vote : votes) {
    sum += vote.weight * vote.value;
    weight += vote.weight;
  }
  return sum / weight;
}

/// Where the weight divides evenly between two values, their mean.
double weighted_median(std::vector<Vote> votes) {
  std::ranges::sort(votes, {}, &Vote::value);
  double balance = 0;  // the weight above the current value, less that up to it
  for (const Vote& vote : votes) balance += vote.weight;
  const double rounding = 1e-12 * balance;
  for (size_t i = 0; i + 1 < votes.size(); ++i) {
    balance -= 2 * votes[i].weight;
    if (balance <= rounding) return balance < -rounding ? votes[i].value : (votes[i].value + votes[i + 1].value) / 2;
  }
  return votes.back().value;
}

/// The quantile of the mixture of the members' distributions, by bisection: it lies between their own quantiles.
double pooled(const std::vector<Vote>& votes, const std::vector<QuantileCurve>& curves, double level) {
  double low = std::ranges::min(votes, {}, &Vote::value).value;
  double high = std::ranges::max(votes, {}, &Vote::value).value;
  std::vector<Vote> shares = votes;
  for (int halving = 0; halving < 60; ++halving) {
    const double middle = (low + high) / 2;
    for (size_t i = 0; i < shares.size(); ++i) shares[i].value = curves[i].cdf(middle);
    (weighted_mean(shares) < level ? low : high) = middle;
  }
  return high;
}

/// At the levels that all members with this task have, so that the result never falls as the level rises.
Quantiles merge(const Task& task, const std::vector<Member>& members, const std::string& method) {
  std::map<double, std::vector<Vote>> votes;
  std::vector<QuantileCurve> curves;
  for (const Member& member : members) {
    const auto found = member.forecasts.find(task);
    if (found == member.forecasts.end()) continue;
    curves.emplace_back(found->second);
    for (const auto& [level, value] : found->second) votes[level].push_back({value, member.weight});
  }
  Quantiles merged;
  for (const auto& [level, cast] : votes) {
    if (cast.size() < curves.size()) continue;
    merged[level] = method == "pool"     ? pooled(cast, curves, level)
                    : method == "median" ? weighted_median(cast)
                                         : weighted_mean(cast);
  }
  return merged;
}

void warn_of_gaps(const Job& job, const Member& member, const Forecasts& merged, const Units& units) {
  const auto gap =
      std::ranges::find_if(merged, [&](const auto& entry) { return !member.forecasts.contains(entry.first); });
  if (gap == merged.end()) return;
  job.say({.level = Level::warning,
           .code = "member-missing",
           .headline = "`" + member.step + "` lacks " + std::to_string(merged.size() - member.forecasts.size()) +
                       " of " + std::to_string(merged.size()) + " forecasts, first that of " +
                       describe(gap->first, units),
           .help = "there the combination rests on the other members",
           .option = "from"});
}

/// The medians with a column for each target, as a model step reads its data.
Table series_table(const Forecasts& forecasts, const Units& units) {
  std::map<std::tuple<size_t, Date, Date>, std::map<std::string, double>> rows;
  std::map<std::string, Column> targets;
  for (const auto& [task, quantiles] : forecasts) {
    if (!quantiles.contains(median_level)) continue;
    rows[{task.unit, task.origin, task.date}][task.target] = quantiles.at(median_level);
    targets.try_emplace(task.target, task.target);
  }
  std::vector<size_t> row_units;
  Column origins("origin_date", Kind::date);
  Column dates("date", Kind::date);
  for (const auto& [key, values] : rows) {
    const auto [unit, origin, date] = key;
    row_units.push_back(unit);
    origins.values.push_back(origin.days);
    dates.values.push_back(date.days);
    for (auto& [name, column] : targets) column.values.push_back(values.contains(name) ? values.at(name) : missing);
  }
  Table table = units.columns(row_units);
  table.columns.insert(table.columns.end(), {origins, dates});
  for (const auto& [name, column] : targets) table.columns.push_back(column);
  return table;
}

}  // namespace

void run_combine(const Job& job) {
  std::vector<Member> members = weighted_members(job);
  const std::vector<Table> tables = job.tables("from");
  if (first_filled(tables).rows() == 0) {
    job.emit(Table{});
    job.emit(Table{}, "forecast");
    return;
  }
  Units units(job, first_filled(tables));
  for (size_t i = 0; i < members.size(); ++i) members[i].forecasts = read_forecasts(job, tables[i], "from", units);
  std::erase_if(members, [](const Member& member) { return member.weight == 0; });

  Forecasts merged;
  for (const Member& member : members) {
    for (const auto& [task, quantiles] : member.forecasts) {
      if (!merged.contains(task)) merged[task] = merge(task, members, job.option("method").text);
    }
  }
  if (merged.empty()) {
    refuse("no-forecast", "from", "the steps of `from` have no forecast to combine",
           "check `targets` and `origin`, and that those steps have a `horizon`");
  }
  for (const Member& member : members) warn_of_gaps(job, member, merged, units);
  job.emit(series_table(merged, units));
  job.emit(hubverse_table(merged, units), "forecast");
}

}  // namespace epipipe::combine
