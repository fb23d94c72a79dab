#include "forecasts.hpp"

namespace epipipe::combine {
namespace {

Date date_of(double cell) { return {static_cast<int>(cell)}; }

/// The first of these names that the table has; else the first, for the error.
std::string either(const Table& table, const std::string& name, const std::string& synonym) {
  return find_loosely(table, name) == nullptr && find_loosely(table, synonym) != nullptr ? synonym : name;
}

class ForecastReader {
 public:
  ForecastReader(const Job& job, const Table& table, const std::string& option, Units& units)
      : job_(job),
        table_(table),
        option_(option),
        units_(units),
        unit_of_row_(units.of_rows(table, option)),
        targets_(job.option("targets").texts()) {}

  Forecasts read_hubverse() {
    const Column& target = require_loosely(table_, "target", option_);
    const Column& type = require_loosely(table_, "output_type", option_);
    const Column& level = require_loosely(table_, "output_type_id", option_);
    const std::vector<double> origins = read_origins();
    const auto& horizons = cells(table_, "horizon", Kind::number, option_);
    const auto& dates = cells(table_, either(table_, "target_end_date", "target_date"), Kind::date, option_);
    const auto& values = cells(table_, "value", Kind::number, option_);
    for (size_t row = 0; row < table_.rows(); ++row) {
      if (type.text(row) != "quantile" || std::isnan(origins[row] + horizons[row] + dates[row])) continue;
      add(row, {0, date_of(origins[row]), target.text(row), static_cast<int>(horizons[row]), date_of(dates[row])},
          parse_number(level.text(row)).value_or(missing), values[row]);
    }
    return std::move(forecasts_);
  }

  /// There a target reads "2 wk ahead inc case". The origin is that many weeks before the target's end.
  Forecasts read_older_hub() {
    const Column& target = require_loosely(table_, "target", option_);
    const Column& type = require_loosely(table_, "type", option_);
    const auto& levels = cells(table_, "quantile", Kind::number, option_);
    const auto& dates = cells(table_, "target_end_date", Kind::date, option_);
    const auto& values = cells(table_, "value", Kind::number, option_);
    for (size_t row = 0; row < table_.rows(); ++row) {
      if (type.text(row) != "quantile" || std::isnan(dates[row])) continue;
      const std::string text = target.text(row);
      const std::string rest = text.substr(std::min(text.find(' '), text.size()));
      const double ahead = parse_number(text.substr(0, text.size() - rest.size())).value_or(missing);
      const int days = rest.starts_with(" wk ahead ") ? week : rest.starts_with(" day ahead ") ? 1 : 0;
      if (days == 0 || std::isnan(ahead) || std::abs(ahead) > 1e4) {
        throw InputError(Diagnostic{.code = "bad-cell",
                                    .headline = "the target `" + text + "` does not say how far ahead it is",
                                    .help = "in this layout a target reads like `2 wk ahead inc case`",
                                    .place = table_.origin(row)});
      }
      const auto horizon = static_cast<int>(ahead);
      const std::string name = rest.substr(rest.find("ahead ") + std::string_view("ahead ").size());
      add(row, {0, date_of(dates[row]) - days * horizon, name, horizon, date_of(dates[row])}, levels[row], values[row]);
    }
    return std::move(forecasts_);
  }

  Forecasts read_series() {
    if (targets_.empty()) {
      refuse("bad-option", option_, "the step does not say which columns are forecasts",
             R"(list them in `targets`, or read hubverse tables, as "step.forecast")");
    }
    const std::vector<double> origins = read_origins();
    const auto& dates = cells(table_, "date", Kind::date, option_);
    for (const std::string& target : targets_) {
      const auto& values = cells(table_, target, Kind::number, "targets");
      for (size_t row = 0; row < table_.rows(); ++row) {
        const double horizon = dates[row] - origins[row];
        if (std::isnan(horizon) || horizon <= 0) continue;
        add(row, {0, date_of(origins[row]), target, static_cast<int>(horizon), date_of(dates[row])}, median_level,
            values[row]);
      }
    }
    return std::move(forecasts_);
  }

