// What the program prints for other programs: `check --json` and the schema of pipelines.
#include <catch2/catch.hpp>
#include <nlohmann/json.hpp>

#include "tests/support/files.hpp"
#include "tests/support/program.hpp"

namespace epipipe::test {
namespace {

namespace fs = std::filesystem;
using Json = nlohmann::json;
using Words = std::vector<std::string>;

/// The JSON, once it is seen that the status is that of a plain check and that nothing else was printed.
Json checked(const Scratch& folder, Words words) {
  words.insert(words.begin(), "check");
  const int status = run_epipipe(words, folder.path()).status;
  words.emplace_back("--json");
  const Outcome outcome = run_epipipe(words, folder.path());
  CHECK(outcome.status == status);
  CHECK(outcome.err.empty());
  Json json = Json::parse(outcome.out);
  CHECK(json.size() == 6);
  CHECK(json["format"] == 1);
  CHECK(json["ok"] == (status == 0));
  return json;
}

/// The files that Python's jsonschema refuses.
std::string refused(const Scratch& folder, const Words& files) {
  Words command{"/usr/bin/python3", source_path("tests/cli/tooling/validate.py"),
                folder.write("schema.json", run_epipipe({"schema"}).out)};
  command.insert(command.end(), files.begin(), files.end());
  const Outcome outcome = run_command(command, folder.path());
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  return outcome.out;
}

}  // namespace

TEST_CASE("check --json says what a model needs, and gives its warnings") {
  const Scratch folder;
  folder.write("m.epi",
               "dim age\ndata y[age]\nconst k = 2\nparam a, b\nobserve y ~ Normal(a, k)\nvariant v { const k = 3 }");
  const Json json = checked(folder, {"m.epi"});
  CHECK(json["model"] == Json::parse(R"({
    "inputs": [{"name": "y", "kind": "data", "dimensions": ["age"], "optional": false, "observed": true, "line": 2},
               {"name": "k", "kind": "const", "dimensions": [], "optional": true, "observed": false, "line": 3}],
    "unknowns": [{"name": "a", "line": 4}, {"name": "b", "line": 4}],
    "dimensions": [{"name": "age", "levels": null, "line": 1}], "variants": ["v"], "step_days": 1})"));
  CHECK(json["messages"].at(0)["code"] == "unused-parameter");
  CHECK(json["pipeline"].is_null());
}

TEST_CASE("check --json gives each fault with its place, in characters") {
  const Scratch folder;
  folder.write("m.epi", "param βeta\noutput y = βeta * βetta");
  const Json json = checked(folder, {"m.epi"});
  CHECK(json["messages"] ==
        Json::parse(R"([{"level": "error", "code": "unknown-name", "headline": "`βetta` is not declared",
    "help": "did you mean `βeta`?", "file": "m.epi", "line": 2, "column": 19, "length": 5}])"));
  CHECK(json["model"].is_null());
}

TEST_CASE("check --json lists a pipeline's parameters and steps") {
  const Scratch folder;
  folder.write("d.csv", "");
  folder.write("m.epi", "data y\noutput z = y");
  folder.write("p.toml",
               "params = { day = 2024-01-02, n = 3 }\n[steps.d]\nuse = 'csv'\nfile = 'd.csv'\n"
               "[steps.m]\nuse = 'simulate'\nmodel = 'm.epi'\ndata = 'd'\n");
  CHECK(checked(folder, {"p.toml", "--set", "n=4"})["pipeline"] == Json::parse(R"({
    "parameters": {"day": "2024-01-02", "n": 4},
    "steps": [{"name": "d", "use": "csv", "needs": [], "model": null, "file": "d.csv"},
              {"name": "m", "use": "simulate", "needs": ["d"], "model": "m.epi", "file": null}]})"));
}

