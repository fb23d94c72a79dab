#include "core/fit/result_tables.hpp"

#include "core/fit/sources.hpp"

namespace epipipe::fitting {
namespace {

std::function<double(const Spread&)> figure_named(const std::string& name) {
  if (name == central_column) return &Spread::central;
  if (name == "mean") return &Spread::mean;
  if (name == "sd") return &Spread::sd;
  const std::map<std::string, double Convergence::*> diagnostics{{"mcse_mean", &Convergence::mcse_mean},
                                                                 {"ess_bulk", &Convergence::ess_bulk},
                                                                 {"ess_tail", &Convergence::ess_tail},
                                                                 {"rhat", &Convergence::rhat}};
  if (const auto found = diagnostics.find(name); found != diagnostics.end()) {
    return [member = found->second](const Spread& spread) { return spread.convergence.*member; };
  }
  const size_t index = index_of(quantile_levels, std::stod(name.substr(name.find('q') + 1)) / 100);
  return [index](const Spread& spread) { return spread.quantiles.at(index); };
}

/// Levels that are numbers stay numbers, so that they join with the columns that they came from.
Value level_value(const std::string& level) {
  const auto number = parse_number(level);
  if (number && number_text(*number) == level) return Value::of(*number);
  const auto date = Date::from_iso(level);
  return date ? Value::of(*date) : Value::of(level);
}

void append_columns(Table& table, std::vector<Column> columns) {
  std::ranges::move(columns, std::back_inserter(table.columns));
}

Table summary_table(const FittedModel& fitted, const Plan& plan, const Summary& summary) {
  std::vector<std::string> figures = spread_figures;
  figures.insert(figures.end(), {"mcse_mean", "ess_bulk", "ess_tail", "rhat", central_column});
  SpreadTable rows(fitted.calendar(), figures);
  Column cells(cell_column);
  for (const Variable* variable : plan.reported) {
    const size_t count = fitted.shown_size(*variable);
    rows.add(*variable, 0, std::span(summary.cells).subspan(variable->offset, count));
    for (size_t step = 0; step < count; ++step) cells.values.push_back(static_cast<double>(variable->offset + step));
  }
  Table table = rows.finish();
  table.columns.push_back(std::move(cells));
  return table;
}

/// The central values of the series, or of the other variables, with a column for each name.
Table wide_table(const FittedModel& fitted, const Plan& plan, const Summary& summary, bool of_series) {
  struct Rows {
    Window dates;
    size_t first = 0;
  };
  const Calendar calendar = fitted.calendar();
  std::vector<const Variable*> variables = plan.reported;
  std::erase_if(variables, [&](const Variable* variable) { return (variable->steps > 0) != of_series; });
  const auto dates_of = [&](const Variable& variable) {
    return of_series ? Window{variable.first, calendar.date_of(variable, fitted.shown_size(variable) - 1)} : Window{};
  };
  LevelColumns levels;
  std::map<Path, Rows> groups;
  std::vector<Path> order;
  for (const Variable* variable : variables) {
    const Window own = dates_of(*variable);
    const auto [entry, added] = groups.try_emplace(levels.path(*variable), Rows{own});
    if (added) order.push_back(entry->first);
    Window& dates = entry->second.dates;
    dates = {std::min(dates.first, own.first), std::max(dates.last, own.last)};
  }
  Column dates("date", calendar.kind());
  for (const Path& path : order) {
    Rows& rows = groups[path];
    rows.first = dates.values.size();
    for (Date date = rows.dates.first; date <= rows.dates.last; date = date + calendar.step_days) {
      dates.values.push_back(calendar.cell(date));
    }
    levels.add(path, dates.values.size() - rows.first);
  }
  std::vector<Column> values;
  for (const Variable* variable : variables) {
    const auto index = static_cast<size_t>(std::ranges::find(values, variable->name, &Column::name) - values.begin());
    if (index == values.size())
      values.emplace_back(variable->name, Kind::number, std::vector(dates.values.size(), missing));
    const Rows& rows = groups[levels.path(*variable)];
    const size_t first =
        rows.first + static_cast<size_t>((dates_of(*variable).first - rows.dates.first) / calendar.step_days);
    for (size_t step = 0; step < fitted.shown_size(*variable); ++step) {
      values[index].values[first + step] = summary.cells[variable->offset + step].central;
    }
  }
  Table table;
  if (of_series && !variables.empty()) table.columns.push_back(std::move(dates));
  append_columns(table, std::move(levels.columns));
  append_columns(table, std::move(values));
  return table;
}

/// Quantiles in the hubverse's layout.
class ForecastTable {
 public:
  explicit ForecastTable(Calendar calendar)
      : calendar_(calendar), origin_("origin_date", calendar_.kind()), end_("target_end_date", calendar_.kind()) {}

