#include <catch2/catch.hpp>
#include <epipipe/convergence.hpp>

namespace epipipe {
namespace {

struct Case {
  size_t chains, draws;
  double memory, shift;
  bool rounded;
  double rhat, ess_bulk, ess_tail, mcse_mean, bfmi;
};

// Printed by arviz_values.py with arviz-stats 1.3.2.
constexpr std::array<Case, 7> arviz_cases{{
    {4, 1000, 0.0, 0.0, false, 1.00065129432, 4188.10728847, 4097.56180288, 0.018442930836, 2.01688796058},
    {4, 1000, 0.9, 0.0, false, 1.02436032703, 225.980933372, 449.926550038, 0.180133552161, 0.17926747975},
    {4, 1000, -0.7, 0.0, false, 0.999708410862, 14408.2399653, 3331.54886159, 0.0141748455545, 3.42001669912},
    {3, 501, 0.5, 0.0, true, 1.00275623929, 515.677767469, 702.387483061, 0.0618724533045, 0.991423539614},
    {4, 700, 0.6, 0.8, false, 1.21038554118, 14.7825117957, 72.4522955164, 0.448602739078, 0.768263624127},
    {2, 9, 0.3, 0.0, false, 1.13268961921, 19.2659197225, 19.2659197225, 0.32763398523, 0.980674603057},
    {1, 400, 0.4, 0.0, false, NAN, 131.706260302, 225.113597721, 0.108142896438, 1.16083615364},
}};

std::vector<double> series(const Case& shape) {
  constexpr uint64_t modulus = 2147483647;
  uint64_t state = 1;
  double level = 0;
  std::vector<double> values;
  for (size_t chain = 0; chain < shape.chains; ++chain) {
    for (size_t draw = 0; draw < shape.draws; ++draw) {
      state = state * 48271 % modulus;
      const double uniform = static_cast<double>(state) / modulus;
      level = shape.memory * level + 4 * uniform * uniform - 1;
      const double value = level + shape.shift * static_cast<double>(chain);
      values.push_back(shape.rounded ? std::floor(value) : value);
    }
  }
  return values;
}

Approx exactly(double value) { return Approx(value).epsilon(1e-9); }

TEST_CASE("the diagnostics equal ArviZ's") {
  for (const Case& expected : arviz_cases) {
    CAPTURE(expected.chains, expected.draws, expected.memory);
    const std::vector<double> values = series(expected);
    SeriesAnalyser analyser(expected.chains, expected.draws);
    analyser.load(values.data());
    const Convergence found = analyser.convergence();
    CHECK((std::isnan(expected.rhat) ? std::isnan(found.rhat) : found.rhat == exactly(expected.rhat)));
    CHECK(found.ess_bulk == exactly(expected.ess_bulk));
    CHECK(found.ess_tail == exactly(expected.ess_tail));
    CHECK(found.mcse_mean == exactly(expected.mcse_mean));
    CHECK(energy_bfmi({values.data(), expected.draws}) == exactly(expected.bfmi));
  }
}

TEST_CASE("the analyser sorts any doubles and leaves NaN out") {
  std::vector<double> values = series(arviz_cases[0]);
  for (size_t i = 0; i < values.size(); i += 2) values[i] = i % 4 == 0 ? 1 + 1e-12 * values[i] : 1e200 * values[i];
  values[5] = INFINITY;
  values[7] = -0.0;
  values.back() = NAN;
  SeriesAnalyser analyser(4, 1000);
  analyser.load(values.data());
  values.pop_back();
  std::sort(values.begin(), values.end());
  CHECK(std::ranges::equal(analyser.sorted(), values));
  CHECK(std::isnan(analyser.convergence().ess_bulk));
}

TEST_CASE("quantiles interpolate, and a constant has no R-hat") {
  const std::vector<double> pairs{4, 0.1, 1, 0.1, 3, 0.1, 2, 0.1, 8, 0.1, 5, 0.1, 7, 0.1, 6, 0.1};
  SeriesAnalyser analyser(2, 4);
  analyser.load(pairs.data(), 2);
  CHECK(analyser.quantile(0.25) == 2.75);
  CHECK(analyser.quantile(1) == 8);
  analyser.load(&pairs[1], 2);
  const Convergence constant = analyser.convergence();
  CHECK(std::isnan(constant.rhat));
  CHECK(constant.ess_bulk == 8);
  CHECK(constant.mcse_mean == 0);
}

}  // namespace
}  // namespace epipipe
