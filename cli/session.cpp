#include "cli/session.hpp"

#include <epipipe/detail/draft.h>
#include <fmt/core.h>

#include "core/graph/evaluator.hpp"
#include "core/pipeline/output_folder.hpp"
#include "core/pipeline/signals.hpp"
#include "core/pipeline/slurm.hpp"
#include "core/pipeline/workers.hpp"
#include "core/plugin/supervisor.hpp"
#include "dsl/dsl.hpp"

namespace epipipe::cli {
namespace {

namespace fs = std::filesystem;

std::string job_counts(const RunOutcome& outcome) {
  size_t jobs = 0;
  size_t cached = 0;
  size_t failed = 0;
  size_t not_converged = 0;
  for (const StepResult& step : outcome.steps) {
    jobs += step.jobs.size();
    cached += step.cached();
    failed += step.count(Status::failed);
    not_converged += step.count(Status::not_converged);
  }
  std::string text = fmt::format("{}: {} run, {} from the cache", counted(jobs, "job"), jobs - cached, cached);
  if (failed > 0) text += fmt::format("; {} FAILED or skipped", failed);
  if (not_converged > 0) text += fmt::format("; {} DID NOT CONVERGE", not_converged);
  return text;
}

Diagnostic nothing_written(const Plan& plan, const RunOutcome& outcome, const fs::path& out) {
  Diagnostic note{.level = Level::note,
                  .code = "nothing-written",
                  .headline = "no results were written; any earlier ones in `" + out.string() + "` are unchanged"};
  for (size_t i = 0; i < outcome.steps.size(); ++i) {
    // Such a step was made from the command line, so there is no file in which to follow the advice above.
    if (!plan.steps()[i].settings().places.contains("use") && plan.steps()[i].use.kind == StepKind::connector &&
        outcome.steps[i].status() == Status::bad_input) {
      note.help = "give options for reading the file as --set " + outcome.steps[i].name + ".OPTION=VALUE";
    }
  }
  return note;
}

Diagnostic advice_to_clean(uint64_t cache_bytes, const fs::path& out) {
  return {Level::note, "large-cache",
          fmt::format("the cache in `{}` takes {:.1f} GB", out.string(), static_cast<double>(cache_bytes) / 1e9),
          "`epipipe clean` on that folder frees them, and leaves the results"};
}

fs::path default_out(const Arguments& arguments) {
  const std::string name = fs::path(arguments.subject).stem();
  return fs::path("results") / (arguments.command == "backtest" ? name + "_backtest" : name);
}

/// On a cluster a thread is asked for, not assumed.
size_t thread_count(const Arguments& arguments) {
  if (arguments.jobs > 0) return arguments.jobs;
  return arguments.executor == "slurm" ? 1 : available_processors();
}

SlurmOptions slurm_options(const Arguments& arguments) {
  SlurmOptions slurm{arguments.words, {fmt::format("--cpus-per-task={}", thread_count(arguments))}, arguments.tasks};
  slurm.command.front() = fs::read_symlink("/proc/self/exe");
  for (const auto& [option, value] : arguments.sbatch) {
    if (value) slurm.sbatch_options.push_back(option + '=' + *value);
  }
  return slurm;
}

}  // namespace

Session::Session(const Arguments& arguments, Console& console)
    : arguments_(arguments),
      console_(console),
      toolkit_{.compile = dsl::compile,
               .describe = dsl::describe,
               .evaluate_rows = dsl::evaluate_rows,
               .version = EPIPIPE_VERSION},
      options_{arguments.out.value_or(default_out(arguments)), thread_count(arguments), arguments.seed,
               arguments.force} {
  if (options_.out.empty()) {
    throw usage_error("--out is empty", "give it a folder");
  }
  continue_under_supervision([&console](const Diagnostic& message) { console.say({message}); });
  for (const std::string& file : arguments.plugins) toolkit_.registry.load(file);
  for (const std::string& folder : plugin_folders()) toolkit_.registry.load_folder(folder);
  for (const Diagnostic& refusal : toolkit_.registry.refusals()) {
    if (is_news(refusal.headline)) console_.say({refusal});
  }
  choose_evaluator(arguments.evaluator);
}

void Session::choose_evaluator(const std::optional<std::string>& name) {
  const void* generator = nullptr;
  for (const auto& [plugin, file] : toolkit_.registry.plugins()) {
    if (name.value_or("jit") != plugin->name || plugin->extension == nullptr) continue;
    generator = plugin->extension(EPI_EXTENSION_CODE_GENERATOR);
    if (generator != nullptr) toolkit_.evaluator_file = file;
  }
  // By default code is generated only where that pays, and the interpreter stands in if LLVM is absent.
  const bool insists = name == "jit";
  const epi_code nothing{};
  if (insists &&
      (generator == nullptr || static_cast<const epi_code_generator*>(generator)->generate(&nothing) == nullptr)) {
    throw InputError(Diagnostic{
        .code = "missing-plugin",
        .headline = generator == nullptr ? "the `jit` plugin is not installed" : "the `jit` plugin cannot load LLVM 14",
        .help = "it needs jit.so on the plugin path and Debian's libllvm14; or pass --evaluator interpreter"});
  }
  graph::use_code_generator(generator, insists);
}

RunObserver Session::observer(const Plan& plan) {
  const auto say = [this, &plan](const std::string& name, std::vector<Notice> notices) {
    // What is merely worth noting about a fit that only serves other steps stays in run.json.
    const size_t index = plan.index_of(name);
    const Step* step = index < plan.steps().size() ? &plan.steps()[index] : nullptr;
    if (step != nullptr && step->runs_model() && step->is_hidden()) {
      std::erase_if(notices, [](const Notice& notice) { return notice.diagnostic.level == Level::note; });
    }
    // Among the variants of a whole pipeline, this note cannot say which it means.
    if (!is_model_file(plan.pipeline().file)) {
      std::erase_if(notices, [](const Notice& notice) { return notice.diagnostic.code == "dropped-parameter"; });
    }
    std::string message = name;
    for (const Notice& notice : notices) message += notice.diagnostic.headline;
    if (!notices.empty() && is_news(message)) console_.say(name, notices);
  };
  return {say, [this](const std::string& line) { console_.show(line); }};
}

int Session::run(const Plan& plan, const Summary& summary, const Groundwork& groundwork) {
  const std::vector<const Plan*> heavy = groundwork.plans.empty() ? std::vector{&plan} : groundwork.plans;
  handle_signals();
  if (arguments_.task) {
    run_slurm_task(heavy, *arguments_.task, options_);
    return exit_done;
  }
  const auto prepare = [&](const Cache& cache) {
    const bool on_slurm = arguments_.executor == "slurm";
    if (on_slurm && !run_on_slurm(heavy, slurm_options(arguments_), options_, cache, observer(plan))) return false;
    return !groundwork.run || groundwork.run(cache);
  };
  const RunOutcome outcome = run_pipeline(plan, options_, observer(plan), prepare);
  console_.clear_progress();
  if (outcome.status == Status::bad_input) {
    console_.say({nothing_written(plan, outcome, options_.out)});
    return exit_bad_input;
  }
  constexpr uint64_t large_cache = 1'000'000'000;
  if (outcome.cache_bytes >= large_cache) console_.say({advice_to_clean(outcome.cache_bytes, options_.out)});
  summary(outcome);
  fmt::print("{} ({:.1f} s)\n", job_counts(outcome), console_.seconds());
  if (plan.simulated()) fmt::print("These results come from SIMULATED data.\n");
  fmt::print("Results: {}\n", printable(options_.out.string()));
  if (outcome.has_report) fmt::print("Report:  {}\n", printable((options_.out / report_file).string()));
  return exit_status(outcome.status);
}

std::vector<Assignment> parse_assignments(const std::vector<std::string>& arguments) {
  std::vector<Assignment> assignments(arguments.size());
  std::transform(arguments.begin(), arguments.end(), assignments.begin(), Assignment::parse);
  return assignments;
}

int exit_status(Status status) {
  return status == Status::ok ? exit_done : status == Status::bad_input ? exit_bad_input : exit_failed;
}

bool is_model_file(const std::string& file) { return edit_distance(fs::path(file).extension().string(), ".epi") == 0; }

void refuse_model(const Arguments& arguments) {
  if (is_model_file(arguments.subject)) {
    throw usage_error('`' + arguments.subject + "` is a model, and `" + arguments.command + "` takes a pipeline",
                      "fit a model with `epipipe fit " + arguments.subject + " --data FILE`");
  }
}

Pipeline named_pipeline(const Arguments& arguments) {
  refuse_model(arguments);
  return read_pipeline(arguments.subject, parse_assignments(arguments.assignments));
}

}  // namespace epipipe::cli
