#include <fmt/core.h>

#include "cli/commands.hpp"
#include "cli/temporary_folder.hpp"

namespace epipipe::cli {

int eval_command(const Arguments& arguments, Session& session) {
  Pipeline pipeline = named_pipeline(arguments);
  for (StepDefinition& step : pipeline.steps) {
    // The point is given, and a search for starts can take longer than all else.
    if (step.name == arguments.step && step.settings.values["starts"].given()) step.settings.values.set("starts", {});
  }
  const Plan plan(std::move(pipeline), {arguments.data_folder, {arguments.step}}, session.toolkit());
  RunOptions options = session.options();
  std::optional<TemporaryFolder> scratch;
  if (!arguments.out) options.out = scratch.emplace(options.run).path();

  const PointRequest request{arguments.step, parse_assignments(arguments.job), arguments.point};
  const PointOutcome outcome = evaluate_point(plan, options, request, session.observer(plan));
  session.console().clear_progress();
  fmt::print("{}{}", outcome.json, outcome.json.empty() || outcome.json.ends_with('\n') ? "" : "\n");
  return exit_status(outcome.status);
}

}  // namespace epipipe::cli
