// Distributions and delays as values, and the functions that read delays.
#include <epipipe/text.hpp>

#include "dsl/lower/rules.hpp"

namespace epipipe::dsl {
namespace {

using distributions::Delay;
using distributions::Distribution;
using distributions::Family;
using distributions::Form;
using Terms = const std::vector<Term>&;

/// Each further time multiplies the cost of the quadrature by about 50.
constexpr size_t most_summed = 3;

Value as_laws(Value value) {
  value.type = Value::Type::law;
  return value;
}

std::string usage_of(const Family& family) {
  std::vector<std::string> forms;
  for (const Form& form : family.forms) {
    forms.push_back(std::string(family.name) + "(" + join({form.names.begin(), form.names.end()}, " = , ") + " = )");
  }
  return "write " + join(forms, " or ");
}

/// The form that the call's arguments name, and the arguments in its order.
std::pair<const Form*, std::vector<const Expr*>> match_form(const Family& family, const Expr& call) {
  std::vector<std::string_view> names;
  for (const Expr& operand : call.operands) {
    const std::vector<std::string_view>& usual = family.forms[0].names;
    if (operand.label.text.empty() && !family.is_positional) {
      throw Fault{"bad-arguments",
                  "`" + call.text + "` has more than one convention, so its arguments need their names",
                  usage_of(family)};
    }
    names.push_back(operand.label.text.empty() && names.size() < usual.size() ? usual[names.size()]
                                                                              : operand.label.text);
  }
  for (const Form& form : family.forms) {
    if (!std::ranges::is_permutation(form.names, names)) continue;
    std::vector<const Expr*> arguments;
    for (const std::string_view name : form.names)
      arguments.push_back(&call.operands[static_cast<size_t>(std::ranges::find(names, name) - names.begin())]);
    return {&form, arguments};
  }
  throw Fault{"bad-arguments", "`" + call.text + "` does not take these arguments", usage_of(family)};
}

void check_constants(const Distribution& law, Terms given) {
  if (!std::ranges::all_of(given, [](Term x) { return std::isfinite(x.constant().value_or(model::not_a_number)); }))
    return;
  const bool is_exact = law.is("Normal") && law.parameters[1].is(0);
  if (is_exact || std::isfinite(law.log_density(law.centre()).constant().value_or(0))) return;
  std::vector<std::string> numbers;
  for (const Term x : given) numbers.push_back(number_text(x.node().value));
  throw Fault{"bad-value",
              "there is no " + std::string(law.family->name) + " distribution with the arguments " + join(numbers),
              "scales, shapes, sizes and rates must be positive, and probabilities between 0 and 1"};
}

void check_waiting_time(const Delay& delay) {
  for (const Distribution& time : delay.times) {
    if (time.family->integrated_cdf == nullptr) {
      throw Fault{"bad-delay", "a " + std::string(time.family->name) + " distribution cannot be a delay",
                  "use Gamma, Erlang, Exponential, LogNormal, Weibull, Uniform, or a list of weights"};
    }
    if (std::ranges::any_of(time.parameters, [](Term x) { return x && x.varies(); })) {
      throw Fault{"bad-delay", "the parameters of a delay cannot vary in time",
                  "give them by phase, or convolve with each delay and mix the results"};
    }
  }
}

/// Numbers become weights along a list, or along the last dimension that `series` lacks.
Value as_delays(Lowering& l, const Value& value, const Dims& series = {}) {
  if (value.type == Value::Type::law) {
    for (const Term item : value.items()) check_waiting_time(l.law(item).delay);
    Value delays = value;
    delays.is_timed = false;
    return delays;
  }
  Dims axes = value.dims;
  std::erase_if(axes, [&](const Dimension* dimension) {
    return dimension == l.per() || std::ranges::count(series, dimension) > 0;
  });
  if (axes.empty() || value.is_timed)
    throw Fault{"bad-delay", "this is no delay",
                "a delay is a distribution, or a list of weights that do not vary in time"};
  const Dimension* axis = axes.back();
  const bool gives_lags = axis->is_numeric && axis->kind == Dimension::Kind::named;
  return as_laws(reduce(value, axis, [&](Terms weights) {
    Delay delay;
    for (size_t i = 0; i < weights.size(); ++i) {
      const double lag = gives_lags ? axis->numbers[i] : static_cast<double>(i);
      if (lag < 0 || lag > 1e6 || lag != std::floor(lag))
        throw Fault{"bad-delay", "the level " + axis->levels[i] + " of `" + axis->name + "` is no lag",
                    "lags are whole numbers from 0"};
      delay.listed.resize(std::max(delay.listed.size(), static_cast<size_t>(lag) + 1), l.graph.constant(0));
      delay.listed[static_cast<size_t>(lag)] = weights[i];
    }
    return l.add_law({delay, true});
  }));
}

distributions::Weights weights_of(Lowering& l, Term item) {
  Law& law = l.law(item);
  if (!law.weights) law.weights = distributions::weights_of(law.delay, l.graph);
  return law.weights.value_or(distributions::Weights{});
}

Range lags_of(Lowering& l, const Expr& range, const Scope& scope) {
  if (range.kind != Expr::Kind::range)
    l.fail(range.span, "bad-value", "`lags` is a range", "write lags = 0..14, or lags = 1.. for no last one");
  const int first = whole_number(l, range.operands[0], scope, "the first lag", 0);
  if (range.operands[1].kind == Expr::Kind::missing) return {first, graph::far};
  return {first, whole_number(l, range.operands[1], scope, "the last lag", first) + 1};
}

/// A list starts at the first lag; weights over numbered levels keep theirs.
void place_weights(Delay& delay, Range lags, bool is_list) {
  if (!is_list)
    delay.listed.erase(delay.listed.begin(),
                       delay.listed.begin() + std::min<ptrdiff_t>(lags.begin, std::ssize(delay.listed)));
  if (is_list && lags.end != graph::far && lags.size() != std::ssize(delay.listed)) {
    throw Fault{
        "bad-delay",
        "there are " + std::to_string(delay.listed.size()) + " weights for " + std::to_string(lags.size()) + " lags",
        "give one weight for each lag"};
  }
  if (std::ssize(delay.listed) > lags.size()) delay.listed.resize(static_cast<size_t>(lags.size()));
}

Value discretised(Lowering& l, const Statement& statement, const Scope& scope) {
  const Value given = evaluate(l, *statement.value, scope);
  const Expr* lags = option_of(statement, "lags");
  const Expr* rule = option_of(statement, "rule");
  const Expr* normalise = option_of(statement, "normalise");
  const bool is_list =
      !given.dims.empty() && !(given.dims.back()->is_numeric && given.dims.back()->kind == Dimension::Kind::named);
  return as_laws(as_delays(l, given, brackets_of(l, statement).all()).map([&](Term item) {
    Delay delay = l.law(item).delay;
    if (rule != nullptr)
      delay.rule = static_cast<distributions::Rule>(choice_of(l, rule, {"censored", "midpoint", "floor"}));
    if (lags != nullptr) {
      delay.lags = lags_of(l, *lags, scope);
      delay.normalise = delay.lags.end != graph::far && !delay.is_survival;
      if (!delay.listed.empty()) place_weights(delay, delay.lags, is_list);
    }
    if (normalise != nullptr) delay.normalise = constant_of(l, *normalise, scope, "`normalise`") != 0;
    if (delay.normalise && delay.listed.empty() && delay.lags.end == graph::far) {
      delay.lags.end = delay.lags.begin + l.builder.lowered().all.size();
    }
    return l.add_law({delay, true});
  }));
}

Term convolved(Lowering& l, graph::ArrayId series, Term delay, const std::function<Term()>& present) {
  const distributions::Weights weights = weights_of(l, delay);
  const SeriesNote& note = l.note(series);
  // Lags without an end go back as far as the series has values of its own.
  const bool is_open = weights.lags.end >= graph::far / 2;
  const int earliest = note.has_earlier && !is_open ? -graph::far : std::min(note.first, l.first_step());
  const Term earlier = l.graph.dot(series, weights.array, {weights.lags.within({1, graph::far}), earliest});
  return weights.lags.contains(0) ? l.graph.element(weights.array, 0) * present() + earlier : earlier;
}

}  // namespace

Value distribution(Lowering& l, const Family& family, const Expr& call, const Scope& scope) {
  const auto match = match_form(family, call);
  std::vector<Value> values;
  for (const Expr* argument : match.second) values.push_back(evaluate_number(l, *argument, scope));
  return as_laws(zip(l, values, [&](Terms given) {
    Distribution law{&family};
    std::ranges::copy(given, law.parameters.begin());
    if (match.first->convert != nullptr) law.parameters = match.first->convert(law.parameters);
    check_constants(law, given);
    return l.add_law({{.times = {law}}});
  }));
}

const Distribution& distribution_of(Lowering& l, const Value& laws, size_t element) {
  if (laws.type != Value::Type::law || l.law(laws[element]).delay.times.size() != 1) {
    throw Fault{"not-a-distribution", "one distribution is needed here",
                "write one such as Normal(0, 1); for a fixed value use `=`"};
  }
  return l.law(laws[element]).delay.times[0];
}

Term merge_laws(Lowering& l, Terms laws, const std::function<Term(Terms)>& combine) {
  const Value all = as_laws(Value({}, laws));
  Distribution merged = distribution_of(l, all, 0);
  for (size_t p = 0; p < merged.parameters.size() && merged.parameters[p]; ++p) {
    std::vector<Term> versions;
    for (size_t i = 0; i < laws.size(); ++i) {
      const Distribution& law = distribution_of(l, all, i);
      if (law.family != merged.family)
        throw Fault{"bad-arguments", "the family of a distribution cannot change in time or with an unknown",
                    "let its arguments change instead"};
      versions.push_back(law.parameters[p]);
    }
    merged.parameters[p] = combine(versions);
  }
  return l.add_law({{.times = {merged}}});
}

Value sum_of_delays(Lowering& l, const Value& a, const Value& b) {
  return as_laws(zip(l, {as_delays(l, a), as_delays(l, b)}, [&](Terms x) {
    Delay sum;
    for (const Term part : x) {
      const Delay& delay = l.law(part).delay;
      if (delay.times.empty() || delay.is_survival)
        throw Fault{"bad-delay", "`+` adds continuous times, and this delay is made of weights",
                    "write convolve(a, b)"};
      sum.times.insert(sum.times.end(), delay.times.begin(), delay.times.end());
    }
    if (sum.times.size() > most_summed)
      throw Fault{"too-large", "at most three continuous times can be added",
                  "discretise some with `delay`, and write convolve(a, b)"};
    return l.add_law({sum});
  }));
}

Value lower_delay(Lowering& l, const Statement& statement) {
  try {
    return over_brackets(l, statement, [&](const Scope& scope) { return discretised(l, statement, scope); });
  } catch (const Fault& fault) {
    l.fail(statement.span, fault.code, fault.headline, fault.help);
  }
}

Value convolve(Lowering& l, const Expr& call, const Scope& scope) {
  const Arguments arguments(l, call, scope, {"x", "delay"}, 2);
  return at_steps(l, [&] {
    const Value delay = evaluate(l, arguments[1], scope);
    const Past past = l.past_of(arguments[0], scope);
    if (past.present && past.present->type == Value::Type::law) {
      return as_laws(zip(l, {as_delays(l, *past.present), as_delays(l, delay)}, [&](Terms x) {
        return l.add_law({{.stages = {l.law(x[0]).delay, l.law(x[1]).delay}}, true});
      }));
    }
    // Weights by phase must stay apart until the series has been convolved with each.
    std::vector<Value> parts{past.arrays, as_delays(l, delay, past.arrays.dims), past.present.value_or(past.arrays)};
    for (Value& part : parts) part.is_timed = false;
    return as_series(l, zip(l, parts, [&](Terms x) {
                       return convolved(l, x[0].node().array, x[1], [&] {
                         if (!past.present) throw past.circle;
                         return x[2];
                       });
                     }));
  });
}

Value survival(Lowering& l, const Expr& call, const Scope& scope) {
  const Arguments arguments(l, call, scope, {"delay"}, 1);
  return as_laws(as_delays(l, evaluate(l, arguments[0], scope)).map([&](Term item) {
    Delay delay = l.law(item).delay;
    if (delay.is_survival) throw Fault{"bad-delay", "this is a survival already", "give `survival` the delay itself"};
    delay.is_survival = true;
    return l.add_law({delay, true});
  }));
}

Value cdf(Lowering& l, const Expr& call, const Scope& scope) {
  const Arguments arguments(l, call, scope, {"distribution", "x"}, 2);
  const Value given = evaluate(l, arguments[0], scope);
  if (given.type == Value::Type::law && !l.law(given[0]).is_discretised && l.law(given[0]).delay.times.size() == 1) {
    return zip(l, {given, arguments.number(1)}, [&](Terms x) {
      const Distribution& law = l.law(x[0]).delay.times[0];
      if (law.family->cdf == nullptr)
        throw Fault{"bad-arguments", "the cdf of a " + std::string(law.family->name) + " is not available",
                    "use another family"};
      return law.cdf(x[1]);
    });
  }
  return at_steps(l, [&] {
    return zip(l, {as_delays(l, given), arguments.number(1)}, [&](Terms x) {
      const distributions::Weights weights = weights_of(l, x[0]);
      const graph::ArrayId shares = l.graph.new_array();
      l.graph.add_steps(shares, l.graph.series(shares, -1) + l.graph.series(weights.array), {0, graph::far});
      return read_at(l, shares, min(max(apply(graph::Op::floor, x[1]), -1), weights.lags.end - 1));
    });
  });
}

Value weights(Lowering& l, const Expr& call, const Scope& scope) {
  const Arguments arguments(l, call, scope, {"delay", "over"}, 2);
  const Dimension* lags = arguments.dimension(1);
  if (!lags->is_numeric)
    throw Fault{"bad-arguments", "the levels of `" + lags->name + "` are not lags",
                "declare one such as dim lag = 0..14"};
  std::vector<Term> numbers;
  for (const double lag : lags->numbers) numbers.push_back(l.graph.constant(lag));
  return zip(l, {as_delays(l, evaluate(l, arguments[0], scope)), Value({lags}, numbers)},
             [&](Terms x) { return read_at(l, weights_of(l, x[0]).array, x[1]); });
}

}  // namespace epipipe::dsl
