#include <fmt/core.h>

#include <cstdlib>

#include "cli/commands.hpp"

namespace epipipe::cli {
namespace {

class TemporaryFolder {
 public:
  TemporaryFolder() : path_(std::filesystem::temp_directory_path() / "epipipe-XXXXXX") {
    if (mkdtemp(path_.data()) == nullptr)
      throw std::system_error(errno, std::generic_category(), "cannot make " + path_);
  }
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  const std::string& path() const { return path_; }

 private:
  std::string path_;
};

}  // namespace

int eval_command(const Arguments& arguments, Session& session) {
  Pipeline pipeline = named_pipeline(arguments);
  for (StepDefinition& step : pipeline.steps) {
    // The point is given, and a search for starts can take longer than all else.
    if (step.name == arguments.step && step.settings.values["starts"].given()) step.settings.values.set("starts", {});
  }
  const Plan plan(std::move(pipeline), {arguments.data_folder, {arguments.step}}, session.toolkit());
  RunOptions options = session.options();
  std::optional<TemporaryFolder> scratch;
  if (!arguments.out) options.out = scratch.emplace().path();

  const PointRequest request{arguments.step, parse_assignments(arguments.job), arguments.point};
  const PointOutcome outcome = evaluate_point(plan, options, request, session.observer(plan));
  session.console().clear_progress();
  fmt::print("{}{}", outcome.json, outcome.json.empty() || outcome.json.ends_with('\n') ? "" : "\n");
  return exit_status(outcome.status);
}

}  // namespace epipipe::cli
