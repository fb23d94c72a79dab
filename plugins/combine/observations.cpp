#include "observations.hpp"

namespace epipipe::combine {
namespace {

std::string daily_series(const std::string& target) {
  const std::string prefix = weekly_target("");
  return target.starts_with(prefix) ? target.substr(prefix.size()) : target;
}

}  // namespace

Observations::Observations(const Job& job, const std::string& option, const std::set<std::string>& targets,
                           Units& units) {
  const Table table = only_table(job, option);
  if (table.rows() == 0) return;
  std::set<std::string> columns;
  for (const std::string& target : targets) {
    const std::string series = find_loosely(table, target) != nullptr ? target : daily_series(target);
    if (find_loosely(table, series) == nullptr) {
      refuse("missing-column", option, "there is no column `" + series + "` to say what was observed",
             suggest(series, table.names(), "columns") + " (or leave it out of `targets`)");
    }
    columns.insert(series);
  }
  const std::vector<size_t> unit_of_row = units.of_rows(table, option);
  const auto& dates = cells(table, "date", Kind::date, option);
  for (const std::string& series : columns) {
    const auto& values = cells(table, series, Kind::number, option);
    for (size_t row = 0; row < table.rows(); ++row) {
      if (std::isnan(values[row] + dates[row])) continue;
      const Date date{static_cast<int>(dates[row])};
      if (values_.try_emplace({unit_of_row[row], series, date}, values[row]).second) continue;
      throw InputError(Diagnostic{
          .code = "repeated-row",
          .headline = "there are two observations of " + describe({unit_of_row[row], date, series, 0, date}, units),
          .help = "remove one of the rows, or list the columns that tell them apart in `by`",
          .place = table.origin(row)});
    }
  }
}

double Observations::outcome(size_t unit, const std::string& target, Date date) const {
  const auto on = [&](const std::string& series, Date day) {
    const auto found = values_.find({unit, series, day});
    return found == values_.end() ? missing : found->second;
  };
  const double direct = on(target, date);
  const std::string daily = daily_series(target);
  if (!std::isnan(direct) || daily == target) return direct;
  double sum = 0;
  for (int back = 0; back < week; ++back) sum += on(daily, date - back);
  return sum;
}

std::set<size_t> Observations::units() const {
  std::set<size_t> found;
  for (const auto& [key, value] : values_) found.insert(std::get<0>(key));
  return found;
}

Table Observations::table(const Units& units, Date last) const {
  std::vector<size_t> rows;
  Column variable("variable", Kind::text);
  Column dates("date", Kind::date);
  Column values("observation");
  for (const auto& [key, value] : values_) {
    const auto& [unit, series, date] = key;
    if (date > last) continue;
    rows.push_back(unit);
    variable.values.push_back(variable.code(series));
    dates.values.push_back(date.days);
    values.values.push_back(value);
  }
  Table table = units.columns(rows);
  table.columns.insert(table.columns.end(), {variable, dates, values});
  return table;
}

}  // namespace epipipe::combine
