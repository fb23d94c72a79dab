// Plugins that end their process, and runs that are ended from outside.
#include <csignal>
#include <epipipe/random.hpp>
#include <set>

#include "tests/cli/project.hpp"

namespace epipipe::test {
namespace {

namespace fs = std::filesystem;
using Files = std::map<std::string, std::string>;

size_t occurrences(const std::string& text, const std::string& part) {
  size_t count = 0;
  for (size_t at = text.find(part); at != std::string::npos; at = text.find(part, at + 1)) ++count;
  return count;
}

TEST_CASE("a plugin that ends its process fails its job alone, and the run writes all else") {
  // A sanitizer turns a segmentation fault into an exit.
  const auto [action, said] = GENERATE(table<std::string, std::string>({{"crash", ""},
                                                                        {"overflow", ""},
                                                                        {"abort", "crashed: Aborted"},
                                                                        {"thread", "crashed: Aborted"},
                                                                        {"exit", "ended the process"},
                                                                        {"_exit", "ended the process"},
                                                                        {"kill", "was killed"}}));
  const std::string threads = GENERATE("1", "3");
  const Project project = project_with_action();
  const Outcome outcome = project.run({"--set", "action=" + action, "--jobs", threads, "--force"});
  INFO(action << outcome.err);
  CHECK(outcome.status == 1);
  CHECK_THAT(outcome.err, Contains("error[crash]: `probe` failed: it " + said) && Contains("step `sums` (place=b)"));
  CHECK(project.rows("next", {"place", "x"}) == Texts{"a 60"});
  CHECK(project.record("/steps/sums/jobs_failed") == "1");
  CHECK(project.record("/steps/counts/jobs_cached") == "0");
  CHECK_THAT(project.results().at("report.html"), Contains("failed: it " + said));

  REQUIRE(project.run().status == 0);
  CHECK(project.record("/steps/sums/jobs_cached") == "1");
}

TEST_CASE("a back-end that throws, returns NaN or crashes gets a failed row beside the other fits") {
  const Project project(
      "[steps.early]\nuse = 'probe'\naction = 'warn'\n[steps.fit]\nuse = 'fragile'\nmodel = 'm.epi'\n"
      "each = { act = ['throw', 'nan', 'abort', 'exit', 'none'] }\naction = '{act}'\n");
  project.write("m.epi", "param mu ~ Normal(0, 1)\n");
  const Outcome outcome = project.run({"--jobs", "1"});
  CHECK(outcome.status == 1);
  CHECK(occurrences(outcome.err, "]: `fragile` ") == 4);
  CHECK(occurrences(outcome.err, "warning[warned]") == 1);
  const Csv fits = read_csv(project.path("out/fit/fit.csv"));
  CHECK(fits.where({{"status", "failed"}}).rows.size() == 4);
  CHECK(fits.where({{"status", "ok"}, {"act", "none"}}).rows.size() == 1);
}

TEST_CASE("jobs that crash only side by side are run one at a time, with a warning") {
  const Project project("[steps.s]\nuse = 'probe'\neach = { k = [1, 2] }\naction = 'company'\n");
  const Outcome outcome = project.run({"--jobs", "2"});
  CHECK(outcome.status == 0);
  CHECK_THAT(outcome.err, Contains("unexplained-crash") && Contains("`probe` in step `s`"));
  CHECK(project.rows("s", {"k"}) == Texts{"1", "2"});
}

TEST_CASE("a plugin that always crashes is given up after a hundred jobs of a step", "[slow]") {
  const Project project(
      "[steps.days]\nuse = 'dates'\nstart = 2000-01-01\nend = 2002-09-26\n"
      "[steps.s]\nuse = 'probe'\nfrom = 'days'\neach = 'date'\naction = '_exit'\n");
  const Outcome outcome = project.run();
  CHECK(outcome.status == 1);
  CHECK_THAT(outcome.err, Contains("had crashed on 100 other jobs"));
  CHECK(project.record("/steps/s/jobs_failed") == "1000");
  CHECK(project.rows("days", {"date"}).size() == 1000);
}

TEST_CASE("a report that crashes leaves the tables and the record") {
  const Project project;
  const Outcome outcome = project.run_within(R"(PROBE_FAULT=report "$@")");
  CHECK(outcome.status == 1);
  CHECK_THAT(outcome.err, Contains("`report` failed: it crashed"));
  CHECK(project.record("/status") == R"("failed")");
  CHECK(project.rows("counts", {"x"}).size() == 5);
}

TEST_CASE("a library that cannot be loaded is named, and stops only what asks for it") {
  const auto [fault, said] = GENERATE(table<std::string, std::string>({{"abort", "on loading, it crashed"},
                                                                       {"exit", "on loading, it ended the process"},
                                                                       {"overflow", "on loading, it "},
                                                                       {"throw", "let an exception escape"},
                                                                       {"version", "interface version 2"}}));
  const Project project;
  const Outcome found = project.run_within("EPIPIPE_PLUGIN_PATH=$(dirname \"$7\") PROBE_FAULT=" + fault +
                                           R"( "$1" run p.toml --out out)");
  CHECK(found.status == 0);
  CHECK_THAT(found.err, Contains("warning[unusable-plugin]") && Contains("probe.so") && Contains(said));
  const auto before = project.results();
  const Outcome named = project.run_within("PROBE_FAULT=" + fault + R"( "$@")");
  CHECK(named.status == 2);
  CHECK_THAT(named.err, Contains("error[unusable-plugin]") && Contains("probe.so") && Contains(said));
  CHECK(project.results() == before);
}

TEST_CASE("Ctrl-C does not wait for a job, and keeps the earlier results and the finished jobs") {
  const Project project = project_with_action();
  REQUIRE(project.run().status == 0);
  const auto before = project.results();
  const Outcome outcome = project.run({"--set", "action=interrupt", "--set", "sums.add=1", "--jobs", "1"});
  CHECK(outcome.status == 128 + SIGINT);
  CHECK_THAT(outcome.err, Contains("Interrupted"));
  CHECK(project.results() == before);

  REQUIRE(project.run({"--set", "sums.add=1"}).status == 0);
  CHECK(project.record("/steps/sums/jobs_cached") == "1");
  CHECK(project.rows("all", {"x"}) == Texts{"65"});
}

TEST_CASE("Ctrl-C does not wait for a command of Slurm that hangs") {
  const std::string command = GENERATE("sbatch", "squeue");
  const Project project("[steps.fit]\nuse = 'fragile'\nmodel = 'm.epi'\n");
  project.write("m.epi", "param mu ~ Normal(0, 1)\n");
  project.write("bin/sbatch", "#!/bin/sh\necho 7\n");
  project.write("bin/scancel", "#!/bin/sh\ntouch cancelled\n");
  // It hangs until the run has gone.
  project.write("bin/" + command, "#!/bin/sh\nkill -INT $PPID\nwhile kill -0 $PPID; do sleep 0.1; done\n");
  const Outcome outcome = project.run_within(R"(chmod +x bin/*; PATH=$PWD/bin:$PATH "$@" --executor slurm
    status=$?; timeout 20 sh -c 'until [ -e cancelled ]; do sleep 0.05; done' && exit $status)");
  CHECK(outcome.status == 128 + SIGINT);
  if (command == "sbatch") CHECK_THAT(outcome.err, Contains("scancel --name=epipipe-"));
}

/// A folder with the results of round 0, into which round 1 is run.
class Rounds : public Project {
 public:
  explicit Rounds(const std::string& last_day)
      : Project("[steps.days]\nuse = 'dates'\nstart = 2024-01-01\nend = " + last_day +
                    "\n[steps.each_day]\nuse = 'probe'\nfrom = 'days'\neach = 'date'\nadd = '{round}'\n"
                    "action = 'file'\n[steps.all]\nuse = 'probe'\nfrom = 'each_day'\n",
                "[params]\nround = 1\n") {
    REQUIRE(run({"--set", "round=0"}).status == 0);
    rounds_[0] = tables();
    fs::copy(path("out"), path("round_0"), fs::copy_options::recursive);
    REQUIRE(run().status == 0);
    rounds_[1] = tables();
    undisturbed_ = listing();
  }

