// The regularised incomplete gamma function P(a, x) and dP/da, for a double or a vector: a power series up to a
// little beyond the mean, Legendre's continued fraction above it, and Temme's expansion for huge shapes.
#pragma once

#include "core/math/gamma_lanes.hpp"

namespace epipipe::math::lanes {

/// An object is one shape, so that what depends on the shape alone is computed once. It gives dP/da if
/// `by_shape`, and otherwise P.
template <class V, bool by_shape>
class GammaCdf {
 public:
  GammaCdf() = default;
  explicit GammaCdf(V a) : a_(a), inverse_(1 / a), series_end_(a + 2 * square_root(a) + 3) {
    const auto small = a < stirling_start;
    if (any(small)) {
      log_scale_ = lgamma(a + 1);
      if constexpr (by_shape) log_scale_slope_ = digamma(a + 1);
    }
    if (any(!small)) {
      log_scale_ = small ? log_scale_ : log_root_two_pi + 0.5 * log(a) + stirling_correction(inverse_);
      log_scale_slope_ = small ? log_scale_slope_ : 0.5 * inverse_ - polynomial(inverse_ * inverse_, digamma_series);
    }
  }

  V shape() const { return a_; }

  V operator()(V x) const {
    const Kernel kernel = kernel_at(x);
    const auto valid = a_ > 0 && a_ < infinity;
    // Elsewhere the smaller tail is below the smallest double.
    const auto live = valid && x > 0 && kernel.value > 0;
    const auto huge = a_ >= temme_start;
    const auto lower = live && !huge && x < series_end_;
    const auto upper = live && !huge && x >= series_end_;
    V result = x > a_ ? splat<V>(by_shape ? 0 : 1) : V{};
    if (any(lower)) result = lower ? series(lower ? x : V{}, kernel) : result;
    if (any(upper)) result = upper ? fraction(x, kernel, upper ? splat<V>(1) : V{}) : result;
    if (any(live && huge)) result = live && huge ? temme(x) : result;
    return keep_nan(a_, keep_nan(x, only_if(valid, result)));
  }

 private:
  static constexpr double temme_start = 1e6;

  /// x^a exp(-x) / Gamma(a + 1), and the derivative of its logarithm in a.
  struct Kernel {
    V value, log_slope;
  };

  /// With m = x / a - 1: log(1 + m), and m - log(1 + m) without the cancellation.
  struct Departure {
    V log_ratio, deficit;
  };

  Departure departure(V x) const {
    const V m = (x - a_) * inverse_;
    const V s = m / (2 + m);
    const V close = s * (m - 2 * s * s * polynomial(s * s, atanh_series<16>));
    const V log_ratio = log(x * inverse_);
    const auto is_close = magnitude(s) < 1.0 / 3;
    return {is_close ? m - close : log_ratio, is_close ? close : m - log_ratio};
  }

  Kernel kernel_at(V x) const {
    const auto small = a_ < stirling_start;
    V exponent{};
    V logarithm{};
    if (any(small)) {
      logarithm = log(x);
      exponent = a_ * logarithm - x;
    }
    if (any(!small)) {
      const auto [log_ratio, deficit] = departure(x);
      logarithm = small ? logarithm : log_ratio;
      exponent = small ? exponent : -a_ * deficit;
    }
    return {exp(exponent - log_scale_), logarithm - log_scale_slope_};
  }

  /// P = kernel * sum over k of x^k / ((a + 1) ... (a + k)). Once a lane's terms are below the rounding of its sums
  /// they change nothing, so it does not matter how long the other lanes go on.
  V series(V x, const Kernel& kernel) const {
    V term = splat<V>(1);
    V total = term;
    V harmonic{};
    V weighted{};
    V denominator = a_;
    do {  // NOLINT(cppcoreguidelines-avoid-do-while)
#pragma GCC unroll 2
      for (int pair = 0; pair < 2; ++pair) {
        const V first = denominator + 1;
        denominator += 2;
        const V inverse = 1 / (first * denominator);
        add_term(x, inverse * denominator, term, total, harmonic, weighted);
        add_term(x, inverse * first, term, total, harmonic, weighted);
      }
      term = term > 1e-18 * total ? term : V{};
    } while (any(term > 0));
    return by_shape ? kernel.value * (total * kernel.log_slope - weighted) : at_most(kernel.value * total, 1);
  }

