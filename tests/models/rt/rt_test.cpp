// models/rt.epi on epidemics whose Rt is known, simulated here by the renewal equation.
#include <catch2/catch.hpp>
#include <cmath>
#include <epipipe/date.hpp>
#include <functional>
#include <numeric>
#include <optional>
#include <random>

#include "tests/support/files.hpp"
#include "tests/support/program.hpp"

namespace epipipe::test {
namespace {

using Catch::Contains;

constexpr Date first_day = *Date::from_iso("2023-01-02");  // a Monday
constexpr int longest_lag = 24;

std::string date_of(int day) { return (first_day + day).iso(); }

/// A gamma time between two events that are each known to the day: its density, shared between the nearest lags.
std::vector<double> daily_weights(double mean, double sd, size_t first_lag) {
  std::vector<double> weights(longest_lag + 1);
  for (int i = 0; i < 100 * longest_lag; ++i) {
    const double time = (i + 0.5) / 100;
    const double density = std::pow(time, mean * mean / (sd * sd) - 1) * std::exp(-time * mean / (sd * sd));
    const auto lag = static_cast<size_t>(time);
    weights[lag] += density * (1 - std::fmod(time, 1));
    weights[lag + 1] += density * std::fmod(time, 1);
  }
  std::fill_n(weights.begin(), first_lag, 0);
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (double& weight : weights) weight /= total;
  return weights;
}

double true_rt(int day) { return std::exp(0.2 * std::sin(std::max(day, 0) / 14.0)); }

struct Epidemic {
  int days;
  std::vector<double> infections, expected;  ///< from day 0 to two weeks past the data
  std::vector<int> counts;
};

Epidemic simulate(int days, double first_infections) {
  constexpr std::array weekday_factor{1.2, 1.2, 1.1, 1.1, 1.0, 0.8, 0.6};
  const std::vector<double> generation = daily_weights(3.6, 3.1, 1);
  const std::vector<double> reporting = daily_weights(8, 4, 0);
  std::mt19937 random(7);  // NOLINT(cert-msc32-c,cert-msc51-cpp): the same data in every run
  std::vector<double> past(longest_lag + 1, first_infections);
  Epidemic epidemic{days, {}, {}, {}};
  for (int day = 0; day < days + 14; ++day) {
    past.push_back(0);
    past.back() = true_rt(day) * std::inner_product(generation.begin(), generation.end(), past.rbegin(), 0.0);
    const double mean = weekday_factor.at(static_cast<size_t>(day % 7)) *
                        std::inner_product(reporting.begin(), reporting.end(), past.rbegin(), 0.0);
    epidemic.infections.push_back(past.back());
    epidemic.expected.push_back(mean);
    epidemic.counts.push_back(std::negative_binomial_distribution<>(100, 100 / (100 + mean))(random));
  }
  return epidemic;
}

/// The cell of each day; a day without one gets no row.
using Cells = std::function<std::optional<std::string>(int day)>;

std::string file_of(int days, const Cells& cells) {
  std::string text = "date,count\n";
  for (int day = 0; day < days; ++day) {
    if (const auto cell = cells(day)) text += date_of(day) + "," + *cell + "\n";
  }
  return text;
}

std::string total(const Epidemic& epidemic, int last_day, int days) {
  const auto end = epidemic.counts.begin() + last_day + 1;
  return std::to_string(std::accumulate(end - std::min(days, last_day + 1), end, 0));
}

class RtFit {
 public:
  explicit RtFit(const std::string& data, std::vector<std::string> options = {}) {
    options.insert(options.begin(), {"fit", source_path("models/rt.epi"), "--data", scratch_.write("cases.csv", data),
                                     "--horizon", "14", "--out", scratch_.path("out")});
    outcome = run_epipipe(options);
  }

  Csv table(const std::string& name) const {
    INFO(outcome.err);
    REQUIRE(outcome.status == 0);
    return read_csv(scratch_.path("out/fit/" + name + ".csv"));
  }
  std::string report() const { return read_file(scratch_.path("out/report.html")); }

  Outcome outcome;

