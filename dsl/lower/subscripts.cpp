// Subscripts: levels, steps and ranges of steps.
#include <epipipe/text.hpp>

#include "core/graph/affine.hpp"
#include "core/graph/rewrite.hpp"
#include "dsl/lower/rules.hpp"

namespace epipipe::dsl {
namespace {

using Kind = Expr::Kind;

/// An irregular index is followed this many steps past the horizon, for series that read it ahead.
constexpr int irregular_margin = 60;
constexpr int longest_range = 100'000;

/// A subscript that picks along a dimension. Without positions it is the dimension's own name, and keeps it.
struct LevelSubscript {
  const Dimension* dimension;
  std::optional<Value> positions;
  Span span;
};

struct Subscripts {
  std::vector<LevelSubscript> levels;
  const Expr* time = nullptr;
};

Fault no_such_level(const Dimension& dimension, const std::string& level) {
  return {"no-such-level", "`" + dimension.name + "` has no level " + level,
          suggest(level, dimension.levels, "levels")};
}

Value positions_in(Lowering& l, const Dimension& dimension, const Value& numbers, double shift) {
  return numbers.map([&](Term term) {
    const double number = constant_of(l, term, "a level");
    const std::optional<size_t> position = std::isnan(number) ? 0 : dimension.position_of(number);
    if (!position) throw no_such_level(dimension, number_text(number));
    const double moved = static_cast<double>(*position) + shift;
    if (moved >= 0 && moved < static_cast<double>(dimension.size()) && moved == std::floor(moved))
      return term.number(moved);
    if (dimension.is_placeholder) return term.number(0);
    throw Fault{"no-such-level",
                "`" + dimension.name + "` has no level " + number_text(std::abs(shift)) +
                    (shift < 0 ? " before `" : " after `") + dimension.levels[*position] + "`",
                "leave that level out with `if`"};
  });
}

class Reader {
 public:
  /// `dims` are those of what is subscripted. If it is not timed, a bare number is a level.
  Reader(Lowering& l, Dims dims, bool is_timed, Scope scope)
      : l_(l), dims_(std::move(dims)), is_timed_(is_timed), scope_(std::move(scope)) {}

  Subscripts read(std::span<const Expr> subscripts) {
    const At at(l_, Moment::step);
    for (const Expr& subscript : subscripts) {
      if (std::optional<LevelSubscript> level = as_level(subscript)) {
        result_.levels.push_back(std::move(*level));
      } else if (result_.time == nullptr) {
        result_.time = &subscript;
      } else {
        l_.fail(subscript.span, "bad-subscript", "this is a second subscript of time",
                "a level that is a number needs its dimension, as x[lag = 1]");
      }
    }
    return result_;
  }

 private:
  bool is_word(const Expr& expr) const {
    return expr.kind == Kind::text ||
           (expr.kind == Kind::name && expr.text != "t" && find_binding(scope_, expr.text) == nullptr);
  }

  std::optional<LevelSubscript> as_word(const Expr& word, Dims owners) {
    const bool has_other_meaning =
        word.kind == Kind::name && (l_.model.find(word.text) != nullptr || word.text == "origin");
    std::vector<std::string> known;
    for (const Dimension* owner : owners) known.insert(known.end(), owner->levels.begin(), owner->levels.end());
    std::erase_if(owners, [&](const Dimension* owner) {
      return !owner->position_of(word.text) || (owner->is_placeholder && has_other_meaning);
    });
    owners.erase(std::unique(owners.begin(), owners.end()), owners.end());
    std::ranges::stable_partition(owners, [](const Dimension* owner) { return !owner->is_placeholder; });
    if (owners.size() > 1 && !owners[1]->is_placeholder) {
      l_.fail(word.span, "ambiguous-dimension", "`" + word.text + "` is a level of each of " + text_of(owners),
              "say which, as [" + owners[0]->name + " = " + word.text + "]");
    }
    if (owners.size() > 1 && is_used(owners[0])) owners.erase(owners.begin());
    if (!owners.empty()) {
      return LevelSubscript{
          owners[0], Value(l_.graph.constant(static_cast<double>(owners[0]->position_of(word.text).value_or(0)))),
          word.span};
    }
    if (has_other_meaning || l_.setting.is_lenient) return std::nullopt;
    l_.fail(word.span, "no-such-level",
            "`" + word.text + "` is not a level of " +
                (dims_.empty() ? "this value, which has no dimensions" : text_of(dims_)),
            suggest(word.text, known, "levels"));
  }

  bool is_used(const Dimension* dimension) const {
    return std::ranges::count(result_.levels, dimension, &LevelSubscript::dimension) >=
           std::ranges::count(dims_, dimension);
  }

