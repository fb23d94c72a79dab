#include "core/math/sampling.hpp"

#include <catch2/catch.hpp>
#include <cmath>
#include <set>

#include "tests/core/math/oracle.hpp"

namespace epipipe::math {
namespace {

/// Kolmogorov's statistic, which a uniform sample exceeds 1.95 once in a thousand times.
double distance_from_uniform(std::vector<double> sample) {
  std::ranges::sort(sample);
  const auto size = static_cast<double>(sample.size());
  double largest = 0;
  for (size_t i = 0; i < sample.size(); ++i) {
    largest = std::max(largest, std::abs(sample[i] - (static_cast<double>(i) + 0.5) / size));
  }
  return largest * std::sqrt(size);
}

TEST_CASE("keys are distinct whole numbers whose streams are uniform and unrelated") {
  std::set<double> keys;
  std::vector<double> uniforms;
  std::vector<double> differences;
  for (int part = -10000; part < 10000; ++part) {
    const double key = mix_key(7, part);
    REQUIRE((key >= 0 && key < 0x1p52 && key == std::floor(key)));
    keys.insert(key);
    uniforms.push_back(draw_uniform(key));
    differences.push_back(std::fmod(1 + draw_uniform(key) - draw_uniform(mix_key(8, part)), 1));
  }
  CHECK(keys.size() == 20000);
  CHECK(distance_from_uniform(uniforms) < 1.95);
  CHECK(distance_from_uniform(differences) < 1.95);
  CHECK(mix_key(1, -0.0) == mix_key(1, 0));
  CHECK(mix_key(1, 2) != mix_key(2, 1));
}

TEST_CASE("gamma draws have the gamma distribution, and mostly move smoothly with the shape") {
  for (const double shape : {0.05, 0.9, 1.0, 3.3, 500.0}) {
    std::vector<double> probabilities;
    int jumps = 0;
    for (int i = 0; i < 10000; ++i) {
      const double key = mix_key(std::floor(100 * shape), i);
      const double draw = draw_gamma(key, shape);
      probabilities.push_back(oracle::gamma_cdf(shape, draw));
      jumps += std::abs(draw_gamma(key, shape * 1.001) - draw) > 0.02 * (1 + draw) ? 1 : 0;
    }
    INFO(shape);
    CHECK(distance_from_uniform(probabilities) < 1.95);
    CHECK(jumps < 20);
  }
}

TEST_CASE("a count is the exact quantile at its key's uniform number") {
  for (int i = 0; i < 20000; ++i) {
    const double key = mix_key(1, i);
    const double u = draw_uniform(key);
    const double mean = std::exp((i % 2 == 0 ? 14 : 7) * draw_uniform(mix_key(2, i)) - 2);
    const double p = draw_uniform(mix_key(3, i));
    const double trials = std::ceil(mean / p);
    INFO("mean " << mean << ", p " << p << ", u " << u);
    const auto poisson_cdf = [&](double k) { return k < 0 ? 0 : 1 - oracle::gamma_cdf(k + 1, mean); };
    const auto binomial_cdf = [&](double k) {
      if (k < 0 || k >= trials) return k < 0 ? 0.0 : 1.0;
      return 1 - oracle::beta_cdf(k + 1, trials - k, p);
    };
    const double events = draw_poisson(key, mean);
    const double successes = draw_binomial(key, trials, p);
    REQUIRE((poisson_cdf(events - 1) < u && u <= poisson_cdf(events)));
    REQUIRE((binomial_cdf(successes - 1) < u && u <= binomial_cdf(successes)));
  }
}

TEST_CASE("draws at and beyond the edges of their domains") {
  CHECK(draw_poisson(1, 0) == 0);
  CHECK(draw_poisson(1, 1e14) == Approx(1e14).epsilon(1e-6));
  CHECK(draw_poisson(1, 1e300) == Approx(1e300));
  CHECK(draw_binomial(1, 1e12, 0.5) == Approx(5e11).epsilon(1e-5));
  CHECK((draw_binomial(1, 0, 0.3) == 0 && draw_binomial(1, 9, 0) == 0 && draw_binomial(1, 9, 1) == 9));
  for (const double draw : {draw_poisson(1, -1), draw_poisson(1, INFINITY), draw_gamma(1, 0), draw_uniform(NAN),
                            draw_binomial(1, 2.5, 0.5), draw_binomial(1, 2, 1.5), mix_key(1, NAN)}) {
    CHECK(std::isnan(draw));
  }
}

}  // namespace
}  // namespace epipipe::math
