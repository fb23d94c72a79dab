#include <catch2/catch.hpp>
#include <epipipe/date.hpp>
#include <random>

#include "one_step.hpp"

namespace epipipe::test {
namespace {

using Catch::Contains;

OneStep count(const std::string& people, const std::string& options = {}) {
  return {{{"people", people}}, "use = 'count'\nfrom = 'people'\n" + options};
}

}  // namespace

TEST_CASE("a line list is counted on every day, for every series") {
  const std::string people = "onset,place,n\n2021-03-03,N,2\n2021-03-01,N,1\n2021-03-03,N,5\n2021-03-02,S,1\n";
  CHECK(count(people, "along = 'onset'\nby = 'place'").text() ==
        "place,date,cases\nN,2021-03-01,1\nN,2021-03-02,0\nN,2021-03-03,2\nS,2021-03-01,0\nS,2021-03-02,1\nS,2021-03-"
        "03,0\n");
  CHECK(count(people, "along = 'onset'\nsum = 'n'\ninto = 'deaths'\nstart = 2021-03-02\nend = 2021-03-04").text() ==
        "date,deaths\n2021-03-02,1\n2021-03-03,7\n2021-03-04,0\n");
  CHECK(count("date,id\n").text() == "date,cases\n");
  CHECK_THAT(count(people, "along = 'place'").text(), Contains("refused") && Contains("holds text"));
}

TEST_CASE("each release holds the cases that were reported by its day") {
  const Date first = *Date::from_iso("2021-02-20");
  std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
  std::vector<std::pair<std::string, std::string>> cases{{first.iso(), first.iso()}};
  while (cases.size() < 200) {
    const Date date = first + static_cast<int>(random() % 20);
    cases.emplace_back(date.iso(), (date + static_cast<int>(random() % 6)).iso());
  }
  std::string people = "date,reported\n";
  for (const auto& [date, reported] : cases) people += date + ',' + reported + '\n';
  const Csv releases = count(people, "released = 'reported'\nlength = '7 days'\nend = 2021-03-09").table("table");
  REQUIRE(releases.rows.size() == 18 * 7 - 21);
  for (const Row& row : releases.rows) {
    const auto is_known = [&](const auto& each) {
      return each.first == row.at("date") && each.second <= row.at("released");
    };
    CHECK(std::stoi(row.at("cases")) == std::ranges::count_if(cases, is_known));
  }
}

TEST_CASE("the releases of a line list feed the nowcast, which restores the cases that are reported late") {
  const Date first = *Date::from_iso("2021-01-01");
  std::string people = "location,date,reported\n";
  for (int i = 0; i < 60 * 10; ++i) {
    people += "A," + (first + i / 10).iso() + ',' + (first + i / 10 + (i % 10 < 4 ? 1 : 3)).iso() + '\n';
  }
  const Scratch scratch;
  scratch.write("people.csv", people);
  scratch.write("nowcast.epi", read_file(source_path("models/nowcast.epi")));
  scratch.write("p.toml", R"(
    params.as_of = 2021-02-20
    [steps]
    people = { use = "csv", file = "people.csv" }
    releases = { use = "count", from = "people", by = "location", released = "reported", end = "{as_of}", into = "reported" }
    lags = { use = "derive", from = "releases", columns = { lag = "released - date" } }
    latest = { use = "filter", from = "releases", where = "released == {as_of}" }
    totals = { use = "cumulate", from = "latest", by = "location", columns = { reported_total = "reported" } }
    [steps.nowcast]
    use = "simulate"
    model = "nowcast.epi"
    data = "totals"
    bind.release = { from = "latest", column = "reported" }
    bind.first_report = { from = "lags", column = "reported", where = "lag >= 1 and lag <= 4" }
    window.end = "{as_of} - 1 day"
  )");
  const Outcome outcome = run_epipipe({"run", "p.toml", "--out", "out"}, scratch.path());
  CAPTURE(outcome.err);
  REQUIRE(outcome.status == 0);
  CHECK(read_csv(scratch.path("out/latest/table.csv")).where({{"date", "2021-02-19"}}).number("reported") == 4);
  const Csv summary = read_csv(scratch.path("out/nowcast/summary.csv"));
  CHECK(summary.where({{"variable", "cases[A]"}, {"date", "2021-02-19"}}).number("mean") == Approx(10));
}

TEST_CASE("cases that cannot be counted as they stand are told, with their line") {
  const OneStep step =
      count("id,date,reported\n1,2021-03-01,2021-03-02\n2,,2021-03-02\n3,2021-03-02,\n4,2021-03-02,2021-03-01\n",
            "released = 'reported'");
  CHECK(step.text() == "released,date,cases\n2021-03-02,2021-03-01,1\n2021-03-02,2021-03-02,1\n");
  CHECK_THAT(step.messages(), Contains("1 of 4 rows are not counted: they have no `date`") &&
                                  Contains("people.csv:3") && Contains("no `reported`") && Contains("people.csv:4") &&
                                  Contains("reported-before-date") && Contains("people.csv:5"));
  const std::string slip = "date,reported\n2021-03-01,2021-03-01\n1921-03-02,1921-03-02\n2021-03-03,2021-03-03\n";
  CHECK_THAT(count(slip).messages(), Contains("stray-date") && Contains("people.csv:3"));
  CHECK_THAT(count(slip, "released = 'reported'").text(), Contains("100 million rows"));
}

}  // namespace epipipe::test