  /// For a value that has no time: the first numbered dimension that no subscript has taken.
  const Dimension* next_numbered() const {
    const auto found = std::ranges::find_if(dims_, [this](const Dimension* d) { return d->is_numeric && !is_used(d); });
    return is_timed_ || found == dims_.end() ? nullptr : *found;
  }

  std::optional<LevelSubscript> as_level(const Expr& expr) {
    if (expr.label.text == "t" || expr.kind == Kind::range) return std::nullopt;
    const Dimension* named = expr.label.text.empty() ? nullptr : l_.dimension(expr.label);
    if (is_word(expr)) {
      if (const Dimension* whole = expr.kind == Kind::name && named == nullptr ? l_.find_dimension(expr.text) : nullptr)
        return LevelSubscript{whole, {}, expr.span};
      if (std::optional<LevelSubscript> level = as_word(expr, named != nullptr ? Dims{named} : dims_)) return level;
    }
    // a + 1 is the next level, whatever the levels are called.
    const bool may_shift = expr.kind == Kind::binary && (expr.text == "+" || expr.text == "-");
    Value value = evaluate_number(l_, may_shift ? expr.operands[0] : expr, scope_);
    double shift = 0;
    if (may_shift && value.level_of != nullptr && std::ranges::count(dims_, value.level_of) > 0) {
      const Value by = evaluate_number(l_, expr.operands[1], scope_);
      if (by.is_timed) return std::nullopt;
      shift = (expr.text == "+" ? 1 : -1) * constant_of(l_, expr.operands[1], scope_, "a shift of levels");
    } else if (may_shift) {
      value = evaluate_number(l_, expr, scope_);
    }
    const Dimension* dimension = named != nullptr ? named : value.level_of;
    if (named == nullptr && !value.is_timed && std::ranges::count(dims_, dimension) == 0 && next_numbered() != nullptr)
      dimension = next_numbered();
    if (dimension == nullptr) return std::nullopt;
    return LevelSubscript{dimension, positions_in(l_, *dimension, value, shift), expr.span};
  }

