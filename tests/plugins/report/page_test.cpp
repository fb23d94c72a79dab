#include <catch2/catch.hpp>

#include "made_up_run.hpp"
#include "plugins/report/html.hpp"
#include "plugins/report/series.hpp"

namespace epipipe::test {
namespace {

using Catch::Contains;

std::string between(const std::string& text, const std::string& from, const std::string& to) {
  const size_t start = text.find(from);
  if (start == std::string::npos) return {};
  return text.substr(start, text.find(to, start + from.size()) - start);
}

/// What a reader sees, with single spaces in place of tags.
std::string words(const std::string& markup) {
  std::string text;
  bool in_tag = false;
  for (const char letter : markup) {
    in_tag = in_tag || letter == '<';
    const char shown = in_tag || letter == '\n' ? ' ' : letter;
    if (shown != ' ' || !text.ends_with(' ')) text += shown;
    in_tag = in_tag && letter != '>';
  }
  return text;
}

std::string body(MadeUpRun& run) { return between(run.render(), "<main>", "</main>"); }
std::string overview_row(const std::string& page, const std::string& place) {
  return words(between(page, "<tr><th>" + place, "</tr>"));
}

void replace(std::string& text, const std::string& old, const std::string& with) {
  REQUIRE(text.find(old) != std::string::npos);
  text.replace(text.find(old), old.size(), with);
}

TEST_CASE("numbers and dates are written for readers") {
  using namespace report;
  CHECK(rounded(1234567) == "1,230,000");
  CHECK(rounded(-999.7) == "-1,000");
  CHECK(rounded(0.00123456) == "0.00123");
  CHECK(rounded(1.2e-9) == "1.20e-09");
  CHECK(rounded(missing).empty());
  CHECK(figure(1234567) == "1,234,567");
  CHECK(figure(-123456.7) == "-123,457");
  CHECK(range(3, 3).empty());
  CHECK(day_text(Date::from_iso("2020-02-29")->days, true) == "29 Feb 2020");
  CHECK(day_text(12, false) == "day 12");
  CHECK(listed({"a", "b", "c"}) == "a, b and c");
  CHECK(listed({"a", "b", "c", "d", "e"}, 3) == "a, b and 3 more");
}

TEST_CASE("a chance is read off the quantiles") {
  const report::Point uniform{.quantiles = {{0.1, 10}, {0.5, 50}, {0.9, 90}}};
  CHECK(uniform.chance_above(30) == Approx(0.7));
  CHECK(uniform.chance_above(50) == Approx(0.5));
  CHECK(uniform.chance_above(-5) == Approx(0.9));
  CHECK(uniform.chance_above(500) == Approx(0.1));
  const report::Point all_zero{.quantiles = {{0.1, 0}, {0.5, 0}, {0.9, 0}}};
  CHECK(all_zero.chance_above(0) == Approx(0.5));  // so that nothing after nothing reads as no change
  CHECK(std::isnan(report::Point{}.chance_above(1)));
}

TEST_CASE("the outlook comes first and says what each region can expect") {
  MadeUpRun run = two_regions();
  const std::string page = body(run);
  CHECK(run.said.empty());
  CHECK(page.find("id=\"outlook\"") < page.find("id=\"models\""));
  CHECK(page.find("id=\"models\"") < page.find("id=\"data\""));
  CHECK_THAT(words(page), Contains("Data to 14 Mar 2021") && !Contains("Simulated") && !Contains("Not reliable"));
  CHECK_THAT(words(page), Contains("ICU beds: likely to rise in North; likely to fall in South. More likely than not "
                                   "to be above the threshold (Capacity) in North."));
  // 75% of 650 to 850 lies above last week's 700, and of 60 to 100 above 70.
  CHECK_THAT(overview_row(page, "North"),
             Contains("in the week to 28 Mar 2021 750 ▲ likely higher 660 to 840; latest 700") &&
                 Contains("80 ▲ very likely higher 62 to 98; latest 50 Threshold 70: 75% chance") &&
                 Contains("1.2 ▲ very likely above 1 1.02 to 1.4"));
  CHECK_THAT(overview_row(page, "South"), Contains("30 ▼ very likely lower") && Contains("45: already above it"));
}

TEST_CASE("R is read against 1, unless it is the recovered") {
  const auto is_read_against_one = [](double first, double last) {
    MadeUpRun run = two_regions();
    run.tables[{"model", "summary"}] = "location|variable|date|q50|_role|_origin\n1|R|2021-03-13|" +
                                       number_text(first) + "|output|2021-03-14\n1|R|2021-03-14|" + number_text(last) +
                                       "|output|2021-03-14\n";
    return body(run).find("Above 1, infections grow") != std::string::npos;
  };
  CHECK(is_read_against_one(0.8, 1.1));
  CHECK(is_read_against_one(2.5, 0.7));
  CHECK_FALSE(is_read_against_one(0, 5000));
  CHECK_FALSE(is_read_against_one(0.01, 0.4));
}

TEST_CASE("labels set the names and order of places") {
  MadeUpRun run = two_regions();
  run.options.set("labels", map_of({{"location", map_of({{"2", Value::of("Whole country")}})}}));
  const std::string page = body(run);
  CHECK(page.find("<h3>Whole country") < page.find("<h3>North"));
  CHECK_THAT(page, Contains("<h3>North") && !Contains("South"));
}

TEST_CASE("a model shows its predictive check, priors and traces") {
  MadeUpRun run = two_regions();
  const std::string models = between(body(run), "id=\"models\"", "id=\"data\"");
  CHECK_THAT(words(models), Contains("Of 28 values, 75% lie in the 50% band and 100% in the 90% band") &&
                                Contains("rho 17 10 to 26 5 to 60 812 1.002") && Contains("Divergent"));
  // On a scale from 5 to 60, the posterior's 10 to 26 starts at 9% and spans 29%.
  CHECK_THAT(models, Contains(R"(<g class="posterior"><rect x="9" width="30")"));
}

TEST_CASE("data can be put beside an output, within the output's dates") {
  MadeUpRun run = two_regions();
  run.tables[{"", "steps"}] += "survey|csv|connector|||show|||ok\n";
  run.tables[{"survey", "table"}] = "location|date|Rt\n1|2019-01-01|7.25\n1|2021-03-01|1.75\n2|2021-03-01|0.25\n";
  run.options.set("observed", map_of({{"Rt", Value::of("survey")}}));
  const std::string north =
      between(between(body(run), "id=\"models\"", "id=\"data\""), "<summary>North", "<summary>South");
  CHECK_THAT(north, Contains(":[1.75]") && !Contains("7.25") && !Contains(":[0.25]"));
}

TEST_CASE("simulated data is announced before any result") {
  MadeUpRun run = two_regions();
  replace(run.tables[{"", "run"}], "|1|0|", "|1|1|");
  const std::string page = run.render();
  CHECK_THAT(between(page, "<header>", "</header>"), Contains("Simulated data."));
  CHECK_THAT(between(page, "<title>", "</title>"), Contains("simulated"));
}

TEST_CASE("a bad fit is marked at the top and on all that rests on it") {
  const auto [status, text] = GENERATE(std::pair{"not_converged", "did not converge"}, std::pair{"failed", "failed"});
  const std::string shown = GENERATE("show", "hide");
  MadeUpRun run = two_regions();
  replace(run.tables[{"", "steps"}], "show|location||ok", shown + "|location||" + status);
  replace(run.tables[{"model", "fit"}], "2|ok", std::string("2|") + status);
  run.tables[{"", "messages"}] =
      "step|job|level|headline|help\nmodel|location=2|warning|rho mixes badly|try more draws\n";
  const std::string page = body(run);
  CHECK_THAT(between(page, "<header>", "</header>"), Contains(std::string("“Case model” ") + text + " for South"));
  CHECK_THAT(overview_row(page, "South"), Contains("Not reliable") && !Contains("likely"));
  CHECK_THAT(overview_row(page, "North"), !Contains("Not reliable"));
  CHECK_THAT(words(page), Contains("warning for South: rho mixes badly try more draws") && !Contains("fall in South"));
}

TEST_CASE("a run in which everything failed still has a page") {
  MadeUpRun run{{{{"", "run"}, "pipeline\nbroken.toml\n"},
                 {{"", "steps"}, "step|use|kind|status\ncases|csv|connector|failed\nfit|nuts|model|skipped\n"}}};
  CHECK_THAT(words(body(run)), Contains("“cases” failed. “fit” was skipped.") && !Contains("What is expected"));
}

TEST_CASE("scenarios are laid over their baseline") {
  MadeUpRun run = two_regions();
  run.tables[{"", "steps"}] += "closed|scenario|model||Schools closed|show|location|model|ok\n";
  run.tables[{"closed", "comparison"}] =
      "location|scenario|variable|measure|date|of|q5|q50|q95|_origin|_first|_last\n"
      "1|closed|cases|path|2021-03-15|baseline|90|120|150|2021-03-14\n"
      "1|closed|cases|path|2021-03-15|scenario|70|91|110|2021-03-14\n"
      "1|closed|cases|path|2021-03-15|difference|-40|-29|-20|2021-03-14\n"
      "1|closed|rho|value||baseline|1|2|3\n1|closed|rho|value||scenario|1|2|3\n1|closed|rho|value||difference|0|0|0\n"
      "1|closed|cases|total||baseline|900|1200|1500\n"
      "1|closed|cases|total||scenario|700|910|1100||2021-03-15|2021-03-28\n"
      "1|closed|cases|total||difference|-400|-290|-200\n";
  const std::string section = between(body(run), "id=\"scenarios\"", "id=\"models\"");
  CHECK_THAT(
      words(section),
      Contains("Data Baseline Schools closed") &&
          Contains("cases, total 15 Mar 2021 to 28 Mar 2021 1,200 900 to 1,500 910 700 to 1,100 -290 -400 to -200"));
  CHECK_THAT(section, Contains(":[120]") && Contains(":[91]") && !Contains(":[-29]") && !Contains("rho"));
}

TEST_CASE("another step's forecast can be a scenario, and then is no forecast") {
  MadeUpRun run = two_regions();
  run.tables[{"", "steps"}] += "calm|combine|table||Lockdown|show|location|model|ok\n";
  run.tables[{"calm", "forecast"}] =
      "location|origin_date|target|target_end_date|output_type_id|value\n1|2021-03-14|icu|2021-03-28|0.5|55\n";
  run.options.set("scenarios", map_of({{"beds", Value::of("calm")}}));
  const std::string page = body(run);
  CHECK_THAT(words(page), Contains("Lockdown ICU beds, 28 Mar 2021 80 62 to 98 55 -25"));
  CHECK_THAT(between(page, "id=\"outlook\"", "id=\"scenarios\""), !Contains("Lockdown"));
}

TEST_CASE("a wrong setting gets a warning with the likely fix, and the page is still made") {
  MadeUpRun run = two_regions();
  run.options.set("thresholds", Value::of("limit"));
  run.options.set("observed",
                  map_of({{"icu", map_of({{"from", Value::of("occupancy")}, {"column", Value::of("ICU")}})}}));
  CHECK_THAT(body(run), Contains("What is expected"));
  REQUIRE(run.said.size() == 2);
  CHECK(run.said[0].help == "did you mean `limits`?");
  CHECK(run.said[1].help == "did you mean `icu`?");
  CHECK(run.said[1].option == "observed.icu");
}

TEST_CASE("the page names its sources, but no folder, and carries the licence of Chart.js") {
  const std::string page = two_regions().render();
  CHECK_THAT(words(between(page, "id=\"data\"", "</main>")),
             Contains("beds.csv supplied data The agency abcdef012345"));
  CHECK(page.find("/home/someone") == std::string::npos);
  CHECK(page.find("Chart.js Contributors") != std::string::npos);
}

TEST_CASE("thousands of places make a page of bounded size that says what it leaves out") {
  MadeUpRun run = two_regions();
  for (int place = 3; place <= 2000; ++place) {
    run.tables[{"beds", "forecast"}] += std::to_string(place) + "|2021-03-14|icu|2021-03-28|0.5|55\n";
  }
  const std::string page = body(run);
  CHECK(page.size() < 300000);
  CHECK_THAT(words(page), Contains("60 of 2,000 places") && Contains("300 of 2,000 rows"));
}

}  // namespace
}  // namespace epipipe::test
