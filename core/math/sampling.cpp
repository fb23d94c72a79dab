// Counts are drawn by inverting their distribution function at one uniform number, so a draw never falls as its
// mean rises. That is what lets a scenario share its noise with the baseline.
#include "core/math/sampling.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <epipipe/random.hpp>

#include "core/math/lanes.hpp"
#include "core/math/special.hpp"

namespace epipipe::math {
namespace {

using lanes::undefined;

/// Below this mean, adding up the probabilities from 0 is the quickest way.
constexpr double short_search = 20;
/// Above this a double no longer tells neighbouring counts apart with room to spare.
constexpr double largest_exact_count = 1e15;

/// Adding 0 makes -0 and 0 one key.
uint64_t key_bits(double key) { return std::bit_cast<uint64_t>(key + 0.0); }

/// The smallest k with F(k) >= u, where `ratio(k)` is P(k + 1) / P(k).
template <class Ratio>
double search_from_zero(double u, double probability, Ratio ratio) {
  double k = 0;
  // The second test ends the search if rounding has left the probabilities adding up to less than u.
  while (u > probability && (k < short_search || probability > 1e-17)) {
    u -= probability;
    probability *= ratio(k);
    k += 1;
  }
  return k;
}

/// The same for a binomial count with a large mean, or with p = 0 a Poisson one. The guess is the Cornish-Fisher
/// expansion, whose error for |z| < 3 is below doubt / variance; `cdf` is called only if that leaves the count open.
template <class Cdf>
double search_from_expansion(double u, double mean, double p, double largest, Cdf cdf) {
  const double z = normal_quantile(u);
  const double square = z * z;
  const double pq = p * (1 - p);
  const double variance = mean * (1 - p);
  const double sd = std::sqrt(variance);
  const double guess = mean + sd * z + (2 + 2 * p + (1 - 2 * p) * square) * (1.0 / 6) +
                       z * (14 * pq - 2 - (1 + 2 * pq) * square) / (72 * sd);
  const double doubt = (4 + 2 * square + square * square) * (1.0 / 80);
  double k = std::clamp(std::floor(guess), 0.0, largest);
  const bool certain = square < 9 && std::min(guess - k, k + 1 - guess) * variance > doubt;
  if (certain || mean > largest_exact_count) return k;
  while (k < largest && cdf(k) < u) k += 1;
  while (k > 0 && cdf(k - 1) >= u) k -= 1;
  return k;
}

/// For p <= 1/2.
double binomial_quantile(double u, double trials, double p) {
  if (trials * p < short_search) {
    const double odds = p / (1 - p);
    const auto ratio = [=](double k) { return odds * (trials - k) / (k + 1); };
    return std::min(trials, search_from_zero(u, std::exp(trials * log1p(-p)), ratio));
  }
  const auto cdf = [=](double k) { return 1 - beta_cdf(k + 1, trials - k, p); };
  return search_from_expansion(u, trials * p, p, trials, cdf);
}

}  // namespace

double mix_key(double key, double part) {
  if (!std::isfinite(key) || !std::isfinite(part)) return undefined(key, part);
  return static_cast<double>(static_cast<int64_t>(mix_keys(key_bits(key), key_bits(part)) >> 12U));
}

double draw_uniform(double key) { return std::isfinite(key) ? Random(key_bits(key)).uniform() : undefined(key); }

/// Marsaglia and Tsang (2000), ACM TOMS 26(3). Over 95% of first tries are accepted, and those are smooth in the shape.
double draw_gamma(double key, double shape) {
  if (!std::isfinite(key) || !(shape > 0 && std::isfinite(shape))) return undefined(key, shape);
  const double boost = shape < 1 ? std::exp(std::log(Random(key_bits(key), 1).uniform()) / shape) : 1;
  const double d = (shape < 1 ? shape + 1 : shape) - 1.0 / 3;
  const double c = 1 / std::sqrt(9 * d);
  Random random(key_bits(key));
  for (;;) {
    const double z = normal_quantile(random.uniform());
    const double u = random.uniform();
    const double root = 1 + c * z;
    if (root <= 0) continue;
    const double v = root * root * root;
    if (u < 1 - 0.0331 * (z * z) * (z * z) || std::log(u) < 0.5 * z * z + d * (1 - v + std::log(v))) {
      return boost * d * v;
    }
  }
}

double draw_poisson(double key, double mean) {
  if (!std::isfinite(key) || !(mean >= 0 && std::isfinite(mean))) return undefined(key, mean);
  const double u = draw_uniform(key);
  if (mean < short_search) return search_from_zero(u, std::exp(-mean), [=](double k) { return mean / (k + 1); });
  return search_from_expansion(u, mean, 0, lanes::infinity, [=](double k) { return 1 - gamma_cdf(k + 1, mean); });
}

double draw_binomial(double key, double trials, double probability) {
  const bool is_count = trials >= 0 && std::isfinite(trials) && trials == std::floor(trials);
  if (!std::isfinite(key) || !is_count || !(probability >= 0 && probability <= 1)) {
    return undefined(key, trials, probability);
  }
  const double u = draw_uniform(key);
  return probability <= 0.5 ? binomial_quantile(u, trials, probability)
                            : trials - binomial_quantile(1 - u, trials, 1 - probability);
}

}  // namespace epipipe::math
