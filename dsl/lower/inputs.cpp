// Data and constants: the one place where dates meet steps.
#include "core/graph/missing.hpp"
#include "core/graph/rewrite.hpp"
#include "dsl/lower/rules.hpp"

namespace epipipe::dsl {
namespace {

enum class Future { hidden, known, hold, predicted };

uint32_t add_source(Lowering& l, model::MissingSource source) {
  std::vector<model::MissingSource>& sources = l.builder.lowered().missing_sources;
  sources.push_back(std::move(source));
  return static_cast<uint32_t>(sources.size() - 1);
}

const InputValues* input_for(const Lowering& l, const Declaration& declaration, const Dims& dims) {
  const auto found = l.setting.bindings.inputs.find(declaration.label());
  if (found == l.setting.bindings.inputs.end()) return nullptr;
  if (found->second.values.size() != size_of(dims) * found->second.days) {
    throw Fault{
        "bad-dimensions",
        "the values bound to `" + declaration.label() + "` do not fit its dimensions " + text_of(dims),
        "a dimension whose size is a constant cannot be resized from the pipeline while an input lies along it"};
  }
  return &found->second;
}

/// One element of an input series, by step.
struct Reading {
  const InputValues* input;
  size_t element;
  Date zero;  ///< the date of step 0
  int step_days, origin;
  Future future;
  std::optional<double> gap;
  uint32_t source;

  /// Where a step's value lies among the input's, if it has one there.
  std::optional<size_t> index(int t) const {
    const int64_t day = input == nullptr ? -1 : int64_t{zero - input->first} + int64_t{t} * step_days;
    if (day < 0 || day >= static_cast<int64_t>(input->days) || (t > origin && future != Future::known))
      return std::nullopt;
    return element * input->days + static_cast<size_t>(day);
  }

  /// From the first step that the input covers to the last.
  Range covered() const {
    if (input == nullptr) return {};
    const auto step_from = [this](Date date) { return static_cast<int>(std::ceil(1.0 * (date - zero) / step_days)); };
    return Range{step_from(input->first), step_from(input->first + static_cast<int>(input->days))}.within(
        {-graph::far, future == Future::known ? graph::far : origin + 1});
  }

  double raw(int t) const {
    const std::optional<size_t> at = index(t);
    return at ? input->values[*at] : model::not_a_number;
  }

