#include <catch2/catch.hpp>
#include <cmath>
#include <nlohmann/json.hpp>

#include "tests/support/files.hpp"
#include "tests/support/program.hpp"

namespace epipipe::test {
namespace {

using Catch::Contains;
using nlohmann::json;

std::vector<std::string> command(const std::string& verb, std::vector<std::string> arguments) {
  arguments.insert(arguments.begin(), {verb, source_path("pipelines/germany_poland.toml")});
  return arguments;
}

/// Germany on 2021-02-22, from the hub's files.
std::vector<std::string> reference_case(const std::string& verb, std::vector<std::string> arguments) {
  arguments.insert(arguments.end(),
                   {"--data", shared_path("data/renewal"), "--set", "locations=GM", "--set", "first=2020-11-30",
                    "--set", "last=2021-02-21", "--set", "forecast_date=2021-02-22"});
  return command(verb, std::move(arguments));
}

void succeed(const std::vector<std::string>& arguments) {
  const Outcome outcome = run_epipipe(arguments);
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
}

/// The Monte Carlo error of the quantile at `index`: sqrt(p (1 - p) / ESS) over the density there.
double quantile_error(const Csv& quantiles, size_t index, double effective_draws) {
  const std::vector<double> levels = quantiles.numbers("output_type_id");
  const std::vector<double> values = quantiles.numbers("value");
  const size_t below = index == 0 ? 0 : index - 1;
  const size_t above = std::min(index + 1, levels.size() - 1);
  const double slope = (values[above] - values[below]) / (levels[above] - levels[below]);
  return slope * std::sqrt(levels[index] * (1 - levels[index]) / effective_draws);
}

/// Each quantile of the reference within four times the joint Monte Carlo error.
void check_forecast(const std::string& folder, const std::string& series, const std::string& reference,
                    bool medians_only = false) {
  const Csv forecast = read_csv(folder + "/forecast.csv");
  const Csv summary = read_csv(folder + "/summary.csv").where({{"variable", series}});
  const Csv expected = read_csv(shared_path("reference/renewal/" + reference));
  REQUIRE(expected.rows.size() == 28 * 5 + 4 * 23);
  for (const Row& row : expected.rows) {
    if (medians_only && row.at("level") != "0.5") continue;
    const std::string target = (row.at("period") == "week" ? "weekly_" : "") + series;
    CAPTURE(reference, target, row.at("end_date"), row.at("level"));
    const Csv quantiles = forecast.where({{"target", target}, {"target_end_date", row.at("end_date")}});
    const std::vector<double> levels = quantiles.numbers("output_type_id");
    const auto index =
        static_cast<size_t>(std::find(levels.begin(), levels.end(), std::stod(row.at("level"))) - levels.begin());
    REQUIRE(index < levels.size());
    const double effective_draws = summary.where({{"date", row.at("end_date")}}).number("ess_tail");
    const double error = std::hypot(std::stod(row.at("mcse")), quantile_error(quantiles, index, effective_draws));
    CHECK(std::abs(quantiles.numbers("value")[index] - std::stod(row.at("value"))) <= 4 * error);
  }
}

TEST_CASE("the sample gives daily and weekly forecasts of every step, and says that it is simulated") {
  const Scratch out;
  succeed(command("run", {"--out", out.path()}));
  for (const auto& [step, series] : {std::pair{"cases", "cases"}, std::pair{"deaths_renewal", "deaths"},
                                     std::pair{"deaths_convolution", "deaths"}}) {
    for (const std::string location : {"GM", "PL"}) {
      CAPTURE(step, location);
      const Csv forecast = read_csv(out.path(step) + "/forecast.csv").where({{"location", location}});
      CHECK(forecast.where({{"target", series}}).rows.size() == size_t{28} * 23);
      const Csv weekly = forecast.where({{"target", std::string("weekly_") + series}, {"origin_date", "2021-02-20"}});
      CHECK(weekly.rows.size() == size_t{4} * 23);
      CHECK(weekly.where({{"horizon", "1"}, {"target_end_date", "2021-02-27"}}).rows.size() == 23);
    }
  }
  // make_sample.py: R = exp(0.11 cos(2 pi (day - 60) / 150)) in Germany, and 2% of cases die.
  const Csv low_point =
      read_csv(out.path("cases/summary.csv")).where({{"location", "GM"}, {"variable", "R"}, {"date", "2020-12-23"}});
  CHECK(low_point.number("q50") == Approx(std::exp(-0.11)).margin(0.05));
  const Csv fatality = read_csv(out.path("deaths_convolution/summary.csv")).where({{"variable", "alpha"}});
  for (const double median : fatality.numbers("q50")) CHECK(median == Approx(0.02).epsilon(0.25));
  CHECK_THAT(read_file(out.path("report.html")), Contains("Simulated data.") && Contains("<h3>Poland</h3>"));
}

TEST_CASE("an unknown location is refused") {
  const Scratch out;
  const Outcome outcome = run_epipipe(command("run", {"--out", out.path(), "--set", "locations=GM,DE"}));
  CHECK(outcome.status == 2);
  CHECK_THAT(outcome.err, Contains("DE") && Contains("locations.csv"));
}

TEST_CASE("both models of deaths have the reference's log density, term by term", "[shared]") {
  const auto [step, name] =
      GENERATE(std::pair{"deaths_renewal", "renewal_deaths_run"}, std::pair{"deaths_convolution", "convolution"});
  const std::string point = GENERATE("A", "B");
  const json reference = json::parse(read_file(shared_path("reference/renewal/fixed_points.json"))).at(name).at(point);
  const Scratch scratch;
  const Outcome outcome = run_epipipe(
      reference_case("eval", {"--step", step, "--at", scratch.write("point.json", reference.at("point").dump())}),
      scratch.path());
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  const json result = json::parse(outcome.out);
  for (const auto& [term, value] : reference.at("log_density").items()) {
    CAPTURE(step, point, term);
    const json& ours =
        term == "total" ? result.at("log_density") : result.at("terms").at(term == "likelihood" ? "deaths" : term);
    CHECK(ours.get<double>() == Approx(value.get<double>()).epsilon(0).margin(1e-7));
  }
}

TEST_CASE("the forecasts and the convolution posterior match Stan's", "[shared][slow]") {
  const Scratch out;
  succeed(reference_case("run", {"--out", out.path(), "--only", "deaths_convolution"}));
  check_forecast(out.path("cases"), "cases", "germany_run_renewal_forecast.csv");
  check_forecast(out.path("deaths_convolution"), "deaths", "germany_run_convolution_forecast.csv");

  const Csv summary = read_csv(out.path("deaths_convolution/summary.csv"));
  const Csv reference = read_csv(shared_path("reference/renewal/germany_run_convolution_posterior.csv"));
  REQUIRE(reference.rows.size() == 11);
  for (const Row& row : reference.rows) {
    CAPTURE(row.at("variable"));
    const Csv ours = summary.where({{"variable", row.at("variable")}});
    const auto theirs = [&](const std::string& column) { return std::stod(row.at(column)); };
    CHECK(std::abs(ours.number("mean") - theirs("mean")) <=
          4 * std::hypot(theirs("mcse_mean"), ours.number("mcse_mean")));
    // Errors go with one over the root of the effective draws.
    const double ratio = std::sqrt(theirs("ess_bulk") / ours.number("ess_bulk"));
    for (const auto& [column, level] :
         {std::pair{"q5", "q0.05"}, std::pair{"q50", "q0.5"}, std::pair{"q95", "q0.95"}}) {
      CHECK(std::abs(ours.number(column) - theirs(level)) <=
            4 * theirs(std::string("mcse_") + level) * std::hypot(1, ratio));
    }
  }
}

TEST_CASE("the forecast of the supplement's reading matches Stan's", "[shared][slow]") {
  const Scratch out;
  succeed(reference_case("run", {"--out", out.path(), "--only", "cases", "--set", "variants=text"}));
  // This reference had 3% divergences, and vouches only for its medians.
  check_forecast(out.path("cases"), "cases", "germany_text_renewal_forecast.csv", true);
}

}  // namespace
}  // namespace epipipe::test
