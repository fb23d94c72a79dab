#include "tests/pipelines/austria/project.hpp"

#include <catch2/catch.hpp>

namespace epipipe::test {

Project::Project() {
  std::filesystem::create_directory(path("pipelines"));
  for (const char* part : {"models", "pipelines/austria", "pipelines/austria.toml"}) {
    std::filesystem::copy(source_path(part), path(part), std::filesystem::copy_options::recursive);
  }
}

void Project::add_steps(const std::string& toml) const {
  write("pipelines/austria.toml", read_file(path("pipelines/austria.toml")) + toml);
}

Outcome Project::run(std::vector<std::string> arguments) const {
  arguments.insert(arguments.begin(), {"run", "pipelines/austria.toml", "--out", "out"});
  return run_epipipe(arguments, path(""));
}

std::string Project::run_well(const std::vector<std::string>& arguments) const {
  const Outcome outcome = run(arguments);
  if (outcome.status != 0) throw std::runtime_error("status " + std::to_string(outcome.status) + "\n" + outcome.err);
  return outcome.err;
}

void check_whole_forecast(const Project& project) {
  std::map<std::string, std::vector<double>> tasks;
  for (const std::string step : {"ensemble", "combined", "beds"}) {
    for (const Row& row : project.result(step + "/forecast").rows) {
      tasks[step + " " + row.at("location") + " " + row.at("target") + " " + row.at("horizon")].push_back(
          std::stod(row.at("value")));
    }
  }
  CHECK(tasks.size() == 10 * (4 * 14 + 2 * 2));
  for (const auto& [task, values] : tasks) {
    INFO(task);
    REQUIRE((values.size() == 23 && std::ranges::is_sorted(values) && values.front() >= 0 &&
             values.front() < values.back()));
  }
}

}  // namespace epipipe::test
