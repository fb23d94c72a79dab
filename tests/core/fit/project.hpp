// A small pipeline in a folder of its own, run through the program.
#pragma once

#include <catch2/catch.hpp>

#include "tests/support/files.hpp"
#include "tests/support/program.hpp"

namespace epipipe::test {

using Numbers = std::vector<double>;

class Project {
 public:
  /// Writes NAME.csv, and a step of that name which reads it.
  Project& table(const std::string& name, const std::string& csv);
  /// Writes NAME.epi, and a step of that name which runs it.
  Project& model(const std::string& name, const std::string& use, const std::string& text,
                 const std::string& options = {});
  Project& step(const std::string& name, const std::string& options);

  /// Fails the test, showing the messages, unless the exit status is as expected.
  Outcome run(int status = 0, const std::vector<std::string>& arguments = {}) const;
  /// The run must be refused as bad input, with each of these words in its messages.
  void refused(const std::vector<std::string>& words) const;
  Outcome eval(const std::string& step, const std::string& point) const;

  Csv result(const std::string& step, const std::string& table) const;
  std::string path(const std::string& relative) const { return scratch_.path(relative); }

 private:
  Scratch scratch_;
  std::string pipeline_;
};

/// A table of one column over the days from Friday 2021-01-01.
std::string daily(const std::string& column, const Numbers& values);

}  // namespace epipipe::test
