// The example pipelines recover the values with which make_sample.py simulated their data.
#include <catch2/catch.hpp>
#include <cmath>
#include <numbers>

#include "tests/support/files.hpp"
#include "tests/support/program.hpp"

namespace epipipe::test {
namespace {

Csv run_example(const std::string& name, const Scratch& out) {
  const Outcome outcome = run_epipipe({"run", source_path("examples/" + name + "/pipeline.toml"), "--out", out.path()});
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  CHECK(read_file(out.path("report.html")).find("Simulated data.") != std::string::npos);
  return read_csv(out.path("fit/summary.csv"));
}

/// Within 3.5 posterior standard deviations, which must themselves be at most `widest`.
void check_recovered(const Csv& row, double truth, double widest) {
  CAPTURE(row.rows.at(0).at("variable"));
  CHECK(std::abs(row.number("mean") - truth) < 3.5 * row.number("sd"));
  CHECK(row.number("sd") < widest);
}

/// The forecast of `target` against the sample's `cases` after the window, of which there must be `expected`.
/// The 90% intervals must hold most of them, and on average be narrower than `widest` times the median.
void check_held_out(const std::string& name, const Scratch& out, const std::string& target, size_t expected,
                    double widest) {
  const Csv cases = read_csv(source_path("examples/" + name + "/sample/cases.csv"));
  const Csv forecast = read_csv(out.path("fit/forecast.csv")).where({{"target", target}});
  const auto quantiles = [&](const std::string& level) { return forecast.where({{"output_type_id", level}}); };
  const Csv medians = quantiles("0.5");
  const std::vector<double> lower = quantiles("0.05").numbers("value");
  const std::vector<double> middle = medians.numbers("value");
  const std::vector<double> upper = quantiles("0.95").numbers("value");
  REQUIRE(middle.size() == expected);
  double covered = 0;
  double width = 0;
  for (size_t i = 0; i < expected; ++i) {
    const double outcome = cases.where({{"date", medians.rows[i].at("target_end_date")}}).number("cases");
    covered += lower[i] <= outcome && outcome <= upper[i] ? 1 : 0;
    width += (upper[i] - lower[i]) / middle[i];
  }
  CHECK(covered / static_cast<double>(expected) > 0.75);
  CHECK(width / static_cast<double>(expected) < widest);
}

TEST_CASE("seasonal admissions: the parameters, and a scenario that spares infants alone") {
  const Scratch out;
  const Csv summary = run_example("seasonal_admissions", out);
  const auto variable = [&](const std::string& name) { return summary.where({{"variable", name}}); };
  check_recovered(variable("beta"), 1.55, 0.05);
  check_recovered(variable("amplitude"), 0.18, 0.02);
  check_recovered(variable("peak_day"), -15, 8);
  check_recovered(variable("severity[infant]"), 0.02, 0.002);
  check_recovered(variable("severity[adult]"), 0.0004, 0.00005);

  const Csv totals = read_csv(out.path("antibody/comparison.csv")).where({{"measure", "total"}});
  const auto mean = [&](const std::string& name, const std::string& of) {
    return totals.where({{"variable", name}, {"of", of}}).number("mean");
  };
  CHECK(mean("admitted[infant]", "scenario") == Approx(0.3 * mean("admitted[infant]", "baseline")));
  CHECK(mean("admitted[adult]", "difference") == 0);
}

TEST_CASE("wastewater: the plants' yields and each region's Rt") {
  const Scratch out;
  const Csv summary = run_example("wastewater", out);
  const auto variable = [&](const std::string& name) { return summary.where({{"variable", name}}); };
  check_recovered(variable("yield[Harbour]"), 12.3, 0.15);
  check_recovered(variable("yield[Cove]"), 11.6, 0.25);
  check_recovered(variable("sample_sd"), 0.35, 0.05);
  const double day_30 = 0.2 * std::sin(2 * std::numbers::pi * 30 / 90);
  check_recovered(variable("Rt[East]").where({{"date", "2024-10-02"}}), std::exp(day_30 + 0.04), 0.08);
  check_recovered(variable("Rt[South]").where({{"date", "2024-10-02"}}), std::exp(day_30 - 0.03), 0.08);
}

TEST_CASE("dengue: the parameters, the weeks held out, and cases averted by fewer mosquitoes") {
  const Scratch out;
  const Csv summary = run_example("dengue", out);
  const auto variable = [&](const std::string& name) { return summary.where({{"variable", name}}); };
  check_recovered(variable("mosquitoes_per_host"), 3, 0.1);
  check_recovered(variable("warming_effect"), 0.12, 0.015);
  check_recovered(variable("reported"), 0.1, 0.02);
  check_recovered(variable("imports"), 2, 0.4);
  check_recovered(variable("overdispersion"), 0.2, 0.03);
  check_held_out("dengue", out, "weekly_cases", 13, 1);

  const Csv totals = read_csv(out.path("control/comparison.csv")).where({{"measure", "total"}});
  CHECK(totals.where({{"of", "difference"}}).number("q95") < 0);
}

TEST_CASE("measles: the parameters and the year held out", "[slow]") {
  const Scratch out;
  const Csv summary = run_example("measles", out);
  const auto variable = [&](const std::string& name) { return summary.where({{"variable", name}}); };
  check_recovered(variable("R0"), 17, 0.4);
  check_recovered(variable("holiday_effect"), 0.4, 0.02);
  check_recovered(variable("reported"), 0.5, 0.015);
  check_recovered(variable("susceptible_at_start"), 0.055, 0.002);
  check_recovered(variable("infected_at_start"), 0.0002, 0.00002);
  check_recovered(variable("overdispersion"), 0.15, 0.015);
  check_held_out("measles", out, "cases", 26, 0.65);
}

TEST_CASE("two strains: the parameters and the weeks held out", "[slow]") {
  const Scratch out;
  const Csv summary = run_example("two_strains", out);
  const auto variable = [&](const std::string& name) { return summary.where({{"variable", name}}); };
  check_recovered(variable("R0[resident]"), 1.4, 0.01);
  check_recovered(variable("R0[invader]"), 1.9, 0.2);
  check_recovered(variable("cross_immunity"), 0.6, 0.16);
  check_recovered(variable("reported"), 0.25, 0.005);
  check_recovered(variable("seeds"), 20000, 800);
  check_recovered(variable("arrivals"), 200, 160);
  check_recovered(variable("overdispersion"), 0.1, 0.01);
  check_held_out("two_strains", out, "cases", 63, 0.65);
}

}  // namespace
}  // namespace epipipe::test
