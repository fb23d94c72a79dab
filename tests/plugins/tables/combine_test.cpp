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

}  // namespace epipipe::test
