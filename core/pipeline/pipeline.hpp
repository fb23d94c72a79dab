// A pipeline as its file and the command line define it.
#pragma once

#include <filesystem>
#include <span>

#include "core/options/settings.hpp"
#include "core/pipeline/cutoff.hpp"

namespace epipipe {

struct StepDefinition {
  std::string name;
  Settings settings;               ///< with what `like` inherits, and `{name}` not yet filled
  bool published = true;           ///< false: it only feeds other steps, and gets no folder
  bool match_lone_column = false;  ///< see `ModelJob`
  std::optional<Cutoff> cutoff{};  ///< for a connector in a back-test
  /// If set, the step uses no plugin, and this gives the result of each job.
  std::function<JobResult(const JobKeys&)> given{};
};

struct Pipeline {
  std::string file{};
  std::filesystem::path folder{};  ///< where relative paths start
  Settings heading{};              ///< `title`, `about` and `sample`
  Value params{Kind::map};
  Settings report{};  ///< the reporter's options
  std::vector<StepDefinition> steps{};
  Settings backtest{};  ///< the table [backtest], not yet checked
  std::vector<StepDefinition> backtest_steps{};
};

/// One `--set NAME=VALUE`.
struct Assignment {
  std::string name, text;

  /// Throws InputError.
  static Assignment parse(const std::string& argument);
  /// The text as a TOML value, else as a list if it has commas, else as it is.
  Value value() const;
  /// Sets the option that `path` names, as "window.end".
  void apply(Settings& settings, const std::string& path) const;
};

/// The keys at the top of a pipeline file.
std::span<const epi_option> pipeline_options();

/// Throws InputError.
Pipeline read_pipeline(const std::string& file, const std::vector<Assignment>& assignments);

/// `relative` within `folder`, without "x/.." where no symbolic link stands against that.
std::filesystem::path within(const std::filesystem::path& folder, const std::string& relative);

}  // namespace epipipe
