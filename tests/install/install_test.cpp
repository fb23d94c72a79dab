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

}  // namespace

TEST_CASE("an installation can be moved, and finds its plugins and shipped files by name") {
  const Scratch scratch;
  succeed({"cmake", "--install", build_tree(), "--prefix", scratch.path("first")}, scratch.path());
  fs::rename(scratch.path("first"), scratch.path("mövéd here"));
  const std::string program = scratch.path("mövéd here/bin/epipipe");
  succeed({program, "check", "rt"}, scratch.path());
  succeed({program, "run", "slovenia", "--only", "mobility"}, scratch.path());
  CHECK(read_csv(scratch.path("results/slovenia/mobility/table.csv")).rows.size() > 200);
  CHECK_THAT(succeed({program, "plugins"}, scratch.path()).out, Contains("kalman") && Contains("report"));
  CHECK_FALSE(fs::exists(scratch.path("mövéd here/include/epipipe/draft.h")));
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

  // Another compiler than the package's, if there is one: nothing but the C interface joins the two.
  const bool has_clang = run_command({"sh", "-c", "command -v clang++"}).status == 0;
  succeed({program, "new", "plugin", "mine"}, folder);
  succeed({"cmake", "-G", "Ninja", "-S", "mine", "-B", "mine/build", "-DCMAKE_PREFIX_PATH=" + scratch.path("root/usr"),
           has_clang ? "-DCMAKE_CXX_COMPILER=clang++" : "-DCMAKE_CXX_COMPILER=c++"},
          folder);
  succeed({"cmake", "--build", "mine/build"}, folder);
  for (const char* backend : {"mine", "nuts"}) {
    succeed({program, "fit", "flu.epi", "--data", "flu.csv", "--plugin", "mine/build/mine.so", "--backend", backend,
             "--out", std::string("by_") + backend},
            folder);
  }
  for (const char* name : {"beta", "gamma", "phi_inv"}) {
    const Csv mine = read_csv(scratch.path("by_mine/fit/summary.csv")).where({{"variable", name}});
    const Csv nuts = read_csv(scratch.path("by_nuts/fit/summary.csv")).where({{"variable", name}});
    const double error = std::hypot(mine.number("mcse_mean"), nuts.number("mcse_mean"));
    CHECK(mine.number("mean") == Approx(nuts.number("mean")).margin(4 * error));
  }
}

}  // namespace epipipe::test
