// Running the built program as a user would.
#pragma once

#include <string>
#include <vector>

namespace epipipe::test {

struct Outcome {
  int status = 0;  ///< 128 plus the signal if one ended it
  std::string out, err;
  double peak_megabytes = 0;
};

std::string program_path();

/// Runs a command, found on PATH, in `folder` (by default, the current one).
Outcome run_command(std::vector<std::string> command, const std::string& folder = {});
Outcome run_epipipe(std::vector<std::string> arguments, const std::string& folder = {});

}  // namespace epipipe::test