 private:
  std::vector<double> read_origins() const {
    const std::string name = either(table_, "origin_date", "reference_date");
    if (find_loosely(table_, name) != nullptr) return cells(table_, name, Kind::date, option_);
    const bool has_default = job_.option("origin").given() && option_ != "earlier";
    if (!has_default) {
      refuse("missing-column", option_, "a table of `" + option_ + "` does not say when its forecasts were made",
             "give it a column `origin_date`; for a single forecast the option `origin` will do, where there is one");
    }
    std::vector<double> origins(table_.rows(), job_.option("origin").number);
    return origins;
  }

  void add(size_t row, Task task, double level, double value) {
    task.unit = unit_of_row_[row];
    if (const Value& renamed = job_.option("rename")[task.target]; renamed.given()) task.target = renamed.spelling();
    const bool wanted = targets_.empty() || std::ranges::find(targets_, task.target) != targets_.end();
    if (!wanted || std::isnan(value)) return;
    const bool is_level = level > 0 && level < 1;
    if (is_level && forecasts_[task].emplace(level, value).second) return;
    const Place place = table_.origin(row);
    throw InputError(Diagnostic{
        .code = is_level ? "repeated-row" : "bad-cell",
        .headline = (is_level ? "there are two forecasts of " : "a quantile has no level between 0 and 1 in ") +
                    describe(task, units_),
        .help = is_level ? "list the columns that tell them apart in `by`" : "write 0.25 for the lower quartile",
        .place = place,
        .option = place.file.empty() ? option_ : std::string()});
  }

  const Job& job_;
  const Table& table_;
  const std::string& option_;
  const Units& units_;
  std::vector<size_t> unit_of_row_;
  std::vector<std::string> targets_;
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

std::string Units::name(size_t unit) const {
  std::vector<std::string> keys;
  keys.reserve(names_.size());
  for (const Column& column : table_.columns) keys.push_back(column.text(unit));
  return join(keys, ",");
}

std::string Units::describe(size_t unit) const {
  return names_.empty() ? std::string() : " for " + describe_row(table_, names_, unit);
}

const std::vector<double>& cells(const Table& table, const std::string& name, Kind kind, const std::string& option) {
  const Column& column = require_loosely(table, name, option);
  if (column.kind == kind || all_missing(column)) return column.values;
  refuse("wrong-type", option, "column `" + name + "` must hold " + (kind == Kind::date ? "dates" : "numbers"),
         "state its type with `types` where the file is read");
}

Forecasts read_forecasts(const Job& job, const Table& table, const std::string& option, Units& units) {
  if (table.rows() == 0) return {};
  ForecastReader reader(job, table, option, units);
  if (find_loosely(table, "output_type") != nullptr) return reader.read_hubverse();
  return find_loosely(table, "quantile") != nullptr ? reader.read_older_hub() : reader.read_series();
}

std::map<std::string, Forecasts> read_models(const Job& job, const std::vector<Table>& tables, Units& units) {
  std::map<std::string, Forecasts> models;
  const auto add = [&](const std::string& name, const Table& table) {
    Forecasts more = read_forecasts(job, table, "from", units);
    models[name].merge(more);
    if (more.empty()) return;
    refuse("repeated-row", "from", "`" + name + "` has two forecasts of " + describe(more.begin()->first, units),
           "give each model a `model_id` of its own");
  };
  const std::vector<std::string> steps = job.option("from").texts();
  for (size_t i = 0; i < tables.size(); ++i) {
    const Table& table = tables[i];
    const Column* ids = find_loosely(table, "model_id");
    if (ids == nullptr) {
      add(steps[i].substr(0, steps[i].find('.')), table);
      continue;
    }
    for (const auto& rows : group_rows(table, {ids->name}).members()) add(ids->text(rows.front()), table.take(rows));
  }
  std::erase_if(models, [](const auto& model) { return model.second.empty(); });
  if (!models.empty()) return models;
  refuse("no-forecast", "from", "the steps of `from` have no forecast",
         R"(check `targets`, and name a model step's quantiles as "step.forecast")");
}

const Table& first_filled(const std::vector<Table>& tables) {
  static const Table none;
  const auto found = std::ranges::find_if(tables, [](const Table& table) { return table.rows() > 0; });
  return found == tables.end() ? none : *found;
}

std::string describe(const Task& task, const Units& units) {
  return "`" + task.target + "` on " + task.date.iso() + units.describe(task.unit);
}

void refuse(const std::string& code, const std::string& option, const std::string& headline, const std::string& help) {
  throw InputError(Diagnostic{.code = code, .headline = headline, .help = help, .option = option});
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
