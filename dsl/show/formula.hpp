// Expressions as text, in the notation of the language and with only the brackets that they need.
#pragma once

#include "dsl/parse/syntax.hpp"

namespace epipipe::dsl {

struct Formula {
  /// How tightly its outermost operator holds.
  enum Grip { conditional, disjunction, conjunction, negation, comparison, sum, product, sign, power, whole };

  std::string text{};
  Grip grip = whole;

  /// In brackets if it holds less tightly than this.
  std::string within(Grip least) const { return grip < least ? '(' + text + ')' : text; }
};

Formula formula_of(const Expr& expr);
Formula combine(const Formula& left, const std::string& operation, const Formula& right);

/// What `base(x)` has kept is x', and after a second variant x''.
std::string shown_name(const std::string& name);
/// "x[a, b]", or "x" if there are none.
std::string subscripted(const std::string& name, const std::vector<std::string>& subscripts);
/// With their labels, as "mean = 4".
std::vector<std::string> texts_of(const std::vector<Expr>& exprs);
/// " with a = 1, b = 2", or nothing.
std::string options_of(const Statement& statement);

}  // namespace epipipe::dsl