  Lowering& l_;
  Dims dims_;
  bool is_timed_;
  Scope scope_;
  Subscripts result_;
};

Value pick_levels(Lowering& l, const Value& value, const std::vector<LevelSubscript>& levels, bool is_strict = true) {
  std::vector<Pick> picks;
  std::vector<bool> is_taken(value.dims.size());
  for (const LevelSubscript& level : levels) {
    const std::string& name = level.dimension->name;
    size_t axis = 0;
    while (axis < is_taken.size() && (is_taken[axis] || value.dims[axis] != level.dimension)) ++axis;
    if (axis == is_taken.size()) {
      if (l.setting.is_lenient || !is_strict) continue;
      l.fail(level.span, "bad-subscript",
             value.has(level.dimension) ? "`" + name + "` is subscripted twice"
                                        : "this value does not vary over `" + name + "`",
             value.dims.empty() ? "it has no dimensions" : "its dimensions are " + text_of(value.dims));
    }
    if (std::ranges::count(levels, level.dimension, &LevelSubscript::dimension) <
        std::ranges::count(value.dims, level.dimension)) {
      l.fail(level.span, "ambiguous-dimension", "`" + name + "` stands twice in this value, so it needs two subscripts",
             "write [a, b], or [a, " + name + "] for a whole row");
    }
    is_taken[axis] = true;
    if (level.positions) picks.push_back({axis, *level.positions});
  }
  return picks.empty() ? value : take(value, picks);
}

int step_of(Lowering& l, double index) {
  if (std::isnan(index) && l.setting.is_dry) return -1;
  if (std::abs(index) < graph::far / 8.0 && std::abs(index - std::round(index)) < 1e-9)
    return static_cast<int>(std::round(index));
  if (l.setting.is_dry && l.step_days() > 1) return static_cast<int>(std::floor(std::clamp(index, -1e6, 1e6)));
  throw Fault{"bad-subscript", "this falls on step " + number_text(index) + ", which is not a whole one",
              "round it, or spread it over steps with a delay"};
}

/// The c of an index t + c.
std::optional<int> offset_of(Lowering& l, Term index) {
  const Term time = l.graph.time();
  const std::optional<graph::Affine> form = graph::affine_form(index, [&](graph::NodeId id) { return id == time.id; });
  if (!form || form->constant.varies() || form->coefficients.empty() || !form->coefficients.begin()->second.is(1))
    return std::nullopt;
  return step_of(l, constant_of(l, form->constant, "a lag"));
}

/// The steps of a range, over a dimension of their own.
Value range_steps(Lowering& l, const Expr& range, const Scope& scope) {
  std::vector<Value> ends{evaluate_number(l, range.operands[0], scope), evaluate_number(l, range.operands[1], scope)};
  const Dims dims = align(l, ends);
  std::vector<int> key{graph::none, graph::none, graph::none};
  std::vector<Term> lengths;
  int longest = 1;
  for (size_t i = 0; i < ends[0].size(); ++i) {
    const std::optional<int> first =
        ends[0][i].varies() ? offset_of(l, ends[0][i]) : step_of(l, constant_of(l, ends[0][i], "the start of a range"));
    const std::optional<int> last =
        ends[1][i].varies() ? offset_of(l, ends[1][i]) : step_of(l, constant_of(l, ends[1][i], "the end of a range"));
    if (!first || !last || ends[0][i].varies() != ends[1][i].varies()) {
      throw Fault{"bad-subscript", "the length of this range changes with t", "for a running total use cumsum(x)"};
    }
    const int length = l.setting.is_dry ? std::clamp(*last - *first + 1, 1, 30) : *last - *first + 1;
    if (length < 1 || length > longest_range)
      throw Fault{"bad-subscript", "this range has " + std::to_string(length) + " steps", "it needs from 1 to 100,000"};
    longest = std::max(longest, length);
    lengths.push_back(l.graph.constant(length));
    key.insert(key.end(), {ends[0][i].id, length});
  }
  const Dimension* dimension = l.shared_dimension(key, [&] {
    Dimension made{.name = "step", .kind = Dimension::Kind::range};
    std::vector<std::string> levels;
    for (int i = 0; i < longest; ++i) levels.push_back(std::to_string(i + 1));
    made.set_levels(levels);
    return made;
  });
  if (dimension->series) return *dimension->series;
  std::vector<Term> counts;
  for (const double number : dimension->numbers) counts.push_back(l.graph.constant(number));
  const std::vector<Value> parts{ends[0], Value(dims, lengths), Value({dimension}, counts)};
  // Its steps can only be written once it exists, since they lie along it.
  auto& made = const_cast<Dimension&>(*dimension);
  if (std::ranges::count(lengths, lengths[0]) != std::ssize(lengths)) {
    made.is_within = zip(l, {parts[1], parts[2]}, [](const std::vector<Term>& x) { return less_equal(x[1], x[0]); });
  }
  return made.series.emplace(zip(l, parts, [](const std::vector<Term>& x) { return x[0] + (min(x[1], x[2]) - 1); }));
}

Value at_time(Lowering& l, const Past& past, const Subscripts& subscripts, const Scope& scope) {
  const Expr& time = *subscripts.time;
  const Value index = time.kind == Kind::range ? range_steps(l, time, scope) : evaluate_number(l, time, scope);
  // Within a recurrence the present must be read as a term: its array is only filled at the end of the step.
  std::vector<Value> parts{pick_levels(l, past.arrays, subscripts.levels), index};
  if (past.present) parts.push_back(pick_levels(l, *past.present, subscripts.levels, false));
  Value read = zip(l, parts, [&](const std::vector<Term>& x) {
    if (!x[1].varies() || offset_of(l, x[1]) != 0) return read_at(l, x[0].node().array, x[1]);
    if (!past.present) throw past.circle;
    return x[2];
  });
  read.is_timed = index.is_timed;
  return read;
}

/// If the subscripts fall within one statement of a name that is given level by level, that part of its value.
/// So one level may read another.
std::optional<Value> from_one_piece(Lowering& l, const Declaration& declaration, std::span<const Expr> written,
                                    const Scope& scope) {
  const Dims dims = brackets_of(l, *declaration.statements.back()).all();
  if (dims.empty() || declaration.kind == Statement::Kind::constant || declaration.kind == Statement::Kind::compartment)
    return std::nullopt;
  Subscripts subscripts = Reader(l, dims, declaration.kind != Statement::Kind::param, scope).read(written);
  if (subscripts.time != nullptr) return std::nullopt;
  for (size_t piece = declaration.statements.size(); piece-- > 0;) {
    std::vector<LevelSubscript> rest = subscripts.levels;
    bool matches = true;
    for (const Brackets::Entry& entry : brackets_of(l, *declaration.statements[piece]).entries) {
      if (!entry.level) continue;
      const auto level = std::ranges::find(rest, entry.dimension, &LevelSubscript::dimension);
      const Value positions = level == rest.end() ? Value{} : level->positions.value_or(Value{});
      if (level == rest.end() || !level->positions || !positions.dims.empty()) return std::nullopt;
      matches = matches && (positions[0].is(static_cast<double>(*entry.level)) || entry.dimension->is_placeholder);
      rest.erase(level);
    }
    if (!matches) continue;
    if (l.setting.is_dry && std::ranges::any_of(dims, &Dimension::is_placeholder))
      return Value(l.graph.constant(model::not_a_number));
    return pick_levels(l, l.piece_of(declaration, piece), rest, false);
  }
  return std::nullopt;
}

}  // namespace

Term read_at(Lowering& l, graph::ArrayId array, Term index) {
  if (!index.varies()) return l.graph.element(array, step_of(l, constant_of(l, index, "a subscript of time")));
  if (const std::optional<int> offset = offset_of(l, index)) return l.graph.series(array, *offset);
  const Range steps{l.first_step() - 1, l.builder.lowered().all.end + irregular_margin};
  const std::optional<std::vector<double>> indices = graph::known_values(index, steps);
  if (!indices)
    throw Fault{"not-constant", "a subscript of time must be fixed by constants and data",
                "for an unknown lag, convolve with a delay"};
  // One equation for each run of steps over which the index stands still or keeps pace with t.
  const auto at = [&](int t) { return (*indices)[static_cast<size_t>(t - steps.begin)]; };
  const graph::ArrayId gathered = l.graph.new_array();
  for (int begin = steps.begin, end = 0; begin < steps.end; begin = end) {
    const int pace = begin + 1 < steps.end && at(begin + 1) == at(begin) + 1 ? 1 : 0;
    end = begin + 1;
    while (end < steps.end && at(end) == at(begin) + pace * (end - begin)) ++end;
    Term value = l.graph.constant(at(begin));
    if (!std::isnan(at(begin)))
      value = pace == 1 ? l.graph.series(array, step_of(l, at(begin)) - begin)
                        : l.graph.element(array, step_of(l, at(begin)));
    l.graph.add_steps(gathered, value, {begin, end});
  }
  return l.graph.series(gathered);
}

Value take_levels(Lowering& l, const Value& value, std::span<const Expr> subscripts, const Scope& scope) {
  const Subscripts read = Reader(l, value.dims, false, scope).read(subscripts);
  if (read.time != nullptr)
    l.fail(read.time->span, "bad-subscript", "this is not a level",
           value.dims.empty() ? "there are no dimensions here" : "the dimensions here are " + text_of(value.dims));
  return pick_levels(l, value, read.levels);
}

Value subscript(Lowering& l, const Expr& expr, const Scope& scope) {
  const Expr& base = expr.operands[0];
  const std::span written = std::span(expr.operands).subspan(1);
  const Declaration* declaration =
      base.kind == Kind::name && find_binding(scope, base.text) == nullptr ? l.model.find(base.text) : nullptr;
  if (declaration != nullptr && declaration->statements.size() > 1) {
    if (std::optional<Value> part = from_one_piece(l, *declaration, written, scope)) return *part;
  }
  // A subscript that mentions t is one of time, which is decided first so that the present need not be lowered.
  const std::function<bool(const Expr&)> mentions_time = [&](const Expr& part) {
    return (part.kind == Kind::name && part.text == "t") || std::ranges::any_of(part.operands, mentions_time);
  };
  const auto is_now = [](const Expr& part) { return part.kind == Kind::name && part.text == "t"; };
  if (std::ranges::none_of(written, mentions_time) || std::ranges::any_of(written, is_now)) {
    const Value value = evaluate(l, base, scope);
    const Subscripts subscripts = Reader(l, value.dims, value.is_timed, scope).read(written);
    if (subscripts.time == nullptr) return pick_levels(l, value, subscripts.levels);
    if (is_now(*subscripts.time)) return as_series(l, pick_levels(l, value, subscripts.levels));
    const bool is_stepwise =
        value.is_timed || std::ranges::count(value.dims, Dimension::Kind::phase, &Dimension::kind) > 0;
    if (!is_stepwise && !value.dims.empty() && !l.setting.is_lenient) {
      l.fail(subscripts.time->span, "bad-subscript", "this value does not vary in time, and this is none of its levels",
             "its dimensions are " + text_of(value.dims));
    }
  }
  return at_steps(l, [&] {
    const Past past = l.past_of(base, scope);
    if (past.arrays.type == Value::Type::law)
      throw Fault{"not-a-number", "a distribution has no past", "take the past of its arguments"};
    const Subscripts subscripts = Reader(l, past.arrays.dims, true, scope).read(written);
    if (subscripts.time == nullptr) throw Fault{"bad-subscript", "a level cannot vary in time", "use `if`, or a phase"};
    return at_time(l, past, subscripts, scope);
  });
}

}  // namespace epipipe::dsl
