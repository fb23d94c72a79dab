#include "tests/plugins/tables/one_step.hpp"

namespace epipipe::test {

OneStep::OneStep(const std::map<std::string, std::string>& files, const std::string& options) {
  std::string pipeline = "[steps.result]\n" + options + "\n";
  for (const auto& [name, text] : files) {
    if (!text.empty()) scratch_.write(name + ".csv", text);
    pipeline.append("[steps.")
        .append(name)
        .append("]\nuse = 'csv'\noptional = true\nfile = '")
        .append(name)
        .append(".csv'\n");
  }
  outcome_ = run_epipipe({"run", scratch_.write("steps.toml", pipeline), "--out", scratch_.path("out")});
}

std::string OneStep::text() const {
  if (outcome_.status != 0) return (outcome_.status == 2 ? "refused: " : "failed: ") + outcome_.err;
  const std::string file = scratch_.path("out/result/table.csv");
  return std::filesystem::exists(file) ? read_file(file) : std::string();
}

Csv OneStep::table(const std::string& name) const {
  if (outcome_.status != 0) throw std::runtime_error(outcome_.err);
  return read_csv(scratch_.path("out/result/" + name + ".csv"));
}

}  // namespace epipipe::test
