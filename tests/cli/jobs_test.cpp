// Which jobs a pipeline has, what each of them reads, and when the cache spares it.
#include <set>

#include "tests/cli/project.hpp"
#include "tests/support/memory.hpp"

namespace epipipe::test {
namespace {

constexpr const char* by_place = R"([steps.all]
use = "probe"
from = "sums"

[steps.sums]
use = "probe"
from = "counts"
each = "place"
)";

TEST_CASE("a key splits the input, and a later step sees the jobs stacked") {
  const Project project(by_place);
  REQUIRE(project.run().status == 0);
  CHECK(read_csv(project.path("out/sums/table.csv")).header.front() == "place");
  CHECK(project.rows("sums", {"place", "rows", "x"}) == Texts{"a 3 60", "b 2 3"});
  CHECK(project.rows("all", {"rows", "x"}) == Texts{"2 63"});
  CHECK(project.record("/format") == "1");
  CHECK(project.record("/steps/sums/jobs") == "2");
  CHECK(project.record("/inputs/0/sha256").substr(1, 64) ==
        run_command({"sha256sum", project.path("counts.csv")}).out.substr(0, 64));
}

TEST_CASE("listed values, keys and the rows of a step combine, and fill options in place of parameters") {
  const Project project(R"(
[steps.settings]
use = "table"
rows = [{ name = "low", extra = 100 }, { name = "high", extra = 200 }]
[steps.crossed]
use = "probe"
from = "counts"
each = ["place", { day = "{days}" }]
add = "{extra}"
[steps.by_row]
like = "crossed"
each = ["settings", "place"]
job_keys = ["name", "place"]
[steps.shared_key]
use = "probe"
from = "by_row"
each = "name"
)",
                        "[params]\ndays = [1]\nextra = 1000\n");
  REQUIRE(project.run({"--set", "days=3,2"}).status == 0);
  CHECK(project.rows("crossed", {"place", "day", "x"}) == Texts{"a 3 1030", "a 2 1020", "b 3 1000", "b 2 1002"});
  CHECK(project.rows("by_row", {"name", "place", "x"}) == Texts{"low a 160", "low b 103", "high a 260", "high b 203"});
  CHECK(project.rows("shared_key", {"name", "x"}) == Texts{"low 263", "high 463"});
  CHECK(project.record("/parameters/days") == "[3,2]");
}

TEST_CASE("a sequence runs in its key's order, and each job reads the one before") {
  const Project project(R"(
[steps.running]
use = "probe"
from = ["counts", "previous"]
each = ["place", { day = [3, 1, 2] }]
sequence = "day"
)");
  REQUIRE(project.run({"--jobs", "4"}).status == 0);
  CHECK(project.rows("running", {"place", "day", "x"}) ==
        Texts{"a 3 60", "a 1 10", "a 2 30", "b 3 3", "b 1 1", "b 2 3"});
}

TEST_CASE("only what has changed is run again") {
  const Project project(by_place);
  CHECK_THAT(project.run().out, Contains("4 run, 0 from the cache"));
  const Texts first = project.rows("sums", {"place", "x", "seed"});
  CHECK_THAT(project.run().out, Contains("0 run, 4 from the cache"));
  CHECK(project.rows("sums", {"place", "x", "seed"}) == first);
  CHECK_THAT(project.run({"--set", "sums.title=New"}).out, Contains("0 run"));
  CHECK_THAT(project.run({"--set", "all.add=1"}).out, Contains("1 run"));
  CHECK_THAT(project.run({"--force"}).out, Contains("4 run"));

  project.write("counts.csv", "place,day,x\nb,1,1\nb,2,5\na,1,10\na,2,20\na,3,30\n");
  REQUIRE(project.run().status == 0);
  CHECK(project.record("/steps/sums/jobs_cached") == "1");
  CHECK(project.rows("all", {"x"}) == Texts{"66"});
}

