#include "core/fit/job_frame.hpp"

#include <atomic>
#include <ctime>
#include <epipipe/detail/stack.hpp>
#include <thread>

namespace epipipe {
namespace {

double thread_seconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + static_cast<double>(now.tv_nsec) * 1e-9;
}

Table fit_table(Status status, const Table& statistics) {
  Table table{{constant_column("status", Value::of(status_name(status)), 1)}};
  for (const char* name : {"objective", "log_likelihood", "log_posterior", "log_evidence", "evaluations", "cpu_seconds",
                           "min_ess_bulk", "max_rhat", "divergences", "start_date", "origin_date"}) {
    const Column* given = statistics.rows() == 1 ? statistics.find(name) : nullptr;
    table.columns.push_back(given != nullptr ? *given : constant_column(name, {}, 1));
  }
  for (const Column& column : statistics.columns) {
    if (statistics.rows() == 1 && table.find(column.name) == nullptr) table.columns.push_back(column);
  }
  return table;
}

/// Binding looks at a table once for each input, and the runner may read it from disk each time.
void remember_tables(FinishedJob& earlier) {
  auto known = std::make_shared<std::map<std::string, std::shared_ptr<const Table>>>();
  earlier.table = [known, read = std::move(earlier.table)](const std::string& name) {
    if (name.starts_with('_')) return read(name);
    const auto [entry, added] = known->try_emplace(name);
    if (added) entry->second = read(name);
    return entry->second;
  };
}

void offer_policies(const std::string& step, Diagnostic& message) {
  if (message.code != "outside-support" || message.headline.find(" -") == std::string::npos) return;
  message.help =
      R"(correct the file, or say what becomes of negative counts: negative = "zero", "missing", or "spread_back", )"
      "which takes them from the earlier counts (on the command line, --set " +
      step + ".negative=zero)";
}

}  // namespace

JobResult failed_model_job() { return {Status::failed, {{"fit", fit_table(Status::failed, {})}}}; }

JobResult fitting::run_framed(const ModelJob& job, const JobWork& work) {
  const double start = thread_seconds();
  std::atomic<double> on_other_threads = 0;
  ModelJob timed = job;
  for (auto& [step, jobs] : timed.inputs) std::ranges::for_each(jobs, remember_tables);
  timed.services.parallel = [&, owner = std::this_thread::get_id()](size_t count, const auto& task) {
    job.services.parallel(count, [&](size_t index) {
      const double before = thread_seconds();
      task(index);
      if (std::this_thread::get_id() != owner) on_other_threads += thread_seconds() - before;
    });
  };

  JobResult result;
  Table statistics;
  try {
    statistics = work(timed, result);
  } catch (const InputError& error) {
    result.status = Status::bad_input;
    result.messages.insert(result.messages.end(), error.diagnostics().begin(), error.diagnostics().end());
  } catch (const std::exception& error) {
    result.status = Status::failed;
    result.messages.push_back({.code = "step-failed", .headline = error.what()});
  }
  if (result.status == Status::failed || result.status == Status::bad_input) {
    result.tables.clear();
    result.files.clear();
  }
  for (Diagnostic& message : result.messages) offer_policies(job.step, message);
  const double seconds = std::round((thread_seconds() - start + on_other_threads) * 1e6) / 1e6;
  statistics.columns.push_back(constant_column("cpu_seconds", Value::of(seconds), 1));
  result.tables["fit"] = fit_table(result.status, statistics);
  return result;
}

}  // namespace epipipe
