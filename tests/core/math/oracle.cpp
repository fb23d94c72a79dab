#include "tests/core/math/oracle.hpp"

#include <array>
#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/digamma.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <boost/math/special_functions/polygamma.hpp>
#include <boost/math/special_functions/trigamma.hpp>

namespace epipipe::math::oracle {
namespace {

namespace bm = boost::math;
using Real = long double;

constexpr bm::policies::policy<bm::policies::overflow_error<bm::policies::ignore_error>> no_overflow_error;

/// The central difference of order eight.
template <class Function>
Real slope(Function f, Real x, Real step) {
  constexpr std::array<Real, 4> weights{4.0L / 5, -1.0L / 5, 4.0L / 105, -1.0L / 280};
  step = std::exp2(std::floor(std::log2(step)));
  Real total = 0;
  for (size_t k = 1; k <= weights.size(); ++k) total += weights[k - 1] * (f(x + k * step) - f(x - k * step));
  return total / step;
}

/// f(a + n) - f(a). Where that would cancel, three-point Gauss quadrature of the derivative.
template <class Function, class Derivative>
double rise(Function f, Derivative derivative, Real a, Real n) {
  if (n > a / 1000) return static_cast<double>(f(a + n) - f(a));
  const Real offset = std::sqrt(0.15L) * n;
  const Real middle = a + n / 2;
  return static_cast<double>(
      n * (8 * derivative(middle) + 5 * derivative(middle - offset) + 5 * derivative(middle + offset)) / 18);
}

Real precise_digamma(Real x) { return bm::digamma(x); }

}  // namespace

double lgamma(double x) { return static_cast<double>(bm::lgamma(Real{x})); }
double digamma(double x) { return static_cast<double>(precise_digamma(x)); }
double polygamma(double x, double order) {
  return static_cast<double>(bm::polygamma(static_cast<int>(order), Real{x}));
}

double log_rising(double a, double n) {
  return rise([](Real x) { return bm::lgamma(x); }, precise_digamma, a, n);
}

double digamma_rising(double a, double n) {
  return rise(
      precise_digamma, [](Real x) { return bm::trigamma(x); }, a, n);
}

double gamma_cdf(double a, double x) { return static_cast<double>(bm::gamma_p(Real{a}, Real{x}, no_overflow_error)); }

/// The logarithm of the smaller tail is nearly a parabola in the shape, so its difference quotient is precise.
double gamma_cdf_by_shape(double a, double x) {
  const bool lower = bm::gamma_p(Real{a}, Real{x}, no_overflow_error) < 0.5;
  const auto tail = [&](Real shape) {
    return lower ? bm::gamma_p(shape, Real{x}, no_overflow_error) : bm::gamma_q(shape, Real{x}, no_overflow_error);
  };
  if (tail(a) < 1e-330L) return 0;
  const Real log_slope = slope([&](Real shape) { return std::log(tail(shape)); }, a, std::min(a, std::sqrt(a)) / 100);
  return static_cast<double>((lower ? 1 : -1) * tail(a) * log_slope);
}

double beta_cdf(double a, double b, double x) { return static_cast<double>(bm::ibeta(Real{a}, Real{b}, Real{x})); }

double beta_cdf_by_shape(double a, double b, double x) {
  const auto cdf = [&](Real shape) { return bm::ibeta(shape, Real{b}, Real{x}); };
  return static_cast<double>(slope(cdf, a, std::min(a, std::sqrt(a)) / 200));
}

}  // namespace epipipe::math::oracle
