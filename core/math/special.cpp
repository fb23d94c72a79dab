#include "core/math/special.hpp"

#include <cmath>

#include "core/math/gamma_cdf_lanes.hpp"

namespace epipipe::math {

using lanes::keep_nan;

double exp(double x) { return std::exp(x); }
double expm1(double x) { return lanes::expm1(x); }
double log(double x) { return std::log(x); }
double log1p(double x) { return keep_nan(x, lanes::log1p(x)); }
double tanh(double x) { return keep_nan(x, lanes::tanh(x)); }
double logistic(double x) { return keep_nan(x, lanes::logistic(x)); }

double lgamma(double x) { return keep_nan(x, lanes::lgamma(x)); }
double digamma(double x) { return keep_nan(x, lanes::digamma(x)); }
double log_rising(double a, double n) { return keep_nan(a, keep_nan(n, lanes::log_rising(a, n))); }
double digamma_rising(double a, double n) { return keep_nan(a, keep_nan(n, lanes::digamma_rising(a, n))); }

/// (-1)^(order + 1) order! zeta(order + 1, x), with Hurwitz's zeta function by the Euler-Maclaurin formula.
double polygamma(double x, double order) {
  constexpr double highest_order = 170;  // whose factorial is still a double
  if (!(x > 0 && order >= 1 && order <= highest_order && order == std::floor(order))) {
    return lanes::undefined(x, order);
  }
  const int exponent = static_cast<int>(order);
  const auto factorial_over_power = [exponent](double inverse) {
    double product = 1;
    for (int k = 1; k <= exponent; ++k) product *= k * inverse;
    return product;
  };
  double total = 0;
  for (; x < 10 + 2 * order; x += 1) total += factorial_over_power(1 / x) / x;
  const double inverse = 1 / x;
  double series = 1 / order + 0.5 * inverse;
  double factor = (order + 1) / 2 * inverse * inverse;
  double twice_k = 2;
  for (const double number : lanes::bernoulli) {
    series += number * factor;
    factor *= (order + twice_k) * (order + twice_k + 1) / ((twice_k + 1) * (twice_k + 2)) * inverse * inverse;
    twice_k += 2;
  }
  total += factorial_over_power(inverse) * series;
  return exponent % 2 == 1 ? total : -total;
}

double normal_cdf(double x) { return keep_nan(x, lanes::normal_cdf(x)); }

double normal_log_cdf(double x) {
  if (x > 0) return log1p(-normal_cdf(-x));
  if (!(x < -30)) return std::log(normal_cdf(x));
  // The asymptotic series of Mills's ratio.
  constexpr std::array<double, 7> mills{1, -1, 3, -15, 105, -945, 10395};
  return -0.5 * x * x - lanes::log_root_two_pi + std::log(lanes::polynomial(1 / (x * x), mills) / -x);
}

double gamma_cdf(double a, double x) { return lanes::GammaCdf<double, false>(a)(x); }
double gamma_cdf_by_shape(double a, double x) { return lanes::GammaCdf<double, true>(a)(x); }

}  // namespace epipipe::math
