#include <catch2/catch.hpp>
#include <cmath>

#include "tests/plugins/tables/one_step.hpp"

namespace epipipe::test {
namespace {

using Catch::Contains;

std::string january(int day) { return "2021-01-" + std::string(day < 10 ? "0" : "") + std::to_string(day); }

/// A hubverse table of one task.
std::string quantiles(const std::map<std::string, int>& values) {
  std::string text = "location,origin_date,target,horizon,target_end_date,output_type,output_type_id,value\n";
  for (const auto& [level, value] : values) {
    text += "x,2021-01-02,cases,1,2021-01-09,quantile," + level + "," + std::to_string(value) + "\n";
  }
  return text;
}

/// The same point on each of the eight days after an origin.
std::string path(int origin, int point) {
  std::string text;
  for (int day = origin + 1; day <= origin + 8; ++day) {
    text += january(origin) + "," + january(day) + "," + std::to_string(point) + "\n";
  }
  return text;
}

OneStep intervals(const std::string& earlier, const std::string& options) {
  const std::string header = "origin_date,date,cases\n";
  std::string observed = "date,cases\n";
  for (int day = 1; day <= 31; ++day) observed += january(day) + ",99\n";
  return {{{"now", header + path(22, 9)}, {"earlier", header + earlier}, {"observed", observed}},
          "use = 'intervals'\nfrom = 'now'\nearlier = 'earlier'\nobserved = 'observed'\ntargets = 'cases'\n" + options};
}

}  // namespace

TEST_CASE("central paths are averaged after the origin, and a member's gap is said") {
  const OneStep step({{"a", "location,date,cases\n1,2021-01-01,0\n1,2021-01-02,10\n2,2021-01-02,7\n"},
                      {"b", "date,cases,location\n2021-01-02,30,1\n"}},
                     "use = 'combine'\nfrom = ['a', 'b']\ntargets = 'cases'\norigin = 2021-01-01\nweights = [3, 1]");
  CHECK(step.text() == "location,origin_date,date,cases\n1,2021-01-01,2021-01-02,15\n2,2021-01-01,2021-01-02,7\n");
  CHECK_THAT(step.messages(), Contains("`b` lacks 1 of 2 forecasts") && Contains("location = 2"));
}

TEST_CASE("quantiles are merged at the levels that all members have") {
  const std::map<std::string, std::string> members{{"a", quantiles({{"0.1", 1}, {"0.5", 2}, {"0.9", 3}})},
                                                   {"b", quantiles({{"0.5", 4}, {"0.9", 6}})},
                                                   {"c", quantiles({{"0.5", 30}, {"0.9", 60}})}};
  const auto merged = [&](const std::string& options) {
    return OneStep(members, "use = 'combine'\nfrom = ['a', 'b', 'c']\n" + options).table("forecast").numbers("value");
  };
  CHECK(merged("") == std::vector<double>{12, 23});
  CHECK(merged("method = 'median'") == std::vector<double>{4, 6});
  CHECK(merged("method = 'median'\nweights = [1, 1, 2]") == std::vector<double>{17, 33});
  CHECK_THROWS_WITH(merged("weights = [1, 1]"), Contains("one number for each step"));
}

TEST_CASE("intervals come from the last errors that are known at the origin") {
  // Against 99 a day, the log errors are log 100, log 2 and -log 4.
  const OneStep step = intervals(path(1, 0) + path(8, 49) + path(15, 399), "errors = 2\nweekly = 'cases'");
  const Csv forecast = step.table("forecast");
  const auto upper = [&](const char* target, const char* horizon) {
    return forecast.where({{"target", target}, {"horizon", horizon}, {"output_type_id", "0.975"}}).number("value");
  };
  const auto expected = [](double point, double ratio, double other) {
    return Approx((point + 1) *
                      std::exp(1.959963984540054 * std::hypot(std::log(ratio), std::log(other)) / std::sqrt(2)) -
                  1)
        .epsilon(1e-12);
  };
  CHECK(upper("cases", "7") == expected(9, 2, 4));
  CHECK(upper("cases", "8") == expected(9, 100, 2));  // the last origin's eighth day is still to come
  CHECK(upper("weekly_cases", "1") == expected(63, 694.0 / 344, 694.0 / 2794));
  CHECK(forecast.rows.size() == (8 + 1) * 23);
  CHECK(forecast.where({{"horizon", "8"}, {"output_type_id", "0.01"}}).number("value") == 0);
  CHECK(forecast.where({{"horizon", "8"}, {"output_type_id", "0.5"}}).number("value") == 9);
  CHECK(step.table("observed").rows.back().at("date") == january(22));
}

TEST_CASE("without a known error there is only the median, and a warning") {
  const OneStep step = intervals("", "");
  CHECK(step.table("forecast").numbers("output_type_id") == std::vector<double>(8, 0.5));
  CHECK_THAT(step.messages(), Contains("no earlier error is known"));
}

TEST_CASE("a linear pool is the mixture of the members' distributions") {
  // Uniform on (0, 40) and on (20, 60): the mixture has a quarter below 20 and a quarter above 40.
  const OneStep step({{"a", quantiles({{"0.125", 5}, {"0.25", 10}, {"0.5", 20}, {"0.75", 30}})},
                      {"b", quantiles({{"0.125", 25}, {"0.25", 30}, {"0.5", 40}, {"0.75", 50}})}},
                     "use = 'combine'\nfrom = ['a', 'b']\nmethod = 'pool'");
  CHECK_THAT(step.table("forecast").numbers("value"), Catch::Approx(std::vector<double>{10, 20, 30, 40}));
}

TEST_CASE("an ensemble weights its members by their errors in all locations") {
  // Against 99, a's log errors are log 2 and -log 2, and b's log 4 twice: mean squares in the ratio 1 to 4.
  const auto day_ahead = [](int origin, int x, int y) {
    const std::string dates = january(origin) + "," + january(origin + 1);
    return "location,origin_date,date,cases\nx," + dates + "," + std::to_string(x) + "\ny," + dates + "," +
           std::to_string(y) + "\n";
  };
  const OneStep step({{"a", day_ahead(8, 9, 9)},
                      {"b", day_ahead(8, 319, 9)},
                      {"old_a", day_ahead(1, 49, 199)},
                      {"old_b", day_ahead(1, 24, 24)},
                      {"observed", "location,date,cases\nx,2021-01-02,99\ny,2021-01-02,99\nx,2021-01-09,5000\n"}},
                     "use = 'ensemble'\nfrom = ['a', 'b']\nearlier = ['old_a', 'old_b']\nobserved = 'observed'\n"
                     "targets = 'cases'\nweight_power = 1");
  const Csv learned = step.table("table").where({{"location", "x"}});
  CHECK(learned.number("weight_a") == Approx(0.8));
  CHECK(learned.number("point") == Approx(19));  // 10^0.8 320^0.2 - 1
  // The blend errs by 1.2 log 2 in x and by -0.4 log 2 in y. With one error, Student's upper quartile is 1.
  const double spread = std::log(2) * std::sqrt(0.5 * 1.44 + 0.5 * (1.44 + 0.16) / 2);
  CHECK(step.table("forecast").where({{"location", "x"}, {"output_type_id", "0.75"}}).number("value") ==
        Approx(20 * std::exp(spread) - 1));
}

TEST_CASE("persistence repeats the last day, or the last week") {
  std::string data = "date,cases,beds\n";
  for (int day = 1; day <= 12; ++day)
    data += january(day) + "," + std::to_string(day) + "," + std::to_string(10 * day) + "\n";
  const Csv forecast = OneStep({{"a", data}},
                               "use = 'baseline'\nfrom = 'a'\ntargets = ['cases', 'beds']\nweekly = 'cases'\n"
                               "origin = 2021-01-10\nhorizon = '9 days'")
                           .table("forecast");
  CHECK(forecast.where({{"target", "cases"}}).numbers("value") == std::vector<double>{4, 5, 6, 7, 8, 9, 10, 4, 5});
  CHECK(forecast.where({{"target", "beds"}}).numbers("value") == std::vector<double>(9, 100));
}

TEST_CASE("scores are those worked out by hand") {
  const std::string worked = quantiles({{"0.1", 80}, {"0.25", 90}, {"0.5", 100}, {"0.75", 115}, {"0.9", 140}});
  const auto score = [](const std::string& forecast) {
    return OneStep({{"a", forecast},
                    {"point", quantiles({{"0.5", 150}})},
                    {"observed", "location,date,cases\nx,2021-01-09,125\n"}},
                   "use = 'score'\nfrom = ['a', 'point']\nobserved = 'observed'\nbaseline = 'point'");
  };
  const Csv scores = score(worked).table("scores");
  const std::map<std::string, double> expected{
      {"wis", 13.9},  {"dispersion", 4.9}, {"underprediction", 9}, {"overprediction", 0},
      {"bias", -0.8}, {"coverage_50", 0},  {"abs_error", 25},      {"relative_wis", 13.9 / 25}};
  for (const auto& [name, value] : expected) CHECK(scores.where({{"model_id", "a"}}).number(name) == Approx(value));
  const Csv point = scores.where({{"model_id", "point"}});
  CHECK(point.number("crps") == Approx(25));
  CHECK(point.number("log_wis") == Approx(std::log(151.0 / 126)));
  CHECK(point.rows.at(0).at("coverage_90").empty());

  // For the uniform on (100, 200) the CRPS is E|X - y| - E|X - X'| / 2.
  const Csv uniform = score(quantiles({{"0.1", 110}, {"0.5", 150}, {"0.9", 190}})).table("table");
  CHECK(uniform.where({{"model_id", "a"}}).number("crps") == Approx((25.0 * 25 + 75 * 75) / 200 - 100.0 / 6));

  CHECK_THAT(score(quantiles({{"0.1", 1}, {"0.5", 2}})).text(), Contains("the level 0.1 without its partner"));
  CHECK_THAT(score(quantiles({{"0.1", 3}, {"0.5", 2}, {"0.9", 4}})).text(), Contains("falls at the level 0.5"));
}

TEST_CASE("a file in the older hub layout is written as a hubverse folder") {
  const std::map<std::string, std::string> files{
      {"old",
       "forecast_date,target,target_end_date,location,type,quantile,value\n"
       "2021-02-22,2 wk ahead inc case,2021-03-06,GM,quantile,0.5,7\n2021-02-22,2 wk ahead inc "
       "case,2021-03-06,GM,point,NA,8\n"}};
  const std::string options = "use = 'hub'\nfrom = 'old'\nrename = { 'inc case' = 'weekly_cases' }\nteam = ";
  const Csv round = OneStep(files, options + "'us'").table("model-output/us-old/2021-02-20-us-old");
  CHECK(round.rows == std::vector<Row>{{{"location", "GM"},
                                        {"origin_date", "2021-02-20"},
                                        {"target", "weekly_cases"},
                                        {"horizon", "2"},
                                        {"target_end_date", "2021-03-06"},
                                        {"output_type", "quantile"},
                                        {"output_type_id", "0.5"},
                                        {"value", "7"}}});
  CHECK_THAT(OneStep(files, options + "'../us'").text(), Contains("refused") && Contains("only letters"));
}

TEST_CASE("submitted forecasts and the hub's baseline score as in the reference", "[shared]") {
  const Scratch scratch;
  const Outcome outcome = run_epipipe({"run", source_path("tests/plugins/tables/submitted.toml"), "--data",
                                       shared_path("data/renewal"), "--out", scratch.path()});
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  const Csv ours = read_csv(scratch.path("scores/table.csv"));
  const Csv reference = read_csv(shared_path("reference/renewal/scores.csv"));
  REQUIRE(reference.rows.size() == 14);
  const Row models{
      {"Baseline", "baseline"}, {"Crowd forecast", "crowd"}, {"Renewal", "renewal"}, {"Convolution", "convolution"}};
  for (const Row& row : reference.rows) {
    const Csv found = ours.where({{"target", "weekly_" + row.at("target") + "s"},
                                  {"horizon", row.at("horizon")},
                                  {"model_id", models.at(row.at("model"))}});
    for (const std::string& measure : std::vector(reference.header.begin() + 3, reference.header.end())) {
      CAPTURE(row.at("target"), row.at("horizon"), row.at("model"), measure);
      // The baseline's size comes from an optimiser, and a quantile may then round the other way.
      CHECK(found.number(measure) ==
            Approx(std::stod(row.at(measure))).epsilon(row.at("model") == "Baseline" ? 1e-4 : 1e-6));
    }
  }
}

}  // namespace epipipe::test
