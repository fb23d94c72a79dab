#include "cli/conformance/trial.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <atomic>
#include <ctime>

#include "core/pipeline/workers.hpp"
#include "core/plugin/supervisor.hpp"

namespace epipipe::cli::conformance {
namespace {

Verdict within_time(const Case& each) {
  constexpr unsigned most_seconds = 60;
  alarm(most_seconds);
  Verdict verdict;
  try {
    verdict = each.run();
  } catch (const std::exception& error) {
    verdict = {Grade::failed, error.what()};
  }
  alarm(0);
  return verdict;
}

bool is_same(const Outcome& a, const Outcome& b) { return a.status == b.status && a.bytes == b.bytes; }

Verdict run_again(const Runner& run, const std::array<Outcome, 2>& expected) {
  JobServices backwards;
  backwards.parallel = [](size_t count, const std::function<void(size_t)>& task) {
    for (size_t i = count; i > 0; --i) task(i - 1);
  };
  if (!is_same(run(0, {}), expected[0])) {
    return {Grade::failed, "the same job gave another result; use the job's seed alone, and keep nothing between jobs"};
  }
  if (is_same(run(1, backwards), expected[1])) return {};
  return {Grade::failed, "the result depends on the order of the tasks of `parallel`; give each its own random stream"};
}

Verdict run_side_by_side(const Runner& run, const std::array<Outcome, 2>& expected, size_t rounds) {
  constexpr size_t jobs = 4;
  std::atomic<bool> differs = false;
  Workers helpers(2);
  JobServices services;
  services.parallel = [&](size_t count, const std::function<void(size_t)>& task) { helpers.parallel(count, task); };
  const auto repeat = [&](size_t job) {
    for (size_t round = 0; round < rounds; ++round) {
      if (!is_same(run(job % 2, services), expected[job % 2])) differs = true;
    }
  };
  Workers::for_each(jobs, jobs, repeat, [] {});
  if (!differs) return {};
  return {Grade::failed, "jobs that run at once change each other's results; look for static or global variables"};
}

}  // namespace

Trial::Trial(const epi_component& component, Arguments arguments, const Session& session,
             std::vector<Finding>& findings)
    : component_(component), arguments_(std::move(arguments)), session_(session), findings_(findings) {}

Value Trial::options(Value given) const {
  const OptionTable table = options_of(component_);
  Settings settings{std::move(given)};
  for (const Assignment& assignment : parse_assignments(arguments_.assignments)) {
    if (table.has(assignment.name.substr(0, assignment.name.find('.')))) assignment.apply(settings, assignment.name);
  }
  std::vector<Diagnostic> faults;
  Value options = table.validate(settings.values, faults);
  if (!faults.empty()) throw InputError(faults);
  return options;
}

bool Trial::check(const std::string& name, const std::string& claim, const std::vector<Case>& cases) {
  if (has_crashed_) return false;
  Verdict worst{Grade::ok, claim};
  for (const Case& each : cases) {
    Verdict verdict;
    const RiskyTask task{component_.name, name + ": " + each.label};
    if (const auto crash = run_unless_crashed(task, [&] { verdict = within_time(each); })) {
      verdict = {Grade::failed, *crash};
      has_crashed_ = true;
    }
    if (verdict.grade > worst.grade || has_crashed_) {
      worst = {verdict.grade, (each.label.empty() ? "" : each.label + ": ") + verdict.detail};
    }
    if (has_crashed_) break;
  }
  record(name, worst);
  return worst.grade == Grade::ok;
}

void Trial::record(const std::string& name, Verdict verdict) {
  findings_.push_back({component_.name, name, std::move(verdict)});
}

Outcome Outcome::of(const JobResult& result) {
  Encoder bytes;
  for (const auto& [name, table] : result.tables) bytes.text(name).plain(TableDigest::of(table));
  for (const auto& [name, content] : result.files) bytes.text(name).text(content);
  const auto error = std::ranges::find(result.messages, Level::error, &Diagnostic::level);
  return {result.status, error != result.messages.end() ? error->headline : "", std::move(bytes.bytes())};
}

void check_reproducibility(Trial& trial, const Runner& run, size_t rounds) {
  std::array<Outcome, 2> expected;
  const auto repeat = [&] {
    expected = {run(0, {}), run(1, {})};
    return run_again(run, expected);
  };
  if (!trial.check("determinism", "the same job gives the same bytes", {{"", repeat}})) return;
  trial.check("threads", "so do four jobs at once", {{"", [&] { return run_side_by_side(run, expected, rounds); }}});
}

void check_cancellation(Trial& trial, const Runner& run, bool should_poll) {
  const auto cancel = [&]() -> Verdict {
    std::atomic<bool> polled = false;
    const std::clock_t start = std::clock();
    run(0, {.cancelled = [&polled] { return polled = true; }});
    const double seconds = static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
    if (seconds > 1) {
      return {Grade::failed, fmt::format("it worked on for {:.1f} s; poll `cancelled` in long loops", seconds)};
    }
    if (polled || !should_poll) return {};
    return {Grade::warning, "it never asks `cancelled`, so a long fit would hold up a run that has failed"};
  };
  trial.check("cancellation", "a cancelled job ends within a second", {{"", cancel}});
}

}  // namespace epipipe::cli::conformance
