// Whatever users call things stays text: in the report, in CSV files, on the terminal and in paths.
#include <nlohmann/json.hpp>

#include "tests/cli/project.hpp"

namespace epipipe::test {
namespace {

namespace fs = std::filesystem;

std::string quoted_cell(const std::string& text) {
  std::string cell = "\"";
  for (const char letter : text) cell.append(letter == '"' ? 2 : 1, letter);
  return cell + '"';
}

std::string repeated(const std::string& part, size_t count) {
  std::string text;
  for (size_t i = 0; i < count; ++i) text += part;
  return text;
}

void check_files(const Project& project) {
  for (const auto& [name, bytes] : project.results()) {
    INFO(name);
    CHECK(name.find_first_of("\n\x1B<$\"") == std::string::npos);
    if (name == "report.html") CHECK_THAT(bytes, !Contains("<script>alert") && !Contains("<img src=x"));
    if (!name.ends_with(".csv") || name.ends_with("chain_1.csv")) continue;
    const Csv table = read_csv(project.path("out/" + name));
    Texts cells = table.header;
    for (const Row& row : table.rows) {
      for (const auto& cell : row) cells.push_back(cell.second);
    }
    CHECK(std::ranges::none_of(cells, [](const std::string& cell) { return cell.find_first_of("=@") == 0; }));
  }
}

TEST_CASE("a name stays text as a value, key, column, level, file, parameter and title") {
  const std::string name = GENERATE(values<std::string>(
      {"</script><script>alert(1)</script>", "\"'><img src=x onerror=alert(1)>", "=1+1", "@SUM(A1)", "../../../../x",
       "../..", "two\nlines", "$(touch hit) `touch hit`", "\x1B[2Jcleared", repeated("ü/", 400)}));
  const std::string toml = nlohmann::json(name).dump();
  std::string file = name.substr(0, 60) + ".csv";
  std::ranges::replace(file, '/', '|');

  Project project;
  std::string data = "place,age,date,y," + quoted_cell(name) + '\n';
  for (const std::string& place : {name, name + " too"}) {
    for (const char* rest : {",2024-01-01,3,1\n", ",2024-01-02,5,1\n", ",2024-01-03,4,1\n"}) {
      data += quoted_cell(place) + ',' + quoted_cell(name) + rest;
    }
  }
  project.write(file, data);
  project.write("m.epi", "dim age\ndata y[age]\nparam mu[age] > 0 ~ Normal(4, 2)\nobserve y ~ Poisson(mu)\n");
  project.write("p.toml", "title = " + toml + "\nabout = " + toml + "\n[params]\n" + toml + " = " + toml +
                              "\n[steps.counts]\nuse = 'csv'\nfile = " + nlohmann::json(file).dump() +
                              "\ncredit = " + toml +
                              "\n[steps.fit]\nuse = 'map'\nmodel = 'm.epi'\ndata = 'counts'\neach = 'place'\n"
                              "horizon = 2\ndraws = 20\ntitle = " +
                              toml + "\nabout = " + toml +
                              "\n[steps.keyed]\nuse = 'probe'\nfrom = 'counts'\naction = '{act}'\n"
                              "each = { act = ['file', 'warn', 'throw'], " +
                              toml + " = [" + toml + "] }\n");
  const Outcome outcome = project.run();
  INFO(name << '\n' << outcome.err);
  REQUIRE(outcome.status == 1);
  CHECK(project.record("/steps/fit/status") == R"("ok")");
  CHECK(project.record("/steps/keyed/jobs_failed") == "1");
  CHECK_THAT(outcome.out + outcome.err, !Contains("\x1B"));
  check_files(project);

  const std::string cell = name.find_first_of("=@") == 0 ? '\'' + name : name;
  CHECK(read_csv(project.path("out/fit/fit.csv")).where({{"place", cell}}).rows.size() == 1);
  const auto is_draws = [](const auto& entry) { return entry.first.starts_with("fit/draws/place="); };
  CHECK(std::ranges::count_if(project.results(), is_draws) == 2);
  CHECK(std::distance(fs::directory_iterator(project.path()), {}) == 5);
}

TEST_CASE("the names of a model and of a folder cannot drive the terminal") {
  const Project project;
  project.write("\x1B[2J.epi", "output x = 1\n");
  const Outcome outcome = project.epipipe({"simulate", "\x1B[2J.epi"});
  CHECK(outcome.status == 0);
  CHECK_THAT(outcome.out + outcome.err, Contains("[2J.epi") && !Contains("\x1B"));
}

TEST_CASE("a step's name cannot be a path, markup or a formula") {
  const std::string name = GENERATE(
      values<std::string>({"../x", "/tmp/x", ".cache", "<script>", "=1+1", "a\nb", "\x1B[2J", repeated("a", 256)}));
  const Project project("[steps." + nlohmann::json(name).dump() + "]\nuse = 'probe'\n");
  const Outcome outcome = project.run();
  CHECK(outcome.status == 2);
  CHECK_THAT(outcome.err, Contains("invalid-step-name") && !Contains("\x1B"));
  CHECK(!fs::exists(project.path("out")));
}

}  // namespace
}  // namespace epipipe::test
