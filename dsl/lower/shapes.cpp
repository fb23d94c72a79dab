// Matching the dimensions of values to each other and to the brackets of a statement.
#include <epipipe/text.hpp>

#include "dsl/lower/rules.hpp"

namespace epipipe::dsl {
namespace {

/// An element of a value takes less time than a whole expression.
constexpr size_t elements_a_unit = 4;

bool is_list(const Dimension* dimension) { return dimension->kind == Dimension::Kind::list; }
bool is_phase(const Dimension* dimension) { return dimension->kind == Dimension::Kind::phase; }

/// Gives each list the one candidate of its length, if there is one.
void match_lists(Value& value, const Dims& candidates) {
  for (const Dimension*& axis : value.dims) {
    if (!is_list(axis)) continue;
    Dims fitting;
    for (const Dimension* candidate : candidates) {
      const bool is_new = !is_list(candidate) && !value.has(candidate) && std::ranges::count(fitting, candidate) == 0;
      if (is_new && candidate->size() == axis->size() && !candidate->is_placeholder) fitting.push_back(candidate);
    }
    if (fitting.size() > 1) {
      throw Fault{"ambiguous-dimension", "this list fits each of the dimensions " + text_of(fitting),
                  "give it a name with its dimension, as const x[" + fitting[0]->name + "] = [...]"};
    }
    if (!fitting.empty()) axis = fitting[0];
  }
}

/// The lists, outermost first, take the wanted dimensions that the value lacks, in their order.
Value assign_lists(Value value, const Dims& wanted, const std::string& what) {
  if (std::ranges::none_of(value.dims, is_list)) return value;
  Dims open = wanted;
  std::erase_if(open, [&](const Dimension* dimension) { return value.has(dimension); });
  if (std::ranges::count_if(value.dims, is_list) < std::ssize(open)) match_lists(value, open);
  for (size_t axis = 0; axis < value.dims.size() && !open.empty(); ++axis) {
    if (!is_list(value.dims[axis])) continue;
    const Dimension* dimension = open.front();
    open.erase(open.begin());
    if (dimension->is_placeholder) {
      value = take(value, {{axis, Value({dimension}, std::vector(dimension->size(), value[0].number(0)))}});
      return assign_lists(value, wanted, what);
    }
    if (dimension->size() != value.dims[axis]->size()) {
      throw Fault{"bad-dimensions",
                  "the list for " + what + " has " + std::to_string(value.dims[axis]->size()) + " entries, but `" +
                      dimension->name + "` has " + std::to_string(dimension->size()) + " levels",
                  "its levels are: " + join(dimension->levels)};
    }
    value.dims[axis] = dimension;
  }
  return value;
}

Value collapse(Lowering& l, const Value& value, const Dimension* phase) {
  const Value holds = held(l, phase->series.value_or(Value{}));
  const Dims dims = united(without(united(value.dims, holds.dims), phase), {phase});
  const Value levels = broadcast(value, dims);
  const Value weights = broadcast(holds, dims);
  std::vector<Term> items;
  for (size_t first = 0; first < levels.size(); first += phase->size()) {
    const auto blend = [&](const std::vector<Term>& terms) {
      if (std::ranges::count(terms, terms[0]) == std::ssize(terms)) return terms[0];
      Term sum = l.graph.constant(0);
      for (size_t i = 0; i < terms.size(); ++i) sum += guarded_multiply(weights[first + i], terms[i]);
      return sum;
    };
    const auto begin = levels.items().begin() + static_cast<ptrdiff_t>(first);
    const std::vector<Term> terms(begin, begin + static_cast<ptrdiff_t>(phase->size()));
    items.push_back(value.type == Value::Type::law ? merge_laws(l, terms, blend) : blend(terms));
  }
  Value series(without(dims, phase), std::move(items), true);
  series.type = value.type;
  return series;
}

Brackets::Entry entry_of(Lowering& l, const Statement& statement, size_t position) {
  const Index& index = statement.indices[position];
  if (!index.variable.text.empty()) return {l.dimension(index.name), {}, index.variable.text};
  if (index.level.text.empty() && l.find_dimension(index.name.text) != nullptr)
    return {l.dimension(index.name), {}, {}};

  const Name& level = index.level.text.empty() ? index.name : index.level;
  Dims owners = index.level.text.empty() ? l.declared_dimensions() : Dims{l.dimension(index.name)};
  std::vector<std::string> known;
  for (const Dimension* owner : owners) {
    if (index.level.text.empty()) known.push_back(owner->name);
    if (!owner->is_placeholder) known.insert(known.end(), owner->levels.begin(), owner->levels.end());
  }
  std::erase_if(owners, [&](const Dimension* owner) { return !owner->position_of(level.text); });
  if (owners.size() > 1) std::erase_if(owners, [](const Dimension* owner) { return owner->is_placeholder; });
  if (owners.size() > 1) {
    l.fail(level.span, "ambiguous-dimension", "`" + level.text + "` is a level of each of " + text_of(owners),
           "say which, as [" + owners[0]->name + " = " + level.text + "]");
  }
  const bool needs_dimensions =
      statement.kind == Statement::Kind::data || (statement.kind == Statement::Kind::constant && !statement.value);
  if (owners.empty() || needs_dimensions) {
    l.fail(level.span, "unknown-dimension",
           "`" + level.text + "` is not a dimension" + (needs_dimensions ? "" : " or a level"),
           suggest(level.text, known, "dimensions and levels"));
  }
  return {owners[0], owners[0]->position_of(level.text), {}};
}

Dims dims_where(const Brackets& brackets, bool (*wanted)(const Brackets::Entry&)) {
  Dims dims;
  for (const Brackets::Entry& entry : brackets.entries) {
    if (wanted(entry)) dims.push_back(entry.dimension);
  }
  return dims;
}

/// Without brackets: lists find their dimension, and the dimensions stand in the order of their declarations.
Value inferred(Lowering& l, Value value, bool matches_lists) {
  if (matches_lists && std::ranges::any_of(value.dims, is_list)) match_lists(value, l.declared_dimensions());
  Dims sorted = value.dims;
  std::ranges::stable_sort(sorted, {},
                           [](const Dimension* dimension) { return is_list(dimension) ? SIZE_MAX : dimension->order; });
  return broadcast(value, sorted);
}

}  // namespace

Value as_series(Lowering& l, Value value) {
  for (const Dimension* dimension : Dims(value.dims)) {
    if (is_phase(dimension) && value.has(dimension)) value = collapse(l, value, dimension);
  }
  value.is_timed = true;
  return value;
}

Dims align(Lowering& l, std::vector<Value>& values) {
  const bool is_timed = std::ranges::any_of(values, &Value::is_timed);
  Dims named;
  for (const Value& value : values) named.insert(named.end(), value.dims.begin(), value.dims.end());
  Dims dims;
  for (Value& value : values) {
    match_lists(value, named);
    if (is_timed) value = as_series(l, value);
    dims = united(dims, value.dims);
  }
  for (Value& value : values) value = broadcast(value, dims);
  return dims;
}

Value zip(Lowering& l, std::vector<Value> values, const std::function<Term(const std::vector<Term>&)>& combine) {
  const Dims dims = align(l, values);
  std::vector<Term> items(values[0].size());
  l.spend(items.size() / elements_a_unit);
  std::vector<Term> terms(values.size());
  for (size_t i = 0; i < items.size(); ++i) {
    for (size_t j = 0; j < terms.size(); ++j) terms[j] = values[j][i];
    items[i] = combine(terms);
  }
  return {dims, std::move(items), values[0].is_timed};
}

Value stack(Lowering& l, const Dims& leading, std::vector<Value> parts) {
  if (leading.empty()) return parts[0];
  Dims dims = align(l, parts);
  dims.insert(dims.begin(), leading.begin(), leading.end());
  std::vector<Term> items;
  items.reserve(size_of(dims));
  Value first = parts[0];
  for (const Value& part : parts) {
    items.insert(items.end(), part.items().begin(), part.items().end());
    if ((part.type == Value::Type::law) != (first.type == Value::Type::law)) {
      throw Fault{"not-a-number", "some levels are distributions and others numbers", "make them all the same"};
    }
    first.is_data = first.is_data && part.is_data;
    if (part.level_of != first.level_of) first.level_of = nullptr;
  }
  return first.with(std::move(dims), std::move(items));
}

Value conform(Lowering& l, Value value, const Dims& dims, const std::string& what) {
  value = assign_lists(std::move(value), dims, what);
  if (const Dimension* stray = first_not_in(value.dims, dims)) {
    if (is_phase(stray) && std::ranges::count(dims, stray) == 0)
      return conform(l, collapse(l, value, stray), dims, what);
    if (stray->kind != Dimension::Kind::named && !is_phase(stray)) {
      throw Fault{
          "bad-dimensions",
          what + " is given " + (is_list(stray) ? "a list" : "a range of steps") + " that fits none of its dimensions",
          is_list(stray) ? "declare the dimension in brackets" : "reduce the range with sum, mean, min or max"};
    }
    throw Fault{
        "unsummed-dimension",
        what + " has " + (dims.empty() ? "no dimensions" : "the dimensions " + text_of(dims)) +
            ", but this also varies over `" + stray->name + "`",
        "nothing is summed implicitly: write sum(..., " + stray->name + "), pick a level, or declare the dimension"};
  }
  united(dims, value.dims);
  return broadcast(value, dims);
}

Dims Brackets::all() const {
  return dims_where(*this, [](const Entry&) { return true; });
}
Dims Brackets::free() const {
  return dims_where(*this, [](const Entry& entry) { return !entry.level; });
}
Dims Brackets::variables() const {
  return dims_where(*this, [](const Entry& entry) { return !entry.variable.empty(); });
}

Brackets brackets_of(Lowering& l, const Statement& statement) {
  Brackets brackets;
  for (size_t i = 0; i < statement.indices.size(); ++i) brackets.entries.push_back(entry_of(l, statement, i));
  return brackets;
}

Scope scope_at(Lowering& l, const Brackets& brackets, size_t combination) {
  const std::vector<size_t> positions = positions_of(brackets.variables(), combination);
  auto position = positions.begin();
  Scope scope;
  for (const Brackets::Entry& entry : brackets.entries) {
    if (!entry.variable.empty()) scope = bind_level(l, scope, entry.variable, entry.dimension, *position++);
  }
  return scope;
}

Value at_levels(const Brackets& brackets, size_t combination, Value value) {
  const std::vector<size_t> positions = positions_of(brackets.variables(), combination);
  auto position = positions.begin();
  const Dims all = brackets.all();
  for (const Brackets::Entry& entry : brackets.entries) {
    const std::optional<size_t> level = entry.variable.empty() ? entry.level : *position++;
    const bool is_only = std::ranges::count(all, entry.dimension) == 1;
    if (level && is_only && value.has(entry.dimension)) value = take(value, entry.dimension, *level);
  }
  return value;
}

Value over_brackets(Lowering& l, const Statement& statement, const std::function<Value(const Scope&)>& lower) {
  const Brackets brackets = brackets_of(l, statement);
  const Dims variables = brackets.variables();
  std::vector<Value> parts =
      l.for_each(size_of(variables), [&](size_t i) { return at_levels(brackets, i, lower(scope_at(l, brackets, i))); });
  const Value value = stack(l, variables, std::move(parts));
  if (statement.indices.empty()) return inferred(l, value, statement.kind != Statement::Kind::initial);
  Dims dims = brackets.free();
  const bool has_windows = value.has(l.per()) || (l.per() != nullptr && first_not_in(value.dims, dims) != nullptr);
  return conform(l, value, has_windows ? l.with_per(dims) : dims, "`" + public_name(statement.name.text) + "`");
}

Value over_brackets(Lowering& l, const Statement& statement, const Expr& expr) {
  try {
    return over_brackets(l, statement, [&](const Scope& scope) { return evaluate(l, expr, scope); });
  } catch (const Fault& fault) {
    l.fail(expr.span, fault.code, fault.headline, fault.help);
  }
}

Value assemble(Lowering& l, const Declaration& declaration, const std::vector<Value>& pieces) {
  std::vector<Brackets> brackets;
  Dims dims;
  for (const Statement* statement : declaration.statements) {
    brackets.push_back(brackets_of(l, *statement));
    dims = united(dims, brackets.back().all());
  }
  if (pieces.size() == 1 && brackets[0].free() == brackets[0].all()) return pieces[0];
  for (const Value& piece : pieces) {
    for (const Dimension* dimension : piece.dims) {
      if (std::ranges::count(dims, dimension) == 0) dims.push_back(dimension);
    }
  }
  std::vector<Term> items(size_of(dims));
  Value whole = pieces[0];
  for (size_t p = 0; p < pieces.size(); ++p) {
    // The places that this statement fills, as a value that the same subscripts can pick from.
    std::vector<Term> places;
    for (size_t i = 0; i < items.size(); ++i) places.push_back(l.graph.constant(static_cast<double>(i)));
    std::vector<Pick> picks;
    for (size_t e = 0, axis = 0; e < brackets[p].entries.size(); ++e) {
      const Brackets::Entry& entry = brackets[p].entries[e];
      const bool repeats = e > 0 && brackets[p].entries[e - 1].dimension == entry.dimension;
      axis = repeats ? axis + 1 : static_cast<size_t>(std::ranges::find(dims, entry.dimension) - dims.begin());
      if (entry.level) picks.push_back({axis, Value(l.graph.constant(static_cast<double>(*entry.level)))});
    }
    const Value targets = take(Value(dims, std::move(places)), picks);
    const Value values = broadcast(pieces[p], targets.dims);
    for (size_t i = 0; i < targets.size(); ++i) items[static_cast<size_t>(targets[i].node().value)] = values[i];
    whole.is_timed = whole.is_timed || values.is_timed;
    whole.is_data = whole.is_data && values.is_data;
    if ((values.type == Value::Type::law) != (whole.type == Value::Type::law)) {
      throw Fault{"not-a-number", "some levels are distributions and others numbers", "make them all the same"};
    }
  }
  for (size_t i = 0; i < items.size(); ++i) {
    if (items[i]) continue;
    if (std::ranges::any_of(dims, &Dimension::is_placeholder)) {
      items[i] = pieces[0][0];
      continue;
    }
    const Value untimed(dims, items);
    throw Fault{"missing-level",
                "`" + l.quantity(declaration.label(), untimed, i, {}).variable.label() + "` is not given",
                "give every level, or first the whole and then the exceptions"};
  }
  return whole.with(dims, std::move(items));
}

}  // namespace epipipe::dsl
