// models/state_space.epi and `kalman` against the values of a statsmodels implementation.
#include <catch2/catch.hpp>
#include <epipipe/date.hpp>
#include <nlohmann/json.hpp>

#include "tests/support/fitted.hpp"

namespace epipipe::test {
namespace {

using Json = nlohmann::json;
using Numbers = std::vector<double>;

constexpr int window = 120;
constexpr int horizon = 14;
constexpr double z95 = 1.6448536269514722;

std::string model() { return read_file(source_path("models/state_space.epi")); }

Json reference_cases() { return Json::parse(read_file(shared_path("reference/austria/ssm_cases.json"))); }

/// The reference states its data and inputs on the log scale.
std::string data_of(const Json& reference) {
  const auto input = [&](const char* name, int day) {
    return reference.contains(name) ? reference[name][day].get<double>() : 0;
  };
  const Date origin = *Date::from_iso(reference["origin"].get<std::string>());
  std::string text = "date,cases,growth_change,imported_share,relative_detection\n";
  double imports = 0;
  for (int day = 0; day < window + horizon; ++day) {
    const bool seen = day < window && !reference["y"][day].is_null();
    imports += input("input_level", day);
    text += join({Date{origin.days - window + 1 + day}.iso(),
                  seen           ? number_text(std::exp(reference["y"][day].get<double>()))
                  : day < window ? "0"
                                 : "",
                  number_text(input("input_trend", day)), number_text(-std::expm1(-imports)),
                  number_text(std::exp(input("input_offset", day)))},
                 ",") +
            "\n";
  }
  return text;
}

Fitted fit_at_variances(const Json& reference, const Json& variances, const std::string& options) {
  std::string variant = "variant fixed {\n";
  size_t index = 0;
  for (const std::string name : {"sd_obs", "sd_level", "sd_trend", "sd_week"}) {
    variant += "const " + name + " = sqrt(" + variances[index++].dump() + ")\n";
  }
  return {model() + variant + "}\n", "use = 'kalman'\nvariants = 'fixed'\nhorizon = '14 days'\n" + options,
          data_of(reference)};
}

Numbers series(const Csv& summary, const std::string& variable, const std::string& column, int first, int count) {
  const Numbers all = summary.where({{"variable", variable}}).numbers(column);
  REQUIRE(all.size() == window + horizon);
  return {all.begin() + first, all.begin() + first + count};
}

Numbers log_forecast(const Csv& summary, const std::string& quantile) {
  Numbers values = series(summary, "cases", quantile, window, horizon);
  for (double& value : values) value = std::log(value);
  return values;
}

void check_close(const Numbers& found, const Json& expected, double margin) {
  CHECK_THAT(found, Catch::Approx(expected.get<Numbers>()).epsilon(0).margin(margin));
}

TEST_CASE("at fixed variances the state-space model matches the reference to 1e-7", "[shared]") {
  for (const Json& reference : reference_cases()) {
    const Json& expected = reference["fixed"];
    const Fitted fit = fit_at_variances(reference, expected["variances"], "draws = 0");
    INFO(reference["name"].dump() << reference["origin"].dump() << fit.messages());
    REQUIRE(fit.status() == 0);
    CHECK(fit.statistic("log_likelihood") == Approx(expected["loglik"].get<double>()).epsilon(0).margin(1e-7));

    const Csv summary = fit.table("summary");
    check_close(series(summary, "level", "mean", 0, window), expected["smoothed_level"], 1e-7);
    check_close(series(summary, "trend", "mean", 0, window), expected["smoothed_trend"], 1e-7);
    check_close(series(summary, "trend", "sd", 0, window), expected["smoothed_trend_sd"], 1e-7);
    Numbers last;
    for (const char* state : {"level", "trend", "week[1]", "week[2]", "week[3]", "week[4]", "week[5]", "week[6]"}) {
      last.push_back(series(summary, state, "mean", window - 1, 1).front());
    }
    check_close(last, expected["filtered_state"], 1e-7);

    const Numbers mean = log_forecast(summary, "q50");
    Numbers sd = log_forecast(summary, "q95");
    for (size_t day = 0; day < sd.size(); ++day) sd[day] = (sd[day] - mean[day]) / z95;
    check_close(mean, expected["forecast_mean"], 1e-7);
    check_close(sd, expected["forecast_sd"], 1e-7);

    // A shorter window gives a partial sum of the terms by day.
    const Numbers by_day = expected["loglik_by_day"].get<Numbers>();
    const Date first{Date::from_iso(reference["origin"].get<std::string>())->days - window + 1};
    const Fitted part = fit_at_variances(reference, expected["variances"],
                                         "draws = 0\nwindow = { start = " + first.iso() + ", length = '95 days' }");
    CHECK(part.statistic("log_likelihood") ==
          Approx(std::accumulate(by_day.begin(), by_day.begin() + 95, 0.0)).epsilon(0).margin(1e-7));
  }
}

TEST_CASE("maximum likelihood matches the reference, variances at 0 and two maxima included", "[shared]") {
  for (const Json& reference : reference_cases()) {
    const Json& expected = reference["ml"];
    const Fitted fit(model(), R"(use = 'kalman'
draws = 0
horizon = '14 days'
starts = [{}, { sd_obs = 0.14, sd_level = 0.003, sd_trend = 0.017, sd_week = 0.003 },
          { sd_obs = 0.045, sd_level = 0.1, sd_trend = 0.001, sd_week = 0.03 }])",
                     data_of(reference));
    INFO(reference["name"].dump() << reference["origin"].dump() << fit.messages());
    REQUIRE(fit.status() == 0);
    CHECK(fit.statistic("log_likelihood") >= expected["loglik"].get<double>() - 1e-3);
    const Csv summary = fit.table("summary");
    check_close(series(summary, "trend", "mean", 0, window), expected["smoothed_trend"], 1e-3);
    check_close(log_forecast(summary, "q50"), expected["forecast_mean"], 0.01);
  }
}

TEST_CASE("joint draws give the reference's quantiles of weekly sums", "[shared][slow]") {
  for (const Json& reference : reference_cases()) {
    const Json& expected = reference["ml"];
    const Fitted fit = fit_at_variances(reference, expected["variances"], "draws = 20000\ntargets = 'cases'");
    INFO(reference["name"].dump() << reference["origin"].dump() << fit.messages());
    REQUIRE(fit.status() == 0);
    const Csv weekly = fit.table("forecast").where({{"target", "weekly_cases"}});
    const double added = reference["name"] == "zeros_plus_one" ? 7 : 0;
    for (size_t week = 0; week < 2; ++week) {
      for (size_t level = 0; level < expected["levels"].size(); ++level) {
        const Row row{{"horizon", std::to_string(week + 1)}, {"output_type_id", expected["levels"][level].dump()}};
        CHECK(weekly.where(row).number("value") - added ==
              Approx(expected["weekly_quantiles"][week][level].get<double>()).epsilon(0.05));
      }
    }
  }
}

TEST_CASE("the state-space model carries growth and a weekly pattern on, with no inputs given") {
  const auto log_cases = [](int day) { return 4 + 0.03 * day + (day % 7 == 0 ? -0.6 : 0.1); };
  std::string data = "date,cases\n";
  for (int day = 0; day < window; ++day) {
    const double wobble = 0.02 * std::sin(day * day);
    data += Date{18700 + day}.iso() + "," + number_text(std::round(std::exp(log_cases(day) + wobble))) + "\n";
  }
  const Fitted fit(model(), "use = 'kalman'\ndraws = 0\nhorizon = '14 days'", data);
  INFO(fit.messages());
  REQUIRE(fit.status() == 0);
  Numbers expected;
  for (int day = window; day < window + horizon; ++day) expected.push_back(log_cases(day));
  check_close(log_forecast(fit.table("summary"), "q50"), expected, 0.03);
}

}  // namespace
}  // namespace epipipe::test
