// sum, mean, min and max: over dimensions, over the window, over a range of steps, or between values.
#include "dsl/lower/rules.hpp"

namespace epipipe::dsl {
namespace {

using graph::Op;
using Terms = const std::vector<Term>&;

/// The state of a reduction: what has been combined so far, and how many values that was.
class Reduction {
 public:
  Reduction(Lowering& l, const std::string& name, bool skips_missing)
      : l_(l), op_(name == "min" ? Op::min : Op::max), is_mean_(name == "mean"), skips_missing_(skips_missing) {
    if (name == "sum" || is_mean_) op_ = Op::add;
  }

  void start(const Value& value) {
    counts_ = value.map([this](Term x) { return skips_missing_ ? known(x) : x.number(1); });
    totals_ = value.map([this](Term x) { return skips_missing_ ? coalesce(x, identity()) : x; });
  }

  const Value& value() const { return totals_; }

  /// Leaves out the elements for which the mask is 0.
  void keep(const Value& mask) {
    counts_ = zip(l_, {mask, counts_}, [](Terms x) { return select(x[0], x[1], 0); });
    totals_ = zip(l_, {mask, totals_}, [this](Terms x) { return select(x[0], x[1], identity()); });
  }

  void over(const Dimension* dimension) {
    if (dimension->is_within) keep(*dimension->is_within);
    counts_ = reduce(broadcast(counts_, totals_.dims), dimension, sum_of);
    totals_ = reduce(totals_, dimension, [this](Terms terms) {
      Term total = terms[0];
      for (const Term term : std::span(terms).subspan(1)) total = total.is(identity()) ? term : apply(op_, total, term);
      return total;
    });
  }

  void over_window() {
    const auto along = [this](const Value& values, Op op) {
      const Value series = as_series(l_, values);
      const Value all = broadcast(series, l_.with_per(series.dims));
      std::vector<Term> items;
      for (size_t i = 0; i < all.size(); ++i)
        items.push_back(fold_steps(op, all[i], {1, l_.origin(l_.window_of(all.dims, i)) + 1}));
      return Value(all.dims, std::move(items));
    };
    counts_ = along(counts_, Op::add);
    totals_ = along(totals_, op_);
  }

  Value finish() const {
    Value result = zip(l_, {totals_, counts_}, [this](Terms x) {
      if (is_mean_) return x[0] / x[1];
      return op_ == Op::add ? x[0] : select(less(0, x[1]), x[0], model::not_a_number);
    });
    result.is_timed = totals_.is_timed;
    return result;
  }

 private:
  double identity() const {
    if (op_ == Op::add) return 0;
    return op_ == Op::min ? model::infinity : -model::infinity;
  }

  Term fold_steps(Op op, Term x, Range steps) const {
    if (op == Op::add) return l_.graph.total(x, steps);
    const graph::ArrayId so_far = l_.graph.new_array();
    l_.graph.add_total(so_far, steps.begin - 1, x.number(identity()));
    l_.graph.add_steps(so_far, apply(op, l_.graph.series(so_far, -1), x), steps);
    return l_.graph.element(so_far, steps.end - 1);
  }

