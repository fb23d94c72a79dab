// The installed program and its packages, used as a stranger would: outside the checkout and the build tree.
#include <catch2/catch.hpp>

#include "tests/support/files.hpp"
#include "tests/support/program.hpp"

namespace epipipe::test {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;

std::string build_tree() { return fs::path(program_path()).parent_path().parent_path(); }

Outcome succeed(const std::vector<std::string>& command, const std::string& folder) {
  Outcome outcome = run_command(command, folder);
  INFO(command.front() << "\n" << outcome.out << outcome.err);
  REQUIRE(outcome.status == 0);
  return outcome;
}

std::string only_file(const std::string& folder, const std::string& extension) {
  std::vector<std::string> found;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder)) {
    if (entry.path().extension() == extension) found.push_back(entry.path());
  }
  REQUIRE(found.size() == 1);
  return found.front();
}

/// Returns the prefix.
std::string install_and_move(const Scratch& scratch) {
  succeed({"cmake", "--install", build_tree(), "--prefix", scratch.path("first")}, scratch.path());
  fs::rename(scratch.path("first"), scratch.path("mövéd here"));
  return scratch.path("mövéd here");
}

/// Into `built`. The compiler is another than the program's: nothing but the C interface joins the two.
void build_plugin(const std::string& source, const std::string& prefix, const std::string& compiler,
                  const std::string& folder) {
  succeed({"cmake", "-G", "Ninja", "-S", source, "-B", "built", "-DCMAKE_PREFIX_PATH=" + prefix, compiler}, folder);
  succeed({"cmake", "--build", "built"}, folder);
}

/// What `new plugin` makes passes its checks, and agrees with `nuts` on the boarding-school model.
void check_new_backend(const std::string& prefix, const std::string& compiler) {
  const Scratch scratch;
  const std::string folder = scratch.path();
  const std::string program = prefix + "/bin/epipipe";
  succeed({program, "new", "model", "flu"}, folder);
  succeed({program, "new", "plugin", "mine"}, folder);
  build_plugin("mine", prefix, "-DCMAKE_CXX_COMPILER=" + compiler, folder);
  CHECK_THAT(succeed({program, "plugins", "--check", "built/mine.so"}, folder).out, Contains("7 checks: 7 ok"));
  for (const char* backend : {"mine", "nuts"}) {
    succeed({program, "fit", "flu.epi", "--data", "flu.csv", "--plugin", "built/mine.so", "--backend", backend, "--out",
             std::string("by_") + backend},
            folder);
  }
  for (const char* name : {"beta", "gamma", "phi_inv"}) {
    const Csv mine = read_csv(scratch.path("by_mine/fit/summary.csv")).where({{"variable", name}});
    const Csv nuts = read_csv(scratch.path("by_nuts/fit/summary.csv")).where({{"variable", name}});
    const double error = std::hypot(mine.number("mcse_mean"), nuts.number("mcse_mean"));
    CHECK(mine.number("mean") == Approx(nuts.number("mean")).margin(4 * error));
  }
}

}  // namespace

TEST_CASE("an installation can be moved, and finds its plugins and shipped files by name") {
  const Scratch scratch;
  const std::string program = install_and_move(scratch) + "/bin/epipipe";
  succeed({program, "check", "rt"}, scratch.path());
  succeed({program, "run", "slovenia", "--only", "mobility"}, scratch.path());
  CHECK(read_csv(scratch.path("results/slovenia/mobility/table.csv")).rows.size() > 200);
  CHECK_THAT(succeed({program, "plugins"}, scratch.path()).out, Contains("kalman") && Contains("report"));
  CHECK(fs::exists(scratch.path("mövéd here/include/epipipe/plugin.h")));
}

TEST_CASE("only a bare name that is no file stands for a shipped one") {
  const Scratch scratch;
  CHECK(run_epipipe({"check", "slovenia.toml"}, scratch.path()).status == 2);
  const Outcome misspelt = run_epipipe({"run", "slovneia"}, scratch.path());
  CHECK(misspelt.status == 2);
  CHECK_THAT(misspelt.err, Contains("`slovenia`"));
  scratch.write("slovenia/data.csv", "");
  CHECK(run_epipipe({"check", "slovenia"}, scratch.path()).status == 0);
  scratch.write("rt", "not [ a pipeline");
  CHECK(run_epipipe({"check", "rt"}, scratch.path()).status == 2);
}

