// The functions of special.hpp that rest on Boost.Math, which is slow to compile: the quantiles and the beta
// distribution function.
#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/erf.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <cmath>
#include <numbers>

#include "core/math/lanes.hpp"
#include "core/math/special.hpp"

namespace epipipe::math {
namespace {

using lanes::undefined;

namespace policies = boost::math::policies;

/// The default computes in long double, at ten times the cost, and throws.
constexpr policies::policy<
    policies::promote_double<false>, policies::domain_error<policies::ignore_error>,
    policies::pole_error<policies::ignore_error>, policies::overflow_error<policies::ignore_error>,
    policies::evaluation_error<policies::ignore_error>, policies::rounding_error<policies::ignore_error>>
    quiet_doubles;

bool is_shape(double a) { return a > 0 && std::isfinite(a); }
bool is_probability(double p) { return p >= 0 && p <= 1; }

/// A value with its derivative.
struct Dual {
  double value, slope = 0;

  friend Dual operator+(Dual x, Dual y) { return {x.value + y.value, x.slope + y.slope}; }
  friend Dual operator-(Dual x, Dual y) { return {x.value - y.value, x.slope - y.slope}; }
  friend Dual operator*(Dual x, Dual y) { return {x.value * y.value, x.slope * y.value + x.value * y.slope}; }
  friend Dual operator/(Dual x, Dual y) {
    const double quotient = x.value / y.value;
    return {quotient, (x.slope - quotient * y.slope) / y.value};
  }
};

/// I_x(a, b) B(a, b) / (x^a (1 - x)^b), by the continued fraction DLMF 8.17.22 and Lentz's method. It converges in
/// about sqrt(a + b) terms for x below the mean.
Dual beta_fraction(Dual a, Dual b, double x) {
  constexpr int most_terms = 100000;
  const Dual one{1};
  Dual numerator_ratio = one;
  Dual denominator_ratio = one / (one - (a + b) * Dual{x} / (a + one));
  Dual fraction = denominator_ratio;
  for (int term = 1; term < most_terms; ++term) {
    const Dual m{static_cast<double>(term)};
    const Dual middle = a + m + m;
    const Dual before = fraction;
    for (const Dual d : {m * (b - m) * Dual{x} / ((middle - one) * middle),
                         (a + m) * (a + b + m) * Dual{-x} / (middle * (middle + one))}) {
      denominator_ratio = one / (one + d * denominator_ratio);
      numerator_ratio = one + d / numerator_ratio;
      fraction = fraction * numerator_ratio * denominator_ratio;
    }
    const Dual change = fraction - before;
    const double size = std::abs(fraction.value) + std::abs(fraction.slope);
    if (!(std::abs(change.value) + std::abs(change.slope) > 1e-15 * size)) break;
  }
  return fraction / a;
}

}  // namespace

double normal_quantile(double p) {
  if (!is_probability(p)) return undefined(p);
  if (p == 0 || p == 1) return p == 0 ? -lanes::infinity : lanes::infinity;
  return -std::numbers::sqrt2 * boost::math::erfc_inv(2 * p, quiet_doubles);
}

double gamma_quantile(double a, double p) {
  if (!is_shape(a) || !is_probability(p)) return undefined(a, p);
  return p == 1 ? lanes::infinity : boost::math::gamma_p_inv(a, p, quiet_doubles);
}

double beta_cdf(double a, double b, double x) {
  if (!is_shape(a) || !is_shape(b) || std::isnan(x)) return undefined(a, b, x);
  if (x <= 0 || x >= 1) return x <= 0 ? 0 : 1;
  return boost::math::ibeta(a, b, x, quiet_doubles);
}

double beta_cdf_by_shape(double a, double b, double x) {
  if (!is_shape(a) || !is_shape(b) || std::isnan(x)) return undefined(a, b, x);
  if (x <= 0 || x >= 1) return 0;
  const double kernel = boost::math::ibeta_derivative(a, b, x, quiet_doubles) * x * (1 - x);
  const double log_slope = std::log(x) + digamma_rising(a, b);
  const bool below_mean = x < (a + 1) / (a + b + 2);
  const Dual fraction = below_mean ? beta_fraction({a, 1}, {b}, x) : beta_fraction({b}, {a, 1}, 1 - x);
  return (below_mean ? kernel : -kernel) * (fraction.value * log_slope + fraction.slope);
}

double beta_quantile(double a, double b, double p) {
  if (!is_shape(a) || !is_shape(b) || !is_probability(p)) return undefined(a, b, p);
  return boost::math::ibeta_inv(a, b, p, quiet_doubles);
}

}  // namespace epipipe::math
