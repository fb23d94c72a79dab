// Plugins, a result folder and a cache of release 0.1, with today's program.
#include "core/pipeline/results.hpp"

#include <catch2/catch.hpp>
#include <nlohmann/json.hpp>

#include "core/table/csv_writer.hpp"
#include "tests/support/files.hpp"
#include "tests/support/program.hpp"

namespace epipipe::test {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;

const fs::path released = source_path("tests/compatibility/0.1/project");

class OldProject : public Scratch {
 public:
  OldProject() { fs::copy(released, path(), fs::copy_options::recursive); }

  Outcome run(const std::string& pipeline, std::vector<std::string> more = {}) const {
    more.insert(more.begin(), {"run", pipeline, "--out", "out"});
    Outcome outcome = run_epipipe(more, path());
    INFO(outcome.err);
    REQUIRE(outcome.status == 0);
    return outcome;
  }
};

std::vector<std::string> released_files() {
  std::vector<std::string> files;
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(released / "out")) {
    if (entry.is_regular_file()) files.push_back(entry.path().lexically_relative(released));
  }
  return files;
}

Digest key_of(const fs::path& entry) {
  Digest key{};
  for (size_t i = 0; i < key.size(); ++i) {
    key[i] = static_cast<unsigned char>(std::stoi(entry.filename().string().substr(2 * i, 2), nullptr, 16));
  }
  return key;
}

TEST_CASE("every released cache entry is read whole, and stored again as the same bytes") {
  const OldProject project;
  std::set<std::string> contents;
  size_t entries = 0;
  for (const fs::directory_entry& entry : fs::directory_iterator(project.path("out/.cache/jobs-1"))) {
    const Digest key = key_of(entry.path());
    const StoredJob job = Cache(project.path("out/.cache"), 1, false).find(key).job.value();
    JobResult result{.status = job.status, .messages = job.messages};
    for (const auto& [name, section] : job.tables)
      contents.insert(to_csv(result.tables[name] = job.read_table(section)));
    for (const auto& [name, section] : job.files) contents.insert(result.files[name] = job.read(section));
    const std::string again = Cache(project.path("again"), job.run, false).store(key, result, job.seconds).path;
    CHECK(read_file(again) == read_file(entry.path()));
    ++entries;
  }
  CHECK(entries == 4);
  for (const char* file : {"counts/table.csv", "doubled/table.csv", "fit/draws/place=b/chain_1.csv"}) {
    CHECK(contents.contains(read_file(released / "out" / file)));
  }
  CHECK(contents.contains("level\n2.4000000000055937\n"));
}

/// Columns may be added at the end. Figures that come from random draws or from a clock may move.
void check_same_table(const Csv& old, const Csv& now) {
  const std::set<std::string> moving{"sd", "q5", "q25", "q50", "q75", "q95", "value", "cpu_seconds", "evaluations"};
  REQUIRE(now.header.size() >= old.header.size());
  CHECK(std::equal(old.header.begin(), old.header.end(), now.header.begin()));
  REQUIRE(now.rows.size() == old.rows.size());
  for (size_t row = 0; row < old.rows.size(); ++row) {
    for (const auto& [column, cell] : old.rows[row]) {
      const std::string& new_cell = now.rows[row].at(column);
      if (moving.contains(column)) {
        CHECK(new_cell.empty() == cell.empty());
      } else if (const auto number = parse_number(cell)) {
        CHECK(std::stod(new_cell) == Approx(*number));
      } else {
        CHECK(new_cell == cell);
      }
    }
  }
}

TEST_CASE("a run into a released folder writes the same files, columns and fields, and loses nothing") {
  const OldProject project;
  project.write("out/fit/mine.txt", "a user's own");
  project.run("pipeline.toml");
  for (const std::string& file : released_files()) {
    INFO(file);
    REQUIRE(fs::exists(project.path(file)));
    if (file.starts_with("out/.cache")) CHECK(read_file(project.path(file)) == read_file(released / file));
    if (!file.ends_with(".csv") || file.ends_with("chain_1.csv") || file.ends_with("prior.csv")) continue;
    check_same_table(read_csv(released / file), read_csv(project.path(file)));
  }
  CHECK(read_file(project.path("out/fit/mine.txt")) == "a user's own");

  const auto old = nlohmann::json::parse(read_file(released / "out/run.json")).flatten();
  const auto now = nlohmann::json::parse(read_file(project.path("out/run.json"))).flatten();
  for (const auto& [field, value] : old.items()) {
    INFO(field);
    const bool moves = field == "/started" || field.ends_with("/seconds") || field.starts_with("/versions");
    if (field != "/messages") CHECK((moves ? now.contains(field) : now.at(field) == value));
  }
}

TEST_CASE("a released folder's files are known as epipipe's: kept beside other steps, withdrawn when outdated") {
  const OldProject project;
  CHECK_THAT(project.run("pipeline.toml", {"--only", "counts"}).err, Contains("earlier run: doubled, fit"));
  CHECK(read_file(project.path("out/fit/summary.csv")) == read_file(released / "out/fit/summary.csv"));
  project.write("made_up.csv", "place,date,y\na,2024-01-03,1\na,2024-01-04,2\n");
  project.run("pipeline.toml");
  CHECK_FALSE(fs::exists(project.path("out/fit/draws/place=b")));
}

// The level's posterior is normal, with the mean 12 / 5 for place a and the variance 1 / 5.
const std::string fit_steps =
    "[steps.counts]\nuse = 'csv'\nfile = 'made_up.csv'\n"
    "[steps.a]\nuse = 'filter'\nfrom = 'counts'\nwhere = 'y < 10'\n"
    "[steps.fit]\nmodel = 'level.epi'\ndata = 'a'\n";

TEST_CASE("a plugin built against the released C headers works") {
  const OldProject project;
  project.write("c.toml", fit_steps +
                              "use = 'c_backend'\n[steps.named]\nuse = 'c_connector'\nfile = 'level.epi'\n"
                              "[steps.more]\nuse = 'c_step'\nfrom = 'a'\nof = '10 * y'\n");
  CHECK_THAT(project.run("c.toml", {"--plugin", OLD_C_PLUGIN}).err,
             Contains("warning[old]: said by an old plugin") && Contains("of = '10 * y'"));
  CHECK(read_file(project.path("out/named/table.csv")) == "file\nlevel.epi\n");
  CHECK(read_file(project.path("out/more/table.csv")) == "next\n11\n31\n21\n61\n");
  CHECK(read_file(project.path("out/more/step.txt")) == "more");
  CHECK(read_csv(project.path("out/fit/values.csv")).number("level") == Approx(2.4));
  CHECK(read_csv(project.path("out/fit/fit.csv")).number("log_likelihood") == Approx(-11.395754));
}

TEST_CASE("a plugin written for the released C++ wrapper compiles and means the same") {
  const OldProject project;
  project.write("cpp.toml", fit_steps + "use = 'cpp_backend'\n[steps.facts]\nuse = 'cpp_step'\nfrom = 'a'\n");
  project.run("cpp.toml", {"--plugin", OLD_CPP_PLUGIN});
  CHECK(read_file(project.path("out/facts/table.csv")) == read_file(released / "../cpp_plugin_facts.csv"));
  CHECK(read_file(project.path("out/facts/other.csv")) == "x\n\"\"\n1\n");
  const Csv level = read_csv(project.path("out/fit/summary.csv")).where({{"variable", "level"}});
  CHECK(level.number("mean") == Approx(2.4));
  CHECK(level.number("sd") == Approx(std::sqrt(0.2)));
}

}  // namespace
}  // namespace epipipe::test
