#include "core/pipeline/scheduler.hpp"

#include <fmt/core.h>

namespace epipipe {
namespace {

/// Locates the messages of a step and of its jobs, and keeps once what several jobs said.
void gather_notices(const Step& step, const std::vector<Diagnostic>& said_before, StepResult& result) {
  for (Notice& notice : result.notices) notice.diagnostic = step.settings().locate(notice.diagnostic);
  std::map<std::string, size_t> positions;
  for (JobRecord& job : result.jobs) {
    for (Diagnostic& message : std::exchange(job.result.messages, {})) {
      if (std::count(said_before.begin(), said_before.end(), message) > 0) continue;
      const bool blames_step = message.level == Level::error || !message.option.empty();
      if (blames_step) message = step.settings().locate(message);
      const auto [entry, added] = positions.try_emplace(Encoder().message(message).bytes(), result.notices.size());
      if (added) result.notices.push_back({std::move(message)});
      std::vector<std::string>& jobs = result.notices[entry->second].jobs;
      if (!job.keys.empty() && (jobs.empty() || jobs.back() != label(job.keys))) jobs.push_back(label(job.keys));
    }
  }
}

}  // namespace

Scheduler::Scheduler(const Plan& plan, const RunOptions& options, Cache cache, const RunObserver& observer)
    : plan_(plan),
      observer_(observer),
      context_(plan, std::move(cache)),
      states_(plan.steps().size()),
      workers_(options.threads) {
  context_.seed = options.seed;
  context_.share = options.share;
  context_.services = {
      [this] { return cancelled_.load(); },
      [this](size_t count, const std::function<void(size_t)>& task) { workers_.parallel(count, task); },
      plan.toolkit().evaluate_rows};
  for (const Step& step : plan.steps()) results_.push_back({step.name()});
}

StepResults Scheduler::result_of() const {
  return [this](const std::string& step) -> const StepResult& { return results_[plan_.index_of(step)]; };
}

Status Scheduler::status() const {
  Status worst = Status::ok;
  for (const StepResult& result : results_) worst = std::max(worst, result.status());
  return worst;
}

void Scheduler::run(const std::function<void(const Step&, const StepResult&)>& finished,
                    const std::optional<std::set<std::string>>& only) {
  finished_ = finished;
  std::vector<size_t> ready;
  for (size_t index = 0; index < states_.size(); ++index) {
    const Step& step = plan_.steps()[index];
    if (only && !only->contains(step.name())) continue;
    ++step_count_;
    states_[index].waiting_for = step.needs.size();
    for (const std::string& need : step.needs) states_[plan_.index_of(need)].dependents.push_back(index);
    if (step.needs.empty()) ready.push_back(index);
  }
  for (const size_t step : ready) submit([this, step] { start_step(step); });
  workers_.wait([this] { show_progress(); });
  if (error_) std::rethrow_exception(error_);
}

void Scheduler::submit(std::function<void()> task) {
  workers_.submit([this, work = std::move(task)] {
    try {
      work();
    } catch (...) {
      const std::lock_guard lock(mutex_);
      if (!error_) error_ = std::current_exception();
      cancelled_ = true;
    }
  });
}

void Scheduler::start_step(size_t step) {
  const Step& planned = plan_.steps()[step];
  if (cancelled_ && !planned.needs.empty()) return;
  StepResult& result = results_[step];
  StepState& state = states_[step];
  const auto lost = std::find_if(planned.needs.begin(), planned.needs.end(),
                                 [this](const std::string& need) { return result_of()(need).left_nothing(); });
  result.provisional =
      std::ranges::any_of(planned.needs, [this](const std::string& need) { return result_of()(need).unfinished(); });
  try {
    state.run = std::make_unique<StepRun>(planned, context_, result_of(), result);
  } catch (const InputError& error) {
    // A key or table cannot be blamed for missing from a step that failed or is not done.
    result.start = lost == planned.needs.end() && !result.provisional ? Status::bad_input : Status::failed;
    for (const Diagnostic& fault : error.diagnostics()) result.notices.push_back({fault});
  }
  if (lost != planned.needs.end() && result.jobs.empty()) {
    result.start = Status::failed;
    result.notices = {
        {{.level = Level::note, .code = "skipped", .headline = "not run, because step `" + *lost + "` failed"}}};
  }
  if (result.jobs.empty()) return finish_step(step);

  std::vector<size_t> ready;
  state.next_job.resize(result.jobs.size());
  for (size_t job = 0; job < result.jobs.size(); ++job) {
    const std::optional<size_t> previous = state.run->previous(job);
    if (previous) state.next_job[*previous] = job;
    if (!previous) ready.push_back(job);
  }
  {
    const std::lock_guard lock(mutex_);
    state.running = true;
    state.waiting_for = result.jobs.size();
    jobs_known_ += result.jobs.size();
  }
  for (const size_t job : ready) submit([this, step, job] { run_job(step, job); });
}

void Scheduler::run_job(size_t step, size_t job) {
  StepState& state = states_[step];
  // Reading files is quick, and going on with it shows the faults of all of them in one run.
  if (!cancelled_ || plan_.steps()[step].use.kind == StepKind::connector) state.run->run(job);
  if (results_[step].jobs[job].result.status == Status::bad_input) cancelled_ = true;
  if (const std::optional<size_t> next = state.next_job[job]) submit([this, step, next] { run_job(step, *next); });

  std::unique_lock lock(mutex_);
  ++jobs_done_;
  if (--state.waiting_for > 0) return;
  lock.unlock();
  finish_step(step);
}

void Scheduler::finish_step(size_t step) {
  StepResult& result = results_[step];
  StepState& state = states_[step];
  state.run.reset();
  gather_notices(plan_.steps()[step], plan_.notices(), result);
  if (result.status() == Status::bad_input) cancelled_ = true;
  {
    const std::lock_guard lock(mutex_);
    state.running = false;
    ++steps_done_;
    observer_.notices(result.name, result.notices);
    for (const size_t dependent : state.dependents) {
      if (--states_[dependent].waiting_for == 0) submit([this, dependent] { start_step(dependent); });
    }
  }
  if (!cancelled_) finished_(plan_.steps()[step], result);
}

void Scheduler::show_progress() {
  const std::lock_guard lock(mutex_);
  std::vector<std::string> running;
  for (size_t step = 0; step < states_.size(); ++step) {
    if (states_[step].running) running.push_back(plan_.steps()[step].name());
  }
  observer_.progress(
      fmt::format("steps {}/{}  jobs {}/{}  {}", steps_done_, step_count_, jobs_done_, jobs_known_, join(running)));
}

std::vector<StepResult> run_quietly(const Plan& plan, const RunOptions& options, const Cache& cache,
                                    const std::optional<std::set<std::string>>& only) {
  const RunObserver nobody;
  Scheduler scheduler(plan, options, cache, nobody);
  scheduler.run([](const Step&, const StepResult&) {}, only);
  return std::move(scheduler.results());
}

}  // namespace epipipe