 private:
  Scratch scratch_;
};

/// Up to the last day that the reports can tell about: the median within `tolerance` of the truth on average, and the
/// 90% range around it on 80% of days.
void check_rt(const RtFit& fit, const Epidemic& epidemic, double tolerance) {
  const Csv rt = fit.table("summary").where({{"variable", "Rt"}});
  double error = 0;
  double covered = 0;
  const int first = 7;
  const int count = epidemic.days - 10 - first;
  for (int day = first; day < first + count; ++day) {
    const Csv row = rt.where({{"date", date_of(day)}});
    error += std::abs(row.number("q50") - true_rt(day)) / count;
    covered += row.number("q5") <= true_rt(day) && true_rt(day) <= row.number("q95") ? 1.0 / count : 0;
  }
  CHECK(error < tolerance);
  CHECK(covered >= 0.8);
}

void check_infections(const RtFit& fit, const Epidemic& epidemic, int day) {
  const Csv row = fit.table("summary").where({{"variable", "infections"}, {"date", date_of(day)}});
  CHECK(row.number("q50") == Approx(epidemic.infections.at(static_cast<size_t>(day))).epsilon(0.2));
}

void check_next_week(const RtFit& fit, const Epidemic& epidemic, const std::string& target) {
  const Csv week = fit.table("forecast").where({{"target", target}, {"target_end_date", date_of(epidemic.days + 6)}});
  const auto first = epidemic.expected.begin() + epidemic.days;
  const double truth = std::accumulate(first, first + 7, 0.0);
  CHECK(week.where({{"output_type_id", "0.05"}}).number("value") < truth);
  CHECK(week.where({{"output_type_id", "0.95"}}).number("value") > truth);
  CHECK(week.where({{"output_type_id", "0.5"}}).number("value") == Approx(truth).epsilon(0.25));
}

TEST_CASE("daily counts with gaps give Rt, infections, a forecast and a report") {
  const Epidemic epidemic = simulate(84, 300);
  const RtFit fit(file_of(84, [&](int day) -> std::optional<std::string> {
    if (day >= 30 && day < 36) return std::nullopt;
    return day % 17 == 5 ? "" : total(epidemic, day, 1);
  }));
  check_rt(fit, epidemic, 0.03);
  check_infections(fit, epidemic, 40);
  check_next_week(fit, epidemic, "weekly_cases");
  CHECK_THAT(fit.report(), Contains("Reproduction number Rt") && Contains("What is expected") && Contains("Traces"));
}

TEST_CASE("weekly totals are recognised") {
  const Epidemic epidemic = simulate(112, 300);
  const RtFit fit(
      file_of(112, [&](int day) { return day % 7 == 6 ? std::optional(total(epidemic, day, 7)) : std::nullopt; }));
  check_rt(fit, epidemic, 0.04);
  check_infections(fit, epidemic, 50);
  check_next_week(fit, epidemic, "weekly_cases");
}

TEST_CASE("a count of -6 is refused with its place and the policies on offer") {
  const RtFit fit(file_of(30, [](int day) { return day == 10 ? "-6" : "20"; }));
  CHECK(fit.outcome.status == 2);
  CHECK_THAT(fit.outcome.err, Contains("cases.csv:12") && Contains("-6") && Contains("2023-01-12"));
  CHECK_THAT(fit.outcome.err, Contains("zero") && Contains("missing") && Contains("spread_back"));
}

TEST_CASE("weekends may be reported on Mondays", "[slow]") {
  const Epidemic epidemic = simulate(85, 300);
  const auto cells = [&](int day) {
    return day % 7 >= 5 ? std::nullopt : std::optional(total(epidemic, day, day % 7 == 0 ? 3 : 1));
  };
  const RtFit fit(file_of(85, cells), {"--variant", "accumulated"});
  check_rt(fit, epidemic, 0.03);
  check_infections(fit, epidemic, 40);
}

TEST_CASE("incomplete last days do not pass for a fall", "[slow]") {
  const Epidemic epidemic = simulate(112, 300);
  const std::string data = file_of(112, [&](int day) {
    // The share reported within k days, for an exponential time of mean 2 between events known to the day.
    const double share = 1 - 2 * (1 - std::exp(-0.5)) * std::exp(-(111 - day) / 2.0);
    return std::to_string(std::lround(share * epidemic.counts.at(static_cast<size_t>(day))));
  });
  using Options = std::vector<std::string>;
  const RtFit fit(data, GENERATE(Options{"--variant", "incomplete"}, Options{"--set", "incomplete_days=7"}));
  check_rt(fit, epidemic, 0.03);
  check_next_week(fit, epidemic, "weekly_cases");
}

TEST_CASE("small counts with many zeros, and a long series", "[slow]") {
  const auto [days, level, tolerance] = GENERATE(std::tuple{84, 0.5, 0.1}, std::tuple{365, 100.0, 0.03});
  const Epidemic epidemic = simulate(days, level);
  check_rt(RtFit(file_of(days, [&](int day) { return total(epidemic, day, 1); })), epidemic, tolerance);
}

}  // namespace
}  // namespace epipipe::test
