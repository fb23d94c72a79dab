// The boarding-school SIR against quadrature, and the sliding-window R against its conjugate posterior.
#include <catch2/catch.hpp>
#include <nlohmann/json.hpp>

#include "tests/support/fitted.hpp"

namespace epipipe::test {
namespace {

std::string example(const std::string& file) { return read_file(source_path("examples/" + file)); }
std::string real_data(const std::string& file) { return read_file(shared_path("data/textbook/" + file)); }

/// R on each day is Gamma(1 + the week's onsets, 0.2 + the week's infection pressure).
void check_conjugate_posterior(const std::string& data) {
  constexpr std::array serial{0.233, 0.359, 0.198, 0.103, 0.053, 0.027, 0.014, 0.007, 0.003, 0.002, 0.001};
  const Fitted fitted(example("sliding_window_rt/model.epi"), "use = 'nuts'\n", data);
  INFO(fitted.messages());
  REQUIRE(fitted.status() == 0);
  const std::vector<double> onsets = fitted.table("table", "data").numbers("incidence");
  const Csv summary = fitted.table("summary").where({{"variable", "R"}});
  for (size_t last = 7; last < onsets.size(); ++last) {
    double shape = 1;
    double rate = 0.2;
    for (size_t day = last - 6; day <= last; ++day) {
      shape += onsets[day];
      for (size_t lag = 1; lag <= std::min(day, serial.size()); ++lag) rate += serial[lag - 1] * onsets[day - lag];
    }
    CAPTURE(last + 1);
    const Csv row = summary.where({{"date", std::to_string(last + 1)}});
    CHECK(std::abs(row.number("mean") - shape / rate) <= 4 * row.number("mcse_mean"));
    CHECK(row.number("sd") == Approx(std::sqrt(shape) / rate).epsilon(0.1));
  }
}

TEST_CASE("the sliding-window R of the sample has its exact posterior") {
  check_conjugate_posterior(example("sliding_window_rt/sample/incidence.csv"));
}

TEST_CASE("the sliding-window R of Baltimore has its exact posterior", "[shared]") {
  check_conjugate_posterior(real_data("flu1918_baltimore_incidence.csv"));
}

TEST_CASE("the examples run on their samples") {
  const Scratch out;
  for (const std::string name : {"sliding_window_rt", "boarding_school"}) {
    const Outcome outcome =
        run_epipipe({"run", source_path("examples/" + name + "/pipeline.toml"), "--out", out.path(name)});
    INFO(outcome.err);
    REQUIRE(outcome.status == 0);
  }
  const Csv summary = read_csv(out.path("boarding_school/fit/summary.csv"));
  for (const auto& [variable, simulated] : {std::pair{"beta", 1.7}, std::pair{"gamma", 0.5}}) {
    const Csv row = summary.where({{"variable", variable}});
    CHECK(std::abs(row.number("mean") - simulated) < 3 * row.number("sd"));
  }
}

TEST_CASE("the boarding school's posterior is that of quadrature", "[shared]") {
  struct Expected {
    const char* variable;
    double mean, sd, sd_tolerance;
  };
  const Fitted fitted(example("boarding_school/model.epi"), "use = 'nuts'\ntarget_ess = 2000\n",
                      real_data("influenza_england_1978_school.csv"));
  INFO(fitted.messages());
  REQUIRE(fitted.status() == 0);
  for (const Expected& expected : {Expected{"beta", 1.7349, 0.0529, 0.1}, Expected{"gamma", 0.5420, 0.0454, 0.1},
                                   Expected{"R0", 3.2224, 0.2760, 0.1}, Expected{"recovery_time", 1.8581, 0.1566, 0.1},
                                   Expected{"phi_inv", 0.1375, 0.0748, 0.15}}) {
    CAPTURE(expected.variable);
    CHECK(std::abs(fitted.summary(expected.variable, "mean") - expected.mean) <=
          4 * fitted.summary(expected.variable, "mcse_mean"));
    CHECK(fitted.summary(expected.variable, "sd") == Approx(expected.sd).epsilon(expected.sd_tolerance));
  }
}

TEST_CASE("the boarding school's likelihood at a fixed point", "[shared]") {
  const Scratch folder;
  folder.write("model.epi", example("boarding_school/model.epi") + "dynamics ode with tolerance = 1e-12\noutput I\n");
  folder.write("in_bed.csv", real_data("influenza_england_1978_school.csv"));
  const Outcome outcome = run_epipipe({"eval", folder.write("pipeline.toml", example("boarding_school/pipeline.toml")),
                                       "--data", folder.path(), "--step", "fit", "--at",
                                       folder.write("point.json", R"({"beta": 1.7, "gamma": 0.5, "phi_inv": 0.1})")});
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  const auto result = nlohmann::json::parse(outcome.out);
  CHECK(std::abs(result["log_likelihood"].get<double>() + 61.625590) < 1e-6);
  for (const auto& [day, in_bed] : {std::pair{1, 3.3030215}, std::pair{6, 259.26594}, std::pair{14, 18.515152}}) {
    CHECK(result["outputs"]["I"][day - 1].get<double>() == Approx(in_bed).epsilon(5e-8));
  }
}

}  // namespace
}  // namespace epipipe::test
