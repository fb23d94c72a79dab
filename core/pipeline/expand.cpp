#include "core/pipeline/expand.hpp"

#include <set>
#include <unordered_map>
#include <unordered_set>

namespace epipipe {
namespace {

constexpr size_t most_jobs = 1'000'000;

/// Every row has a value for each name.
struct Rows {
  std::vector<std::string> names;
  std::vector<JobKeys> rows;

  bool has(const std::string& name) const { return std::count(names.begin(), names.end(), name) > 0; }
};

InputError fault(const char* code, const std::string& headline, const std::string& help, const char* option) {
  return InputError(Diagnostic{.code = code, .headline = headline, .help = help, .option = option});
}

const Value& cell(const JobKeys& row, const std::string& name) {
  return std::find_if(row.begin(), row.end(), [&](const auto& entry) { return entry.first == name; })->second;
}

JobKeys project(const JobKeys& row, const std::vector<std::string>& names) {
  JobKeys result;
  for (const std::string& name : names) result.emplace_back(name, cell(row, name));
  return result;
}

bool precedes(const Value& a, const Value& b) {
  return std::tie(a.kind, a.number, a.text) < std::tie(b.kind, b.number, b.text);
}

/// All pairs of rows that agree on the names that both sides have.
Rows join_rows(const Rows& left, const Rows& right) {
  std::vector<std::string> shared;
  Rows result{left.names, {}};
  for (const std::string& name : right.names) (left.has(name) ? shared : result.names).push_back(name);
  std::unordered_map<std::string, std::vector<const JobKeys*>> partners;
  for (const JobKeys& row : right.rows) partners[signature(row, shared)].push_back(&row);

  size_t count = 0;
  for (const JobKeys& row : left.rows) count += partners[signature(row, shared)].size();
  check_job_count(static_cast<double>(count));
  for (const JobKeys& row : left.rows) {
    for (const JobKeys* partner : partners[signature(row, shared)]) {
      JobKeys& joined = result.rows.emplace_back(row);
      std::copy_if(partner->begin(), partner->end(), std::back_inserter(joined),
                   [&](const auto& entry) { return !left.has(entry.first); });
    }
  }
  return result;
}

Rows table_rows(const Table& table) {
  Rows result{table.names(), std::vector<JobKeys>(std::min(table.rows(), most_jobs + 1))};
  for (const std::string& name : result.names) {
    const Column& column = table.require(name);
    for (size_t row = 0; row < result.rows.size(); ++row) result.rows[row].emplace_back(name, column.at(row));
  }
  return result;
}

Rows listed_rows(const EachItem& item) {
  Rows result{{item.key}, {}};
  for (const Value& value : *item.values) result.rows.push_back({{item.key, value}});
  return result;
}

/// The combinations of values that occur, sorted. Rows with an empty cell belong to no job.
Rows distinct_values(const StepResult& source, const std::string& table_name, const std::vector<std::string>& names) {
  Rows result{names, {}};
  std::unordered_set<std::string> seen;
  const auto add = [&](const JobKeys& row) {
    const bool complete = std::all_of(row.begin(), row.end(), [](const auto& entry) { return entry.second.given(); });
    if (complete && seen.size() <= most_jobs && seen.insert(signature(row, names)).second) result.rows.push_back(row);
  };
  const Rows job_keys{source.keys, {}};
  const bool all_keys =
      std::all_of(names.begin(), names.end(), [&](const std::string& name) { return job_keys.has(name); });
  if (all_keys) {
    for (const JobRecord& job : source.jobs) add(project(job.keys, names));
    return result;  // in the order of that step's jobs
  }
  const Table table = source.joined(table_name);
  JobKeys row(names.size());
  for (size_t i = 0; i < table.rows(); ++i) {
    for (size_t k = 0; k < names.size(); ++k) row[k] = {names[k], table.require(names[k]).at(i)};
    add(row);
  }
  std::sort(result.rows.begin(), result.rows.end(), [](const JobKeys& a, const JobKeys& b) {
    return std::lexicographical_compare(a.begin(), a.end(), b.begin(), b.end(),
                                        [](const auto& x, const auto& y) { return precedes(x.second, y.second); });
  });
  return result;
}

/// Each key takes its values from the first input that has it.
Rows with_keys_of_inputs(Rows jobs, const std::vector<std::string>& wanted, const Step& step,
                         const StepResults& result_of) {
  const auto is_absent = [&jobs](const std::string& key) { return !jobs.has(key); };
  std::set<std::string> offered;
  bool all_empty = !step.references.empty();
  for (const Reference& reference : step.references) {
    if (reference.step == previous_step) continue;
    const StepResult& source = result_of(reference.step);
    const Rows available{source.column_names(reference.main_table()), {}};
    offered.insert(available.names.begin(), available.names.end());
    all_empty = all_empty && (available.names.empty() || source.jobs.empty());
    std::vector<std::string> names;
    std::copy_if(wanted.begin(), wanted.end(), std::back_inserter(names),
                 [&](const std::string& key) { return available.has(key); });
    if (std::any_of(names.begin(), names.end(), is_absent)) {
      jobs = join_rows(jobs, distinct_values(source, reference.main_table(), names));
    }
  }
  const auto absent = std::find_if(wanted.begin(), wanted.end(), is_absent);
  if (absent == wanted.end()) return jobs;
  if (all_empty) return join_rows(jobs, {wanted, {}});  // an optional file is absent, so there is nothing to do
  throw fault("unknown-key", '`' + *absent + "` is neither a step nor a column of a table that this step reads",
              suggest(*absent, {offered.begin(), offered.end()}, "columns"), "each");
}

/// The items of `each` joined in their order, so that the first one changes slowest.
Rows all_rows(const Step& step, const StepResults& result_of) {
  std::vector<Rows> given;
  for (const EachItem& item : step.each) {
    if (item.rows) given.push_back(table_rows(result_of(item.rows->step).joined(item.rows->main_table())));
    if (item.values) given.push_back(listed_rows(item));
  }
  const auto none = std::find_if(given.begin(), given.end(), [](const Rows& rows) { return rows.rows.empty(); });
  if (none != given.end()) return *none;

  std::vector<std::string> wanted;
  for (const EachItem& item : step.each) {
    const auto has_key = [&item](const Rows& rows) { return rows.has(item.key); };
    if (!item.rows && std::none_of(given.begin(), given.end(), has_key)) wanted.push_back(item.key);
  }
  Rows jobs{{}, {JobKeys{}}};
  auto next = given.begin();
  for (const EachItem& item : step.each) {
    if (item.rows || item.values) {
      jobs = join_rows(jobs, *next++);
    } else if (!jobs.has(item.key) && std::count(wanted.begin(), wanted.end(), item.key) > 0) {
      jobs = with_keys_of_inputs(std::move(jobs), wanted, step, result_of);
    }
  }
  return jobs;
}

void check_distinct(const Expansion& expansion) {
  std::unordered_set<std::string> seen;
  for (const JobOutline& job : expansion.jobs) {
    if (seen.insert(signature(job.keys, expansion.keys)).second) continue;
    throw fault("duplicate-job", "`each` gives the job " + label(job.keys) + " twice",
                "remove the repeated value, or add what tells the two apart to `job_keys`", "each");
  }
}

/// Chains the jobs that agree on all other keys.
void link(Expansion& expansion, const std::string& key) {
  std::vector<std::string> others = expansion.keys;
  if (std::erase(others, key) == 0) {
    throw fault("unknown-key", '`' + key + "` is not a key of this step", suggest(key, others, "keys"), "sequence");
  }
  std::vector<JobOutline>& jobs = expansion.jobs;
  std::vector<size_t> order(jobs.size());
  std::iota(order.begin(), order.end(), size_t{0});
  std::stable_sort(order.begin(), order.end(),
                   [&](size_t a, size_t b) { return precedes(cell(jobs[a].keys, key), cell(jobs[b].keys, key)); });
  std::unordered_map<std::string, std::optional<size_t>> latest;
  for (const size_t job : order) jobs[job].previous = std::exchange(latest[signature(jobs[job].keys, others)], job);
}

}  // namespace

void check_job_count(double count) {
  if (count <= most_jobs) return;
  throw fault("too-many-jobs", "`each` asks for " + number_text(count) + " jobs or more, and a step can have a million",
              "check that it names keys, not measurements", "each");
}

Expansion expand(const Step& step, const StepResults& result_of) {
  Rows jobs = all_rows(step, result_of);
  if (jobs.rows.empty()) return {jobs.names, {}};

  Expansion expansion{step.common["job_keys"].given() ? step.common["job_keys"].texts() : jobs.names, {}};
  for (const std::string& key : expansion.keys) {
    if (jobs.has(key)) continue;
    throw fault("unknown-key", "`each` gives no column `" + key + '`', suggest(key, jobs.names, "columns"), "job_keys");
  }
  for (JobKeys& row : jobs.rows) {
    JobKeys keys = project(row, expansion.keys);
    expansion.jobs.push_back({std::move(row), std::move(keys)});
  }
  check_distinct(expansion);
  if (step.common["sequence"].given()) link(expansion, step.common["sequence"].text);
  return expansion;
}

}  // namespace epipipe
