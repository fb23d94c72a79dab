// `epipipe backtest`, on a model that forecasts the mean of all that it has seen, plus a planned boost.
#include "tests/cli/project.hpp"

namespace epipipe::test {
namespace {

class Daily : public Project {
 public:
  Daily() {
    write_counts(0);
    write("plans.csv", "date,boost\n2024-01-01,0\n2024-01-07,100\n");
    write("m.epi", "data x\ndata boost with future = known, missing = 0\noutput guess = mean(x, t) + boost\n");
    write("p.toml", R"([params]
as_of = 2024-01-11
[steps.counts]
use = "csv"
file = "counts.csv"
[steps.plans]
use = "csv"
file = "plans.csv"
[steps.mean]
use = "simulate"
model = "m.epi"
data = ["counts", "plans"]
window = { start = 2024-01-01, end = "{as_of} - 1 day" }
horizon = 1

[backtest]
first = 2024-01-02
last = 2024-01-07
every = "2 days"
set = { as_of = "{origin} + 1 day" }
known_in_advance = "plans"
[backtest.steps.truth]
use = "select"
from = "counts"
columns = { target_end_date = "date", observation = "x" }
[backtest.steps.compared]
use = "join"
from = ["forecasts", "truth"]
)");
  }

  /// On day d of January x is 2d, plus `change` from the 5th on.
  void write_counts(int change) const {
    std::string text = "date,x\n";
    for (int day = 1; day <= 9; ++day) {
      text += "2024-01-0" + std::to_string(day) + ',' + std::to_string(2 * day + (day >= 5 ? change : 0)) + '\n';
    }
    write("counts.csv", text);
  }

  Outcome backtest(Texts arguments = {}) const {
    arguments.insert(arguments.begin(), {"backtest", "p.toml", "--out", "out"});
    return epipipe(arguments);
  }

  std::vector<double> medians(const Texts& arguments = {}) const {
    const Outcome outcome = backtest(arguments);
    INFO(outcome.err);
    REQUIRE(outcome.status == 0);
    return read_csv(path("out/forecasts/table.csv")).where({{"output_type_id", "0.5"}}).numbers("value");
  }
};

using Numbers = std::vector<double>;

TEST_CASE("a back-test collects each origin's forecast, and its own steps see all the data") {
  const Daily project;
  CHECK(project.medians() == Numbers{3, 5, 107});
  CHECK(project.rows("compared", {"origin", "model_id", "value", "observation"}) ==
        Texts{"2024-01-02 mean 3 6", "2024-01-04 mean 5 10", "2024-01-06 mean 107 14"});
  CHECK(!project.results().contains("mean/forecast.csv"));
  CHECK(project.record("/inputs/1/file") == R"("plans.csv")");
  CHECK_THAT(project.backtest().err, Contains("9 jobs: 0 run"));
  CHECK(project.medians({"--first", "2024-01-03", "--last", "2024-01-04", "--every", "1", "--jobs", "3"}) ==
        Numbers{4, 5});
  CHECK(project.medians({"--set", "as_of={origin}"}) == Numbers{2, 4, 6});
}

TEST_CASE("an input that is known in advance is listed, and can be hidden") {
  const Daily project;
  CHECK(project.medians().back() == 107);
  CHECK_THAT(project.results().at("report.html") + project.record("/messages"),
             Contains("all of `plans`, which is declared known in advance"));
  CHECK(project.medians({"--hide", "plans"}).back() == 7);
  CHECK_THAT(project.record("/messages"), !Contains("known in advance"));
}

TEST_CASE("data after an origin changes none of its forecasts, even if the pipeline would read it") {
  const Daily project;
  const Texts up_to_the_last_row{"--set", "mean.window={ start = 2024-01-01 }", "--set", "mean.data=counts"};
  CHECK(project.medians(up_to_the_last_row) == Numbers{3, 5, 7});
  project.write_counts(300);
  CHECK(project.medians(up_to_the_last_row) == Numbers{3, 5, 107});
}

TEST_CASE("an origin gets only the releases that were out by the next day") {
  const Daily project;
  project.write("counts.csv",
                "out,date,x\n2024-01-03,2024-01-02,1\n2024-01-04,2024-01-02,10\n2024-01-05,2024-01-04,100\n");
  project.write("p.toml", read_file(project.path("p.toml")) + R"(
[backtest.released]
counts = "out"
[steps.totals]
use = "aggregate"
from = "counts"
by = "date"
sum = "x"
)");
  const Texts arguments{
      "--last", "2024-01-03",       "--every", "1",
      "--set",  "mean.data=totals", "--set",   "mean.window={ start = 2024-01-02, end = 2024-01-02 }"};
  CHECK(project.medians(arguments) == Numbers{1, 11});
}

TEST_CASE("a job that fails at one origin is named, and the other origins are kept") {
  const Daily project;
  project.write("p.toml", read_file(project.path("p.toml")) + R"(
[steps.mood]
use = "derive"
from = "day"
columns.action = 'if date == 2024-01-05 then "throw" else "none"'
[steps.day]
use = "table"
rows = [{ date = "{as_of}" }]
[steps.gate]
use = "probe"
each = "mood"
job_keys = []
action = "{action}"
[steps.passed]
use = "select"
from = "gate"
columns = ["rows"]
)");
  const Outcome outcome = project.backtest({"--set", "mean.data=counts,passed"});
  CHECK(outcome.status == 1);
  CHECK_THAT(outcome.err, Contains("in `gate`: `probe` failed") && Contains("origin=2024-01-04"));
  CHECK(project.rows("compared", {"origin"}) == Texts{"2024-01-02", "2024-01-06"});
}

TEST_CASE("a back-test that cannot be meant is refused, and earlier results stay") {
  const auto [arguments, said] = GENERATE(table<Texts, std::string>({
      {Texts{"--first", "2024-02-01"}, "before the first"},
      {Texts{"--first", "1.1.2024"}, "--first 1.1.2024"},
      {Texts{"--every", "0"}, "at least a day"},
      {Texts{"--hide", "plan"}, "did you mean `plans`?"},
      {Texts{"--only", "maen"}, "did you mean `mean`?"},
      {Texts{"--only", "counts"}, "there is no forecast"},
      {Texts{"--first", "2023-12-01"}, "origin=2023-12-"},
  }));
  const Daily project;
  REQUIRE(project.backtest().status == 0);
  const auto before = project.results();
  const Outcome outcome = project.backtest(arguments);
  CHECK(outcome.status == 2);
  CHECK_THAT(outcome.err, Contains(said));
  CHECK(project.results() == before);
}

}  // namespace
}  // namespace epipipe::test
