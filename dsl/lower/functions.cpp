// Calls: the built-in functions of one step or along time, and the model's own.
#include <epipipe/text.hpp>

#include "dsl/lower/rules.hpp"

namespace epipipe::dsl {
namespace {

using graph::Op;

/// More than it takes, so that functions which double each other's work are stopped within a second.
constexpr size_t work_of_a_call = 20;

template <Op op>
Value elementwise(Lowering& l, const Expr& call, const Scope& scope) {
  return Arguments(l, call, scope, {"x"}, 1).number(0).map([](Term x) { return apply(op, x); });
}

Value logit(Lowering& l, const Expr& call, const Scope& scope) {
  return Arguments(l, call, scope, {"x"}, 1).number(0).map([](Term x) { return graph::logit(x); });
}

Value coalesce(Lowering& l, const Expr& call, const Scope& scope) {
  if (call.operands.size() < 2)
    throw Fault{"bad-arguments", "`coalesce` needs at least two values", "it gives the first that is not missing"};
  std::vector<Value> values;
  for (const Expr& operand : call.operands) values.push_back(evaluate_number(l, operand, scope));
  return zip(l, values, [](const std::vector<Term>& terms) {
    Term first = terms.back();
    for (size_t i = terms.size() - 1; i-- > 0;) first = graph::coalesce(terms[i], first);
    return first;
  });
}

Value cumsum(Lowering& l, const Expr& call, const Scope& scope) {
  const Arguments arguments(l, call, scope, {"x"}, 1);
  return at_steps(l, [&] {
    return as_series(l, arguments.number(0)).map([&](Term x) {
      const graph::ArrayId sums = l.graph.new_array();
      const Term sum = l.graph.series(sums, -1) + x;
      l.graph.add_steps(sums, sum, {l.first_step(), graph::far});
      return sum;
    });
  });
}

Value diff(Lowering& l, const Expr& call, const Scope& scope) {
  const Arguments arguments(l, call, scope, {"x"}, 1);
  return at_steps(l, [&] {
    const Value present = arguments.number(0);
    return zip(l, {present, l.past_of(arguments[0], scope).arrays},
               [&](const std::vector<Term>& x) { return x[0] - l.graph.series(x[1].node().array, -1); });
  });
}

Value hold(Lowering& l, const Expr& call, const Scope& scope) {
  const Arguments arguments(l, call, scope, {"x"}, 1);
  return at_steps(l, [&] {
    const Value series = as_series(l, arguments.number(0));
    return series.map([&](Term x) {
      // Data may have had its last value before the window. Before any value, the gap itself is kept.
      const int first = series.is_data ? std::min(l.note(x.node().array).first, l.first_step()) : l.first_step();
      const graph::ArrayId last = l.graph.new_array();
      const Term value = graph::coalesce(x, l.graph.series(last, -1));
      l.graph.add_steps(last, x, {first, first + 1}, -1);
      l.graph.add_steps(last, value, {first, graph::far});
      return value;
    });
  });
}

Value calendar(Lowering& l, const Expr& call, const Scope& scope) {
  return calendar_value(l, call.text, Arguments(l, call, scope, {"step"}, 1).number(0));
}

const std::map<std::string, Rule, std::less<>>& rules() {
  static const std::map<std::string, Rule, std::less<>> all{{"exp", elementwise<Op::exp>},
                                                            {"expm1", elementwise<Op::expm1>},
                                                            {"log", elementwise<Op::log>},
                                                            {"log1p", elementwise<Op::log1p>},
                                                            {"sqrt", elementwise<Op::sqrt>},
                                                            {"abs", elementwise<Op::abs>},
                                                            {"sin", elementwise<Op::sin>},
                                                            {"cos", elementwise<Op::cos>},
                                                            {"tan", elementwise<Op::tan>},
                                                            {"atan", elementwise<Op::atan>},
                                                            {"tanh", elementwise<Op::tanh>},
                                                            {"logistic", elementwise<Op::logistic>},
                                                            {"logit", logit},
                                                            {"lgamma", elementwise<Op::lgamma>},
                                                            {"floor", elementwise<Op::floor>},
                                                            {"ceil", elementwise<Op::ceil>},
                                                            {"round", elementwise<Op::round>},
                                                            {"known", elementwise<Op::known>},
                                                            {"coalesce", coalesce},
                                                            {"sum", reduction},
                                                            {"mean", reduction},
                                                            {"min", reduction},
                                                            {"max", reduction},
                                                            {"cumsum", cumsum},
                                                            {"diff", diff},
                                                            {"hold", hold},
                                                            {"convolve", convolve},
                                                            {"survival", survival},
                                                            {"cdf", cdf},
                                                            {"weights", weights},
                                                            {"day_of_year", calendar},
                                                            {"day_of_week", calendar},
                                                            {"natural_spline", natural_spline},
                                                            {"least_squares", least_squares},
                                                            {"inverse", matrix_inverse},
                                                            {"principal_component", principal_component}};
  return all;
}

const std::vector<std::string> joint_distributions{"Dirichlet", "MvNormal", "LKJ", "GP"};

Value call_own(Lowering& l, const Declaration& function, const Expr& call, const Scope& scope) {
  const Statement& statement = function.first();
  std::vector<std::string> names;
  for (const Name& argument : statement.arguments) names.push_back(argument.text);
  const Arguments arguments(l, call, scope, names, names.size());
  l.spend(work_of_a_call);
  Scope inner;
  for (size_t i = 0; i < names.size(); ++i)
    inner = std::make_shared<const Binding>(Binding{inner, statement.arguments[i].text, &arguments[i], scope});
  return evaluate(l, *statement.value, inner);
}

}  // namespace

Arguments::Arguments(Lowering& l, const Expr& call, Scope where, const std::vector<std::string>& names, size_t required)
    : lowering(l), scope(std::move(where)), given_(names.size()) {
  const std::string usage = "write " + call.text + "(" + join(names) + ")";
  size_t position = 0;
  for (const Expr& operand : call.operands) {
    const Name& label = operand.label;
    const size_t index =
        label.text.empty() ? position++ : static_cast<size_t>(std::ranges::find(names, label.text) - names.begin());
    if (index >= names.size() && !label.text.empty()) {
      l.fail(label.span, "bad-arguments", "`" + call.text + "` has no argument `" + label.text + "`",
             suggest(label.text, names, "arguments"));
    }
    if (index >= names.size())
      l.fail(operand.span, "bad-arguments", "`" + call.text + "` is given too many arguments", usage);
    if (given_[index] != nullptr) l.fail(operand.span, "bad-arguments", "`" + names[index] + "` is given twice", usage);
    given_[index] = &operand;
  }
  for (size_t i = 0; i < required; ++i) {
    if (given_[i] == nullptr)
      l.fail(call.span, "bad-arguments", "`" + call.text + "` needs its argument `" + names[i] + "`", usage);
  }
}

bool Arguments::flag(size_t index) const {
  return given_[index] != nullptr && constant_of(lowering, *given_[index], scope, "a flag") != 0;
}

const Dimension* Arguments::dimension(size_t index) const {
  return lowering.dimension({given_[index]->text, given_[index]->span});
}

Value calendar_value(Lowering& l, const std::string& name, const Value& steps) {
  const Value zeros = l.by_window([&](size_t window) { return l.graph.constant(l.date_of(window, 0).days); }, false);
  return zip(l, {steps, zeros}, [&](const std::vector<Term>& x) {
    const graph::ArrayId table =
        l.graph.new_table([zero = static_cast<int>(x[1].node().value), days = l.step_days(), name](int t) {
          const Date date{zero + t * days};
          return name == "day_of_year" ? date.day_of_year() : date.weekday();
        });
    if (const std::optional<double> step = x[0].constant(); step && std::isfinite(*step)) {
      const Date date{static_cast<int>(std::lround(x[1].node().value + *step * l.step_days()))};
      return x[0].number(name == "day_of_year" ? date.day_of_year() : date.weekday());
    }
    const Term step = at_step_end(l, x[0]);
    const Term day = read_at(l, table, step);
    // The year goes on smoothly within a step, so that seasonal forcing has no jumps.
    return name == "day_of_year" && step != x[0] ? day + (x[0] - step) * l.step_days() : day;
  });
}

std::vector<std::string> function_names() {
  std::vector<std::string> names = joint_distributions;
  for (const auto& entry : rules()) names.push_back(entry.first);
  for (const distributions::Family& family : distributions::families()) names.emplace_back(family.name);
  return names;
}

Value call(Lowering& l, const Expr& expr, const Scope& scope) {
  if (const Declaration* own = l.model.find(expr.text); own != nullptr && own->kind == Statement::Kind::function) {
    if (own->calls_itself) {
      l.fail(own->first().name.span, "circular-definition", "the function `" + expr.text + "` calls itself",
             "write a recurrence instead, which reads x[t-1]");
    }
    return call_own(l, *own, expr, scope);
  }
  if (const auto rule = rules().find(expr.text); rule != rules().end()) return rule->second(l, expr, scope);
  if (const distributions::Family* family = distributions::find_family(expr.text))
    return distribution(l, *family, expr, scope);
  if (std::ranges::count(joint_distributions, expr.text) == 0) throw Silenced{};
  throw Fault{"misplaced-expression", "`" + expr.text + "` must stand directly after the `~` of its statement",
              "Dirichlet and LKJ are for a param, GP for a state, and MvNormal for a param, state or observe"};
}

}  // namespace epipipe::dsl