  /// Runs round 1 within the script. Checks what that leaves, and that a second run ends as if nothing had happened.
  Outcome disturb(const std::string& script) const {
    fs::remove_all(path("out"));
    fs::copy(path("round_0"), path("out"), fs::copy_options::recursive);
    Outcome outcome = run_within(script);
    INFO(script << '\n' << outcome.err);
    if (fs::exists(path("out/run.json"))) {
      CHECK((tables() == rounds_.at(std::stoul(record("/parameters/round")))));
      CHECK_THAT(read_file(path("out/report.html")), Contains("</html>"));
    } else {
      CHECK((holds_whole_steps_of(rounds_[0]) || holds_whole_steps_of(rounds_[1])));
    }
    REQUIRE(run().status == 0);
    CHECK((tables() == rounds_[1]));
    CHECK(listing() == undisturbed_);
    return outcome;
  }

 private:
  Files tables() const {
    Files files = results();
    std::erase_if(files, [](const auto& file) { return file.first.find('/') == std::string::npos; });
    return files;
  }

  bool holds_whole_steps_of(Files round) const {
    std::erase_if(round, [this](const auto& file) {
      return !fs::exists(path("out/" + file.first.substr(0, file.first.find('/'))));
    });
    return tables() == round;
  }

  /// With the cache.
  std::set<std::string> listing() const {
    const fs::recursive_directory_iterator entries(path("out"));
    std::set<std::string> names;
    for (const fs::directory_entry& entry : entries) names.insert(entry.path());
    return names;
  }

