#include <fmt/core.h>

#include "cli/commands.hpp"

namespace epipipe::cli {
namespace {

/// The steps that run a model, and any other that went wrong.
void print_steps(const Plan& plan, const RunOutcome& outcome) {
  std::vector<std::vector<std::string>> rows{{"step", "use", "status", "jobs", "cached", "seconds"}};
  for (size_t i = 0; i < outcome.steps.size(); ++i) {
    const Step& step = plan.steps()[i];
    const StepResult& result = outcome.steps[i];
    if (!step.runs_model() && result.status() == Status::ok) continue;
    rows.push_back({step.name(), step.common["use"].text, result.status_text(), std::to_string(result.jobs.size()),
                    std::to_string(result.cached()), fmt::format("{:.2f}", result.seconds())});
  }
  if (rows.size() == 1) return;
  print_columns(rows, 3);
  fmt::print("\n");
}

}  // namespace

int run_command(const Arguments& arguments, Session& session) {
  std::vector<std::string> only;
  for (const std::string& names : arguments.only) {
    for (const std::string& name : split(names, ',')) only.push_back(name);
  }
  const Plan plan(named_pipeline(arguments), {arguments.data_folder, only}, session.toolkit());
  return session.run(plan, [&plan](const RunOutcome& outcome) { print_steps(plan, outcome); });
}

}  // namespace epipipe::cli
