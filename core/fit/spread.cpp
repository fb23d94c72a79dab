#include "core/fit/spread.hpp"

#include "core/fit/options.hpp"
#include "core/math/special.hpp"

namespace epipipe::fitting {
namespace {

double inverse_link(Link link, double value) {
  switch (link) {
    case Link::log: return std::exp(value);
    case Link::log1p: return std::expm1(value);
    case Link::logit: return 1 / (1 + std::exp(-value));
    default: return value;
  }
}

/// The logit-normal has no closed form. The trapezoid rule converges geometrically on such an integrand.
double logit_normal_sd(double mean, double sd) {
  constexpr int half_count = 64;
  constexpr double spacing = 0.125;
  const double centre = inverse_link(Link::logit, mean);
  std::array<double, 3> moments{};
  for (int i = -half_count; i <= half_count; ++i) {
    const double z = i * spacing;
    const double weight = std::exp(-z * z / 2);
    const double deviation = inverse_link(Link::logit, mean + sd * z) - centre;
    moments = {moments[0] + weight, moments[1] + weight * deviation, moments[2] + weight * deviation * deviation};
  }
  return std::sqrt(moments[2] / moments[0] - std::pow(moments[1] / moments[0], 2));
}

double sd_after_link(Link link, double mean, double sd) {
  if (link == Link::identity) return sd;
  if (link == Link::logit) return logit_normal_sd(mean, sd);
  return std::exp(mean + sd * sd / 2) * std::sqrt(std::expm1(sd * sd));
}

double finite_or_missing(double value) { return std::isfinite(value) ? value : missing; }

}  // namespace

Spread::Spread(double value) : central(finite_or_missing(value)), mean(central) {
  quantiles.fill(missing);
  quantiles[median_index] = central;
}

double Spread::quantile(double level) const { return quantiles[index_of(quantile_levels, level)]; }

void Spread::clamp(double lower, double upper) {
  for (double& value : quantiles) value = std::clamp(value, lower, upper);
}

Spread normal_spread(double mean, double sd, Link link) {
  static const auto scores = [] {
    auto levels = quantile_levels;
    for (double& level : levels) level = level == 0.5 ? 0 : math::normal_quantile(level);
    return levels;
  }();
  Spread spread(inverse_link(link, mean));
  if (!std::isfinite(sd)) return spread;
  spread.sd = finite_or_missing(sd_after_link(link, mean, sd));
  for (size_t i = 0; i < scores.size(); ++i) spread.quantiles[i] = inverse_link(link, mean + sd * scores[i]);
  return spread;
}

bool is_constant(std::span<const double> draws) {
  return std::ranges::all_of(draws, [&](double draw) { return draw == draws.front(); });
}

DrawDescriber::DrawDescriber(size_t chains, size_t count)
    : markov_(chains > 0), analyser_(std::max<size_t>(chains, 1), count / std::max<size_t>(chains, 1)) {}

Spread DrawDescriber::describe(std::span<const double> draws, bool diagnose) {
  left_out_ = 0;
  if (is_constant(draws)) return normal_spread(draws.front(), 0);
  analyser_.load(draws.data());
  const std::span<const double> sorted = analyser_.sorted();
  left_out_ = draws.size() - sorted.size();
  Spread spread(analyser_.quantile(0.5));
  if (sorted.size() < 2) return spread;
  for (size_t i = 0; i < quantile_levels.size(); ++i) spread.quantiles[i] = analyser_.quantile(quantile_levels[i]);
  const auto count = static_cast<double>(sorted.size());
  const double mean = std::reduce(sorted.begin(), sorted.end()) / count;
  const double squares = std::transform_reduce(sorted.begin(), sorted.end(), 0.0, std::plus{},
                                               [mean](double draw) { return (draw - mean) * (draw - mean); });
  spread.mean = finite_or_missing(mean);
  spread.sd = finite_or_missing(std::sqrt(squares / (count - 1)));
  if (diagnose && markov_) spread.convergence = analyser_.convergence();
  return spread;
}

}  // namespace epipipe::fitting
