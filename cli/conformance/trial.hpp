// What the parts of `epipipe plugins --check` share.
#pragma once

#include "cli/session.hpp"

namespace epipipe::cli::conformance {

enum class Grade { ok, skipped, warning, failed };

struct Verdict {
  Grade grade = Grade::ok;
  std::string detail{};
};

struct Finding {
  std::string subject, check;
  Verdict verdict;
};

/// One input of a check. Its label stands before a verdict other than ok.
struct Case {
  std::string label;
  std::function<Verdict()> run;
};

/// The checks of one component.
class Trial {
 public:
  Trial(const epi_component& component, Arguments arguments, const Session& session, std::vector<Finding>& findings);

  const epi_component& component() const { return component_; }
  const Toolkit& toolkit() const { return session_.toolkit(); }
  uint64_t run() const { return session_.options().run; }
  const std::optional<std::string>& sample() const { return arguments_.sample; }

  /// The defaults, overlaid by `given` and then by those of `--set` that the component has. Throws InputError.
  Value options(Value given) const;

  /// Records the worst verdict of the cases, or else `claim`, and returns whether all were ok. A case that crashes
  /// or hangs fails, and ends the trial.
  bool check(const std::string& name, const std::string& claim, const std::vector<Case>& cases);
  void record(const std::string& name, Verdict verdict);

 private:
  const epi_component& component_;
  Arguments arguments_;
  const Session& session_;
  std::vector<Finding>& findings_;
  bool has_crashed_ = false;
};

/// How a job ended, and all that it made as bytes.
struct Outcome {
  Status status = Status::ok;
  std::string error{}, bytes{};

  static Outcome of(const JobResult& result);
};

using Runner = std::function<Outcome(uint64_t seed, const JobServices& services)>;

/// Runs the job again, and then `rounds` times in each of several threads at once.
void check_reproducibility(Trial& trial, const Runner& run, size_t rounds);
void check_cancellation(Trial& trial, const Runner& run, bool should_poll);

/// Those that reach the component.
OptionTable options_of(const epi_component& component);

Verdict check_description(const epi_component& component);
void check_backend(Trial& trial);
void check_connector(Trial& trial);
void check_table_step(Trial& trial);

}  // namespace epipipe::cli::conformance
