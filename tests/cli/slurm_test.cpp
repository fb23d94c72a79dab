// `--executor slurm`, against the Slurm that with_slurm.sh starts.
#include <csignal>

#include "tests/cli/project.hpp"

namespace epipipe::test {
namespace {

namespace fs = std::filesystem;

/// Fits by place, a sequence that reads them, and a step whose jobs are known only once they are done.
class Cluster : public Project {
 public:
  Cluster() {
    write("counts.csv", "place,date,x\na,2024-01-01,10\na,2024-01-02,20\nb,2024-01-01,1\nb,2024-01-02,2\n");
    write("fit.epi", "data x\nparam mu > 0 ~ Gamma(shape = 2, rate = 0.1)\nobserve x ~ Poisson(mu)\n");
    write("sum.epi", "const mu\nconst before = 0\noutput total = before + mu\n");
    write("p.toml", R"(
[steps.counts]
use = "csv"
file = "counts.csv"
[steps.fit]
use = "map"
model = "fit.epi"
data = "counts"
each = "place"
horizon = 2
[steps.running]
use = "simulate"
model = "sum.epi"
each = ["place", { round = [1, 2, 3] }]
sequence = "round"
bind.mu = "fit"
bind.before = { from = "previous", variable = "total" }
[steps.large]
use = "filter"
from = "running.values"
where = "total > 20"
[steps.again]
use = "simulate"
model = "sum.epi"
each = "large"
job_keys = ["place", "round"]
set.mu = "{total}"
)");
  }

  Outcome on_slurm(Texts arguments = {}) const {
    arguments.insert(arguments.end(), {"--executor", "slurm"});
    return run(arguments);
  }

  /// The result files, but for those that hold times.
  std::map<std::string, std::string> tables() const {
    auto files = results();
    std::erase_if(files,
                  [](const auto& file) { return !file.first.ends_with(".csv") || file.first.ends_with("/fit.csv"); });
    return files;
  }
};

std::string slurm_jobs() { return run_command({"scontrol", "--oneliner", "show", "jobs"}).out; }

TEST_CASE("Slurm and local runs give identical tables, and a second run submits nothing") {
  const Cluster project;
  REQUIRE(project.run().status == 0);
  const auto local = project.tables();
  REQUIRE(local.contains("again/values.csv"));

  const Outcome outcome = project.on_slurm({"--force", "--partition", "main", "--time", "7", "--memory", "321M"});
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  CHECK(project.tables() == local);
  CHECK_THAT(outcome.err, Contains("submitted 4 tasks") && Contains("submitted 2 tasks"));
  CHECK_THAT(outcome.out, Contains("12 run, 0 from the cache"));
  CHECK_THAT(slurm_jobs(),
             Contains("TimeLimit=00:07:00") && Contains("MinMemoryNode=321M") && Contains("Comment=running"));
  CHECK_THAT(project.on_slurm().err, !Contains("submitted"));
}

TEST_CASE("a task that dies fails its job alone, and the next run redoes only that") {
  const Cluster project;
  project.write("p.toml",
                "[steps.fit]\nuse = 'fragile'\nmodel = 'm.epi'\neach = { k = ['a', 'b', 'c'] }\ndies_if = '{k}.txt'\n");
  project.write("m.epi", "param mu ~ Normal(0, 1)\n");
  project.write("b.txt", "");
  const Outcome first = project.on_slurm();
  CHECK(first.status == 1);
  CHECK_THAT(first.err, Contains("task-lost") && Contains("(k=b)") && Contains("fit.1.log"));
  CHECK(read_csv(project.path("out/fit/fit.csv")).where({{"status", "ok"}}).rows.size() == 2);

  fs::remove(project.path("b.txt"));
  const Outcome second = project.on_slurm();
  CHECK(second.status == 0);
  CHECK_THAT(second.err + second.out, Contains("submitted 1 task ") && Contains("1 run, 2 from the cache"));
}

TEST_CASE("a plugin that crashes fails its job under its name, and its task does the others") {
  const Cluster project;
  project.write("p.toml",
                "[steps.fit]\nuse = 'fragile'\nmodel = 'm.epi'\neach = { k = ['abort', 'none'] }\naction = '{k}'\n");
  project.write("m.epi", "param mu ~ Normal(0, 1)\n");
  const Outcome outcome = project.on_slurm({"--tasks", "1"});
  CHECK(outcome.status == 1);
  CHECK_THAT(outcome.err, Contains("`fragile` failed: it crashed") && Contains("(k=abort)"));
  CHECK(read_csv(project.path("out/fit/fit.csv")).where({{"k", "none"}, {"status", "ok"}}).rows.size() == 1);
}

TEST_CASE("Ctrl-C cancels the arrays, which wait for each other") {
  const Cluster project;
  // With job control, since a shell otherwise starts a background command with SIGINT ignored.
  const Outcome outcome = project.run_within(R"(set -m
    "$@" --executor slurm --partition closed & run=$!
    for _ in {1..300}; do squeue --noheader --format=%E | grep afterany && break; sleep 0.1; done
    kill -INT $run; wait $run)");
  CHECK(outcome.status == 128 + SIGINT);
  CHECK_THAT(outcome.out, Contains("afterany"));
  CHECK(run_command({"squeue", "--noheader", "--all"}).out.empty());
  CHECK(project.results().empty());
}

TEST_CASE("a back-test's origins share arrays, and names stay text") {
  const Cluster project;
  const std::string odd = "o $(touch hit) 'x' %a\n#SBATCH -p closed";
  const auto forecasts = [&](const std::string& executor, const std::string& out) {
    const Outcome outcome =
        project.epipipe({"backtest", "p.toml", "--only", "fit", "--first", "2024-01-01", "--last", "2024-01-02",
                         "--every", "1", "--executor", executor, "--tasks", "3", "--out", out});
    INFO(outcome.err);
    REQUIRE(outcome.status == 0);
    CHECK((outcome.err.find("submitted 3 tasks") != std::string::npos) == (executor == "slurm"));
    return read_file(project.path(out + "/forecasts/table.csv"));
  };
  CHECK(forecasts("slurm", odd) == forecasts("local", "out"));
  CHECK(!fs::exists(project.path("hit")));
}

TEST_CASE("what Slurm refuses, and bad input that a task finds, end with status 2") {
  const Cluster project;
  const Outcome refused = project.on_slurm({"--partition", "nowhere"});
  CHECK(refused.status == 2);
  CHECK_THAT(refused.err, Contains("nowhere") && Contains("--partition"));
  CHECK_THAT(project.run_within(R"(PATH=/nowhere "$@" --executor slurm)").err, Contains("cannot run `sbatch`"));

  project.write("counts.csv", "place,date,x\na,2024-01-01,-6\n");
  const Outcome bad = project.on_slurm({"--only", "fit"});
  CHECK(bad.status == 2);
  CHECK_THAT(bad.err, Contains("counts.csv:2"));
  CHECK(project.results().empty());
}

}  // namespace
}  // namespace epipipe::test