  std::array<Files, 2> rounds_;
  std::set<std::string> undisturbed_;
};

TEST_CASE("a kill or a full disk at any change of a file leaves no partial or mixed results", "[slow]") {
  const std::string mishap = GENERATE("kill", "full");
  const Rounds project("2024-01-02");
  int call = 0;
  for (bool was_hit = true; was_hit;) {
    const Outcome outcome =
        project.disturb("ASAN_OPTIONS=verify_asan_link_order=0 LD_PRELOAD='" MISHAP_LIBRARY "' MISHAP=" + mishap +
                        " MISHAP_AT=" + std::to_string(++call) + R"( "$@" --jobs 1)");
    was_hit = outcome.status != 0;
    if (mishap == "full" && was_hit) CHECK_THAT(outcome.err, Contains("No space left on device"));
  }
  CHECK(call > 40);
}

TEST_CASE("killing a run at a hundred seeded moments leaves no partial or mixed results", "[slow]") {
  const Rounds project("2024-02-19");
  const double seconds = std::stod(project.record("/seconds")) + 0.02;
  Random random(1);
  for (int round = 0; round < 100; ++round) {
    // With --foreground only the process that the user started is killed, and else all of its group.
    project.disturb(std::string("timeout ") + (round % 2 == 0 ? "--foreground" : "") + " -s KILL " +
                    std::to_string(0.001 + seconds * random.uniform()) + R"( "$@")");
  }
}

TEST_CASE("of runs that start together on one folder, each is refused or has it alone") {
  const Rounds project("2024-01-20");
  project.disturb(R"(for round in 0 1 0 1; do ("$@" --set round=$round --force; echo $? >> ends) & done; wait)");
  const std::string ends = read_file(project.path("ends"));
  CHECK(occurrences(ends, "0\n") >= 1);
  CHECK(occurrences(ends, "0\n") + occurrences(ends, "2\n") == 4);
}

}  // namespace
}  // namespace epipipe::test
