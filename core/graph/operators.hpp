// The operators of the graph. operators.cpp has one row for each, with its value and its derivatives.
#pragma once

#include <epipipe/detail/draft.h>

#include <cmath>
#include <cstddef>
#include <cstdint>

namespace epipipe::graph {

enum class Op : uint8_t {
  // Primitives, which loops and generated code compute in line. Their numbers are those of the bytecode.
  add = EPI_CODE_ADD,
  subtract,
  multiply,
  divide,
  negate,
  abs,
  sqrt,
  guarded_multiply,  ///< 0 if the first operand is, whatever the second
  guarded_divide,
  less,
  less_equal,
  equal,
  min,
  max,
  known,
  select,
  // Functions that are called.
  exp,
  expm1,
  log,
  log1p,
  tanh,
  logistic,
  sin,
  cos,
  tan,
  atan,
  floor,
  ceil,
  round,
  pow,
  lgamma,
  digamma,
  polygamma,
  log_rising,
  digamma_rising,
  normal_cdf,
  normal_log_cdf,
  normal_quantile,
  gamma_cdf,
  gamma_cdf_by_shape,
  gamma_quantile,
  beta_cdf,
  beta_cdf_by_shape,
  beta_quantile,
  mix_key,
  draw_uniform,
  draw_gamma,
  draw_poisson,
  draw_binomial,
  // Structure.
  constant,
  symbol,
  load,
  dot,
  solve,
  solve_adjoint,
  jump,
  result
};
static_assert(static_cast<int>(Op::select) == EPI_CODE_SELECT);

constexpr bool is_primitive(Op op) { return op <= Op::select; }
constexpr bool is_elementwise(Op op) { return op < Op::constant; }
constexpr bool is_call(Op op) { return op == Op::solve || op == Op::solve_adjoint || op == Op::jump; }

/// A comparison or choice on a NaN gives that NaN, so that a missing value is never taken for false.
template <Op op>
[[gnu::always_inline]] inline double primitive(double a, [[maybe_unused]] double b, [[maybe_unused]] double c) {
  const auto decide = [a, b](bool yes, bool no, double if_yes, double if_no) {
    const double otherwise = no ? if_no : a + b;
    return yes ? if_yes : otherwise;
  };
  if constexpr (op == Op::add) return a + b;
  if constexpr (op == Op::subtract) return a - b;
  if constexpr (op == Op::multiply) return a * b;
  if constexpr (op == Op::divide) return a / b;
  if constexpr (op == Op::negate) return -a;
  if constexpr (op == Op::abs) return std::abs(a);
  if constexpr (op == Op::sqrt) return std::sqrt(a);
  if constexpr (op == Op::guarded_multiply) return a == 0 ? 0 : a * b;
  if constexpr (op == Op::guarded_divide) return a == 0 ? 0 : a / b;
  if constexpr (op == Op::less) return decide(a < b, a >= b, 1, 0);
  if constexpr (op == Op::less_equal) return decide(a <= b, a > b, 1, 0);
  if constexpr (op == Op::equal) return decide(a == b, a < b || a > b, 1, 0);
  if constexpr (op == Op::min) return decide(a <= b, a > b, a, b);
  if constexpr (op == Op::max) return decide(a >= b, a < b, a, b);
  if constexpr (op == Op::known) return std::isnan(a) ? 0 : 1;
  if constexpr (op == Op::select) {
    const double chosen = a != 0 ? b : c;
    return std::isnan(a) ? a : chosen;
  }
}

/// Calls `action.template operator()<op>()` for a primitive that is only known at run time.
template <class Action>
[[gnu::always_inline]] inline auto with_primitive(Op op, Action&& action) {
  // clang-format off
  switch (op) {
    case Op::add: return action.template operator()<Op::add>();
    case Op::subtract: return action.template operator()<Op::subtract>();
    case Op::multiply: return action.template operator()<Op::multiply>();
    case Op::divide: return action.template operator()<Op::divide>();
    case Op::negate: return action.template operator()<Op::negate>();
    case Op::abs: return action.template operator()<Op::abs>();
    case Op::sqrt: return action.template operator()<Op::sqrt>();
    case Op::guarded_multiply: return action.template operator()<Op::guarded_multiply>();
    case Op::guarded_divide: return action.template operator()<Op::guarded_divide>();
    case Op::less: return action.template operator()<Op::less>();
    case Op::less_equal: return action.template operator()<Op::less_equal>();
    case Op::equal: return action.template operator()<Op::equal>();
    case Op::min: return action.template operator()<Op::min>();
    case Op::max: return action.template operator()<Op::max>();
    case Op::known: return action.template operator()<Op::known>();
    default: return action.template operator()<Op::select>();
  }
  // clang-format on
}

constexpr size_t primitive_arity(Op op) {
  if (op == Op::select) return 3;
  return op == Op::negate || op == Op::abs || op == Op::sqrt || op == Op::known ? 1 : 2;
}

struct Term;
struct Link;

struct Operator {
  Op op;
  size_t arity;
  double (*value)(double, double, double);
  /// The link's seed times the partial derivative in the link's operand, which serves both directions of
  /// differentiation; no term if that is not available. nullptr for an operator that is flat.
  Term (*chain)(const Link&);
  /// The value for whole arrays, where there is a faster way than one at a time.
  void (*kernel)(const double* a, const double* b, double* result, size_t count) = nullptr;
};

/// For an elementwise operator.
const Operator& operator_of(Op op);

}  // namespace epipipe::graph
