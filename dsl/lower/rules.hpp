// The rules that lower each kind of expression and statement, by the file that holds them.
#pragma once

#include "dsl/lower/lowering.hpp"

namespace epipipe::dsl {

// ---- names.cpp ----

/// A series is taken at the step before the first.
Value before_first_step(Lowering& l, const Value& value);

// ---- expressions.cpp ----

Value evaluate(Lowering& l, const Expr& expr, const Scope& scope);
/// Refuses a distribution.
Value evaluate_number(Lowering& l, const Expr& expr, const Scope& scope);
/// One number that is fixed by data and constants. In a dry run it may be NaN.
double constant_of(Lowering& l, Term term, const std::string& what);
double constant_of(Lowering& l, const Expr& expr, const Scope& scope, const std::string& what);
/// In a dry run, `least` stands in for a number that is not known yet.
int whole_number(Lowering& l, const Expr& expr, const Scope& scope, const std::string& what, int least);
/// The position among the choices of a word, or 0 if there is none.
size_t choice_of(const Lowering& l, const Expr* word, const std::vector<std::string>& choices);
Value date_value(Lowering& l, Term days);
Scope bind_level(Lowering& l, Scope outer, std::string_view name, const Dimension* dimension, size_t position);

// ---- shapes.cpp ----

/// Brings the values to common dimensions. Lists find their dimension, and phases become series if one is timed.
Dims align(Lowering& l, std::vector<Value>& values);
Value zip(Lowering& l, std::vector<Value> values, const std::function<Term(const std::vector<Term>&)>& combine);
/// A value over phases becomes the series of the level that holds at each step.
Value as_series(Lowering& l, Value value);
/// One value for each combination of the levels of `leading`.
Value stack(Lowering& l, const Dims& leading, std::vector<Value> parts);
/// Exactly these dimensions; `what` is for the message if it has another.
Value conform(Lowering& l, Value value, const Dims& dims, const std::string& what);

/// The brackets on the left of a statement.
struct Brackets {
  struct Entry {
    const Dimension* dimension;
    std::optional<size_t> level;
    std::string_view variable;
  };
  std::vector<Entry> entries;

  Dims all() const;
  Dims free() const;
  Dims variables() const;
};
Brackets brackets_of(Lowering& l, const Statement& statement);
/// The scope for one combination of the levels of `brackets.variables()`.
Scope scope_at(Lowering& l, const Brackets& brackets, size_t combination);
/// Of a value lowered in that scope, the part that belongs to those levels and to the fixed ones.
Value at_levels(const Brackets& brackets, size_t combination, Value value);
/// An expression of the statement, over the dimensions that the brackets leave free.
Value over_brackets(Lowering& l, const Statement& statement, const Expr& expr);
Value over_brackets(Lowering& l, const Statement& statement, const std::function<Value(const Scope&)>& lower);
/// The whole value from those of its statements; a later one overrides an earlier.
Value assemble(Lowering& l, const Declaration& declaration, const std::vector<Value>& pieces);

// ---- subscripts.cpp ----

Value subscript(Lowering& l, const Expr& expr, const Scope& scope);
/// Subscripts that may only be levels.
Value take_levels(Lowering& l, const Value& value, std::span<const Expr> subscripts, const Scope& scope);
/// array[index], where the index is fixed by data and may vary in time in any way.
Term read_at(Lowering& l, graph::ArrayId array, Term index);

// ---- functions.cpp, reductions.cpp and covariates.cpp ----

/// The arguments of a call, which are taken by position or by name.
class Arguments {
 public:
  /// The first `required` of the names must be given.
  Arguments(Lowering& l, const Expr& call, Scope where, const std::vector<std::string>& names, size_t required);
  /// nullptr if it was left out.
  const Expr* find(size_t index) const { return given_[index]; }
  const Expr& operator[](size_t index) const { return *given_[index]; }
  Value number(size_t index) const { return evaluate_number(lowering, *given_[index], scope); }
  bool flag(size_t index) const;
  const Dimension* dimension(size_t index) const;

  Lowering& lowering;
  const Scope scope;

 private:
  std::vector<const Expr*> given_;
};

using Rule = Value (*)(Lowering&, const Expr& call, const Scope&);
Value call(Lowering& l, const Expr& expr, const Scope& scope);
std::vector<std::string> function_names();
Value calendar_value(Lowering& l, const std::string& name, const Value& steps);

Value reduction(Lowering& l, const Expr& call, const Scope& scope);
Value natural_spline(Lowering& l, const Expr& call, const Scope& scope);
Value least_squares(Lowering& l, const Expr& call, const Scope& scope);
Value matrix_inverse(Lowering& l, const Expr& call, const Scope& scope);
Value principal_component(Lowering& l, const Expr& call, const Scope& scope);

// ---- laws.cpp ----

Value distribution(Lowering& l, const distributions::Family& family, const Expr& call, const Scope& scope);
/// Throws a Fault unless the term stands for one plain distribution.
const distributions::Distribution& distribution_of(Lowering& l, const Value& laws, size_t element);
/// Combines distributions of one family, parameter by parameter.
Term merge_laws(Lowering& l, const std::vector<Term>& laws,
                const std::function<Term(const std::vector<Term>&)>& combine);
Value sum_of_delays(Lowering& l, const Value& a, const Value& b);
Value lower_delay(Lowering& l, const Statement& statement);
Value convolve(Lowering& l, const Expr& call, const Scope& scope);
Value survival(Lowering& l, const Expr& call, const Scope& scope);
Value cdf(Lowering& l, const Expr& call, const Scope& scope);
Value weights(Lowering& l, const Expr& call, const Scope& scope);

// ---- inputs.cpp ----

Value lower_data(Lowering& l, const Declaration& declaration);
/// A `const` without a value in the model.
Value absent_constant(Lowering& l, const Statement& statement);
/// With the values that the pipeline gives in place of the model's own.
Value bind_constant(Lowering& l, const Declaration& declaration, Value own);
/// The dimensions along which the pipeline gives an input.
Dims input_dimensions(Lowering& l, const Declaration& declaration, const Value& own);

// ---- unknowns.cpp ----

/// A `param`, a `state` or a random `initial`. `dims` are those of the series, for an `initial`.
Value lower_unknown(Lowering& l, const Statement& statement, const Dims& dims = {});
bool is_gaussian_process(const Statement& statement);

/// A multivariate normal over one dimension, taken apart into a normal for each level given those before.
class JointNormal {
 public:
  JointNormal(Lowering& l, const Expr& call, const Dims& dims_of_value, bool is_timed);
  const Dimension* over = nullptr;
  Dims dims;  ///< with `over` last
  /// For the elements from `first` along `over`.
  distributions::Conditionals conditionals(size_t first) const;

 private:
  Value mean_, covariance_;
};

// ---- observations.cpp ----

void lower_observe(Lowering& l, const Statement& statement);

// ---- dynamics.cpp ----

/// A series of whole steps as a rate sees it. `before` is its value one step earlier, if that needs its initial value.
Value held(Lowering& l, const Value& value, const std::function<Value()>& before = {});
/// Lowers something at whole steps, whatever the moment, and holds it if a rate is being lowered.
Value at_steps(Lowering& l, const std::function<Value()>& lower);
/// The term with the end of the step in place of the solver's time.
Term at_step_end(Lowering& l, Term term);

}  // namespace epipipe::dsl
