#include "core/pipeline/slurm.hpp"

#include <fmt/core.h>

#include <epipipe/detail/encoding.hpp>
#include <set>
#include <sstream>

#include "core/pipeline/files.hpp"
#include "core/pipeline/output_folder.hpp"
#include "core/pipeline/scheduler.hpp"
#include "core/pipeline/slurm_queue.hpp"

namespace epipipe {
namespace {

namespace fs = std::filesystem;

/// Jobs that one task must do together, as "PLAN JOB PLAN JOB ...": one job, or a whole sequence.
using Unit = std::string;

struct Survey {
  std::map<std::string, std::vector<Unit>> pending{};       ///< by step
  std::map<std::string, std::set<std::string>> lineages{};  ///< of those steps
  size_t finished = 0;
  bool complete = true;
  std::map<std::string, std::vector<Notice>> errors{};  ///< of the steps that had bad input
};

std::vector<Unit> pending_units(size_t plan, const Step& step, const StepResult& result) {
  std::vector<std::string> others = result.keys;
  std::erase(others, step.common["sequence"].text);
  std::map<std::string, size_t> positions;
  std::vector<Unit> units;
  for (size_t job = 0; job < result.jobs.size(); ++job) {
    if (!result.jobs[job].pending) continue;
    const auto [entry, added] = positions.try_emplace(signature(result.jobs[job].keys, others), units.size());
    if (added) units.emplace_back();
    units[entry->second] += fmt::format("{} {} ", plan, job);
  }
  return units;
}

void add_plan(Survey& survey, size_t index, const Plan& plan, const std::vector<StepResult>& results) {
  // Nobody would compute the input of a step that comes after a model step whose jobs are not known yet.
  const auto is_unknown = [&](const std::string& name) {
    const size_t step = plan.index_of(name);
    return plan.steps()[step].runs_model() && results[step].provisional && results[step].jobs.empty();
  };
  for (size_t i = 0; i < results.size(); ++i) {
    const Step& step = plan.steps()[i];
    const StepResult& result = results[i];
    if (result.status() == Status::bad_input) survey.errors.try_emplace(step.name(), result.notices);
    survey.complete = survey.complete && !result.unfinished();
    survey.finished += static_cast<size_t>(std::ranges::count(result.jobs, false, &JobRecord::pending));
    const std::set<std::string> lineage = plan.lineage(step.name());
    if (!step.runs_model() || std::ranges::any_of(lineage, is_unknown)) continue;
    for (Unit& unit : pending_units(index, step, result)) survey.pending[step.name()].push_back(std::move(unit));
    survey.lineages[step.name()].insert(lineage.begin(), lineage.end());
  }
}

Survey survey_plans(std::span<const Plan* const> plans, RunOptions options, const Cache& cache) {
  options.share = Share{};
  Survey survey;
  for (size_t index = 0; index < plans.size() && survey.errors.empty(); ++index) {
    add_plan(survey, index, *plans[index], run_quietly(*plans[index], options, cache));
  }
  return survey;
}

/// A task file has the run's number, the step's name, and then a line for each task. Neighbouring jobs share a task,
/// since they tend to share their inputs.
size_t write_tasks(const fs::path& file, uint64_t run, const std::string& step, const std::vector<Unit>& units,
                   size_t most) {
  std::vector<std::string> tasks(std::min(units.size(), most));
  for (size_t unit = 0; unit < units.size(); ++unit) tasks[unit * tasks.size() / units.size()] += units[unit];
  FileWriter(file).write(fmt::format("{}\n{}\n{}\n", run, step, join(tasks, "\n"))).close();
  return tasks.size();
}

/// Returns the number of tasks.
size_t submit_wave(const Survey& survey, const SlurmOptions& slurm, uint64_t run, const fs::path& folder,
                   SlurmQueue& queue) {
  // A step's lineage holds that of each step before it, and so is larger.
  std::multimap<size_t, std::string> in_order;
  for (const auto& [step, units] : survey.pending) in_order.emplace(survey.lineages.at(step).size(), step);
  std::map<std::string, std::string> arrays;
  size_t total = 0;
  for (const auto& [depth, step] : in_order) {
    const fs::path file = folder / (step + ".tasks");
    SlurmArray array{.tasks = write_tasks(file, run, step, survey.pending.at(step), slurm.most_tasks),
                     .log_stem = folder / step,
                     .command = slurm.command};
    array.command.insert(array.command.end(), {"--task", file});
    for (const auto& [earlier, id] : arrays) {
      if (survey.lineages.at(step).contains(earlier)) array.after.push_back(id);
    }
    arrays[step] = queue.submit(array);
    total += array.tasks;
  }
  return total;
}

}  // namespace

bool run_on_slurm(std::span<const Plan* const> plans, const SlurmOptions& slurm, const RunOptions& options,
                  const Cache& cache, const RunObserver& observer) {
  const fs::path folder = fs::absolute(cache.root()) / "slurm" / fmt::format("{:016x}", cache.run());
  std::optional<size_t> finished_before;
  for (int wave = 1;; ++wave) {
    const Survey survey = survey_plans(plans, options, cache);
    for (const auto& [step, notices] : survey.errors) observer.notices(step, notices);
    if (survey.complete || !survey.errors.empty()) return survey.errors.empty();
    if (finished_before && survey.finished <= *finished_before) {
      throw std::runtime_error(
          "Slurm's tasks ended without doing their jobs. Their logs are in `" + folder.string() +
          "`.\nThe nodes must see the program, the data and the output folder under the same paths, "
          "and neither the program nor its inputs may change during the run");
    }
    finished_before = survey.finished;

    SlurmQueue queue(fmt::format("epipipe-{:016x}", cache.run()), slurm.sbatch_options, folder);
    const size_t tasks = submit_wave(survey, slurm, cache.run(), folder / std::to_string(wave), queue);
    const std::string submitted =
        fmt::format("submitted {} task{} to Slurm under the name {}", tasks, tasks == 1 ? "" : "s", queue.name());
    observer.notices({}, {{{Level::note, "submitted", submitted}}});
    queue.wait([&](size_t left) {
      observer.progress(fmt::format("Slurm tasks {}/{}", tasks - std::min(left, tasks), tasks));
    });
  }
}

void run_slurm_task(std::span<const Plan* const> plans, const fs::path& task_file, RunOptions options) {
  const char* variable = std::getenv("SLURM_ARRAY_TASK_ID");
  const std::string task = variable != nullptr ? variable : "";
  const std::vector<std::string> lines = split(read_binary_file(task_file), '\n');
  const std::string& step = lines.at(1);
  std::istringstream listed(lines.at(2 + std::stoul(task)));
  std::map<size_t, std::set<size_t>> jobs;
  for (size_t plan = 0, job = 0; listed >> plan >> job;) jobs[plan].insert(job);

  const Cache cache(cache_folder(options.out), std::stoull(lines.at(0)), options.force);
  const fs::path log = SlurmArray::log_of(task_file.parent_path() / step, task);
  for (const auto& [plan, share] : jobs) {
    if (plan >= plans.size()) throw std::runtime_error("the pipeline has changed since this task was submitted");
    options.share = {step,
                     share,
                     {Level::error, "task-lost", "the job's Slurm task ended before the job did",
                      "it may have run out of --time or --memory; see " + log.string()}};
    run_quietly(*plans[plan], options, cache, plans[plan]->lineage(step));
  }
}

}  // namespace epipipe