  double operator()(int t) const {
    double value = raw(t);
    for (int last = origin; future == Future::hold && t > origin && std::isnan(value) && last >= covered().begin;
         --last) {
      value = raw(last);
      if (gap) break;
    }
    if (std::isnan(value)) return gap.value_or(graph::Missing{source, (zero + t * step_days).days}.as_number());
    return input->is_date ? (value - zero.days) / step_days : value;
  }
};

/// Within the input's own dates the values come from the function's input, one draw at a time.
graph::ArrayId drawn_series(Lowering& l, const Reading& reading, std::pair<graph::ArrayId, int> room) {
  const Range covered = reading.covered();
  const graph::ArrayId array = l.graph.new_table(reading);
  const Term fixed = l.graph.series(l.graph.new_table(reading));
  const graph::ArrayId drawn = l.graph.new_array();
  const auto place = [&](int t) { return room.second + static_cast<int>(reading.index(t).value_or(0)); };
  if (reading.step_days == 1) {
    l.graph.add_steps(drawn, l.graph.series(room.first, place(covered.begin) - covered.begin), covered);
  } else {
    for (int t = covered.begin; t < covered.end; ++t)
      l.graph.add_total(drawn, t, l.graph.element(room.first, place(t)));
  }
  l.graph.add_steps(array, select(l.graph.during(covered), coalesce(l.graph.series(drawn), fixed), fixed),
                    {-graph::far, graph::far});
  return array;
}

void note_series(Lowering& l, graph::ArrayId array, const Reading& reading, Variable variable) {
  SeriesNote& note = l.note(array);
  const Range covered = reading.covered();
  note.first = covered.begin;
  while (note.first < covered.end && std::isnan(reading.raw(note.first))) ++note.first;
  if (note.first >= covered.end) note.first = l.first_step();
  note.has_earlier = true;
  note.is_predicted = reading.future == Future::predicted;
  note.input = std::move(variable);
  note.has_row = [reading](int t) {
    const std::optional<size_t> at = reading.index(t);
    return at && (!std::isnan(reading.raw(t)) || (!reading.input->has_row.empty() && reading.input->has_row[*at]));
  };
  note.place_of = [reading](int t) {
    const std::optional<size_t> at = reading.index(t);
    return at && reading.input->origin ? reading.input->origin(*at) : Place{};
  };
}

/// In generation, the room for one draw of an input that comes from an earlier fit.
std::optional<std::pair<graph::ArrayId, int>> room_for(Lowering& l, const Declaration& declaration,
                                                       const InputValues* input) {
  if (input == nullptr || input->draws.empty() || l.builder.origin() != model::Origin::generation) return std::nullopt;
  return l.builder.add_drawn_input(declaration.label(), input->values.size());
}

Value dated(Lowering& l, const Value& days) {
  const Value steps_from_zero = date_value(l, l.graph.constant(0));
  Value steps =
      zip(l, {days, steps_from_zero}, [&](const std::vector<Term>& x) { return x[0] / l.step_days() + x[1]; });
  steps.type = Value::Type::date;
  return steps;
}

}  // namespace

Value lower_data(Lowering& l, const Declaration& declaration) {
  const Statement& statement = declaration.first();
  const Dims own = brackets_of(l, statement).all();
  const InputValues* input = input_for(l, declaration, own);
  const auto future =
      static_cast<Future>(choice_of(l, option_of(statement, "future"), {"hidden", "known", "hold", "predicted"}));
  std::optional<double> gap;
  if (const Expr* missing = option_of(statement, "missing")) gap = constant_of(l, *missing, {}, "the value of a gap");
  const auto room = room_for(l, declaration, future == Future::predicted ? nullptr : input);

  std::vector<Term> elements;
  for (size_t i = 0; i < size_of(own); ++i) elements.push_back(l.graph.constant(static_cast<double>(i)));
  const Value layout = broadcast(Value(own, std::move(elements)), l.with_per(own));
  std::vector<Term> items;
  for (size_t i = 0; i < layout.size(); ++i) {
    const size_t window = l.window_of(layout.dims, i);
    const model::Quantity named = l.quantity(declaration.label(), layout, i, statement.name.span);
    const std::optional<Date> hidden_after = future == Future::hidden || future == Future::predicted
                                                 ? std::optional(l.date_of(window, l.origin(window)))
                                                 : std::nullopt;
    const Reading reading{input,
                          static_cast<size_t>(layout[i].node().value),
                          l.date_of(window, 0),
                          l.step_days(),
                          l.origin(window),
                          future,
                          gap,
                          add_source(l, {named.variable.label(), named.place, true, hidden_after})};
    const graph::ArrayId array = room ? drawn_series(l, reading, *room) : l.graph.new_table(reading);
    if (future == Future::predicted) l.graph.array(array).tag = static_cast<int>(declaration.index);
    note_series(l, array, reading, named.variable);
    items.push_back(l.graph.series(array));
  }
  Value value(layout.dims, std::move(items), true);
  value.is_data = true;
  if (input != nullptr && input->is_date) value.type = Value::Type::date;
  return value;
}

Value absent_constant(Lowering& l, const Statement& statement) {
  const Dims dims = brackets_of(l, statement).all();
  const Value blank(dims, std::vector(size_of(dims), l.graph.constant(0)));
  std::vector<Term> items;
  for (size_t i = 0; i < blank.size(); ++i) {
    const model::Quantity named = l.quantity(public_name(statement.name.text), blank, i, statement.name.span);
    items.push_back(l.graph.constant(graph::Missing{add_source(l, {named.variable.label(), named.place})}.as_number()));
  }
  return {dims, std::move(items)};
}

Value bind_constant(Lowering& l, const Declaration& declaration, Value own) {
  const Statement& statement = declaration.first();
  if (own.type == Value::Type::law)
    throw Fault{"not-a-number", "a constant cannot be a distribution", "write `param x ~ ...` or `delay x = ...`"};
  if (own.is_timed || !std::ranges::all_of(own.items(), graph::is_known)) {
    throw Fault{"not-constant",
                "the constant `" + declaration.label() + "` " + (own.is_timed ? "varies in time" : "reads an unknown"),
                "leave out `const` to make it a definition"};
  }
  const Dimension* codomain = statement.codomain.text.empty() ? own.level_of : l.dimension(statement.codomain);
  own.level_of = codomain;
  const Dims dims = input_dimensions(l, declaration, own);
  // A constant that a variant has replaced keeps the value that the model gave it, if there is one.
  const bool is_replaced = declaration.name != declaration.label() && statement.value.has_value();
  const InputValues* input = is_replaced ? nullptr : input_for(l, declaration, dims);
  if (input == nullptr) return own;

  const auto room = room_for(l, declaration, input);
  std::vector<Term> items;
  for (size_t i = 0; i < input->values.size(); ++i) {
    double number = input->values[i];
    if (!statement.codomain.text.empty() && !std::isnan(number))
      number = codomain->numbers.at(static_cast<size_t>(number));
    items.push_back(l.graph.constant(number));
    if (!room) continue;
    const graph::ArrayId array = l.graph.new_table([number](int) { return number; });
    l.graph.add_total(array, 0, l.graph.element(room->first, room->second + static_cast<int>(i)));
    items.back() = l.graph.element(array, 0);
  }
  Value given(dims, std::move(items));
  if (input->is_date) given = dated(l, given);
  Value value =
      zip(l, {given, own}, [](const std::vector<Term>& x) { return std::isnan(x[0].node().value) ? x[1] : x[0]; });
  value.type = given.type;
  value.level_of = codomain;
  return value;
}

Dims input_dimensions(Lowering& l, const Declaration& declaration, const Value& own) {
  Dims declared = brackets_of(l, declaration.first()).all();
  if (!declared.empty() || declaration.kind == Statement::Kind::data) return declared;
  return without(own.dims, own.type == Value::Type::date ? l.per() : nullptr);
}

}  // namespace epipipe::dsl
