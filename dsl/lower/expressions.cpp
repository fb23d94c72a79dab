// Literals, names, operators and conditions.
#include <epipipe/text.hpp>
#include <numbers>

#include "core/graph/rewrite.hpp"
#include "core/model/explain.hpp"
#include "dsl/lower/dynamics.hpp"
#include "dsl/lower/rules.hpp"

namespace epipipe::dsl {
namespace {

using graph::Op;
using Type = Value::Type;
using Terms = const std::vector<Term>&;

/// Each level takes a kilobyte or two of a stack of eight megabytes.
constexpr int deepest_evaluation = 2000;

Value number(Lowering& l, double value) { return Value(l.graph.constant(value)); }

Value level_value(Lowering& l, const Dimension* dimension, size_t position) {
  Value value = number(l, dimension->numbers[position]);
  value.level_of = dimension;
  return value;
}

Value dimension_value(Lowering& l, const Dimension* dimension) {
  std::vector<Term> items;
  for (const double level : dimension->numbers) items.push_back(l.graph.constant(level));
  Value value({dimension}, std::move(items));
  value.level_of = dimension;
  return value;
}

/// A level on its own, which must belong to one dimension.
Value lone_level(Lowering& l, const Expr& expr) {
  Dims owners = l.declared_dimensions();
  std::erase_if(owners, [&](const Dimension* owner) { return !owner->position_of(expr.text); });
  if (owners.size() > 1 && !std::ranges::all_of(owners, &Dimension::is_placeholder))
    std::erase_if(owners, [](const Dimension* owner) { return owner->is_placeholder; });
  if (owners.empty())
    throw Fault{"unknown-name", "`" + expr.text + "` is not declared", "declare it, or check the levels in the data"};
  if (owners.size() > 1 && !owners[0]->is_placeholder) {
    throw Fault{"ambiguous-dimension", "`" + expr.text + "` is a level of each of " + text_of(owners),
                "compare it with an index variable, or use it as a subscript"};
  }
  return level_value(l, owners[0], owners[0]->position_of(expr.text).value_or(0));
}

Value time_value(Lowering& l) {
  return Value(l.moment == Moment::solver ? l.graph.time() - l.dynamics().to_go() : l.graph.time(), true);
}

Value bound_value(Lowering& l, const Binding& binding) {
  if (binding.argument != nullptr && l.moment == Moment::start)
    return evaluate(l, *binding.argument, binding.argument_scope);
  std::optional<Value>& value = binding.values[binding.argument != nullptr && l.moment == Moment::solver ? 1 : 0];
  if (!value) value = evaluate(l, *binding.argument, binding.argument_scope);
  return *value;
}

Value quoted_level(Lowering& l, const Expr& expr, const Scope& scope) {
  const Binding* binding = find_binding(scope, expr.text);
  return binding != nullptr && binding->argument == nullptr ? bound_value(l, *binding) : lone_level(l, expr);
}

Value name_value(Lowering& l, const Expr& expr, const Scope& scope) {
  const std::string& name = expr.text;
  if (const Binding* binding = find_binding(scope, name)) return bound_value(l, *binding);
  if (const Dimension* dimension = l.find_dimension(name)) return dimension_value(l, dimension);
  if (const Declaration* declaration = l.model.find(name);
      declaration != nullptr && declaration->kind != Statement::Kind::function) {
    return l.value_of(*declaration);
  }
  if (name == "t") return time_value(l);
  if (name == "origin") return l.by_window([&](size_t window) { return l.graph.constant(l.origin(window)); }, false);
  if (name == "pi") return number(l, std::numbers::pi);
  if (name == "true" || name == "false") return number(l, name == "true" ? 1 : 0);
  if (name == "day_of_year" || name == "day_of_week") return calendar_value(l, name, time_value(l));
  return lone_level(l, expr);
}

Value list_value(Lowering& l, const Expr& expr, const Scope& scope) {
  if (expr.operands.empty()) throw Fault{"bad-value", "a list needs at least one entry", "give it its numbers"};
  std::vector<Value> parts;
  for (const Expr& operand : expr.operands) parts.push_back(evaluate(l, operand, scope));
  const auto lists_in = [](const Value& part) {
    return std::ranges::count(part.dims, Dimension::Kind::list, &Dimension::kind);
  };
  for (const Value& part : parts) {
    if (lists_in(part) + lists_in(parts[0]) == 0 || part.size() == parts[0].size()) continue;
    throw Fault{"bad-dimensions", "the rows of this list differ in length", "give each row the same number of entries"};
  }
  const auto size = static_cast<int>(parts.size());
  const Dimension* list = l.shared_dimension({size, static_cast<int>(lists_in(parts[0]))}, [size] {
    Dimension made{.name = "entry", .kind = Dimension::Kind::list};
    std::vector<std::string> levels;
    for (int i = 1; i <= size; ++i) levels.push_back(std::to_string(i));
    made.set_levels(levels);
    return made;
  });
  return stack(l, {list}, std::move(parts));
}

/// The other side of a comparison with a level may be a level of that dimension, whatever else the word means.
Value comparand(Lowering& l, const Expr& expr, const Scope& scope, const Value& other) {
  const Dimension* dimension = other.level_of;
  const bool is_word =
      expr.kind == Expr::Kind::text || (expr.kind == Expr::Kind::name && find_binding(scope, expr.text) == nullptr);
  if (dimension != nullptr && is_word && !(dimension->is_placeholder && l.model.find(expr.text) != nullptr)) {
    if (const std::optional<size_t> position = dimension->position_of(expr.text))
      return level_value(l, dimension, *position);
  }
  return evaluate_number(l, expr, scope);
}

/// a < b, or a <= b. Within the solver a date is the span of its day, and time moves by switches.
Term precedes(Lowering& l, Term a, Term b, bool or_equal, Type a_type, Type b_type) {
  if (l.moment != Moment::solver) return or_equal ? less_equal(a, b) : less(a, b);
  const double day = 1.0 / l.step_days();
  const bool from_day_start = a_type == Type::date && b_type != Type::date && or_equal;
  const bool to_day_start = b_type == Type::date && a_type != Type::date && !or_equal;
  const Term shifted = (to_day_start ? b - day : b) - (from_day_start ? a - day : a);
  if (const Term switched = l.dynamics().is_positive(shifted)) return switched;
  return or_equal ? less_equal(a, b) : less(a, b);
}

/// An instant moves nobody, so within the solver `t == 5` holds over the whole of step 5.
Term coincides(Lowering& l, Term a, Term b, Type a_type, Type b_type) {
  if (l.moment != Moment::solver) return equal(a, b);
  if (a_type != Type::date && b_type != Type::date && l.dynamics().is_positive(a - b))
    return equal(at_step_end(l, a), at_step_end(l, b));
  return precedes(l, a, b, true, a_type, b_type) * precedes(l, b, a, true, b_type, a_type);
}

Value compare(Lowering& l, const std::string& op, const Value& a, const Value& b) {
  return zip(l, {a, b}, [&](Terms x) {
    if (op == "<" || op == "<=") return precedes(l, x[0], x[1], op == "<=", a.type, b.type);
    if (op == ">" || op == ">=") return precedes(l, x[1], x[0], op == ">=", b.type, a.type);
    const Term same = coincides(l, x[0], x[1], a.type, b.type);
    return op == "==" ? same : 1 - same;
  });
}

Value arithmetic(Lowering& l, const std::string& op, const Value& a, const Value& b) {
  static const std::map<std::string, Op> ops{
      {"+", Op::add}, {"-", Op::subtract}, {"*", Op::multiply}, {"/", Op::divide}, {"^", Op::pow}};
  Value result = zip(l, {a, b}, [known = ops.at(op)](Terms x) { return apply(known, x[0], x[1]); });
  const bool moves_date =
      (a.type == Type::date) != (b.type == Type::date) && (op == "+" || (op == "-" && a.type == Type::date));
  if (moves_date && !result.is_timed) result.type = Type::date;
  return result;
}

Value refuse_law(Value value) {
  if (value.type != Type::law) return value;
  throw Fault{
      "not-a-number", "this is a distribution, where a number is needed",
      "a distribution stands after `~`, in a `delay` or after `after`; declare a `param` to have a value from it"};
}

Value binary(Lowering& l, const Expr& expr, const Scope& scope) {
  const std::string& op = expr.text;
  if (op == "+") {
    const Value a = evaluate(l, expr.operands[0], scope);
    const Value b = evaluate(l, expr.operands[1], scope);
    return a.type == Type::law && b.type == Type::law ? sum_of_delays(l, a, b)
                                                      : arithmetic(l, op, refuse_law(a), refuse_law(b));
  }
  const Value a = evaluate_number(l, expr.operands[0], scope);
  if (op[0] == '<' || op[0] == '>' || op[0] == '=' || op[0] == '!')
    return compare(l, op, a, comparand(l, expr.operands[1], scope, a));
  const Value b = evaluate_number(l, expr.operands[1], scope);
  if (op == "and") return zip(l, {a, b}, [](Terms x) { return select(x[0], x[1], 0); });
  if (op == "or") return zip(l, {a, b}, [](Terms x) { return select(x[0], 1, x[1]); });
  return arithmetic(l, op, a, b);
}

Value choose(Lowering& l, const Value& condition, const Value& a, const Value& b) {
  if (a.type != Type::law || b.type != Type::law) {
    Value chosen = zip(l, {condition, refuse_law(a), refuse_law(b)}, [](Terms x) { return select(x[0], x[1], x[2]); });
    if (a.type == b.type) chosen.type = a.type;
    if (a.level_of == b.level_of) chosen.level_of = a.level_of;
    return chosen;
  }
  Value chosen = zip(l, {condition, a, b}, [&](Terms x) {
    if (x[0].constant()) return x[0].is(0) ? x[2] : x[1];
    return merge_laws(l, {x[1], x[2]}, [&](Terms p) { return p[0] == p[1] ? p[0] : select(x[0], p[0], p[1]); });
  });
  chosen.type = Type::law;
  return chosen;
}

Value conditional(Lowering& l, const Expr& expr, const Scope& scope) {
  const Value condition = evaluate_number(l, expr.operands[0], scope);
  const auto branch = [&](bool first) { return evaluate(l, expr.operands[first ? 1 : 2], scope); };
  const std::optional<double> fixed = condition.dims.empty() ? condition[0].constant() : std::nullopt;
  if (scope == nullptr || !fixed || std::isnan(*fixed)) {
    const Value first = branch(true);
    return choose(l, condition, first, branch(false));
  }
  // The branch that an index variable rules out may name a level that does not exist.
  return branch(*fixed != 0);
}

Value schedule(Lowering& l, const Expr& expr, const Scope& scope) {
  const Value time = time_value(l);
  Value start = number(l, l.first_step() - 1);
  std::vector<std::pair<Value, Value>> segments;
  Value result = number(l, model::not_a_number);
  for (const Expr& segment : expr.operands) {
    Value value = evaluate_number(l, segment.operands[1], scope);
    const bool ramps = segment.operands.size() > 2;
    if (segment.operands[0].kind == Expr::Kind::missing) {
      if (ramps) l.fail(segment.span, "bad-value", "a ramp needs an end", "write `until x: a to b`");
      result = value;
      break;
    }
    const Value end = evaluate_number(l, segment.operands[0], scope);
    if (ramps) {
      value = zip(l, {value, evaluate_number(l, segment.operands[2], scope), time, start, end},
                  [](Terms x) { return x[0] + (x[1] - x[0]) * guarded_divide(x[2] - x[3], x[4] - x[3]); });
    }
    segments.emplace_back(compare(l, "<=", time, end), value);
    start = end;
  }
  for (auto segment = segments.rbegin(); segment != segments.rend(); ++segment)
    result = choose(l, segment->first, segment->second, result);
  return result;
}

Value evaluate_unplaced(Lowering& l, const Expr& expr, const Scope& scope) {
  using Kind = Expr::Kind;
  // clang-format off
  switch (expr.kind) {
    case Kind::number: return number(l, expr.number);
    case Kind::duration: return number(l, expr.number / l.step_days());
    case Kind::date: return date_value(l, l.graph.constant(expr.number));
    case Kind::missing: return number(l, model::not_a_number);
    case Kind::text: return quoted_level(l, expr, scope);
    case Kind::name: return name_value(l, expr, scope);
    case Kind::list: return list_value(l, expr, scope);
    case Kind::binary: return binary(l, expr, scope);
    case Kind::conditional: return conditional(l, expr, scope);
    case Kind::call: return call(l, expr, scope);
    case Kind::subscript: return subscript(l, expr, scope);
    case Kind::schedule: return schedule(l, expr, scope);
    case Kind::unary:
      return evaluate_number(l, expr.operands[0], scope).map([&](Term x) { return expr.text == "-" ? -x : equal(x, 0); });
    default:
      throw Fault{"misplaced-expression", "this has no value of its own",
                  "a range stands in a subscript, a `dim` or `lags`; `a in age:` stands in sum, mean, min or max"};
  }
  // clang-format on
}

template <class Work>
auto placed(Lowering& l, Span span, const Work& work) {
  const std::unique_ptr<int, void (*)(int*)> leave(&l.depth, [](int* depth) { --*depth; });
  if (++l.depth > deepest_evaluation)
    throw std::length_error("expressions lie more than 2,000 deep here, through their names and functions");
  l.spend(1);
  try {
    return work();
  } catch (const Fault& fault) {
    l.fail(span, fault.code, fault.headline, fault.help);
  }
}

}  // namespace

Value evaluate(Lowering& l, const Expr& expr, const Scope& scope) {
  return placed(l, expr.span, [&] { return evaluate_unplaced(l, expr, scope); });
}

Value evaluate_number(Lowering& l, const Expr& expr, const Scope& scope) {
  return placed(l, expr.span, [&] { return refuse_law(evaluate_unplaced(l, expr, scope)); });
}

double constant_of(Lowering& l, Term term, const std::string& what) {
  const std::optional<std::vector<double>> values = term.varies() ? std::nullopt : graph::known_values(term);
  if (!values)
    throw Fault{"not-constant", what + " must be fixed by constants and data",
                "it cannot vary in time or read an unknown"};
  if (l.setting.is_dry || std::isfinite(values->front())) return values->front();
  model::refuse_missing(l.builder.lowered(), *values);
  throw Fault{"bad-value", what + " is not a finite number", "check the constants and data that it reads"};
}

double constant_of(Lowering& l, const Expr& expr, const Scope& scope, const std::string& what) {
  const At at(l, Moment::step);
  return placed(l, expr.span, [&] {
    // One number serves all windows, so that of the longest is taken.
    const Value value = conform(l, evaluate_number(l, expr, scope), l.with_per({}), what);
    double largest = constant_of(l, value[0], what);
    for (const Term term : std::span(value.items()).subspan(1)) largest = std::max(largest, constant_of(l, term, what));
    return largest;
  });
}

int whole_number(Lowering& l, const Expr& expr, const Scope& scope, const std::string& what, int least) {
  constexpr double largest = 1e7;
  const double value = constant_of(l, expr, scope, what);
  if (std::isnan(value)) return std::max(least, 1);
  if (value < least || value > largest || std::abs(value - std::round(value)) > 1e-9) {
    l.fail(expr.span, "bad-value", what + " is " + number_text(value),
           "it must be a whole number" + (least >= 0 ? " of at least " + std::to_string(least) : "") +
               ", and below ten million");
  }
  return static_cast<int>(std::round(value));
}

size_t choice_of(const Lowering& l, const Expr* word, const std::vector<std::string>& choices) {
  if (word == nullptr) return 0;
  const auto found = std::ranges::find(choices, word->text);
  if (found != choices.end()) return static_cast<size_t>(found - choices.begin());
  const std::string key = word->label.text.empty() ? "this" : "`" + word->label.text + "`";
  l.fail(word->span, "bad-value", key + " cannot be " + (word->text.empty() ? "that" : "`" + word->text + "`"),
         suggest(word->text, choices, "choices"));
}

Value date_value(Lowering& l, Term days) {
  if (!l.setting.bindings.dated)
    throw Fault{"no-calendar", "the model uses a date, but the data counts its days by number",
                "give the data dates, or use day numbers here"};
  Value value =
      l.by_window([&](size_t window) { return (days - l.date_of(window, 1).days) / l.step_days() + 1; }, days.varies());
  value.type = Type::date;
  return value;
}

Scope bind_level(Lowering& l, Scope outer, std::string_view name, const Dimension* dimension, size_t position) {
  return std::make_shared<const Binding>(
      Binding{std::move(outer), name, nullptr, {}, {level_value(l, dimension, position)}});
}

}  // namespace epipipe::dsl
