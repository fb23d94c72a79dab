// What a run says and leaves behind when things go wrong.
#include "tests/cli/project.hpp"

namespace epipipe::test {
namespace {

namespace fs = std::filesystem;

TEST_CASE("bad input names its place and the fix, exits with 2 and leaves earlier results whole") {
  const auto [step, place, fix] = GENERATE(table<std::string, std::string, std::string>({
      {"use = 'probe'\nadd = 1\nacton = 'x'", "p.toml:8:1", "did you mean `action`?"},
      {"use = 'probe'\nadd = '1'", "p.toml:7:7", "leave out the quotes"},
      {"use = 'prob'", "p.toml:6:7", "did you mean `probe`?"},
      {"use = 'particle_filter'", "p.toml:6:7", "EPIPIPE_PLUGIN_PATH"},
      {"uses = 'probe'", "p.toml:6:8", "did you mean `use`"},
      {"use = 'probe'\nfrom = ['counts', 'count']", "p.toml:7:19", "did you mean `counts`?"},
      {"use = 'probe'\nfrom = 'counts.tabel'", "p.toml:7:8", "did you mean `table`?"},
      {"use = 'probe'\nfrom = 't'\n[steps.t]\nuse = 'probe'\nfrom = 's'", "p.toml:10:8", "s -> t -> s"},
      {"use = 'probe'\nfrom = 'previous'", "p.toml:7:8", "sequence"},
      {"use = 'probe'\nfrom = 'counts'\neach = 'plaec'", "p.toml:8:8", "did you mean `place`?"},
      {"use = 'probe'\neach = { k = [1, 1] }", "p.toml:7:8", "k=1 twice"},
      {"use = 'probe'\neach = { size = [1] }\nadd = '{sise}'", "p.toml:8:7", "did you mean `size`?"},
      {"use = 'probe'\nfrom = 'counts'\neach = 'place'\nadd = '{place}'", "p.toml:9:7", "takes a number"},
      {"use = 'derive'\nfrom = 'counts'\ncolumns.y = 'x + dya'", "p.toml:8:18", "did you mean `day`?"},
      {"use = 'csv'\nfile = 'counts.csv'\ncolumns = ['plce']", "plce", "`place`"},
      {"use = 'probe'\naction = 'refuse'\n[steps.t]\nuse = 'probe'\naction = 'wait'", "p.toml:7:10", "as asked"},
  }));
  const Project project;
  REQUIRE(project.run().status == 0);
  const auto before = project.results();
  project.write("counts.csv", "place,day,x\nc,1,7\n");
  project.write("p.toml", read_file(project.path("p.toml")) + "[steps.s]\n" + step);

  const Outcome outcome = project.run({"--jobs", "2"});
  INFO(step);
  CHECK(outcome.status == 2);
  CHECK_THAT(outcome.err, Contains(place) && Contains(fix) && !Contains("\x1B"));
  CHECK(outcome.out.empty());
  CHECK(project.results() == before);
}

TEST_CASE("all faults that need no data are reported together, before anything is written") {
  const Project project("[steps.s]\nuse = 'probe'\nad = 1\n[steps.t]\nuse = 'csv'\nfile = 'none.csv'\n");
  for (const Outcome& outcome : {project.run(), project.epipipe({"check", "p.toml"})}) {
    CHECK(outcome.status == 2);
    CHECK_THAT(outcome.err, Contains("unknown-option") && Contains("missing-file"));
  }
  CHECK(!fs::exists(project.path("out")));
}

TEST_CASE("a failed job holds back only what reads it, and its earlier results are gone") {
  const Project project = project_with_action();
  REQUIRE(project.run().status == 0);
  for (int run = 0; run < 2; ++run) {
    const Outcome outcome = project.run({"--set", "action=throw"});
    CHECK(outcome.status == 1);
    CHECK_THAT(outcome.err, Contains("`probe` failed: as asked") && Contains("lacks the failed job place=b"));
    CHECK(project.rows("sums", {"place", "x"}) == Texts{"a 60"});
    CHECK(project.rows("next", {"place", "x"}) == Texts{"a 60"});
    CHECK(project.record("/status") == R"("failed")");
    CHECK(project.record("/steps/sums/jobs_cached") == "1");
    CHECK(project.record("/steps/next/jobs_failed") == "1");
  }
  CHECK(project.run({"--set", "sums.action=throw"}).status == 1);
  CHECK(project.record("/steps/all/status") == R"("skipped")");
  CHECK(!fs::exists(project.path("out/all")));
}

std::vector<fs::path> cache_entries(const Project& project) {
  const fs::directory_iterator entries(project.path("out/.cache/jobs-1"));
  return {begin(entries), end(entries)};
}

TEST_CASE("a damaged cache entry is noticed and made again") {
  const std::string damage = GENERATE("cut", "empty", "flipped", "swapped");
  const Project project = project_with_action();
  REQUIRE(project.run().status == 0);
  const std::vector<fs::path> entries = cache_entries(project);
  std::string neighbour = read_file(entries.back());
  for (const fs::path& entry : entries) {
    std::string bytes = read_file(entry);
    if (damage == "cut") bytes.pop_back();
    if (damage == "empty") bytes.clear();
    if (damage == "flipped") bytes[bytes.size() - 3] ^= 1;
    if (damage == "swapped") bytes.swap(neighbour);
    project.write(entry, bytes);
  }
  const Outcome outcome = project.run();
  CHECK_THAT(outcome.err, Contains("damaged"));
  CHECK_THAT(outcome.out, Contains("0 from the cache"));
  CHECK(project.rows("all", {"x"}) == Texts{"63"});
  CHECK_THAT(project.run().out, Contains(" 0 run"));
}

TEST_CASE("`clean` removes the cache, or what no run has used of late, and nothing else") {
  const Project project = project_with_action();
  project.write("out/.cache/another_program/file", "not ours");
  REQUIRE(project.run({"--set", "sums.add=1"}).status == 0);
  REQUIRE(project.run().status == 0);
  REQUIRE(cache_entries(project).size() == 12);
  for (const fs::path& entry : cache_entries(project)) {
    fs::last_write_time(entry, fs::last_write_time(entry) - std::chrono::days(31));
  }
  REQUIRE(project.run().status == 0);
  const auto before = project.results();

  CHECK(project.epipipe({"clean", "out", "--unused-for", "30"}).status == 0);
  CHECK(cache_entries(project).size() == 7);
  CHECK(project.run_within(R"(flock out/.cache/lock "$1" clean out)").status == 2);
  CHECK(project.epipipe({"clean", "."}).status == 2);
  CHECK(project.epipipe({"clean", "out"}).status == 0);
  CHECK(cache_entries(project).empty());
  CHECK(project.results() == before);
  CHECK(fs::exists(project.path("out/.cache/another_program/file")));
}

TEST_CASE("a run says how to free a cache that has grown large") {
  const Project project;
  CHECK_THAT(project.run().err, !Contains("large-cache"));
  fs::resize_file(project.write("out/.cache/jobs-1/old", ""), 1'200'000'000);
  CHECK_THAT(project.run().err, Contains("takes 1.2 GB") && Contains("epipipe clean"));
}

TEST_CASE("a disk that takes no more, or a folder that another run holds, changes nothing") {
  const auto [script, status, said] = GENERATE(table<std::string, int, std::string>({
      {R"(ulimit -f 20; "$@" --set sums.add=1)", 1, "cannot write"},
      {R"(flock out/.cache/lock "$@" --set sums.add=1)", 2, "another run is writing"},
  }));
  const Project project = project_with_action();
  REQUIRE(project.run().status == 0);
  const auto before = project.results();
  const Outcome outcome = project.run_within(script);
  CHECK(outcome.status == status);
  CHECK_THAT(outcome.err, Contains(said));
  CHECK(project.results() == before);
}

TEST_CASE("a user's own files among the results are never removed") {
  const Project project = project_with_action();
  project.write("out/counts/mine.txt", "before any run");
  REQUIRE(project.run().status == 0);
  project.write("out/all/plots/mine.png", "beside a result");
  CHECK(project.run({"--set", "sums.action=throw"}).status == 1);
  const auto files = project.results();
  CHECK(files.at("counts/mine.txt") == "before any run");
  CHECK(files.at("all/plots/mine.png") == "beside a result");
  CHECK(files.contains("counts/table.csv"));
  CHECK(!files.contains("all/table.csv"));
}

TEST_CASE("a mistake on the command line gets the likely fix") {
  const auto [arguments, said] = GENERATE(table<Texts, std::string>({
      {Texts(), "--help"},
      {Texts{"rnu"}, "did you mean `run`?"},
      {Texts{"run"}, "PIPELINE is required"},
      {Texts{"run", "p.toml", "--forse"}, "did you mean `--force`?"},
      {Texts{"run", "p.toml", "--jobs", "0"}, "whole number from 1"},
      {Texts{"run", "p.toml", "--seed", "-1"}, "whole number from 0"},
      {Texts{"run", "p.toml", "--set", "as_of"}, "NAME=VALUE"},
      {Texts{"run", "p.toml", "--data", "counts.csv"}, "is not a folder"},
      {Texts{"run", "p.toml", "--out", "counts.csv"}, "--out"},
      {Texts{"run", "p.toml", "--plugin", "counts.csv"}, "cannot use the plugin"},
      {Texts{"run", "q.toml"}, "cannot read `q.toml`"},
      {Texts{"run", "m.epi"}, "epipipe fit m.epi"},
      {Texts{"plugins", "cvs"}, "did you mean `csv`?"},
  }));
  const Outcome outcome = Project().epipipe(arguments);
  CHECK(outcome.status == 2);
  CHECK_THAT(outcome.err, Contains(said));
}

TEST_CASE("colour appears on a terminal only, and NO_COLOR keeps the colour away") {
  const Project project("[steps.s]\nuse = 'probe'\naction = 'warn'\n");
  const std::string on_terminal = R"( TERM=xterm script -qec "${*@Q}" /dev/null)";
  CHECK_THAT(project.run_within("NO_COLOR=" + on_terminal).out, Contains("\x1B[1;33mwarning"));
  CHECK_THAT(project.run_within("NO_COLOR=1" + on_terminal).out, Contains("warning[warned]") && !Contains("\x1B[1"));
  CHECK_THAT(project.run().err, !Contains("\x1B"));
}

}  // namespace
}  // namespace epipipe::test
