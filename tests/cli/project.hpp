// A user's folder with a pipeline in it.
#pragma once

#include <catch2/catch.hpp>

#include "tests/support/files.hpp"
#include "tests/support/program.hpp"

namespace epipipe::test {

using Catch::Contains;
using Texts = std::vector<std::string>;

/// Holds p.toml, whose first step `counts` reads counts.csv: x is 1 and 2 for place b, and 10, 20 and 30 for a.
class Project : public Scratch {
 public:
  /// `steps` begins on line 5 of the file if there is no `preamble`.
  explicit Project(const std::string& steps = {}, const std::string& preamble = {});

  /// Runs a command in this folder, with the plugin `probe`.
  Outcome epipipe(Texts arguments) const;
  /// Runs the pipeline into `out`.
  Outcome run(Texts arguments = {}) const;
  /// The same within a shell script, where "$@" is the command.
  Outcome run_within(const std::string& script) const;

  /// The cells of these columns of a step's table, a row as "a 10".
  Texts rows(const std::string& step, const Texts& columns) const;
  /// The part of run.json at a JSON pointer, as JSON.
  std::string record(const std::string& pointer) const;
  /// The content of every file in `out`, apart from the cache.
  std::map<std::string, std::string> results() const;
};

/// `sums` has a job for each place, and that of place b does what the parameter `action` says. `next` reads each of
/// them, and `all` both.
Project project_with_action();

}  // namespace epipipe::test
