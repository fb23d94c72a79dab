// Writing formulas with terms.
#pragma once

#include "core/graph/function.hpp"

namespace epipipe::graph {

/// A term or a number, where another argument gives the function.
class Operand {
 public:
  Operand(Term term) : term_(term) {}          // NOLINT(google-explicit-constructor)
  Operand(double number) : number_(number) {}  // NOLINT(google-explicit-constructor)
  Function* function() const { return term_.function; }
  Term in(Function& function) const { return term_ ? term_ : function.constant(number_); }

 private:
  Term term_{};
  double number_ = 0;
};

inline Term apply(Op op, Term a) { return a.function->apply(op, a); }
Term apply(Op op, Operand a, Operand b);
Term apply(Op op, Term a, Operand b, Operand c);

inline Term operator+(Operand a, Operand b) { return apply(Op::add, a, b); }
inline Term operator-(Operand a, Operand b) { return apply(Op::subtract, a, b); }
inline Term operator*(Operand a, Operand b) { return apply(Op::multiply, a, b); }
inline Term operator/(Operand a, Operand b) { return apply(Op::divide, a, b); }
inline Term operator-(Term a) { return apply(Op::negate, a); }
inline Term& operator+=(Term& a, Operand b) { return a = a + b; }
inline Term& operator-=(Term& a, Operand b) { return a = a - b; }

inline Term guarded_multiply(Operand a, Operand b) { return apply(Op::guarded_multiply, a, b); }
inline Term guarded_divide(Operand a, Operand b) { return apply(Op::guarded_divide, a, b); }
inline Term less(Operand a, Operand b) { return apply(Op::less, a, b); }
inline Term less_equal(Operand a, Operand b) { return apply(Op::less_equal, a, b); }
inline Term equal(Operand a, Operand b) { return apply(Op::equal, a, b); }
inline Term min(Operand a, Operand b) { return apply(Op::min, a, b); }
inline Term max(Operand a, Operand b) { return apply(Op::max, a, b); }
inline Term pow(Operand a, Operand b) { return apply(Op::pow, a, b); }
inline Term select(Term condition, Operand a, Operand b) { return apply(Op::select, condition, a, b); }
inline Term known(Term a) { return apply(Op::known, a); }
inline Term coalesce(Term a, Operand b) { return select(known(a), a, b); }
inline Term abs(Term a) { return apply(Op::abs, a); }
inline Term sqrt(Term a) { return apply(Op::sqrt, a); }
inline Term square(Term a) { return a * a; }
inline Term exp(Term a) { return apply(Op::exp, a); }
inline Term expm1(Term a) { return apply(Op::expm1, a); }
inline Term log(Term a) { return apply(Op::log, a); }
inline Term log1p(Term a) { return apply(Op::log1p, a); }
inline Term logistic(Term a) { return apply(Op::logistic, a); }
inline Term logit(Term a) { return log(a) - log1p(-a); }
inline Term lgamma(Term a) { return apply(Op::lgamma, a); }
inline Term log_beta(Term a, Term b) { return lgamma(a) + lgamma(b) - lgamma(a + b); }

/// One step of the chain rule through a node y = op(a, b, c).
struct Link {
  size_t operand;
  Term seed, y, a, b, c;
  /// A factor of a product may be infinite or missing where the seed is zero, as in a branch not taken.
  bool guard_products;
};

}  // namespace epipipe::graph