TEST_CASE("a job's seed depends on the run's seed and on the job, not on threads or other jobs") {
  const Project project("[steps.s]\nuse = 'probe'\neach = { k = [1, 2, 3, 4, 5, 6] }\n");
  const auto seeds = [&project](const Texts& arguments) {
    REQUIRE(project.run(arguments).status == 0);
    return project.rows("s", {"seed"});
  };
  const Texts usual = seeds({"--jobs", "1"});
  CHECK(std::set(usual.begin(), usual.end()).size() == 6);
  CHECK(seeds({"--jobs", "5", "--force"}) == usual);
  CHECK(seeds({"--set", "s.each.k=4", "--force"}) == Texts{usual[3]});
  CHECK(seeds({"--seed", "2"}).front() != usual.front());
}

TEST_CASE("--only runs a step and what it needs, and names what an earlier run left") {
  const Project project(by_place);
  REQUIRE(project.run({"--only", "sums"}).status == 0);
  CHECK(project.results().contains("counts/table.csv"));
  CHECK(!project.results().contains("all/table.csv"));
  CHECK_THAT(project.run({"--only", "counts"}).err, Contains("earlier run: sums"));
  CHECK(project.record("/earlier_steps") == R"(["sums"])");
  CHECK_THAT(project.run({"--only", "sum"}).err, Contains("did you mean `sums`?"));
}

TEST_CASE("what many jobs say is shown once, also when they come from the cache") {
  const Project project(by_place);
  for (int run = 0; run < 2; ++run) {
    const std::string err = project.run({"--set", "sums.action=warn"}).err;
    CHECK_THAT(err, Contains("step `sums` (place=a; place=b)"));
    CHECK(err.find("as asked") == err.rfind("as asked"));
  }
}

TEST_CASE("files that several jobs emit lie in a folder for each job, whatever its keys") {
  const Project project("[steps.s]\nuse = 'probe'\naction = 'file'\neach = { k = ['a', '../../x'] }\n");
  REQUIRE(project.run().status == 0);
  CHECK(project.results().contains("s/k=a/notes.txt"));
  CHECK(project.results().contains("s/k=%2E%2E%2F%2E%2E%2Fx/notes.txt"));
}

TEST_CASE("files come from --data or else from the sample, never from both") {
  const Project project(R"(
[steps.extra]
use = "csv"
file = "extra.csv"
optional = true
[steps.facts]
use = "csv"
file = "facts/rates.csv"
bundled = true
)",
                        "sample = 'sample'\n");
  for (const char* file : {"sample/counts.csv", "sample/extra.csv", "facts/rates.csv"}) project.write(file, "x\n1\n");
  project.write("réal data/counts.csv", "x\n2\n");

  const Outcome simulated = project.run();
  CHECK_THAT(simulated.err, Contains("SIMULATED"));
  CHECK(project.record("/simulated") == "true");
  CHECK(project.rows("counts", {"x"}) == Texts{"1"});
  CHECK_THAT(project.run({"--data", "./sample/"}).err, Contains("SIMULATED"));
  CHECK_THAT(project.run({"--set", "extra.file=../counts.csv"}).err, Contains("mixed-data"));

  const Outcome real = project.run({"--data", "réal data"});
  CHECK_THAT(real.err + real.out, !Contains("SIMULATED") && Contains("without the optional file `extra.csv`"));
  CHECK(project.record("/simulated") == "false");
  CHECK(project.rows("counts", {"x"}) == Texts{"2"});
  CHECK(project.record("/inputs/1/origin") == R"("absent")");
  CHECK(project.record("/inputs/2/origin") == R"("bundled")");

  project.write("réal data/rates.csv", "x\n3\n");
  REQUIRE(project.run({"--data", "réal data"}).status == 0);
  CHECK(project.rows("facts", {"x"}) == Texts{"3"});

  project.write("other/Counts.csv", "x\n4\n");
  const Outcome lacking = project.run({"--data", "other"});
  CHECK(lacking.status == 2);
  CHECK_THAT(lacking.err, Contains("p.toml:4:8") && Contains("did you mean `Counts.csv`?"));
}

