#include "core/pipeline/run.hpp"

#include <chrono>
#include <epipipe/detail/encoding.hpp>

#include "core/pipeline/files.hpp"
#include "core/pipeline/output_folder.hpp"
#include "core/pipeline/record.hpp"
#include "core/pipeline/scheduler.hpp"
#include "core/pipeline/upkeep.hpp"
#include "core/plugin/call.hpp"
#include "core/plugin/supervisor.hpp"
#include "core/table/csv_writer.hpp"

namespace epipipe {
namespace {

namespace fs = std::filesystem;

/// Job by job, so that a step's table never has to fit into memory at once.
void write_table(const StepResult& step, const std::string& name, const fs::path& path) {
  Table blank;
  for (const std::string& column : step.column_names(name)) blank.columns.emplace_back(column);
  FileWriter file(path);
  file.write(to_csv(blank));
  for (const JobRecord& job : step.jobs) {
    const auto section = job.result.tables.find(name);
    if (section == job.result.tables.end() || section->second.rows == 0) continue;
    Table part = job.result.read_table(section->second);
    std::erase_if(part.columns, std::mem_fn(&Column::hidden));
    Table rows = job.keys.empty() ? Table{} : blank;
    append_part(rows, job.keys, std::move(part));
    write_csv_rows(rows, [&file](std::string_view block) { file.write(block); });
  }
  file.close();
}

void write_step(const StepResult& step, const fs::path& folder) {
  for (const std::string& name : step.table_names()) write_table(step, name, folder / (name + ".csv"));
  for (const JobRecord& job : step.jobs) {
    for (const auto& [name, section] : job.result.files)
      FileWriter(folder / name).write(job.result.read(section)).close();
  }
}

std::vector<Notice> as_notices(const std::vector<Diagnostic>& diagnostics) {
  std::vector<Notice> notices;
  notices.reserve(diagnostics.size());
  for (const Diagnostic& diagnostic : diagnostics) notices.push_back({diagnostic});
  return notices;
}

bool mentions(const Value& value, const std::string& step) {
  return Reference::parse({}, value.text).step == step || std::count(value.keys.begin(), value.keys.end(), step) > 0 ||
         std::any_of(value.items.begin(), value.items.end(), [&](const Value& item) { return mentions(item, step); });
}

/// Steps that stay off the page are often the largest, so of those it gets only how their jobs ended, unless its
/// options name them.
std::vector<std::string> reported_tables(const Plan& plan, const StepResult& step) {
  const bool hidden = plan.steps()[plan.index_of(step.name)].is_hidden();
  if (hidden && !mentions(plan.report_options(), step.name)) return {"fit"};
  std::vector<std::string> names = step.table_names();
  names.emplace_back("_trace");
  return names;
}

JobResult make_report(const RunRecord& record, const JobServices& services) {
  CallRequest request{.step = "report", .options = record.plan.report_options(), .seed = record.options.seed};
  request.services = services;
  for (auto& [name, table] : record_tables(record)) {
    request.inputs.push_back({"run", "", name, std::make_shared<Table>(std::move(table))});
  }
  for (const StepResult& step : record.outcome.steps) {
    for (const std::string& name : reported_tables(record.plan, step)) {
      auto table = std::make_shared<Table>(step.joined(name));
      if (!table->columns.empty()) request.inputs.push_back({"steps", step.name, name, std::move(table)});
    }
  }
  JobResult report;
  const auto call = [&] { report = call_component(*record.plan.reporter().component, request).job; };
  if (const auto crash = run_unless_crashed({"the report"}, call)) {
    report = {.status = Status::failed, .messages = {crash_of("`report`", *crash)}};
  }
  for (Diagnostic& message : report.messages) message = record.plan.pipeline().report.locate(message);
  return report;
}

Notice earlier_results(const std::vector<std::string>& steps) {
  return {{.level = Level::note,
           .code = "earlier-results",
           .headline = "the output folder also holds steps of an earlier run: " + join(steps),
           .help = "they were left as they are, and are no part of this run"}};
}

size_t choose_job(const StepResult& step, const std::vector<Assignment>& choices) {
  std::vector<size_t> chosen;
  std::vector<std::string> labels;
  for (size_t job = 0; job < step.jobs.size(); ++job) {
    const JobKeys& keys = step.jobs[job].keys;
    const auto holds = [&keys](const Assignment& choice) {
      const auto same = [&choice](const auto& key) {
        return key.first == choice.name && key.second.spelling() == choice.text;
      };
      return std::any_of(keys.begin(), keys.end(), same);
    };
    if (std::all_of(choices.begin(), choices.end(), holds)) chosen.push_back(job);
    labels.push_back('(' + label(keys) + ')');
  }
  if (chosen.size() == 1) return chosen.front();
  throw InputError(Diagnostic{.code = "ambiguous-job",
                              .headline = std::to_string(chosen.size()) + " jobs of step `" + step.name +
                                          "` fit the request, and one is needed",
                              .help = "choose it with --job KEY=VALUE; " + suggest("", labels, "jobs"),
                              .option = "each"});
}

}  // namespace

RunOutcome run_pipeline(const Plan& plan, const RunOptions& options, const RunObserver& observer,
                        const Preparation& prepare) {
  RunOutcome outcome;
  RunRecord record{plan, options, outcome, as_notices(plan.notices()), {}, timestamp(options.start)};
  std::vector<std::string> published;
  for (const Step& step : plan.steps()) {
    if (step.definition.published) published.push_back(step.name());
  }
  OutputFolder folder(options.out, published);
  observer.notices({}, record.notices);

  const Cache cache(cache_folder(options.out), options.run, options.force);
  if (!prepare(cache)) return {Status::bad_input};
  Scheduler scheduler(plan, options, cache, observer);
  scheduler.run([&folder](const Step& step, const StepResult& result) {
    if (step.definition.published) write_step(result, folder.staging() / step.name());
  });
  outcome.status = scheduler.status();
  outcome.steps = std::move(scheduler.results());
  if (outcome.status == Status::bad_input) return outcome;

  std::vector<Notice> closing;
  if (plan.reporter().component != nullptr) {
    const JobResult report = make_report(record, scheduler.context().services);
    for (const auto& [name, bytes] : report.files) FileWriter(folder.staging() / name).write(bytes).close();
    outcome.status = std::max(outcome.status, report.status);
    outcome.has_report = report.files.contains(std::string(report_file));
    closing = as_notices(report.messages);
  }
  record.earlier_steps = folder.earlier_steps();
  if (!record.earlier_steps.empty()) closing.push_back(earlier_results(record.earlier_steps));
  observer.notices({}, closing);
  if (outcome.status == Status::bad_input) return outcome;

  record.notices.insert(record.notices.end(), closing.begin(), closing.end());
  record.seconds = std::chrono::duration<double>(std::chrono::system_clock::now() - options.start).count();
  FileWriter(folder.staging() / record_file).write(record_json(record)).close();
  folder.publish();
  outcome.cache_bytes = tidy_cache(options.out).kept;
  return outcome;
}

PointOutcome evaluate_point(const Plan& plan, const RunOptions& options, const PointRequest& request,
                            const RunObserver& observer) {
  const Step& step = plan.steps()[plan.index_of(request.step)];
  if (step.use.kind != StepKind::model) {
    throw InputError(step.settings().locate({.code = "not-a-model-step",
                                             .headline = "step `" + step.name() + "` has no density to evaluate",
                                             .help = "give --step a step that has a `model`",
                                             .option = "use"}));
  }
  const std::string point = read_text_file(request.point_file);
  const OutputFolder folder(options.out, {});
  observer.notices({}, as_notices(plan.notices()));
  Scheduler scheduler(plan, options, {cache_folder(options.out), options.run, options.force}, observer);
  std::set<std::string> before = plan.lineage(step.name());
  before.erase(step.name());
  scheduler.run([](const Step&, const StepResult&) {}, before);
  if (scheduler.status() >= Status::failed) return {scheduler.status()};
  try {
    StepResult jobs{step.name()};
    const StepRun run(step, scheduler.context(), scheduler.result_of(), jobs);
    return {scheduler.status(),
            evaluate_model_job(run.model_job(choose_job(jobs, request.job)), request.point_file, point)};
  } catch (const InputError& error) {
    std::vector<Diagnostic> faults = error.diagnostics();
    for (Diagnostic& fault : faults) fault = step.settings().locate(fault);
    throw InputError(faults);
  }
}

}  // namespace epipipe
