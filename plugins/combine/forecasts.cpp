#include "forecasts.hpp"

namespace epipipe::combine {
namespace {

Date date_of(double cell) { return {static_cast<int>(cell)}; }

class ForecastReader {
 public:
  ForecastReader(const Job& job, const Table& table, const std::string& option, Units& units)
      : table_(table),
        option_(option),
        units_(units),
        unit_of_row_(units.of_rows(table, option)),
        targets_(job.option("targets").texts()),
        origins_(table.rows(), job.option("origin").number) {
    if (find_loosely(table, "origin_date") != nullptr) {
      origins_ = cells(table, "origin_date", Kind::date, option);
    } else if (!job.option("origin").given() || option == "earlier") {
      throw InputError(Diagnostic{.code = "missing-column",
                                  .headline = "a table of `" + option + "` does not say when its forecasts were made",
                                  .help = option == "earlier" ? "give it a column `origin_date`, as a key of `each`"
                                                              : "set `origin` to the last date with data",
                                  .option = option});
    }
  }

  Forecasts read_hubverse() {
    const Column& target = require_loosely(table_, "target", option_);
    const Column& type = require_loosely(table_, "output_type", option_);
    const Column& level = require_loosely(table_, "output_type_id", option_);
    const auto& horizons = cells(table_, "horizon", Kind::number, option_);
    const auto& dates = cells(table_, "target_end_date", Kind::date, option_);
    const auto& values = cells(table_, "value", Kind::number, option_);
    for (size_t row = 0; row < table_.rows(); ++row) {
      const std::string name = target.text(row);
      const std::optional<double> quantile =
          type.text(row) == "quantile" ? parse_number(level.text(row)) : std::nullopt;
      const bool wanted = targets_.empty() || std::ranges::find(targets_, name) != targets_.end();
      if (!wanted || !quantile || std::isnan(origins_[row] + horizons[row] + dates[row] + values[row])) continue;
      add(row, name, horizons[row], dates[row], {*quantile, values[row]});
    }
    return std::move(forecasts_);
  }

  Forecasts read_series() {
    if (targets_.empty()) {
      throw InputError(Diagnostic{.code = "bad-option",
                                  .headline = "the step does not say which columns are forecasts",
                                  .help = R"(list them in `targets`, or read hubverse tables, as "step.forecast")",
                                  .option = option_});
    }
    const auto& dates = cells(table_, "date", Kind::date, option_);
    for (const std::string& target : targets_) {
      const auto& values = cells(table_, target, Kind::number, "targets");
      for (size_t row = 0; row < table_.rows(); ++row) {
        const double horizon = dates[row] - origins_[row];
        if (horizon > 0 && !std::isnan(values[row])) add(row, target, horizon, dates[row], {median_level, values[row]});
      }
    }
    return std::move(forecasts_);
  }

 private:
  void add(size_t row, const std::string& target, double horizon, double date, std::pair<double, double> quantile) {
    const Task task{unit_of_row_[row], date_of(origins_[row]), target, static_cast<int>(horizon), date_of(date)};
    if (forecasts_[task].insert(quantile).second) return;
    throw InputError(Diagnostic{
        .code = "repeated-row",
        .headline = "a table has two forecasts of `" + target + "` on " + task.date.iso() + units_.describe(task.unit),
        .help = "list the columns that tell them apart in `by`",
        .option = option_});
  }

  const Table& table_;
  const std::string& option_;
  const Units& units_;
  std::vector<size_t> unit_of_row_;
  std::vector<std::string> targets_;
  std::vector<double> origins_;
  Forecasts forecasts_;
};

}  // namespace

Units::Units(const Job& job, const Table& first) : names_(job.option("by").texts()) {
  if (!job.option("by").given() && find_loosely(first, "location") != nullptr) names_ = {"location"};
  for (const std::string& name : names_) table_.columns.emplace_back(name);
}

std::vector<size_t> Units::of_rows(const Table& table, const std::string& option) {
  Groups groups = group_rows(table, names_, option);
  std::vector<size_t> of_group;
  for (const size_t row : groups.first_rows) {
    std::vector<Value> keys;
    keys.reserve(names_.size());
    for (const std::string& name : names_) keys.push_back(require_loosely(table, name, option).at(row));
    const auto [entry, added] = numbers_.try_emplace(Value::of(keys).texts(), numbers_.size());
    for (size_t i = 0; added && i < keys.size(); ++i) table_.columns[i].push(keys[i]);
    of_group.push_back(entry->second);
  }
  for (size_t& group : groups.of_row) group = of_group[group];
  return std::move(groups.of_row);
}

std::string Units::describe(size_t unit) const {
  return names_.empty() ? std::string() : " for " + describe_row(table_, names_, unit);
}

const std::vector<double>& cells(const Table& table, const std::string& name, Kind kind, const std::string& option) {
  const Column& column = require_loosely(table, name, option);
  if (column.kind == kind || all_missing(column)) return column.values;
  throw InputError(
      Diagnostic{.code = "wrong-type",
                 .headline = "column `" + name + "` must hold " + (kind == Kind::date ? "dates" : "numbers"),
                 .help = "state its type with `types` where the file is read",
                 .option = option});
}

Forecasts read_forecasts(const Job& job, const Table& table, const std::string& option, Units& units) {
  if (table.rows() == 0) return {};
  ForecastReader reader(job, table, option, units);
  return find_loosely(table, "output_type") != nullptr ? reader.read_hubverse() : reader.read_series();
}

Table task_table(const std::vector<Task>& tasks, const Units& units) {
  std::vector<size_t> rows;
  Column origin("origin_date", Kind::date);
  Column target("target", Kind::text);
  Column horizon("horizon");
  Column date("target_end_date", Kind::date);
  for (const Task& task : tasks) {
    rows.push_back(task.unit);
    origin.values.push_back(task.origin.days);
    target.values.push_back(target.code(task.target));
    horizon.values.push_back(task.horizon);
    date.values.push_back(task.date.days);
  }
  Table table = units.columns(rows);
  table.columns.insert(table.columns.end(), {origin, target, horizon, date});
  return table;
}

Table hubverse_table(const Forecasts& forecasts, const Units& units) {
  std::vector<Task> tasks;
  Column levels("output_type_id");
  Column values("value");
  for (const auto& [task, quantiles] : forecasts) {
    for (const auto& [level, value] : quantiles) {
      tasks.push_back(task);
      levels.values.push_back(level);
      values.values.push_back(value);
    }
  }
  Table table = task_table(tasks, units);
  table.columns.insert(table.columns.end(),
                       {constant_column("output_type", Value::of("quantile"), tasks.size()), levels, values});
  return table;
}

}  // namespace epipipe::combine
