// The values of names, now and at earlier steps.
#include "dsl/lower/dynamics.hpp"
#include "dsl/lower/rules.hpp"

namespace epipipe::dsl {
namespace {

using Kind = Statement::Kind;

/// Each name that waits for the next takes a few kilobytes of stack.
constexpr size_t longest_chain = 300;

/// A rate reads a plain definition at the solver's time, and holds everything else over the step.
bool follows_solver(const Lowering& l, const Declaration& declaration) {
  return l.moment == Moment::solver && declaration.kind == Kind::definition && !declaration.is_recurrence;
}

Value lower_piece(Lowering& l, const Statement& statement) {
  if (statement.kind == Kind::param || statement.kind == Kind::state) return lower_unknown(l, statement);
  if (statement.kind == Kind::delay) return lower_delay(l, statement);
  if (!statement.value) return absent_constant(l, statement);
  if (statement.codomain.text.empty()) return over_brackets(l, statement, *statement.value);
  // The words in the value of a map are levels of the dimension that it maps to.
  const Dimension* codomain = l.dimension(statement.codomain);
  return over_brackets(l, statement, [&](Scope scope) {
    for (size_t i = 0; i < codomain->size(); ++i) scope = bind_level(l, scope, codomain->levels[i], codomain, i);
    return evaluate_number(l, *statement.value, scope);
  });
}

Value initial_value(Lowering& l, const Statement& statement, const Dims& dims) {
  if (statement.random) return lower_unknown(l, statement, dims);
  return before_first_step(l, over_brackets(l, statement, statement.value.value_or(Expr{})));
}

}  // namespace

Value before_first_step(Lowering& l, const Value& value) {
  if (!value.is_timed) return value;
  const Range before{l.first_step() - 1, l.first_step()};
  Value number = value.map([&](Term term) { return l.graph.total(term, before); });
  number.is_timed = false;
  return number;
}

void Lowering::enter(const Declaration& declaration, const void* part, const std::function<void()>& work) {
  Entry& entry = entries_[declaration.index];
  if (entry.has_failed) throw Silenced{};
  const auto again = std::ranges::find(stack_, std::pair(&declaration, part));
  if (again != stack_.end()) {
    std::vector<const Declaration*> members;
    for (auto member = again; member != stack_.end(); ++member) members.push_back(member->first);
    throw Circle{members};
  }
  if (stack_.size() > longest_chain) {
    fail(declaration.first().name.span, "too-large", "more than 300 definitions wait for each other here",
         "use a dimension rather than many names");
  }
  stack_.emplace_back(&declaration, part);
  const std::unique_ptr<decltype(stack_), void (*)(decltype(stack_)*)> leave(&stack_,
                                                                             [](auto* stack) { stack->pop_back(); });
  if (attempt_part(declaration.first().name.span, work)) return;
  entry.has_failed = true;
  throw Silenced{};
}

Value Lowering::piece_of(const Declaration& declaration, size_t piece) {
  const bool in_solver = follows_solver(*this, declaration);
  Entry& entry = entries_[declaration.index];
  entry.pieces.resize(declaration.statements.size());
  std::optional<Value>& value = entry.pieces[piece][in_solver ? 1 : 0];
  if (!value) {
    const At at(*this, in_solver ? Moment::solver : Moment::step);
    enter(declaration, &value, [&] { value = lower_piece(*this, *declaration.statements[piece]); });
  }
  return value.value_or(Value{});
}

Value Lowering::lower_whole(const Declaration& declaration) {
  Value value;
  if (declaration.kind == Kind::data) {
    enter(declaration, &declaration, [&] { value = lower_data(*this, declaration); });
    return value;
  }
  std::vector<Value> pieces;
  for (size_t piece = 0; piece < declaration.statements.size(); ++piece) pieces.push_back(piece_of(declaration, piece));
  enter(declaration, &declaration, [&] {
    value = assemble(*this, declaration, pieces);
    if (declaration.kind == Kind::constant) value = bind_constant(*this, declaration, value);
  });
  const bool is_explained = builder.origin() == model::Origin::natural && moment == Moment::step &&
                            declaration.kind == Kind::definition && value.type != Value::Type::law;
  for (size_t i = 0; is_explained && i < value.size(); ++i) {
    if (value[i].constant().has_value() && std::isfinite(value[i].node().value)) continue;
    builder.lowered().definitions.push_back(quantity(declaration.label(), value, i, declaration.first().name.span));
  }
  return value;
}

Value Lowering::value_of(const Declaration& declaration) {
  if (declaration.kind == Kind::compartment) return dynamics().stock(declaration);
  if (declaration.kind == Kind::flow) return at_steps(*this, [&] { return dynamics().moved(declaration); });
  const bool in_solver = follows_solver(*this, declaration);
  Entry& entry = entries_[declaration.index];
  std::optional<Value>& memo = entry.whole[in_solver ? 1 : 0];
  if (!memo) {
    const At at(*this, in_solver ? Moment::solver : Moment::step);
    const Value lowered = lower_whole(declaration);
    memo = lowered;
    // An initial value is lowered whether or not it is read, so that the unknowns are the same for every purpose.
    if (!in_solver && (entry.past || declaration.initial != nullptr)) define_past(declaration, lowered);
  }
  Value value = memo.value_or(Value{});
  if (in_solver) return value;
  if (declaration.kind != Kind::state && !declaration.is_recurrence && declaration.initial == nullptr)
    return held(*this, value);
  return held(*this, value, [&] {
    return past_of(declaration).map([this](Term load) { return graph.series(load.node().array, -1); });
  });
}

Value Lowering::new_arrays(const Dims& dims, int tag) {
  std::vector<Term> loads;
  for (size_t i = 0; i < size_of(dims); ++i) {
    const graph::ArrayId array = graph.new_array(tag);
    graph.array(array).is_pending = true;
    note(array).has_earlier = tag != graph::none && model.declarations[static_cast<size_t>(tag)].initial != nullptr;
    loads.push_back(graph.series(array));
  }
  return {dims, std::move(loads), true};
}

Dims Lowering::guessed(const void* key, const Declaration* declaration) {
  Dims dims;
  if (declaration != nullptr && declaration->kind != Kind::flow) dims = brackets_of(*this, declaration->first()).all();
  for (const std::string& name : setting.guesses.dimensions[key]) {
    if (const Dimension* dimension = find_dimension(name); std::ranges::count(dims, dimension) == 0)
      dims.push_back(dimension);
  }
  return dims;
}

void Lowering::define(const Deferred& deferred, const Value& present) {
  const Value& arrays = deferred.arrays;
  if (!graph.array(arrays[0].node().array).is_pending) return;
  for (const Term load : arrays.items()) graph.array(load.node().array).is_pending = false;
  if (present.type == Value::Type::law)
    throw Fault{"not-a-number", "a distribution has no past", "take the past of its arguments"};

  const Declaration* declaration = deferred.declaration;
  std::vector<Value> parts{as_series(*this, present)};
  if (declaration != nullptr && declaration->initial != nullptr) {
    enter(*declaration, declaration->initial,
          [&] { parts.push_back(initial_value(*this, *declaration->initial, parts[0].dims)); });
  } else if (declaration != nullptr && declaration->kind == Kind::compartment) {
    const At at(*this, Moment::start);
    parts.push_back(dynamics().stock(*declaration));
  }
  const Dims dims = align(*this, parts);
  if (first_not_in(dims, arrays.dims) != nullptr) {
    std::vector<std::string>& names = setting.guesses.dimensions[deferred.key];
    for (const Dimension* dimension : dims) {
      if (std::ranges::count(names, dimension->name) > 0 || find_dimension(dimension->name) != dimension) continue;
      names.push_back(dimension->name);
      setting.guesses.changed = true;
    }
    if (setting.guesses.changed) return;
    throw Fault{"bad-dimensions", "this recurrence has the dimensions " + text_of(dims) + ", which it must declare",
                "give them in brackets on the left"};
  }
  for (size_t part = 0; part < parts.size(); ++part) {
    const Value value = broadcast(parts[part], arrays.dims);
    const Range steps = part == 0 ? Range{first_step_, graph::far} : Range{-graph::far, first_step_};
    for (size_t i = 0; i < value.size(); ++i) graph.add_steps(arrays[i].node().array, value[i], steps);
  }
}

void Lowering::define_past(const Declaration& declaration, const Value& present) {
  std::optional<Value>& past = entries_[declaration.index].past;
  if (!past) {
    const Dims dims = united(as_series(*this, present).dims, guessed(&declaration, nullptr));
    past = new_arrays(dims, static_cast<int>(declaration.index));
  }
  define({&declaration, declaration.first().name.span, past.value_or(Value{}), {}, &declaration}, present);
}

Value Lowering::past_of(const Declaration& declaration) {
  std::optional<Value>& past = entries_[declaration.index].past;
  const At at(*this, Moment::step);
  try {
    if (!past) define_past(declaration, value_of(declaration));
  } catch (const Circle&) {
    if (!past) past = new_arrays(guessed(&declaration, &declaration), static_cast<int>(declaration.index));
    deferred_.push_back({&declaration, declaration.first().name.span, past.value_or(Value{}),
                         [this, &declaration] { return value_of(declaration); }, &declaration});
  }
  return past.value_or(Value{});
}

Value Lowering::stored(const Value& value) {
  if (value.is_data) return value;
  return as_series(*this, value).map([this](Term term) {
    const auto [entry, is_new] = stored_.try_emplace(term.id);
    if (is_new) entry->second = graph.store(term, {first_step_, graph::far});
    return graph.series(entry->second);
  });
}

Past Lowering::past_of(const Expr& expr, const Scope& scope) {
  const Declaration* declaration = nullptr;
  if (expr.kind == Expr::Kind::name) {
    const Binding* binding = find_binding(scope, expr.text);
    if (binding != nullptr && binding->argument != nullptr) return past_of(*binding->argument, binding->argument_scope);
    if (binding == nullptr) declaration = model.find(expr.text);
  }
  const Kind kind = declaration == nullptr ? Kind::data : declaration->kind;
  const bool is_series =
      kind == Kind::definition || kind == Kind::state || kind == Kind::compartment || kind == Kind::flow;
  const At at(*this, Moment::step);
  Past past;
  try {
    past.present = evaluate(*this, expr, scope);
  } catch (const Circle& circle) {
    past.circle = circle;
  }
  if (past.present && past.present->type == Value::Type::law) {
    past.arrays = *past.present;
  } else if (is_series && !(past.present && past.present->is_data && declaration->initial == nullptr)) {
    past.arrays = past_of(*declaration);
  } else if (past.present) {
    past.arrays = stored(*past.present);
  } else {
    past.arrays = new_arrays(guessed(&expr, nullptr), graph::none);
    deferred_.push_back(
        {&expr, expr.span, past.arrays, [this, &expr, scope] { return evaluate(*this, expr, scope); }, nullptr});
  }
  if (past.present && past.present->type != Value::Type::law) past.present = as_series(*this, *past.present);
  return past;
}

void Lowering::settle() {
  for (; !deferred_.empty(); deferred_.pop_front()) {
    const Deferred deferred = deferred_.front();
    attempt(deferred.span, [&] { define(deferred, deferred.present()); });
  }
}

}  // namespace epipipe::dsl
