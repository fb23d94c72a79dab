#include "core/distributions/delay.hpp"

#include <numbers>

namespace epipipe::distributions {
namespace {

using graph::ArrayId;
using graph::far;
using graph::Function;
using graph::Range;

struct QuadratureNode {
  double place, weight;
};

/// The tanh-sinh rule, which keeps about ten digits when the integrand is singular at an end.
void add_nodes(std::vector<QuadratureNode>& nodes, double from, double to) {
  constexpr int half_count = 14;
  constexpr double spacing = 0.25;
  for (int i = -half_count; i <= half_count && from < to; ++i) {
    const double inner = std::numbers::pi / 2 * std::sinh(i * spacing);
    const double share = 1 / (1 + std::exp(-2 * inner));
    const double slope = std::numbers::pi / 4 * std::cosh(i * spacing) / std::pow(std::cosh(inner), 2);
    nodes.push_back({from + (to - from) * share, (to - from) * slope * spacing});
  }
}

/// An array over k of the cdf of a sum of times at k + shift, or of its integral.
///
/// G(x) is the integral of f(u) R(x - u), with f the first time's density and R the same function for the rest.
/// Taking the same quadrature nodes in every unit interval makes each node one discrete convolution.
ArrayId tabulate(std::span<const Distribution> times, double shift, bool integrated, Function& function) {
  const Distribution& first = times.front();
  const Range positive{static_cast<int>(std::floor(-shift)) + 1, far};
  if (times.size() == 1) {
    const Term x = function.time() + shift;
    if (integrated) return function.store(first.family->integrated_cdf(x, first.parameters), positive);
    return function.store(first.is("Uniform") ? first.cdf(x) : first.family->cdf(x, first.parameters), positive);
  }
  std::vector<QuadratureNode> nodes;
  add_nodes(nodes, 0, shift - std::floor(shift));
  add_nodes(nodes, shift - std::floor(shift), 1);
  Term sum = function.constant(0);
  for (const auto [place, weight] : nodes) {
    const ArrayId density = function.store(exp(first.log_density(function.time() + place)), {0, far});
    sum +=
        weight * function.dot(tabulate(times.subspan(1), shift - place, integrated, function), density, {{0, far}, -1});
  }
  return function.store(sum, positive);
}

/// P(lag <= t) as a series.
Term continuous_share(const Delay& delay, Function& function) {
  if (delay.rule == Rule::midpoint) return function.series(tabulate(delay.times, 0.5, false, function));
  const ArrayId table = tabulate(delay.times, 0, delay.rule == Rule::censored, function);
  // Censored: the mean of the cdf over the step, since the first event is uniform within its own.
  return delay.rule == Rule::floor ? function.series(table, 1) : function.series(table, 1) - function.series(table);
}

Weights discrete_weights(const Delay& delay, Function& function) {
  if (!delay.stages.empty()) {
    const Weights a = weights_of(delay.stages[0], function);
    const Weights b = weights_of(delay.stages[1], function);
    const Range lags = delay.lags.within({a.lags.begin + b.lags.begin, a.lags.end + b.lags.end - 1});
    return {function.store(function.dot(a.array, b.array, {b.lags, a.lags.begin}), lags), lags};
  }
  Weights weights{function.new_array()};
  for (size_t i = 0; i < delay.listed.size(); ++i) {
    const int lag = delay.lags.begin + static_cast<int>(i);
    function.add_total(weights.array, lag, delay.listed[i]);
    if (!delay.listed[i].is(0)) weights.lags.cover({lag, lag + 1});
  }
  return weights;
}

/// An array of P(lag <= k), before any cut. Under the midpoint rule the first lag takes all earlier mass.
ArrayId cumulative(const Delay& delay, Function& function) {
  if (!delay.times.empty()) {
    return function.store(continuous_share(delay, function),
                          {delay.rule == Rule::midpoint ? delay.lags.begin : 0, far});
  }
  const Weights weights = discrete_weights(delay, function);
  const Term scale =
      delay.normalise ? 1 / function.total(function.series(weights.array), weights.lags) : function.constant(1);
  const ArrayId sums = function.new_array();
  function.add_steps(sums, function.series(sums, -1) + scale * function.series(weights.array), {0, far});
  return sums;
}

}  // namespace

Weights weights_of(const Delay& delay, Function& function) {
  if (delay.is_survival) {
    const Range lags{0,
                     delay.listed.empty() ? delay.lags.end : delay.lags.begin + static_cast<int>(delay.listed.size())};
    return {function.store(max(1 - function.series(cumulative(delay, function)), 0), lags), lags};
  }
  if (delay.times.empty()) {
    const Weights weights = discrete_weights(delay, function);
    if (!delay.normalise) return weights;
    const Term weight = function.series(weights.array);
    return {function.store(weight / function.total(weight, weights.lags), weights.lags), weights.lags};
  }
  const ArrayId shares = cumulative(delay, function);
  Term weight = function.series(shares) - function.series(shares, -1);
  // Rounding leaves second differences in the far tail on either side of 0.
  if (delay.rule == Rule::censored) weight = max(weight, 0);
  if (delay.normalise) {
    weight =
        weight * (1 / (function.element(shares, delay.lags.end - 1) - function.element(shares, delay.lags.begin - 1)));
  }
  return {function.store(weight, delay.lags), delay.lags};
}

}  // namespace epipipe::distributions
