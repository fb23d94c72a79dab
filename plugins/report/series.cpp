#include "series.hpp"

#include <map>

namespace epipipe::report {
namespace {

/// Begins the name of the hidden column that holds a variable's level in one dimension.
constexpr std::string_view level_prefix = "_level:";

double cell(const Column* column, size_t row) { return column == nullptr ? missing : column->values[row]; }

bool holds_dates(const Column* column) { return column == nullptr || column->kind == Kind::date; }

void sort_by_day(Series& series) {
  const auto earlier = [](const Point& a, const Point& b) { return a.day < b.day; };
  std::sort(series.points.begin(), series.points.end(), earlier);
}

std::vector<std::string> key_columns(const Table& table) {
  std::vector<std::string> columns = table.names();
  columns.erase(std::find(columns.begin(), columns.end(), "variable"), columns.end());
  for (const Column& column : table.columns) {
    if (column.name.starts_with(level_prefix)) columns.push_back(column.name);
  }
  return columns;
}

double quantile_at(const Point& point, double level) {
  const auto& known = point.quantiles;
  const auto above = std::find_if(known.begin(), known.end(), [&](const auto& q) { return q.first >= level; });
  if (above == known.end()) return missing;
  if (above->first == level) return above->second;
  if (above == known.begin()) return missing;
  const auto& below = *(above - 1);
  return std::lerp(below.second, above->second, (level - below.first) / (above->first - below.first));
}

void summarise_quantiles(Point& point) {
  std::sort(point.quantiles.begin(), point.quantiles.end());
  point.q5 = quantile_at(point, 0.05);
  point.q25 = quantile_at(point, 0.25);
  point.median = quantile_at(point, 0.5);
  point.q75 = quantile_at(point, 0.75);
  point.q95 = quantile_at(point, 0.95);
  if (point.quantiles.size() < 2) point.quantiles.clear();
}

/// Where a table of variables keeps the numbers of a point.
class PointColumns {
 public:
  explicit PointColumns(const Table& table) {
    for (size_t i = 0; i < names.size(); ++i) columns_.at(i) = table.find(names.at(i));
  }

  Point at(size_t row) const {
    const auto value = [&](size_t index) { return cell(columns_.at(index), row); };
    Point point{value(0), value(1), value(2), value(3), value(4), value(5), value(6), row};
    for (size_t fallback = 7; fallback < names.size() && std::isnan(point.median); ++fallback) {
      point.median = value(fallback);
    }
    return point;
  }