TEST_CASE("check --json is JSON whatever goes wrong") {
  const Scratch folder;
  folder.write("binary.epi", std::string("\x7F"
                                         "ELF\0\0\xFF\xFE\0\1",
                                         10));
  folder.write("latin.epi", "x = \xE9\x1B\"\\");
  folder.write("broken.toml", "[steps\xFF");
  folder.write("folder.epi/file", "");
  for (const Words& words : std::vector<Words>{{"binary.epi"},
                                               {"latin.epi"},
                                               {"broken.toml"},
                                               {"folder.epi"},
                                               {"\xFF.epi"},
                                               {"no_such_name"},
                                               {},
                                               {"rt", "--jsno"},
                                               {"rt", "--variant", "none"},
                                               {"rt", "--plugin", "none.so"}}) {
    CAPTURE(words);
    const Json json = checked(folder, words);
    CHECK(json["ok"] == false);
    CHECK(json["messages"].at(0)["code"].is_string());
  }
}

TEST_CASE("the shipped pipelines follow the schema") {
  Words files;
  for (const char* folder : {"pipelines", "examples"}) {
    for (const fs::directory_entry& entry : fs::recursive_directory_iterator(source_path(folder))) {
      // A plugin's example uses what that plugin provides.
      const bool needs_plugin = fs::exists(entry.path().parent_path() / "CMakeLists.txt");
      if (entry.path().extension() == ".toml" && !needs_plugin) files.push_back(entry.path());
    }
  }
  CHECK(files.size() >= 10);
  CHECK(refused(Scratch(), files).empty());
}

TEST_CASE("the schema and check agree on these pipelines") {
  const std::string head = "params = { n = 2, day = 2024-01-02 }\n";
  const std::string fit = head + "[steps.a]\nuse = 'nuts'\nmodel = 'm.epi'\n";
  const std::string dates = head + "[steps.a]\nuse = 'dates'\nend = 2024-02-01\n";
  const std::vector<std::pair<std::string, bool>> cases{
      {fit, true},
      {fit + "chains = '{n}'\nhorizon = '{n} weeks'\nreport = false", true},
      {fit + "horizon = 14\nprior = 'none'\nvariants = []", true},
      {fit + "[steps.b]\nlike = 'a'\nchains = 3\n[steps.c]\nlike = 'a'\nuse = 'map'", true},
      {dates + "start = '{day} - 2 days'", true},
      {dates + "start = '2024-01-09 - 1 week'", true},
      {dates + "start = 'January'", false},
      {fit + "chains = 'two'", false},
      {fit + "chains = 2.5", false},
      {fit + "chains = '{{n}}'", false},
      {fit + "chians = 2", false},
      {fit + "separator = ';'", false},
      {fit + "horizon = 'soon'", false},
      {fit + "prior = 'some'", false},
      {fit + "[steps.b]\nlike = 'a'\nchians = 3", false},
      {fit + "[report]\nlables = {}", false},
      {fit + "[backtest]\nfirst = 2024-01-01\nlast = 2024-01-08\nevry = 7", false},
      {"titel = 'x'\n" + fit, false},
      {head, false},
      {"[steps.a]\nuse = 'nuts'", false},
      {"[steps.a]\nuse = 'nust'", false},
      {"[steps.a]\nmodel = 'm.epi'", false},
      {"[steps.'a b']\nuse = 'nuts'\nmodel = 'm.epi'", false}};
  const Scratch folder;
  folder.write("m.epi", "param a ~ Normal(0, 1)");
  Words files;
  std::string wrong;
  for (const auto& [text, is_right] : cases) {
    files.push_back(std::to_string(files.size()) + ".toml");
    CAPTURE(text);
    CHECK(run_epipipe({"check", folder.write(files.back(), text)}).status == (is_right ? 0 : 2));
    if (!is_right) wrong += files.back() + '\n';
  }
  CHECK(refused(folder, files) == wrong);
}

TEST_CASE("the schema has what another plugin provides") {
  const auto uses = [](const Words& words) {
    return Json::parse(run_epipipe(words).out)["definitions"]["step"]["properties"]["use"].dump();
  };
  CHECK_THAT(uses({"schema"}), !Catch::Contains("probe"));
  CHECK_THAT(uses({"schema", "--plugin", PROBE_PLUGIN}), Catch::Contains("probe"));
}

}  // namespace epipipe::test
