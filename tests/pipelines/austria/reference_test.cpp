// The pipeline on the real data, against values from an independent program in Python.
#include <catch2/catch.hpp>
#include <cmath>
#include <epipipe/date.hpp>
#include <nlohmann/json.hpp>
#include <numeric>

#include "tests/pipelines/austria/project.hpp"
#include "tests/support/memory.hpp"

namespace epipipe::test {
namespace {

using Json = nlohmann::json;
using Numbers = std::vector<double>;

std::vector<std::string> real_data(const std::string& as_of) {
  return {"--data", shared_path("data/austria"), "--set", "as_of=" + as_of};
}

Numbers last(size_t count, const Numbers& values) {
  return {values.end() - static_cast<std::ptrdiff_t>(std::min(count, values.size())), values.end()};
}

double total(const Numbers& values) { return std::accumulate(values.begin(), values.end(), 0.0); }

double worst_log_ratio(const Numbers& values, const Numbers& expected) {
  REQUIRE(values.size() == expected.size());
  double worst = 0;
  for (size_t i = 0; i < values.size(); ++i) {
    const double distance = std::abs(std::log(values[i] / expected[i]));
    if (std::isnan(distance)) return distance;
    worst = std::max(worst, distance);
  }
  return worst;
}

/// Steps that compute beds from the reference's own forecast of cases.
std::string beds_from(const Json& reference) {
  std::string rows;
  for (const Json& state : reference) {
    Date date = Date::from_iso(state["as_of"].get<std::string>()).value_or(Date{});
    for (const Json& cases : state["combined"]) {
      rows +=
          "{ location = " + state["state"].dump() + ", date = " + date.iso() + ", cases = " + cases.dump() + " },\n";
      date = date + 1;
    }
  }
  return "[steps.given]\nuse = 'table'\nrows = [" + rows +
         "]\n[steps.given_beds]\nlike = 'bed_demand'\nbind.cases = ['nowcast', 'given']\n";
}

}  // namespace

TEST_CASE("the release of 2021-11-23 matches the reference stage by stage", "[shared]") {
  const Json reference = Json::parse(read_file(shared_path("reference/austria/pipeline_2021-11-23.json")));
  const Project project;
  project.add_steps(beds_from(reference));
  const Outcome outcome = project.run(real_data("2021-11-23"));
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  CHECK(outcome.peak_megabytes < memory_bound(300));
  check_whole_forecast(project);

  std::map<std::string, Csv> tables;
  for (const Json& state : reference) {
    const std::string location = state["state"].dump();
    CAPTURE(location);
    const auto rows = [&](const std::string& table) {
      if (!tables.contains(table)) tables[table] = project.result(table);
      return tables[table].where({{"location", location}});
    };
    const auto at_origin = [&](const std::string& table) { return rows(table).where({{"date", "2021-11-22"}}); };
    const auto median = [&](const std::string& table, const std::string& target) {
      return rows(table).where({{"target", target}, {"output_type_id", "0.5"}}).numbers("value");
    };
    const auto number = [&](const char* name) { return state[name].get<double>(); };

    CHECK(worst_log_ratio(last(4, rows("nowcast/table").numbers("factor")), state["nowcast_factors"]) < 1e-9);
    CHECK(worst_log_ratio(last(4, rows("nowcast/table").numbers("cases")), state["nowcast_cases"]) < 1e-9);

    CHECK(rows("state_space/fit").number("log_likelihood") == Approx(number("ssm_loglik")).margin(1e-3).epsilon(0));
    CHECK(at_origin("state_space/table").number("trend") == Approx(number("ssm_trend")).margin(1e-3));
    CHECK(rows("convergence/values").number("shift") == Approx(number("convergence_shift")).margin(1e-3));
    CHECK(worst_log_ratio(last(14, rows("convergence/table").numbers("cases")), state["ssm_forecast"]) < 0.01);

    CHECK(rows("sirx/fit").number("objective") <= 1.01 * number("sirx_cost"));
    CHECK(total(median("sirx/forecast", "cases")) == Approx(total(state["sirx_forecast"])).epsilon(0.15));
    CHECK(total(median("combined/forecast", "cases")) == Approx(total(state["combined"])).epsilon(0.1));
    CHECK(total(median("combined/forecast", "weekly_cases")) == Approx(total(median("combined/forecast", "cases"))));

    for (const std::string unit : {"ward", "icu"}) {
      const Json& beds = state[unit];
      CHECK(worst_log_ratio(at_origin("admission_rates/table").numbers(unit + "_rate"), {beds["rate_at_origin"]}) <
            1e-9);
      CHECK(worst_log_ratio(at_origin("bed_demand/table").numbers(unit + "_unscaled"), {beds["unscaled_at_origin"]}) <
            1e-6);
      CHECK(worst_log_ratio(last(14, rows("given_beds/table").numbers(unit)), beds["forecast"]) < 1e-6);
      CHECK(worst_log_ratio(median("beds/forecast", unit), beds["forecast"]) < std::log(1.1));
    }
  }

  const Csv history = project.result("sirx_history/fit");
  CHECK(history.rows.size() == 40);
  for (const Json& window : Json::parse(read_file(shared_path("reference/austria/sirx_history.json")))) {
    const Row keys{{"location", window["state"].dump()}, {"start", window["start"]}};
    CAPTURE(keys.at("location"), keys.at("start"));
    CHECK(history.where(keys).number("objective") <= 1.01 * window["best_cost"].get<double>());
  }
}

TEST_CASE("the inputs to the trend match the reference", "[shared]") {
  const Project project;
  std::vector<std::string> arguments = real_data("2022-01-12");
  arguments.insert(arguments.end(), {"--only", "trend_inputs"});
  project.run_well(arguments);
  std::map<std::string, Row> ours;
  for (const Row& row : project.result("trend_inputs/table").rows)
    ours[row.at("location") + " " + row.at("date")] = row;
  const Csv reference = read_csv(shared_path("reference/austria/ssm_trend_inputs.csv"));
  REQUIRE(reference.rows.size() > 2000);
  for (const Row& expected : reference.rows) {
    for (const std::string term : {"npi", "immunity", "season"}) {
      const std::string key = (term == "season" ? "" : expected.at("state")) + " " + expected.at("date");
      CAPTURE(key, term);
      REQUIRE(std::abs(std::stod(ours.at(key).at(term)) - std::stod(expected.at(term))) < 1e-9);
    }
  }
}

TEST_CASE("one admitted case fills beds as the reference kernel says", "[shared]") {
  const Project project;
  project.add_steps(R"(
    [steps.one_case]
    use = "table"
    rows = [{ location = 1, date = 2021-01-01, cases = 1, ward_rate = 1, icu_rate = 1 }]
    [steps.kernel]
    use = "simulate"
    model = "../models/beds.epi"
    data = "one_case"
    window = { start = 2021-01-01, length = "1 day" }
    horizon = "99 days")");
  project.run_well({"--only", "kernel"});
  const Csv reference = read_csv(shared_path("reference/austria/bed_kernel.csv"));
  for (const std::string unit : {"ward", "icu"}) {
    CHECK_THAT(project.result("kernel/table").numbers(unit + "_unscaled"),
               Catch::Approx(reference.numbers(unit)).margin(1e-8).epsilon(0));
  }
}

TEST_CASE("weekly intervals score as in the reference back-test", "[shared]") {
  // There are no releases yet, so both programs see the final data; the record of errors is nine weeks long.
  const Project project;
  project.run_well(real_data("2020-10-11"));
  const Csv forecast = project.result("combined/forecast").where({{"target", "weekly_cases"}});
  const Csv reference = read_csv(shared_path("reference/austria/backtest_forecasts.csv"))
                            .where({{"model", "combined"}, {"origin", "2020-10-10"}});
  REQUIRE(reference.rows.size() == 20);
  double ours = 0;
  for (const Row& row : reference.rows) {
    const double observed = std::stod(row.at("observed"));
    for (const Row& quantile : forecast.where({{"location", row.at("state")}, {"horizon", row.at("week")}}).rows) {
      const double miss = std::stod(quantile.at("value")) - observed;
      ours += 2 * ((miss > 0 ? 1 : 0) - std::stod(quantile.at("output_type_id"))) * miss / 23;
    }
  }
  CHECK(ours == Approx(total(reference.numbers("wis"))).epsilon(0.15));
}

TEST_CASE("any date that the data covers gives a whole forecast", "[shared]") {
  // Few earlier origins; hardly any cases; no release that day; the last release.
  const std::string as_of = GENERATE("2020-04-25", "2020-07-01", "2021-09-20", "2022-01-12");
  CAPTURE(as_of);
  const Project project;
  project.run_well(real_data(as_of));
  check_whole_forecast(project);
}

}  // namespace epipipe::test