  static void add_term(V x, V inverse, V& term, V& total, V& harmonic, V& weighted) {
    term *= x * inverse;
    total += term;
    harmonic += inverse;
    weighted += term * harmonic;
  }

  /// A numerator or denominator of the continued fraction, and the one before, with their derivatives in a.
  struct Convergent {
    V value, before, slope{}, slope_before{};

    void advance(V b, V c, double k) {
      const V next = b * value + c * before;
      const V next_slope = b * slope + (c * slope_before + (k * before - value));
      *this = {next, value, next_slope, slope};
    }
    void scale(V factor) { *this = {value * factor, before * factor, slope * factor, slope_before * factor}; }
  };

  /// 1 - P = a kernel / (b0 + c1 / (b1 + c2 / ...)), with bk = x + 2 k + 1 - a and ck = k (a - k). Only lanes in
  /// which `open` is 1 are wanted, and each keeps its value from the moment that it has settled.
  V fraction(V x, const Kernel& kernel, V open) const {
    constexpr int most_terms = 400;
    V b = x - a_ + 1;
    Convergent top{splat<V>(1), V{}};
    Convergent bottom{b, splat<V>(1), splat<V>(-1)};
    V result{};
    for (int k = 1; k < most_terms && any(open > 0);) {
#pragma GCC unroll 4
      for (int step = 0; step < 4; ++step, ++k) {
        b += 2;
        top.advance(b, k * (a_ - k), k);
        bottom.advance(b, k * (a_ - k), k);
      }
      const V inverse = 1 / bottom.value;
      top.scale(inverse);
      bottom.scale(inverse);
      const V slope = top.slope - top.value * bottom.slope;
      const V estimate = by_shape ? top.value * (1 + a_ * kernel.log_slope) + a_ * slope : a_ * top.value;
      const V next_open = magnitude(estimate - result) > 2e-14 * magnitude(estimate) ? open : V{};
      result = open > 0 ? estimate : result;
      open = next_open;
    }
    return (by_shape ? 0 : 1) - kernel.value * result;
  }

  /// P = Phi(z) - phi(z) (c0 + c1 / a) / sqrt(a), with z = eta sqrt(a) and eta^2 / 2 the deficit (DLMF 8.12). Here
  /// |eta| < 0.04, so short Taylor series give c0 and c1.
  V temme(V x) const {
    static constexpr std::array<double, 7> c0{-1.0 / 3,   1.0 / 12,        -2.0 / 135, 1.0 / 864,
                                              1.0 / 2835, -139.0 / 777600, 1.0 / 25515};
    static constexpr std::array<double, 4> c1{-1.0 / 540, -1.0 / 288, 1.0 / 378, -77.0 / 77760};
    const auto [log_ratio, deficit] = departure(x);
    const V root = square_root(a_);
    const V eta = x < a_ ? -square_root(2 * deficit) : square_root(2 * deficit);
    const V z = eta * root;
    const V density = exp(-a_ * deficit - log_root_two_pi);
    const auto [c0_value, c0_slope] = secant(eta, eta, c0);
    const V rest = (c0_value + polynomial(eta, c1) * inverse_) / root;
    if constexpr (!by_shape) return normal_cdf(z) - density * rest;
    const V z_slope = -(eta == 0 ? splat<V>(1) : log_ratio / eta) / root;
    const V eta_slope = z_slope / root - 0.5 * eta * inverse_;
    return density * (z_slope * (1 + z * rest) - c0_slope * eta_slope / root + 0.5 * rest * inverse_);
  }

  V a_ = splat<V>(not_a_number);
  V inverse_{}, series_end_{};
  /// For a small shape, lgamma(a + 1); for a large one, that less a log a - a. And its derivative.
  V log_scale_{}, log_scale_slope_{};
};

}  // namespace epipipe::math::lanes