TEST_CASE("a new model and a new pipeline work at once") {
  const Scratch scratch;
  succeed({program_path(), "new", "model", "flu"}, scratch.path());
  succeed({program_path(), "fit", "flu.epi", "--data", "flu.csv", "--backend", "map"}, scratch.path());
  succeed({program_path(), "new", "pipeline", "school"}, scratch.path());
  succeed({program_path(), "run", "school/school.toml"}, scratch.path());
  CHECK(fs::exists(scratch.path("results/school/fit/forecast.csv")));
}

TEST_CASE("`new` overwrites nothing, and refuses a name that is not plain") {
  const Scratch scratch;
  const std::string own = scratch.write("flu.csv", "mine");
  const auto [kind, name] = GENERATE(table<std::string, std::string>(
      {{"model", "flu"}, {"model", "a/b"}, {"plugin", "a\"b"}, {"plugin", "nuts"}, {"modle", "x"}}));
  CHECK(run_epipipe({"new", kind, name}, scratch.path()).status == 2);
  CHECK(read_file(own) == "mine");
  CHECK(std::distance(fs::directory_iterator(scratch.path()), {}) == 1);
}

TEST_CASE("the packages run a pipeline, and a new plugin built against them fits a model", "[slow]") {
  const Scratch scratch;
  const std::string folder = scratch.path();
  succeed({"cpack", "--config", build_tree() + "/CPackConfig.cmake", "-B", folder}, folder);
  const std::string deb = only_file(folder, ".deb");
  CHECK_THAT(succeed({"dpkg-deb", "--field", deb, "Depends"}, folder).out, Contains("libnlopt") && Contains("libfmt"));
  succeed({"dpkg-deb", "--extract", deb, "root"}, folder);
  const std::string program = scratch.path("root/usr/bin/epipipe");
  succeed({program, "run", "austria"}, folder);
  CHECK(fs::exists(scratch.path("results/austria/report.html")));

  fs::create_directory(scratch.path("archive"));
  succeed({"tar", "-xf", only_file(folder, ".gz"), "-C", "archive", "--strip-components=1"}, folder);
  succeed({scratch.path("archive/bin/epipipe"), "new", "model", "flu"}, folder);

  check_new_backend(scratch.path("root/usr"), "clang++");
}

TEST_CASE("plugins that clang builds against a moved installation keep the rules and work", "[slow]") {
  const std::string version = GENERATE("", "-16");
  const Scratch scratch;
  const std::string prefix = install_and_move(scratch);
  check_new_backend(prefix, "clang++" + version);

  const std::string program = prefix + "/bin/epipipe";
  const std::string examples = prefix + "/share/epipipe/examples/";
  build_plugin(examples + "fixed_width", prefix, "-DCMAKE_C_COMPILER=clang" + version, scratch.path());
  const std::string check = succeed({program, "plugins", "--check", "built/fixed_width.so", "--data",
                                     examples + "fixed_width/sample/counts.txt"},
                                    scratch.path())
                                .out;
  CHECK_THAT(check, Contains("7 checks: 7 ok"));
  std::vector<std::string> run{program, "run", examples + "fixed_width/pipeline.toml", "--plugin",
                               "built/fixed_width.so"};
  succeed(run, scratch.path());
  CHECK(read_file(scratch.path("results/pipeline/counts/table.csv")) ==
        "date,admissions\n2024-02-27,12\n2024-02-28,15\n2024-02-29,\n2024-03-01,100021\n2024-03-02,30\n");
  scratch.write("data/counts.txt", "20230228     1\r\n20230229     2\r\n");
  run.insert(run.end(), {"--data", "data"});
  const Outcome refused = run_command(run, scratch.path());
  CHECK(refused.status == 2);
  CHECK_THAT(refused.err, Contains("counts.txt:2"));
}

}  // namespace epipipe::test
