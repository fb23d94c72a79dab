// A copy of the Austrian pipeline that a test may change and run.
#pragma once

#include "tests/support/files.hpp"
#include "tests/support/program.hpp"

namespace epipipe::test {

class Project {
 public:
  Project();

  std::string path(const std::string& relative) const { return scratch_.path(relative); }
  void write(const std::string& relative, const std::string& text) const { scratch_.write(relative, text); }
  void add_steps(const std::string& toml) const;

  Outcome run(std::vector<std::string> arguments = {}) const;
  /// Throws unless the run ends with status 0. Returns its messages.
  std::string run_well(const std::vector<std::string>& arguments = {}) const;
  /// A result of the last run, such as "beds/forecast".
  Csv result(const std::string& table) const { return read_csv(path("out/" + table + ".csv")); }

 private:
  Scratch scratch_;
};

/// Checks that every location and target has 23 quantiles that rise with the level.
void check_whole_forecast(const Project& project);

}  // namespace epipipe::test