TEST_CASE("a pipeline file saved on Windows gives the same results") {
  const Project project(by_place);
  std::string utf16 = "\xFF\xFE";
  for (const char letter : read_file(project.path("p.toml"))) {
    if (letter == '\n') utf16 += {'\r', '\0'};
    utf16 += {letter, '\0'};
  }
  project.write("p.toml", utf16);
  REQUIRE(project.run().status == 0);
  CHECK(project.rows("all", {"x"}) == Texts{"63"});
}

TEST_CASE("thousands of jobs need little memory") {
  const Project project(
      "[steps.s]\nuse = 'probe'\nfrom = 'counts'\neach = 'day'\n[steps.all]\nuse = 'probe'\nfrom = 's'\n");
  std::string counts = "day,x\n";
  for (int day = 1; day <= 3000; ++day) counts += std::to_string(day) + ",2\n";
  project.write("counts.csv", counts);
  const Outcome outcome = project.run();
  CHECK(project.rows("all", {"rows", "x"}) == Texts{"3000 6000"});
  CHECK(outcome.peak_megabytes < memory_bound(150));
}

TEST_CASE("the example plugin builds outside the tree, and is found on the plugin path") {
  const Scratch scratch;
  const std::string prefix = std::filesystem::path(program_path()).parent_path().parent_path();
  REQUIRE(run_command({"cmake", "-G", "Ninja", "-S", source_path("examples/plugin"), "-B", scratch.path("lib"),
                       "-DCMAKE_PREFIX_PATH=" + prefix, "-DCMAKE_BUILD_TYPE=Debug"})
              .status == 0);
  REQUIRE(run_command({"cmake", "--build", scratch.path("lib")}).status == 0);
  const Texts run{program_path(), "run", source_path("examples/plugin/pipeline.toml"), "--out", scratch.path("out")};
  CHECK_THAT(run_command(run).err, Contains("no plugin provides `rolling_mean`"));

  scratch.write("lib/broken.so", "no library");
  Texts with_path{"env", "EPIPIPE_PLUGIN_PATH=/nowhere::" + scratch.path("lib")};
  with_path.insert(with_path.end(), run.begin(), run.end());
  const Outcome outcome = run_command(with_path);
  REQUIRE(outcome.status == 0);
  CHECK_THAT(outcome.err, Contains("warning[unusable-plugin]") && Contains("broken.so"));
  const std::vector<double> means = read_csv(scratch.path("out/smooth/table.csv")).numbers("cases_mean");
  CHECK(std::isnan(means.at(5)));
  CHECK(means.at(6) == 40);
  CHECK(means.at(13) == 110);
}

TEST_CASE("a report without a title is named after its file, or after the folder of a pipeline.toml") {
  const Project project;
  project.write("measles/pipeline.toml", "[steps.s]\nuse = 'probe'\n");
  REQUIRE(project.epipipe({"run", "measles/pipeline.toml", "--out", "out"}).status == 0);
  CHECK_THAT(project.results().at("report.html"), Contains("<title>measles"));
  REQUIRE(project.run().status == 0);
  CHECK_THAT(project.results().at("report.html"), Contains("<title>p<"));
}

TEST_CASE("a fit is redone when its rows move only if it names their lines") {
  const Project project(
      "[steps.fit]\nuse = 'map'\nmodel = 'm.epi'\ndata = 'counts'\neach = 'place'\nnegative = 'zero'\n");
  project.write("m.epi", "data x\nparam mu > 0\nobserve x ~ Poisson(mu)\n");
  const std::string rows = "place,day,x\na,1,3\na,2,4\nb,1,3\nb,2,-1\n";
  project.write("counts.csv", rows);
  REQUIRE(project.run().status == 0);
  CHECK(read_csv(project.path("out/fit/repairs.csv")).number("line") == 5);
  project.write("counts.csv", "A title\n" + rows);
  REQUIRE(project.run().status == 0);
  CHECK(read_csv(project.path("out/fit/repairs.csv")).number("line") == 6);
  CHECK(project.record("/steps/fit/jobs_cached") == "1");
}

}  // namespace
}  // namespace epipipe::test
