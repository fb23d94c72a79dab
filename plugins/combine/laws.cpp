#include "laws.hpp"

#include <boost/math/distributions/negative_binomial.hpp>
#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/students_t.hpp>
#include <boost/math/tools/minima.hpp>

namespace epipipe::combine {
namespace {

namespace policies = boost::math::policies;
/// The quantile of a count is the least one whose distribution function reaches the level.
using Policy =
    policies::policy<policies::promote_double<false>, policies::discrete_quantile<policies::integer_round_up>>;

template <class Law>
Quantiles at_hub_levels(const Law& law) {
  Quantiles quantiles{{0.01, 0}, {0.025, 0}, {0.975, 0}, {0.99, 0}};
  for (int twentieths = 1; twentieths < 20; ++twentieths) quantiles[twentieths / 20.0] = 0;
  for (auto& [level, value] : quantiles) value = quantile(law, level);
  return quantiles;
}

}  // namespace

Quantiles normal_quantiles() { return at_hub_levels(boost::math::normal_distribution<double, Policy>()); }

Quantiles student_quantiles(double degrees_of_freedom) {
  return at_hub_levels(boost::math::students_t_distribution<double, Policy>(degrees_of_freedom));
}

Quantiles negative_binomial_quantiles(const std::vector<double>& totals) {
  const auto success = [](double total, double size) { return size / (size + std::max(total, 0.2)); };
  const auto loss = [&](double size) {
    double sum = 0;
    for (size_t i = 1; i < totals.size(); ++i) {
      const double count = std::max(totals[i], 0.0);
      const double p = success(totals[i - 1], size);
      sum -= boost::math::lgamma(count + size, Policy()) - boost::math::lgamma(size, Policy()) + size * std::log(p) +
             count * std::log1p(-p);
    }
    return sum;
  };
  const double size = boost::math::tools::brent_find_minima(loss, 1e-3, 100.0, 26).first;
  return at_hub_levels(boost::math::negative_binomial_distribution<double, Policy>(size, success(totals.back(), size)));
}

QuantileCurve::QuantileCurve(const Quantiles& quantiles) {
  for (const auto& [level, value] : quantiles) knots_.push_back({level, value});
  const auto extended = [](Knot outer, Knot inner, double level) {
    const double slope = outer.level == inner.level ? 0 : (outer.value - inner.value) / (outer.level - inner.level);
    return Knot{level, outer.value + slope * (level - outer.level)};
  };
  const size_t inward = knots_.size() > 1 ? 1 : 0;
  Knot lowest = extended(knots_.front(), knots_[inward], 0);
  const Knot highest = extended(knots_.back(), knots_[knots_.size() - 1 - inward], 1);
  if (knots_.front().value >= 0) lowest.value = std::max(lowest.value, 0.0);
  knots_.insert(knots_.begin(), lowest);
  knots_.push_back(highest);
}

double QuantileCurve::cdf(double value) const {
  const auto above = std::ranges::find_if(knots_, [value](const Knot& knot) { return knot.value > value; });
  if (above == knots_.begin() || above == knots_.end()) return above == knots_.end() ? 1 : 0;
  const Knot& below = *(above - 1);
  return std::lerp(below.level, above->level, (value - below.value) / (above->value - below.value));
}

double QuantileCurve::crps(double observed) const {
  // On either side of the observation the loss is quadratic in the level, so Simpson's rule is exact.
  const auto integral = [observed](Knot a, Knot b) {
    const Knot middle{(a.level + b.level) / 2, (a.value + b.value) / 2};
    const double side = middle.value > observed ? 1 : 0;
    const auto loss = [&](Knot knot) { return 2 * (side - knot.level) * (knot.value - observed); };
    return (b.level - a.level) * (loss(a) + 4 * loss(middle) + loss(b)) / 6;
  };
  double sum = 0;
  for (size_t i = 1; i < knots_.size(); ++i) {
    const Knot a = knots_[i - 1];
    const Knot b = knots_[i];
    const Knot cut = a.value < observed && observed < b.value ? Knot{cdf(observed), observed} : a;
    sum += integral(a, cut) + integral(cut, b);
  }
  return sum;
}

}  // namespace epipipe::combine