  Lowering& l_;
  Op op_;
  bool is_mean_, skips_missing_;
  Value totals_, counts_;
};

struct Request {
  std::vector<const Expr*> operands;
  const Expr* by = nullptr;
  bool skips_missing = false;
};

Request request_of(Lowering& l, const Expr& call, const Scope& scope) {
  Request request;
  for (const Expr& operand : call.operands) {
    const std::string& label = operand.label.text;
    if (label == "by") {
      request.by = &operand;
    } else if (label == "skip_missing") {
      request.skips_missing = constant_of(l, operand, scope, "`skip_missing`") != 0;
    } else if (label.empty() || label == "over") {
      request.operands.push_back(&operand);
    } else {
      l.fail(operand.label.span, "bad-arguments", "`" + call.text + "` has no argument `" + label + "`",
             "its named arguments are `by` and `skip_missing`");
    }
  }
  if (request.operands.empty())
    throw Fault{"bad-arguments", "`" + call.text + "` needs a value",
                "write " + call.text + "(x, age) or " + call.text + "(x, t)"};
  return request;
}

/// `b in age: e` lies along a copy of the dimension, since e may vary over the dimension itself too.
const Dimension* start_binding(Lowering& l, const Expr& binding, const Scope& scope, Reduction& reduction) {
  const Dimension* dimension = l.dimension({binding.operands[0].text, binding.operands[0].span});
  const Dimension* copy = l.shared_dimension({static_cast<int>(dimension->order)}, [&] {
    return Dimension{.name = dimension->name, .levels = dimension->levels};
  });
  std::vector<Value> parts = l.for_each(dimension->size(), [&](size_t i) {
    return evaluate_number(l, binding.operands[1], bind_level(l, scope, binding.text, dimension, i));
  });
  reduction.start(stack(l, {copy}, std::move(parts)));
  return copy;
}

/// The dimension of a call that names none, or nullptr for the window.
const Dimension* implied_dimension(Lowering& l, const std::string& name, const Value& value) {
  const auto range = std::ranges::find(value.dims, Dimension::Kind::range, &Dimension::kind);
  if (range != value.dims.end()) return *range;
  const Dims dims = without(value.dims, l.per());
  if (dims.size() == 1) return dims[0];
  if (dims.empty() && value.is_timed) return nullptr;
  if (dims.empty() && !value.dims.empty()) return value.dims[0];
  throw Fault{"bad-arguments", "`" + name + "` does not say over what",
              dims.empty() ? "this is one number already" : "name one of " + text_of(dims) + ", or t"};
}

void group(Lowering& l, const Expr& by, const Scope& scope, Reduction& reduction) {
  const Value map = evaluate_number(l, by, scope);
  if (map.level_of == nullptr)
    l.fail(by.span, "bad-arguments", "`by` needs a map", "declare one as const region_of[site] in region");
  std::vector<Term> numbers;
  for (const double number : map.level_of->numbers) numbers.push_back(l.graph.constant(number));
  reduction.keep(zip(l, {map, Value({map.level_of}, numbers)}, [](Terms x) { return equal(x[0], x[1]); }));
}

bool names_axis(Lowering& l, const Expr& expr, const Scope& scope) {
  return expr.kind == Expr::Kind::name && find_binding(scope, expr.text) == nullptr &&
         (expr.text == "t" || l.find_dimension(expr.text) != nullptr);
}

Value between_values(Lowering& l, const Expr& call, const Request& request, const Scope& scope) {
  if (call.text == "sum" || call.text == "mean") {
    const Expr& second = *request.operands[1];
    l.fail(second.span, "unknown-dimension", "`" + call.text + "` goes over a dimension or t, and this is neither",
           "write " + call.text + "(x, age), or a + b for two values");
  }
  std::vector<Value> values;
  for (const Expr* operand : request.operands) values.push_back(evaluate_number(l, *operand, scope));
  const Op op = call.text == "min" ? Op::min : Op::max;
  return zip(l, values, [&](Terms terms) {
    Term best = terms[0];
    for (const Term term : std::span(terms).subspan(1)) {
      const Term both = apply(op, best, term);
      best = request.skips_missing ? coalesce(both, coalesce(best, term)) : both;
    }
    return best;
  });
}

}  // namespace

Value reduction(Lowering& l, const Expr& call, const Scope& scope) {
  const Request request = request_of(l, call, scope);
  const Expr& first = *request.operands[0];
  const std::span axes = std::span(request.operands).subspan(1);
  if (!std::ranges::all_of(axes, [&](const Expr* axis) { return names_axis(l, *axis, scope); }))
    return between_values(l, call, request, scope);

  const bool over_time = std::ranges::count(axes, "t", &Expr::text) > 0;
  const Moment outer = l.moment;
  std::optional<At> at;
  if (over_time) at.emplace(l, Moment::step);
  Reduction reduction(l, call.text, request.skips_missing);
  Dims dims;
  if (first.kind == Expr::Kind::binding) {
    dims.push_back(start_binding(l, first, scope, reduction));
  } else {
    reduction.start(evaluate_number(l, first, scope));
    if (axes.empty() && !l.setting.is_lenient) dims.push_back(implied_dimension(l, call.text, reduction.value()));
  }
  const bool compares = call.text == "min" || call.text == "max";
  for (const Expr* axis : axes) {
    const Dimension* dimension = axis->text == "t" ? nullptr : l.find_dimension(axis->text);
    if (dimension == nullptr ? reduction.value().is_timed || !compares : reduction.value().has(dimension)) {
      dims.push_back(dimension);
    } else if (compares) {
      const At restored(l, outer);
      return between_values(l, call, request, scope);
    } else if (!l.setting.is_lenient) {
      l.fail(axis->span, "bad-dimensions", "this value does not vary over `" + axis->text + "`",
             reduction.value().dims.empty() ? "it has no dimensions"
                                            : "its dimensions are " + text_of(reduction.value().dims));
    }
  }
  if (axes.empty() && dims.empty() && !reduction.value().dims.empty())
    dims.push_back(implied_dimension(l, call.text, reduction.value()));
  if (request.by != nullptr) group(l, *request.by, scope, reduction);
  for (const Dimension* dimension : dims) dimension == nullptr ? reduction.over_window() : reduction.over(dimension);
  return reduction.finish();
}

}  // namespace epipipe::dsl