  /// The target is `horizon` periods ahead, of `period_days` each.
  void add(const Variable& variable, Date end, int horizon, int period_days, const Spread& spread) {
    const size_t before = value_.values.size();
    for (size_t i = 0; i < quantile_levels.size(); ++i) {
      if (std::isnan(spread.quantiles[i])) continue;
      level_.values.push_back(quantile_levels[i]);
      value_.values.push_back(spread.quantiles[i]);
    }
    const size_t rows = value_.values.size();
    levels_.add(levels_.path(variable), rows - before);
    const bool weekly = calendar_.step_days == 1 && period_days == 7;
    append_repeated(target_, Value::of((weekly ? "weekly_" : "") + variable.name), rows - before);
    origin_.values.resize(rows, calendar_.cell(end - horizon * period_days));
    horizon_.values.resize(rows, horizon);
    end_.values.resize(rows, calendar_.cell(end));
  }

  Table finish(const Value& location) {
    const size_t rows = value_.values.size();
    Table table{std::move(levels_.columns)};
    if (table.find("location") == nullptr) append_repeated(table.columns.emplace_back("location"), location, rows);
    std::ranges::stable_partition(table.columns, [](const Column& column) { return column.name == "location"; });
    Column type("output_type", Kind::text, std::vector(rows, 0.0), {"quantile"});
    for (Column* column : {&origin_, &target_, &horizon_, &end_, &type, &level_, &value_}) {
      table.columns.push_back(std::move(*column));
    }
    return table;
  }