 private:
  /// In the order of Point, and then what stands in for a median.
  static constexpr std::array names{"date", "q5", "q25", "q50", "q75", "q95", "observation", "_central", "mean"};
  std::array<const Column*, names.size()> columns_{};
};

}  // namespace

bool agree(const Keys& first, const Keys& second) {
  return std::none_of(first.begin(), first.end(), [&](const auto& a) {
    return std::any_of(second.begin(), second.end(),
                       [&](const auto& b) { return a.first == b.first && a.second != b.second; });
  });
}

Keys without(Keys keys, const Keys& unwanted) {
  for (const auto& other : unwanted) std::erase_if(keys, [&](const auto& key) { return key.first == other.first; });
  return keys;
}

std::string text_at(const Table& table, std::string_view column, size_t row) {
  const Column* found = table.find(column);
  return found == nullptr ? std::string() : found->text(row);
}

double number_at(const Table& table, std::string_view column, size_t row) {
  const Column* found = table.find(column);
  return found != nullptr && found->kind == Kind::text ? missing : cell(found, row);
}

Keys keys_at(const Table& table, const std::vector<std::string>& columns, size_t row) {
  Keys keys;
  for (const std::string& column : columns) {
    std::string level = text_at(table, column, row);
    if (level.empty()) continue;
    keys.emplace_back(column.substr(column.starts_with(level_prefix) ? level_prefix.size() : 0), std::move(level));
  }
  return keys;
}

std::vector<std::string> other_columns(const Table& table, const std::vector<std::string>& known) {
  std::vector<std::string> names = table.names();
  for (const std::string& name : known) std::erase(names, name);
  return names;
}

std::vector<std::vector<size_t>> group_rows(const Table& table, const std::vector<std::string>& columns) {
  std::vector<const Column*> found;
  found.reserve(columns.size());
  for (const std::string& name : columns) found.push_back(table.find(name));
  std::vector<std::vector<size_t>> groups;
  std::map<std::vector<double>, size_t> index;
  std::vector<double> cells(found.size());
  for (size_t row = 0; row < table.rows(); ++row) {
    for (size_t i = 0; i < found.size(); ++i) {
      const double value = cell(found[i], row);
      cells[i] = std::isnan(value) ? HUGE_VAL : value;  // NaN has no order
    }
    const auto [entry, added] = index.try_emplace(cells, groups.size());
    if (added) groups.emplace_back();
    groups[entry->second].push_back(row);
  }
  return groups;
}

double Point::chance_above(double value) const {
  if (quantiles.empty()) return missing;
  // Counts tie: the value may equal several quantiles, and then lies halfway along them.
  const auto first = std::find_if(quantiles.begin(), quantiles.end(), [&](const auto& q) { return q.second >= value; });
  const auto beyond = std::find_if(first, quantiles.end(), [&](const auto& q) { return q.second > value; });
  if (first == quantiles.end()) return 1 - quantiles.back().first;
  if (beyond == quantiles.begin()) return 1 - quantiles.front().first;
  const auto& below = *(beyond - 1);
  if (first != beyond) return 1 - (first->first + below.first) / 2;
  return 1 - std::lerp(below.first, beyond->first, (value - below.second) / (beyond->second - below.second));
}

const Point* Series::at(double day) const {
  const auto found = std::find_if(points.begin(), points.end(), [&](const Point& point) { return point.day == day; });
  return found == points.end() ? nullptr : &*found;
}

Series Series::between(double first, double last) const {
  Series result = *this;
  std::erase_if(result.points, [&](const Point& point) { return point.day < first || point.day > last; });
  return result;
}

std::vector<Series> read_variables(const Table& table, const std::vector<std::string>& extra) {
  if (table.find("variable") == nullptr) return {};
  std::vector<std::string> keys = key_columns(table);
  keys.insert(keys.end(), extra.begin(), extra.end());
  std::vector<std::string> identity = keys;
  identity.emplace_back("variable");
  const PointColumns columns(table);
  std::vector<Series> result;
  for (const std::vector<size_t>& rows : group_rows(table, identity)) {
    const size_t first = rows.front();
    Series series{.name = text_at(table, table.find("_name") != nullptr ? "_name" : "variable", first),
                  .keys = keys_at(table, keys, first),
                  .role = text_at(table, "_role", first),
                  .dated = holds_dates(table.find("date")),
                  .origin = number_at(table, "_origin", first),
                  .covers = number_at(table, "_covers", first)};
    for (const size_t row : rows) series.points.push_back(columns.at(row));
    sort_by_day(series);
    result.push_back(std::move(series));
  }
  return result;
}

std::vector<Series> read_forecasts(const Table& table) {
  const Column* days = table.find("target_end_date");
  const Column* levels = table.find("output_type_id");
  const Column* values = table.find("value");
  if (days == nullptr || levels == nullptr || values == nullptr) return {};
  const std::vector<std::string> keys = other_columns(
      table, {"origin_date", "target", "horizon", "target_end_date", "output_type", "output_type_id", "value"});
  std::vector<std::string> identity = keys;
  identity.insert(identity.end(), {"target", "origin_date"});
  std::vector<Series> result;
  for (const std::vector<size_t>& rows : group_rows(table, identity)) {
    Series series{.name = text_at(table, "target", rows.front()),
                  .keys = keys_at(table, keys, rows.front()),
                  .dated = holds_dates(days),
                  .origin = number_at(table, "origin_date", rows.front())};
    std::map<double, Point> by_day;
    for (const size_t row : rows) {
      const double level =
          levels->kind == Kind::text ? parse_number(levels->text(row)).value_or(missing) : levels->values[row];
      if (std::isnan(level) || std::isnan(days->values[row]) || std::isnan(values->values[row])) continue;
      by_day[days->values[row]].quantiles.emplace_back(level, values->values[row]);
    }
    for (auto& [day, point] : by_day) {
      point.day = day;
      summarise_quantiles(point);
      series.points.push_back(std::move(point));
    }
    if (!series.points.empty()) result.push_back(std::move(series));
  }
  return result;
}

std::vector<Series> read_column(const Table& table, const std::string& column, const std::vector<std::string>& keys) {
  const Column* days = table.find("date");
  std::vector<Series> result;
  for (const std::vector<size_t>& rows : group_rows(table, keys)) {
    Series series{.name = column, .keys = keys_at(table, keys, rows.front()), .dated = holds_dates(days)};
    for (const size_t row : rows) {
      const Point point{.day = cell(days, row), .observation = number_at(table, column, row), .row = row};
      if (!std::isnan(point.day)) series.points.push_back(point);
    }
    sort_by_day(series);
    if (!series.points.empty()) result.push_back(std::move(series));
  }
  return result;
}

const Series* find_series(const std::vector<Series>& all, const std::string& name, const Keys& keys) {
  const auto found = std::find_if(
      all.begin(), all.end(), [&](const Series& series) { return series.name == name && agree(series.keys, keys); });
  return found == all.end() ? nullptr : &*found;
}

}  // namespace epipipe::report
