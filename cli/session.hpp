// What the commands share.
#pragma once

#include "cli/arguments.hpp"
#include "cli/console.hpp"

namespace epipipe::cli {

/// Other plans that hold the model jobs, and what runs them, before the plan whose results are published.
struct Groundwork {
  std::vector<const Plan*> plans{};
  Preparation run{};
};

class Session {
 public:
  /// Loads the plugins and chooses the evaluator. All that follows is done again if a plugin crashes; see
  /// supervisor.hpp. Throws InputError.
  Session(const Arguments& arguments, Console& console);

  const Toolkit& toolkit() const { return toolkit_; }
  Console& console() { return console_; }
  const RunOptions& options() const { return options_; }
  RunObserver observer(const Plan& plan);

  using Summary = std::function<void(const RunOutcome&)>;
  /// Runs the plan, prints the summary and where the results are, and returns the exit status.
  int run(const Plan& plan, const Summary& summary, const Groundwork& groundwork = {});

 private:
  void choose_evaluator(const std::optional<std::string>& name);

  const Arguments& arguments_;
  Console& console_;
  Toolkit toolkit_;
  RunOptions options_;
};

std::vector<Assignment> parse_assignments(const std::vector<std::string>& arguments);

int exit_status(Status status);

/// Whether a file's name says that it holds a model rather than a pipeline.
bool is_model_file(const std::string& file);

/// Throws InputError if the command line names a model.
void refuse_model(const Arguments& arguments);

/// The pipeline that the command line names, with its `--set`. Throws InputError.
Pipeline named_pipeline(const Arguments& arguments);

}  // namespace epipipe::cli