 private:
  Calendar calendar_;
  LevelColumns levels_;
  Column origin_, end_, target_{"target", Kind::text}, horizon_{"horizon"}, level_{"output_type_id"}, value_{"value"};
};

Table forecast_table(const FittedModel& fitted, const Plan& plan, const Summary& summary, const Value& location) {
  const Calendar calendar = fitted.calendar();
  ForecastTable table(calendar);
  for (const Variable& variable : fitted.variables()) {
    const int period = variable.covers * calendar.step_days == 7 ? 7 : calendar.step_days;
    for (size_t step = 0; contains(plan.targets, variable.name) && step < fitted.shown_size(variable); ++step) {
      const Date date = calendar.date_of(variable, step);
      if (date <= variable.origin) continue;
      table.add(variable, date, (date - variable.origin + period - 1) / period, period,
                summary.cells[variable.offset + step]);
    }
  }
  for (const WeeklySum& sum : summary.weeks) table.add(*sum.variable, sum.end, sum.horizon, 7, sum.spread);
  return table.finish(location);
}

}  // namespace

void append_repeated(Column& column, const Value& value, size_t count) {
  if (count == 0) return;
  column.push(value);
  const double cell = column.values.back();
  column.values.insert(column.values.end(), count - 1, cell);
}

Path LevelColumns::path(const Variable& variable) {
  const std::vector<std::string> keys = key_names(variable.dimensions);
  Path levels;
  for (size_t axis = 0; axis < keys.size(); ++axis) {
    const auto index = static_cast<size_t>(std::ranges::find(columns, keys[axis], &Column::name) - columns.begin());
    if (index == columns.size()) columns.emplace_back(keys[axis], Kind::number, std::vector(rows_, missing));
    levels.resize(std::max(levels.size(), index + 1));
    levels[index] = variable.levels[axis];
  }
  return levels;
}

void LevelColumns::add(const Path& levels, size_t rows) {
  rows_ += rows;
  for (size_t i = 0; i < columns.size(); ++i) {
    append_repeated(columns[i], i < levels.size() && !levels[i].empty() ? level_value(levels[i]) : Value{}, rows);
  }
}

SpreadTable::SpreadTable(Calendar calendar, const std::vector<std::string>& figures)
    : calendar_(calendar), date_("date", calendar.kind()), origin_(origin_column, calendar.kind()) {
  for (const std::string& name : figures) figures_.emplace_back(Column(name), figure_named(name));
}

void SpreadTable::add(const Variable& variable, std::optional<size_t> first_step, std::span<const Spread> spreads) {
  constexpr std::array roles{"parameter", "state", "output", "observed"};
  const bool is_series = variable.steps > 0;
  append_repeated(label_, Value::of(variable.label()), spreads.size());
  append_repeated(name_, Value::of(variable.name), spreads.size());
  append_repeated(role_, Value::of(roles[static_cast<size_t>(variable.role)]), spreads.size());
  levels_.add(levels_.path(variable), spreads.size());
  origin_.values.resize(label_.values.size(), is_series ? calendar_.cell(variable.origin) : missing);
  for (size_t i = 0; i < spreads.size(); ++i) {
    const bool dated = is_series && first_step;
    date_.values.push_back(dated ? calendar_.cell(calendar_.date_of(variable, *first_step + i)) : missing);
  }
  for (auto& [column, figure] : figures_) std::ranges::transform(spreads, std::back_inserter(column.values), figure);
}

Table SpreadTable::finish() {
  Table table;
  for (Column* column : {&label_, &date_}) table.columns.push_back(std::move(*column));
  for (auto& figure : figures_) table.columns.push_back(std::move(figure.first));
  for (Column* column : {&name_, &role_, &origin_}) table.columns.push_back(std::move(*column));
  for (Column& column : levels_.columns) column.name.insert(0, level_prefix);
  append_columns(table, std::move(levels_.columns));
  return table;
}

void add_path_tables(const FittedModel& fitted, const Plan& plan, const Summary& summary, const Value& location,
                     JobResult& result) {
  Table values = wide_table(fitted, plan, summary, false);
  Table series = wide_table(fitted, plan, summary, true);
  result.tables["table"] = series.columns.empty() ? values : std::move(series);
  if (!values.columns.empty()) result.tables["values"] = std::move(values);
  result.tables["summary"] = summary_table(fitted, plan, summary);
  if (fitted.bindings.horizon > 0 && !(plan.targets.empty() && plan.weekly.empty())) {
    result.tables["forecast"] = forecast_table(fitted, plan, summary, location);
  }
  result.messages.insert(result.messages.end(), summary.warnings.begin(), summary.warnings.end());
}

Value location_of(const ModelJob& job) {
  if (job.options["location"].given()) return job.options["location"];
  for (const std::string& step : job.options["data"].texts()) {
    const std::vector<FinishedJob>& jobs = jobs_of(job, step);
    const auto table = jobs.size() == 1 ? jobs.front().table("table") : nullptr;
    const Column* column = table != nullptr && table->rows() > 0 ? table->find("location") : nullptr;
    if (column != nullptr && is_constant(column->values)) return column->at(0);
  }
  return Value::of("all");
}

Table observed_table(const FittedModel& fitted, const Plan& plan, const Summary& summary) {
  const Calendar calendar = fitted.calendar();
  SpreadTable rows(calendar, {"mean", "q5", "q25", "q50", "q75", "q95"});
  Column observations("observation");
  Column covers("_covers");
  for (const Variable* reported : plan.reported) {
    const Variable& variable = *reported;
    if (variable.role != Role::observed) continue;
    size_t first = 0;
    size_t count = 1;
    if (variable.steps > 0) {
      const Date start = fitted.window_start(variable);
      first = static_cast<size_t>((start - variable.first) / calendar.step_days);
      count = static_cast<size_t>((variable.origin - start) / calendar.step_days) + 1;
    }
    rows.add(variable, first, std::span(summary.cells).subspan(variable.offset + first, count));
    for (size_t step = first; step < first + count; ++step) {
      observations.values.push_back(step < variable.data.size() ? variable.data[step] : missing);
    }
    covers.values.resize(observations.values.size(),
                         variable.covers > 1 ? variable.covers * calendar.step_days : missing);
  }
  Table table = rows.finish();
  table.columns.push_back(std::move(covers));
  table.columns.insert(table.columns.begin() + 2, std::move(observations));
  return table;
}

}  // namespace epipipe::fitting
