#include "core/pipeline/results.hpp"

#include <set>

#include "core/table/concatenate.hpp"

namespace epipipe {

std::string label(const JobKeys& keys) {
  std::vector<std::string> parts;
  for (const auto& [name, value] : keys) parts.push_back(name + '=' + value.spelling());
  return join(parts);
}

std::string signature(const JobKeys& keys, const std::vector<std::string>& names) {
  std::string text;
  for (const std::string& name : names) {
    const auto found = std::find_if(keys.begin(), keys.end(), [&](const auto& key) { return key.first == name; });
    text.append(found->second.spelling()).push_back('\0');
  }
  return text;
}

bool StepResult::unfinished() const { return provisional || std::ranges::any_of(jobs, &JobRecord::pending); }

Status StepResult::status() const {
  Status worst = start;
  for (const JobRecord& job : jobs) worst = std::max(worst, job.result.status);
  return worst;
}

std::string StepResult::status_text() const {
  const bool ran = std::any_of(jobs.begin(), jobs.end(), [](const JobRecord& job) { return !job.skipped; });
  return status() == Status::failed && !ran ? "skipped" : status_name(status());
}

bool StepResult::left_nothing() const {
  return status() >= Status::failed && !unfinished() &&
         std::none_of(jobs.begin(), jobs.end(), [](const JobRecord& job) { return job.result.usable(); });
}

size_t StepResult::count(Status status) const {
  const auto has_status = [status](const JobRecord& job) { return job.result.status == status; };
  return static_cast<size_t>(std::count_if(jobs.begin(), jobs.end(), has_status));
}

size_t StepResult::cached() const {
  return static_cast<size_t>(std::count_if(jobs.begin(), jobs.end(), [](const JobRecord& job) { return job.cached; }));
}

double StepResult::seconds() const {
  double total = 0;
  for (const JobRecord& job : jobs) total += job.cached ? 0 : job.result.seconds;
  return total;
}

std::vector<std::string> StepResult::table_names() const {
  std::set<std::string> names;
  for (const JobRecord& job : jobs) {
    for (const auto& [table, section] : job.result.tables) {
      if (!table.starts_with('_')) names.insert(table);
    }
  }
  return {names.begin(), names.end()};
}

std::vector<std::string> StepResult::column_names(const std::string& table) const {
  std::vector<std::string> names = keys;
  std::set<std::string> seen(keys.begin(), keys.end());
  for (const JobRecord& job : jobs) {
    const auto found = job.result.tables.find(table);
    if (found == job.result.tables.end()) continue;
    for (const std::string& column : found->second.columns) {
      if (seen.insert(column).second) names.push_back(column);
    }
  }
  return names;
}

Table StepResult::joined(const std::string& table) const {
  Table whole;
  for (const JobRecord& job : jobs) {
    const auto found = job.result.tables.find(table);
    if (found != job.result.tables.end()) append_part(whole, job.keys, job.result.read_table(found->second));
  }
  return whole;
}

Table extract(const Table& table, const std::vector<size_t>& rows) {
  Table result;
  for (const Column& column : table.columns) {
    Column& copy = result.columns.emplace_back(column.name, column.kind);
    copy.values.reserve(rows.size());
    std::unordered_map<double, double> codes;
    for (const size_t row : rows) {
      double cell = column.values[row];
      if (column.kind == Kind::text && !std::isnan(cell)) {
        const auto [entry, added] = codes.try_emplace(cell, static_cast<double>(codes.size()));
        if (added) copy.labels.push_back(column.text(row));
        cell = entry->second;
      }
      copy.values.push_back(cell);
    }
  }
  return result;
}

void append_part(Table& whole, const JobKeys& keys, Table part) {
  if (keys.empty() && whole.columns.empty()) {
    whole = std::move(part);
  } else if (!part.columns.empty()) {
    append_keyed(whole, keys, part);
  }
}

}  // namespace epipipe
