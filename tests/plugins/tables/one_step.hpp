// Runs one table step on a few CSV files.
#pragma once

#include "tests/support/files.hpp"
#include "tests/support/program.hpp"

namespace epipipe::test {

class OneStep {
 public:
  /// Each file is read by a step of its name; one without text is optional and absent. `options` are TOML.
  OneStep(const std::map<std::string, std::string>& files, const std::string& options);

  /// The step's table as it is written, or if the input is refused "refused: " and the messages.
  std::string text() const;
  Csv table(const std::string& name) const;
  const std::string& messages() const { return outcome_.err; }

 private:
  Scratch scratch_;
  Outcome outcome_;
};

}  // namespace epipipe::test
