// What a user is told about odd data and doubtful results, and what the repairs do.
#include <cmath>
#include <numeric>

#include "tests/core/fit/project.hpp"

namespace epipipe::test {
namespace {

using Catch::Contains;

const std::string steady = "data cases\nparam rate > 0 with start = 50\nobserve cases ~ NegBin(mean = rate, size = 1)";
const std::string from_d = "data = \"d\"\n";

/// Five weeks of 70 to 130 a day.
Numbers sound() {
  Numbers counts;
  for (int day = 0; day < 35; ++day) counts.push_back(70 + day * day * 37 % 61);
  return counts;
}

Numbers with(Numbers counts, size_t day, double value) {
  counts.at(day) = value;
  return counts;
}

Numbers cumulated(Numbers counts) {
  std::partial_sum(counts.begin(), counts.end(), counts.begin());
  return counts;
}

/// Weeks of 70, 140, 210, ... with `between` on their first six days; if it is negative, with the total.
Numbers weekly(double between) {
  Numbers counts;
  for (const double total : {70, 140, 210, 147, 77}) {
    counts.insert(counts.end(), 6, between < 0 ? total : between);
    counts.push_back(total);
  }
  return counts;
}

TEST_CASE("each finding names its place, dates and remedy, changes nothing, and can be accepted") {
  const auto [counts, option, words] = GENERATE(table<Numbers, std::string, std::vector<std::string>>({
      {with(sound(), 9, NAN), "gaps", {"data-gap", "d.csv:11", "2021-01-10"}},
      {with(sound(), 20, 1500), "dumps", {"reporting-dump", "d.csv:22", "1500 on 2021-01-21"}},
      {cumulated(sound()), "cumulative", {"cumulative-counts", "d.csv:36", "2021-01-01 to 2021-02-04"}},
      {weekly(0), "weekly_totals", {"weekly-totals", "d.csv:8", "zeros between", "2021-01-07 to 2021-02-04"}},
      {weekly(NAN), "weekly_totals", {"weekly-totals", "d.csv:8", "covers = 7 days"}},
      {weekly(-1), "weekly_totals", {"weekly-totals", "d.csv:2", "7 times", "2021-01-01 to 2021-02-04"}},
  }));
  Project project;
  project.table("d", daily("cases", counts)).model("m", "map", steady, from_d);
  const std::string said = project.run().err;
  for (const std::string& word : words) CHECK_THAT(said, Contains(word));
  CHECK_THAT(said, Contains("`cases`") && Contains("--set m." + option + "=keep"));
  CHECK_THAT(read_file(project.path("out/run.json")), Contains(words.front()));
  CHECK_THAT(read_file(project.path("out/report.html")), Contains("Some data looks wrong") && Contains(words.front()));
  CHECK(project.run().err == said);  // from the cache

  const std::string summary = read_file(project.path("out/m/summary.csv"));
  CHECK_THAT(project.run(0, {"--set", "m." + option + "=keep"}).err, !Contains("=keep"));
  CHECK(read_file(project.path("out/m/summary.csv")) == summary);
  CHECK_FALSE(std::filesystem::exists(project.path("out/m/repairs.csv")));
}

TEST_CASE("a finding names the job and the level") {
  std::string rows = "date,region,age,cases\n";
  for (const std::string group : {"north,young", "north,old", "south,young", "south,old"}) {
    for (const std::string day : {"1", "2", "3", "4"}) {
      if (group + day != "south,old3") rows.append("2021-01-0" + day).append("," + group).append(",5\n");
    }
  }
  Project project;
  project.table("d", rows).model("m", "map", "dim age\ndata cases[age]\nparam rate > 0\nobserve cases ~ Poisson(rate)",
                                 from_d + "each = \"region\"");
  CHECK_THAT(project.run().err, Contains("`cases[old]` has no value for 2021-01-03") && Contains("region=south") &&
                                    Contains("d.csv:16") && !Contains("north") && !Contains("young"));
}

TEST_CASE("what the model itself provides for is no finding") {
  const std::string rate = "param rate > 0 with start = 50\n";
  const auto [counts, model] = GENERATE_REF(table<Numbers, std::string>({
      {sound(), steady},
      {weekly(NAN), "time with lead = 7\n" + steady + " with covers = 7 days"},
      {with(with(sound(), 9, NAN), 10, 200), steady + " with covers = since_last"},
      {with(sound(), 9, NAN),
       "data cases with missing = 90\n" + rate + "observe cases ~ NegBin(mean = rate, size = 9)"},
      {with(sound(), 20, 1500), steady + " where t != 21"},
      {weekly(NAN), "data cases\nparam p in [0, 1]\nparam q ~ Normal(0, 1)\nobserve cases ~ Binomial(300, p)"},
      {cumulated(sound()), "data cases\n" + rate + "observe cases ~ Normal(cumsum(rate + 0 * t), 200)"},
      {cumulated(sound()), "data cases\n" + rate + "observe diff(cases) ~ NegBin(mean = rate, size = 9)"},
      {cumulated(sound()),
       "data cases\n" + rate + "compartment C\nflow f: outside -> C total rate\nobserve cases ~ Normal(C, 200)"},
  }));
  INFO(model);
  Project project;
  project.table("d", daily("cases", counts)).model("m", "map", model, from_d + "draws = 0");
  CHECK_THAT(project.run().err, !Contains("=keep"));
}

TEST_CASE("a running total is found under models whose counts mostly rise") {
  const std::string model = GENERATE(
      "param r > 0 with start = 0.05\nobserve cases ~ Poisson(100 * exp(r * t))",
      "param beta > 0 with start = 0.3\ncompartment S = 9000\ncompartment I = 50\nflow new: S -> I at beta * I / 9000\n"
      "flow over: I -> outside at 0.2\nobserve cases ~ NegBin(mean = new, size = 5)");
  Project project;
  project.table("d", daily("cases", cumulated(sound())))
      .model("m", "map", "data cases\n" + model, from_d + "draws = 0");
  CHECK_THAT(project.run().err, Contains("cumulative-counts"));
}

TEST_CASE("a negative count that the model would take is a warning") {
  Project project;
  project.table("d", daily("cases", with(sound(), 4, -30)))
      .model("m", "map", "data cases\nparam rate\nobserve cases ~ Normal(rate, 30)", from_d);
  CHECK_THAT(project.run().err, Contains("`cases` is -30 on 2021-01-05") && Contains("d.csv:6"));
  CHECK_THAT(project.run(0, {"--set", "m.negative=missing"}).err, !Contains("warning"));
}

TEST_CASE("a repair gives the values that it promises, and records each change") {
  Numbers by_day;
  for (const double count : {10, 20, 30, 21, 11}) by_day.insert(by_day.end(), 7, count);
  const Numbers flat(20, 10);
  Numbers spread(20, 10);
  std::fill_n(spread.begin(), 10, 40);
  Numbers increments = sound();
  increments.erase(increments.begin());
  const auto [counts, policy, expected] = GENERATE_REF(table<Numbers, std::string, Numbers>({
      {{4, NAN, NAN, 10}, "gaps = \"zero\"", {4, 0, 0, 10}},
      {{4, NAN, NAN, 10}, "gaps.cases = \"linear\"", {4, 6, 8, 10}},
      {{4, NAN, 6, NAN, 8}, "gaps = \"zero\"", {4, 0, 6, 0, 8}},
      {cumulated(sound()), "cumulative = \"difference\"", increments},
      {weekly(0), "weekly_totals = \"spread\"", by_day},
      {weekly(NAN), "weekly_totals = \"spread\"", by_day},
      {weekly(-1), "weekly_totals = \"spread\"", by_day},
      {with(flat, 10, 310), "dumps = \"spread_back\"", spread},
  }));
  INFO(policy);
  Project project;
  project.table("d", daily("cases", counts)).model("m", "map", steady, from_d + policy);
  CHECK_THAT(project.run().err, Contains("data-repaired") && !Contains("=keep"));
  CHECK(project.result("m", "observed").numbers("observation") == expected);

  const size_t lost = counts.size() - expected.size();
  size_t changed = lost;
  for (size_t day = lost; day < counts.size(); ++day) changed += counts[day] == expected[day - lost] ? 0 : 1;
  CHECK(project.result("m", "repairs").rows.size() == changed);
  CHECK_THAT(read_file(project.path("out/report.html")), Contains("Values changed: " + std::to_string(changed)));
}

TEST_CASE("a gap among weekly rows is a week, not six days") {
  Project project;
  project.table("d", daily("cases", with(weekly(NAN), 20, NAN)))
      .model("m", "map", "time with lead = 7\n" + steady + " with covers = 7 days", from_d);
  CHECK_THAT(project.run().err, Contains("has no value for 2021-01-21\n"));
  project.run(0, {"--set", "m.gaps=zero"});
  CHECK(project.result("m", "repairs").where({{"date", "2021-01-21"}}).number("after") == 0);
  CHECK(project.result("m", "repairs").rows.size() == 1);
}

TEST_CASE("a value that a repair leaves out is on record, and is no gap") {
  Project project;
  project.table("d", daily("cases", with(sound(), 20, 1500))).model("m", "map", steady, from_d + "dumps = \"missing\"");
  CHECK_THAT(project.run().err, Contains("from 1500 to missing") && !Contains("warning"));
  CHECK(read_file(project.path("out/m/repairs.csv")) ==
        "variable,date,option,policy,before,after,file,line\ncases,2021-01-21,dumps,missing,1500,,d.csv,22\n");
}

TEST_CASE("two rows for a date are refused, or joined as asked") {
  Project project;
  project.table("d", "date,cases\n2021-01-01,3\n2021-01-02,5\n2021-01-01,4\n").model("m", "map", steady, from_d);
  project.refused({"d.csv:4", "line 2", "duplicates.cases"});
  for (const auto& [policy, value] : {std::pair{"sum", 7.0}, {"first", 3.0}, {"last", 4.0}}) {
    project.run(0, {"--set", std::string("m.duplicates=") + policy});
    CHECK(project.result("m", "observed").numbers("observation") == Numbers{value, 5});
    CHECK(project.result("m", "repairs").number("after") == value);
  }
  CHECK_THAT(project.run(2, {"--set", "m.gaps=zeros"}).err, Contains("did you mean `zero`"));
}

TEST_CASE("a compartment that two flows empty together is named, with the day") {
  // S' = -0.1 S - 5 from 100 reaches 0 at t = 10 log(3) = 10.99. The doses alone would last 20 days.
  const std::string model =
      "data doses\ncompartment S = 100\ncompartment I\nflow a: S -> I at 0.1\nflow b: S -> outside total doses\noutput "
      "I";
  Project project;
  project.model("m", "simulate", model, "window = { start = 1, end = 15 }\nset.doses = 5");
  CHECK_THAT(project.run().err, Contains("`S` falls below zero at step 11"));
  project.step("more", "use = \"scenario\"\nfrom = \"m\"\nset.doses = 6");
  CHECK_THAT(project.run(0, {"--set", "m.set.doses=1"}).err,
             Contains("at step 10") && Contains("step `more`") && !Contains("step `m`"));
}

TEST_CASE("a fit that misses its data says so") {
  Project project;
  project.table("d", daily("cases", sound()))
      .model("m", "map", "data cases\nparam rate > 0\nobserve cases ~ Normal(rate, 1)", from_d);
  CHECK_THAT(project.run().err, Contains("the model misses `cases`") && Contains("of its 35 values"));
  CHECK_THAT(read_file(project.path("out/report.html")), Contains("Some results are doubtful"));
  CHECK(project.run(0, {"--set", "m.poor_fit=keep"}).err.empty());
}

TEST_CASE("a table of starts may have empty cells for what the model lacks") {
  Project project;
  project.table("d", daily("cases", sound()))
      .table("s", "rate,other\n90,\n")
      .model("m", "map", steady, from_d + "starts = \"s\"");
  project.run();
  const Numbers counts = sound();
  CHECK(project.result("m", "values").number("rate") ==
        Approx(std::reduce(counts.begin(), counts.end()) / 35).epsilon(1e-4));
}

TEST_CASE("the report sets a forecast of totals, and what has no time, beside the data") {
  Project project;
  project.table("d", daily("cases", weekly(NAN)))
      .model("m", "map", "time with lead = 7\n" + steady + " with covers = 7 days", from_d + "horizon = 14")
      .model("n", "map", "const found = 31\nparam p in [0, 1]\nobserve found ~ Binomial(100, p)");
  project.run();
  CHECK_THAT(read_file(project.path("out/report.html")),
             Contains("latest 77") && Contains("<th>found</th><td>31</td>"));
}

}  // namespace
}  // namespace epipipe::test
