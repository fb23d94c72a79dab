#include "tests/cli/project.hpp"

#include <nlohmann/json.hpp>

namespace epipipe::test {

Project::Project(const std::string& steps, const std::string& preamble) {
  write("counts.csv", "place,day,x\nb,1,1\nb,2,2\na,1,10\na,2,20\na,3,30\n");
  write("p.toml", preamble + "[steps.counts]\nuse = \"csv\"\nfile = \"counts.csv\"\n\n" + steps);
}

Outcome Project::epipipe(Texts arguments) const {
  arguments.insert(arguments.end(), {"--plugin", PROBE_PLUGIN});
  return run_epipipe(std::move(arguments), path());
}

Outcome Project::run(Texts arguments) const {
  arguments.insert(arguments.begin(), {"run", "p.toml", "--out", "out"});
  return epipipe(std::move(arguments));
}

Outcome Project::run_within(const std::string& script) const {
  return run_command(
      {"bash", "-c", script, "bash", program_path(), "run", "p.toml", "--out", "out", "--plugin", PROBE_PLUGIN},
      path());
}

Texts Project::rows(const std::string& step, const Texts& columns) const {
  Texts result;
  for (const Row& row : read_csv(path("out/" + step + "/table.csv")).rows) {
    std::string& cells = result.emplace_back();
    for (const std::string& column : columns) cells += (cells.empty() ? "" : " ") + row.at(column);
  }
  return result;
}

std::string Project::record(const std::string& pointer) const {
  return nlohmann::json::parse(read_file(path("out/run.json"))).at(nlohmann::json::json_pointer(pointer)).dump();
}

std::map<std::string, std::string> Project::results() const {
  std::map<std::string, std::string> files;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(path("out"))) {
    const std::string name = entry.path().lexically_relative(path("out"));
    if (entry.is_regular_file() && !name.starts_with(".cache")) files[name] = read_file(entry.path());
  }
  return files;
}

Project project_with_action() {
  return Project(R"(
[steps.actions]
use = "table"
rows = [{ place = "a", act = "none" }, { place = "b", act = "{action}" }]
[steps.sums]
use = "probe"
from = "counts"
each = "actions"
job_keys = "place"
action = "{act}"
[steps.next]
use = "probe"
from = "sums"
each = "place"
[steps.all]
use = "probe"
from = "sums"
)",
                 "[params]\naction = 'none'\n");
}

}  // namespace epipipe::test
