// What a job is given and what it leaves: the seam between the runner and the work itself.
#pragma once

#include <epipipe/table.hpp>
#include <functional>
#include <map>
#include <memory>

namespace epipipe {

enum class Status { ok, not_converged, failed, bad_input };

/// As `fit.csv` and `run.json` spell it.
inline std::string status_name(Status status) {
  return status == Status::ok ? "ok" : status == Status::not_converged ? "not_converged" : "failed";
}

struct JobResult {
  Status status = Status::ok;
  /// By name, without the job's keys. The runner joins the jobs' tables into OUT/STEP/NAME.csv. Those whose
  /// names begin with `_` are only for later steps.
  std::map<std::string, Table> tables{};
  /// By their path below OUT/STEP/.
  std::map<std::string, std::string> files{};
  std::vector<Diagnostic> messages{};
};

/// The value of each `each` key of a job, in the step's order.
using JobKeys = std::vector<std::pair<std::string, Value>>;

/// One finished job of an earlier step. Its tables are read on demand, so large ones cost nothing unused.
struct FinishedJob {
  JobKeys keys;
  /// nullptr if the job has no such table.
  std::function<std::shared_ptr<const Table>(const std::string& name)> table;
};

/// What the run lends to a job.
struct JobServices {
  std::function<bool()> cancelled = [] { return false; };
  std::function<void(size_t count, const std::function<void(size_t)>& task)> parallel =
      [](size_t count, const std::function<void(size_t)>& task) {
        for (size_t i = 0; i < count; ++i) task(i);
      };
  std::function<Column(const std::string& expression, const Table& table)> evaluate_rows{};
};

}  // namespace epipipe
