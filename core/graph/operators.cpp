#include "core/graph/operators.hpp"

#include <numbers>

#include "core/graph/formula.hpp"
#include "core/math/kernels.hpp"
#include "core/math/sampling.hpp"
#include "core/math/special.hpp"

namespace epipipe::graph {
namespace {

using L = const Link&;

template <double (*f)(double)>
double unary(double a, double /*b*/, double /*c*/) {
  return f(a);
}
template <double (*f)(double, double)>
double binary(double a, double b, double /*c*/) {
  return f(a, b);
}
template <void (*f)(const double*, double*, size_t)>
void unary_kernel(const double* a, const double* /*b*/, double* result, size_t count) {
  f(a, result, count);
}

template <Op op>
constexpr Operator row(Term (*chain)(L)) {
  return {op, primitive_arity(op), primitive<op>, chain};
}

/// A zero seed times any partial derivative is zero.
Term times(L link, Operand partial) { return guarded_multiply(link.seed, partial); }
Term over(L link, Term divisor) { return guarded_divide(link.seed, divisor); }
Term unavailable(L /*link*/) { return {}; }

Term chain_product(L l) {
  const Term other = l.operand == 0 ? l.b : l.a;
  return l.guard_products ? times(l, other) : l.seed * other;
}
Term chain_guarded_product(L l) { return l.operand == 0 ? times(l, l.b) : guarded_multiply(l.a, l.seed); }
Term chain_quotient(L l) { return l.operand == 0 ? over(l, l.b) : -guarded_multiply(over(l, l.b), l.y); }
Term chain_choice(Term first_is_chosen, bool is_first, Term seed) {
  return is_first ? select(first_is_chosen, seed, 0) : select(first_is_chosen, 0, seed);
}
Term chain_select(L l) {
  if (l.operand == 0) return l.seed.number(0);
  // A missing condition must not poison a derivative that has no weight.
  return chain_choice(coalesce(l.a, 0), l.operand == 1, l.seed);
}
Term chain_power(L l) {
  return times(l, l.operand == 0 ? guarded_multiply(l.b, pow(l.a, l.b - 1)) : guarded_multiply(l.y, log(l.a)));
}

Term trigamma(Term x) { return apply(Op::polygamma, x, 1); }
Term normal_log_density(Term x) { return -0.5 * square(x) - 0.5 * std::log(2 * std::numbers::pi); }

Term chain_gamma_cdf(L l) {
  if (l.operand == 0) return times(l, apply(Op::gamma_cdf_by_shape, l.a, l.b));
  return times(l, select(less(0, l.b), exp((l.a - 1) * log(l.b) - l.b - lgamma(l.a)), 0));
}

Term chain_beta_cdf(L l) {
  if (l.operand == 0) return times(l, apply(Op::beta_cdf_by_shape, l.a, l.b, l.c));
  if (l.operand == 1) return -times(l, apply(Op::beta_cdf_by_shape, l.b, l.a, 1 - l.c));
  const Term density = exp((l.a - 1) * log(l.c) + (l.b - 1) * log1p(-l.c) - log_beta(l.a, l.b));
  return times(l, select(less(0, l.c * (1 - l.c)), density, 0));
}

/// std::pow gives 1 for pow(NaN, 0) and pow(1, NaN), which would hide a missing value.
double power(double a, double b) { return std::isnan(a) || std::isnan(b) ? a + b : std::pow(a, b); }

constexpr std::array operators{
    row<Op::add>([](L l) { return l.seed; }),
    row<Op::subtract>([](L l) { return l.operand == 0 ? l.seed : -l.seed; }),
    row<Op::multiply>(chain_product),
    row<Op::divide>(chain_quotient),
    row<Op::negate>([](L l) { return -l.seed; }),
    row<Op::abs>([](L l) { return times(l, less(0, l.a) - less(l.a, 0)); }),
    row<Op::sqrt>([](L l) { return over(l, 2 * l.y); }),
    row<Op::guarded_multiply>(chain_guarded_product),
    row<Op::guarded_divide>(chain_quotient),
    row<Op::less>(nullptr),
    row<Op::less_equal>(nullptr),
    row<Op::equal>(nullptr),
    row<Op::min>([](L l) { return chain_choice(coalesce(less_equal(l.a, l.b), 0), l.operand == 0, l.seed); }),
    row<Op::max>([](L l) { return chain_choice(coalesce(less_equal(l.b, l.a), 0), l.operand == 0, l.seed); }),
    row<Op::known>(nullptr),
    row<Op::select>(chain_select),
    Operator{Op::exp, 1, unary<math::exp>, [](L l) { return times(l, l.y); }, unary_kernel<math::exp>},
    Operator{Op::expm1, 1, unary<math::expm1>, [](L l) { return times(l, l.y + 1); }, unary_kernel<math::expm1>},
    Operator{Op::log, 1, unary<math::log>, [](L l) { return over(l, l.a); }, unary_kernel<math::log>},
    Operator{Op::log1p, 1, unary<math::log1p>, [](L l) { return over(l, 1 + l.a); }, unary_kernel<math::log1p>},
    Operator{Op::tanh, 1, unary<math::tanh>, [](L l) { return times(l, 1 - square(l.y)); }, unary_kernel<math::tanh>},
    Operator{Op::logistic, 1, unary<math::logistic>, [](L l) { return times(l, l.y * (1 - l.y)); },
             unary_kernel<math::logistic>},
    Operator{Op::sin, 1, unary<::sin>, [](L l) { return times(l, apply(Op::cos, l.a)); }},
    Operator{Op::cos, 1, unary<::cos>, [](L l) { return -times(l, apply(Op::sin, l.a)); }},
    Operator{Op::tan, 1, unary<::tan>, [](L l) { return times(l, 1 + square(l.y)); }},
    Operator{Op::atan, 1, unary<::atan>, [](L l) { return over(l, 1 + square(l.a)); }},
    Operator{Op::floor, 1, unary<::floor>, nullptr},
    Operator{Op::ceil, 1, unary<::ceil>, nullptr},
    Operator{Op::round, 1, unary<::round>, nullptr},
    Operator{Op::pow, 2, binary<power>, chain_power},
    Operator{Op::lgamma, 1, unary<math::lgamma>, [](L l) { return times(l, apply(Op::digamma, l.a)); },
             unary_kernel<math::lgamma>},
    Operator{Op::digamma, 1, unary<math::digamma>, [](L l) { return times(l, trigamma(l.a)); },
             unary_kernel<math::digamma>},
    Operator{Op::polygamma, 2, binary<math::polygamma>,
             [](L l) { return times(l, l.operand == 0 ? apply(Op::polygamma, l.a, l.b + 1) : l.a.number(0)); }},
    Operator{Op::log_rising, 2, binary<math::log_rising>,
             [](L l) {
               return times(l, l.operand == 0 ? apply(Op::digamma_rising, l.a, l.b) : apply(Op::digamma, l.a + l.b));
             },
             math::log_rising},
    Operator{Op::digamma_rising, 2, binary<math::digamma_rising>,
             [](L l) { return times(l, l.operand == 0 ? trigamma(l.a + l.b) - trigamma(l.a) : trigamma(l.a + l.b)); },
             math::digamma_rising},
    Operator{Op::normal_cdf, 1, unary<math::normal_cdf>, [](L l) { return times(l, exp(normal_log_density(l.a))); },
             unary_kernel<math::normal_cdf>},
    Operator{Op::normal_log_cdf, 1, unary<math::normal_log_cdf>,
             [](L l) { return times(l, exp(normal_log_density(l.a) - l.y)); }},
    Operator{Op::normal_quantile, 1, unary<math::normal_quantile>,
             [](L l) { return times(l, exp(-normal_log_density(l.y))); }},
    Operator{Op::gamma_cdf, 2, binary<math::gamma_cdf>, chain_gamma_cdf, math::gamma_cdf},
    Operator{Op::gamma_cdf_by_shape, 2, binary<math::gamma_cdf_by_shape>, unavailable, math::gamma_cdf_by_shape},
    Operator{Op::gamma_quantile, 2, binary<math::gamma_quantile>, unavailable},
    Operator{Op::beta_cdf, 3, math::beta_cdf, chain_beta_cdf},
    Operator{Op::beta_cdf_by_shape, 3, math::beta_cdf_by_shape, unavailable},
    Operator{Op::beta_quantile, 3, math::beta_quantile, unavailable},
    Operator{Op::mix_key, 2, binary<math::mix_key>, nullptr},
    Operator{Op::draw_uniform, 1, unary<math::draw_uniform>, nullptr},
    Operator{Op::draw_gamma, 2, binary<math::draw_gamma>, nullptr},
    Operator{Op::draw_poisson, 2, binary<math::draw_poisson>, nullptr},
    Operator{Op::draw_binomial, 3, math::draw_binomial, nullptr},
};

constexpr bool rows_are_in_order() {
  for (size_t i = 0; i < operators.size(); ++i) {
    if (static_cast<size_t>(operators[i].op) != i) return false;
  }
  return operators.size() == static_cast<size_t>(Op::constant);
}
static_assert(rows_are_in_order());

}  // namespace

const Operator& operator_of(Op op) { return operators[static_cast<size_t>(op)]; }

Term apply(Op op, Operand a, Operand b) {
  Function& function = *(a.function() != nullptr ? a.function() : b.function());
  const Term first = a.in(function);
  return function.apply(op, first, b.in(function));
}

Term apply(Op op, Term a, Operand b, Operand c) {
  const Term second = b.in(*a.function);
  return a.function->apply(op, a, second, c.in(*a.function));
}

}  // namespace epipipe::graph
