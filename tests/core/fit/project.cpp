#include "tests/core/fit/project.hpp"

#include <epipipe/date.hpp>
#include <epipipe/text.hpp>

namespace epipipe::test {

Project& Project::table(const std::string& name, const std::string& csv) {
  scratch_.write(name + ".csv", csv);
  return step(name, "use = \"csv\"\nfile = \"" + name + ".csv\"");
}

Project& Project::model(const std::string& name, const std::string& use, const std::string& text,
                        const std::string& options) {
  scratch_.write(name + ".epi", text + "\n");
  return step(name, "use = \"" + use + "\"\nmodel = \"" + name + ".epi\"\n" + options);
}

Project& Project::step(const std::string& name, const std::string& options) {
  pipeline_ += "[steps." + name + "]\n" + options + "\n";
  scratch_.write("pipeline.toml", pipeline_);
  return *this;
}

Outcome Project::run(int status, const std::vector<std::string>& arguments) const {
  std::vector<std::string> command{"run", "pipeline.toml", "--out", "out"};
  command.insert(command.end(), arguments.begin(), arguments.end());
  Outcome outcome = run_epipipe(command, scratch_.path());
  INFO(outcome.err);
  REQUIRE(outcome.status == status);
  return outcome;
}

void Project::refused(const std::vector<std::string>& words) const {
  const Outcome outcome = run(2);
  for (const std::string& word : words) CHECK_THAT(outcome.err, Catch::Contains(word));
}

Outcome Project::eval(const std::string& step, const std::string& point) const {
  scratch_.write("point.json", point);
  return run_epipipe({"eval", "pipeline.toml", "--step", step, "--at", "point.json"}, scratch_.path());
}

Csv Project::result(const std::string& step, const std::string& table) const {
  return read_csv(path("out/" + step + "/" + table + ".csv"));
}

std::string daily(const std::string& column, const Numbers& values) {
  std::string text = "date," + column + "\n";
  Date date = Date::from_civil(2021, 1, 1).value_or(Date{});
  for (const double value : values) {
    text += date.iso() + "," + (std::isnan(value) ? "" : number_text(value)) + "\n";
    date = date + 1;
  }
  return text;
}

}  // namespace epipipe::test
