#include "core/pipeline/step_input.hpp"

namespace epipipe {
namespace {

bool contains(const std::vector<std::string>& names, const std::string& name) {
  return std::find(names.begin(), names.end(), name) != names.end();
}

std::unordered_map<std::string, std::vector<size_t>> group_rows(const Table& table,
                                                                const std::vector<std::string>& names) {
  std::vector<const Column*> columns;
  JobKeys keys;
  for (const std::string& name : names) {
    columns.push_back(table.find(name));
    keys.emplace_back(name, Value{});
  }
  std::unordered_map<std::string, std::vector<size_t>> groups;
  for (size_t row = 0; row < table.rows(); ++row) {
    for (size_t i = 0; i < columns.size(); ++i) keys[i].second = columns[i]->at(row);
    groups[signature(keys, names)].push_back(row);
  }
  return groups;
}

}  // namespace

StepInput::StepInput(const StepResult& source, const std::vector<std::string>& keys)
    : source_(source), table_names_(source.table_names()) {
  for (const std::string& key : keys) (contains(source.keys, key) ? shared_keys_ : other_keys_).push_back(key);
  for (const JobRecord& job : source.jobs) groups_[signature(job.keys, shared_keys_)].push_back(&job);
}

const std::vector<const JobRecord*>& StepInput::matching(const JobKeys& keys) const {
  static const std::vector<const JobRecord*> none;
  const auto found = groups_.find(signature(keys, shared_keys_));
  return found != groups_.end() ? found->second : none;
}

std::vector<std::string> StepInput::splitting_keys(const JobRecord& job, const std::string& name) const {
  std::vector<std::string> keys;
  const auto section = job.result.tables.find(name);
  if (section == job.result.tables.end() || name.starts_with('_')) return keys;
  std::copy_if(other_keys_.begin(), other_keys_.end(), std::back_inserter(keys),
               [&](const std::string& key) { return contains(section->second.columns, key); });
  return keys;
}

const StepInput::Part& StepInput::part(const JobRecord& job, const std::string& name, const JobKeys& keys) const {
  const Section& section = job.result.tables.at(name);
  const std::vector<std::string> by = splitting_keys(job, name);
  const std::lock_guard lock(mutex_);
  auto found = splits_.find(&section);
  if (found == splits_.end()) {
    const auto keep = [](Table table) {
      const TableDigest digest = TableDigest::of(table);
      return Part{std::make_shared<Table>(std::move(table)), digest};
    };
    Table whole = job.result.read_table(section);
    Split split;
    if (by.empty()) {
      split.otherwise = {std::make_shared<Table>(std::move(whole)), section.digest};
    } else {
      split.otherwise = keep(extract(whole, {}));
      for (const auto& [values, rows] : group_rows(whole, by)) split.parts[values] = keep(extract(whole, rows));
    }
    found = splits_.emplace(&section, std::move(split)).first;
  }
  const Split& split = found->second;
  const auto own = split.parts.find(signature(keys, by));
  return own != split.parts.end() ? own->second : split.otherwise;
}

std::shared_ptr<const Table> StepInput::table(const JobRecord& job, const std::string& name,
                                              const JobKeys& keys) const {
  const auto section = job.result.tables.find(name);
  if (section == job.result.tables.end()) return nullptr;
  // The tables of a lone job stay in memory for all its readers; those of many jobs would add up.
  if (source_.jobs.size() == 1 || !splitting_keys(job, name).empty()) return part(job, name, keys).table;
  return std::make_shared<Table>(job.result.read_table(section->second));
}

TableDigest StepInput::digest(const JobRecord& job, const std::string& name, const JobKeys& keys) const {
  const auto section = job.result.tables.find(name);
  if (section == job.result.tables.end()) return {};
  return splitting_keys(job, name).empty() ? section->second.digest : part(job, name, keys).digest;
}

Table StepInput::stack(const std::string& name, const JobKeys& keys) const {
  Table whole;
  const auto append = [&](const JobRecord& job) {
    const std::shared_ptr<const Table> rows = job.result.usable() ? table(job, name, keys) : nullptr;
    if (rows) append_part(whole, job.keys, *rows);
  };
  for (const JobRecord* job : matching(keys)) append(*job);
  if (!matching(keys).empty()) return whole;
  // No rows, but the usual columns: a table without any would pass for an optional file that is absent.
  for (size_t i = 0; i < source_.jobs.size() && whole.columns.empty(); ++i) append(source_.jobs[i]);
  return extract(whole, {});
}

std::shared_ptr<const Table> StepInput::stacked(const std::string& name, const JobKeys& keys) const {
  if (source_.keys.empty() && source_.jobs.size() == 1) {
    if (auto only = table(source_.jobs.front(), name, keys)) return only;
  }
  const auto is_split = [&](const JobRecord& job) { return !splitting_keys(job, name).empty(); };
  if (!shared_keys_.empty() || std::any_of(source_.jobs.begin(), source_.jobs.end(), is_split)) {
    return std::make_shared<Table>(stack(name, keys));
  }
  const std::lock_guard lock(mutex_);
  std::shared_ptr<const Table>& common = stacks_[name];
  if (!common) common = std::make_shared<Table>(stack(name, keys));
  return common;
}

}  // namespace epipipe
