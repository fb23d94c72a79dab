// How often the data checks speak, on seeded epidemics with and without a fault. `fit_tests [rates] -s` prints the
// rates.
#include "core/fit/patterns.hpp"

#include <catch2/catch.hpp>
#include <epipipe/random.hpp>
#include <functional>
#include <numeric>
#include <optional>

namespace epipipe::fitting {
namespace {

using Numbers = std::vector<double>;
constexpr int runs = 2000;

double log_uniform(Random& random, double low, double high) { return low * std::pow(high / low, random.uniform()); }

double poisson(Random& random, double mean) {
  if (mean > 50) return std::max(0.0, std::round(mean + std::sqrt(mean) * random.normal()));
  double count = 0;
  for (double time = -std::log(random.uniform()); time < mean; time -= std::log(random.uniform())) ++count;
  return count;
}

/// Poisson about a log-normal mean with this spread.
double noisy(Random& random, double mean, double spread) {
  return poisson(random, mean * std::exp(spread * (random.normal() - spread / 2)));
}

/// 28 to 180 days of an epidemic whose growth rate drifts, at a level of `low` to `high` a day, with extra noise of up
/// to 40% and, if `weekends`, a dip of up to 100% that Monday makes up.
Numbers epidemic(Random& random, double low, double high, bool weekends) {
  const double level = log_uniform(random, low, high);
  const double spread = 0.4 * random.uniform();
  const double dip = weekends ? std::min(1.0, 0.3 + random.uniform()) : 0;
  Numbers counts(28 + random.bits() % 153);
  double height = 0;
  double rate = 0.05 * random.normal();
  for (size_t day = 0; day < counts.size(); ++day) {
    rate += -0.03 * rate - 0.002 * height + 0.01 * random.normal();
    height += rate;
    const double share = day % 7 >= 5 ? 1 - dip : day % 7 == 0 ? 1 + 2 * dip : 1;
    counts[day] = noisy(random, level * share * std::exp(height), spread);
  }
  return counts;
}

Numbers ordinary(Random& random) { return epidemic(random, 20, 5000, random.uniform() < 0.5); }

/// 14 to 42 days at 5% to 40% a day, up to a million.
Numbers exponential(Random& random, bool with_noise) {
  const double rate = 0.05 + 0.35 * random.uniform();
  const double spread = random.uniform() < 0.5 ? 0 : 0.3 * random.uniform();
  const size_t days = 14 + random.bits() % 29;
  Numbers counts;
  for (double mean = log_uniform(random, 1, 1000); counts.size() < days && mean < 1e6; mean *= std::exp(rate)) {
    counts.push_back(with_noise ? noisy(random, mean, spread) : std::round(mean));
  }
  return counts;
}

/// Each week's total on its last day, with `between` on the others; or on all seven.
Numbers by_week(Numbers counts, std::optional<double> between) {
  counts.resize(counts.size() / 7 * 7);
  for (auto week = counts.begin(); week != counts.end(); week += 7) {
    const double total = std::reduce(week, week + 7);
    std::fill(week, week + 7, between.value_or(total));
    week[6] = total;
  }
  return counts;
}

double share_of_runs(const std::string& name, const std::function<bool(Random&)>& happens) {
  int count = 0;
  for (int run = 0; run < runs; ++run) {
    Random random(mix_keys(static_cast<uint64_t>(run), name));
    count += happens(random) ? 1 : 0;
  }
  UNSCOPED_INFO(name << ": " << 100.0 * count / runs << "%");
  return static_cast<double>(count) / runs;
}

bool alarms(const Numbers& counts) {
  return looks_cumulative(counts) || !find_totals(counts).empty() || !find_dumps(counts).empty();
}

TEST_CASE("sound series seldom raise an alarm", "[rates]") {
  CHECK(share_of_runs("epidemics", [](Random& r) { return alarms(epidemic(r, 20, 5000, false)); }) < 0.01);
  CHECK(share_of_runs("weekend dips", [](Random& r) { return alarms(epidemic(r, 20, 5000, true)); }) < 0.01);
  CHECK(share_of_runs("low counts", [](Random& r) { return alarms(epidemic(r, 0.05, 5, true)); }) < 0.01);
  CHECK(share_of_runs("exponential growth", [](Random& r) { return alarms(exponential(r, true)); }) < 0.01);
  CHECK(share_of_runs("growth without noise", [](Random& r) { return alarms(exponential(r, false)); }) < 0.01);
}

TEST_CASE("running totals are found", "[rates]") {
  const auto found = [](Numbers counts, double days_before) {
    counts.front() *= 1 + days_before;
    std::partial_sum(counts.begin(), counts.end(), counts.begin());
    return looks_cumulative(counts);
  };
  CHECK(share_of_runs("totals from the start", [&](Random& r) { return found(ordinary(r), 0); }) > 0.95);
  CHECK(share_of_runs("totals from later on", [&](Random& r) { return found(ordinary(r), 100); }) > 0.95);
  CHECK(share_of_runs("totals of few cases", [&](Random& r) { return found(epidemic(r, 1, 5, false), 0); }) > 0.9);
}

TEST_CASE("weekly totals are found in each form", "[rates]") {
  using Form = Totals::Form;
  const auto found = [](Form form, std::optional<double> between) {
    return [=](Random& random) {
      const std::vector<Totals> totals = find_totals(by_week(ordinary(random), between));
      return totals.size() == 1 && totals.front().form == form && totals.front().period == 7;
    };
  };
  CHECK(share_of_runs("zeros between", found(Form::zeros_between, 0)) > 0.99);
  CHECK(share_of_runs("blanks between", found(Form::blanks_between, NAN)) > 0.99);
  CHECK(share_of_runs("seven times", found(Form::repeated, std::nullopt)) > 0.99);
}

TEST_CASE("a dump is found on its day", "[rates]") {
  const auto found = [](double days_worth) {
    return [=](Random& random) {
      Numbers counts = epidemic(random, 20, 5000, false);
      const size_t day = 7 + random.bits() % (counts.size() - 7);
      counts[day] += days_worth * std::reduce(&counts[day - 3], &counts[day]) / 3;
      const std::vector<Dump> dumps = find_dumps(counts);
      return dumps.size() == 1 && dumps.front().day == day;
    };
  };
  CHECK(share_of_runs("four days' worth", found(4)) > 0.6);
  CHECK(share_of_runs("ten days' worth", found(10)) > 0.95);
}

}  // namespace
}  // namespace epipipe::fitting
