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

}  // namespace
}  // namespace epipipe::test
