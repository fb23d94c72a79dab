#include "core/graph/function.hpp"

#include <bit>
#include <stdexcept>

#include "core/graph/formula.hpp"

namespace epipipe::graph {
namespace {

/// Far above any real model, and well within memory.
constexpr size_t most_nodes = 20'000'000;

bool same(const Node& a, const Node& b) {
  return a.op == b.op && a.varies == b.varies && a.operands == b.operands && a.array == b.array &&
         a.weights == b.weights && a.index == b.index && a.reach == b.reach &&
         std::bit_cast<uint64_t>(a.value) == std::bit_cast<uint64_t>(b.value);
}

size_t hash(const Node& node) {
  auto state = std::bit_cast<uint64_t>(node.value);
  for (const int32_t part :
       {static_cast<int32_t>(node.op), node.operands[0], node.operands[1], node.operands[2], node.array, node.index}) {
    state = (state ^ (state >> 29U) ^ static_cast<uint32_t>(part)) * 0x9E3779B97F4A7C15ULL;
  }
  return state >> 32U;
}

Term negated_operand(Term term) {
  return term.node().op == Op::negate ? term.function->term(term.node().operands[0]) : Term{};
}

Term simplify_sum(Term a, Term b) {
  if (a.is(0)) return b;
  if (b.is(0)) return a;
  if (const Term subtrahend = negated_operand(b)) return a - subtrahend;
  if (const Term subtrahend = negated_operand(a)) return b - subtrahend;
  return {};
}

Term simplify_difference(Term a, Term b) {
  if (b.is(0)) return a;
  if (a.is(0)) return -b;
  if (const Term addend = negated_operand(b)) return a + addend;
  return {};
}

Term simplify_product(Term a, Term b) {
  if (b.constant()) std::swap(a, b);
  if (a.is(0)) return a;
  if (a.is(1)) return b;
  if (a.is(-1)) return -b;
  // Constant factors join, which halves the work of a product with a matrix of rates.
  if (!a.constant() || b.node().op != Op::multiply) return {};
  Term inner = b.function->term(b.node().operands[0]);
  Term rest = b.function->term(b.node().operands[1]);
  if (rest.constant()) std::swap(inner, rest);
  return inner.constant() && std::isnormal(a.node().value * inner.node().value) ? a * inner * rest : Term{};
}

/// The guard is idle unless the first operand can be zero while the second is not finite.
Term simplify_guarded(Op plain, Term a, Term b) {
  if (a.is(0)) return a;
  const std::optional<double> second = b.constant();
  const bool harmless = second && std::isfinite(*second) && (plain == Op::multiply || *second != 0);
  return a.constant() || harmless ? apply(plain, a, b) : Term{};
}

Term simplify_power(Term a, Term b) {
  if (b.is(1)) return a;
  if (b.is(2)) return a * a;
  if (b.is(3)) return a * a * a;
  if (b.is(-1)) return 1 / a;
  if (b.is(-2)) return 1 / (a * a);
  return b.is(0.5) ? sqrt(a) : Term{};
}

Term simplify_select(Term condition, Term a, Term b) {
  if (const std::optional<double> value = condition.constant()) {
    if (std::isnan(*value)) return condition;
    return *value != 0 ? a : b;
  }
  return {};
}

}  // namespace

Range Equation::written() const {
  if (kind == Kind::step) return steps.shifted(offset);
  if (kind == Kind::total) return {offset, offset + 1};
  return kind == Kind::spread ? reach.series_at(steps) : reach.lags_at(steps);
}

std::span<const NodeId> Function::operands(NodeId id) const {
  const Node& of = node(id);
  if (is_call(of.op)) return call(of).operands;
  return {of.operands.begin(), std::find(of.operands.begin(), of.operands.end(), none)};
}

ArrayId Function::new_array(int tag) {
  arrays.push_back({.tag = tag});
  return static_cast<ArrayId>(arrays.size() - 1);
}

ArrayId Function::new_input(size_t size) {
  inputs.push_back(new_array());
  arrays.back().size = static_cast<int>(size);
  arrays.back().is_input = true;
  return inputs.back();
}

ArrayId Function::new_output(size_t size) {
  outputs.push_back(new_array());
  arrays.back().size = static_cast<int>(size);
  return outputs.back();
}

ArrayId Function::new_table(Table table) {
  const ArrayId id = new_array();
  arrays.back().table = std::make_shared<const Table>(std::move(table));
  return id;
}

Term Function::intern(const Node& node) {
  const auto bucket_of = [this](const Node& wanted) -> NodeId& {
    size_t bucket = hash(wanted) & (buckets_.size() - 1);
    while (buckets_[bucket] != none && !same(this->node(buckets_[bucket]), wanted)) {
      bucket = (bucket + 1) & (buckets_.size() - 1);
    }
    return buckets_[bucket];
  };
  if (2 * nodes_.size() >= buckets_.size()) {
    if (nodes_.size() > most_nodes) throw std::length_error("the model needs more than 20 million operations a step");
    buckets_.assign(std::max<size_t>(4 * buckets_.size(), 64), none);
    for (size_t id = 0; id < nodes_.size(); ++id) bucket_of(nodes_[id]) = static_cast<NodeId>(id);
  }
  NodeId& bucket = bucket_of(node);
  if (bucket == none) {
    bucket = static_cast<NodeId>(nodes_.size());
    nodes_.push_back(node);
  }
  return {this, bucket};
}

Term Function::constant(double value) { return intern({.value = value == 0 ? 0 : value}); }

Term Function::symbol(bool varies) {
  return intern({.op = Op::symbol, .varies = varies, .index = static_cast<int32_t>(nodes_.size())});
}

Term Function::time() {
  if (time_ == none) time_ = new_table([](int t) { return t; });
  return series(time_);
}

Term Function::element(ArrayId array, int index) {
  if (this->array(array).is_table()) return constant((*this->array(array).table)(index));
  return intern({.op = Op::load, .array = array, .index = index});
}

Term Function::series(ArrayId array, int offset) {
  return intern({.op = Op::load, .varies = true, .array = array, .index = offset});
}

Term Function::dot(ArrayId series, ArrayId weights, Reach reach) {
  if (reach.lags.empty()) return constant(0);
  return intern({.op = Op::dot, .varies = true, .array = series, .weights = weights, .reach = reach});
}

Term Function::simplify(Op op, Term a, Term b, Term c) {
  // clang-format off
  switch (op) {
    case Op::add: return simplify_sum(a, b);
    case Op::subtract: return simplify_difference(a, b);
    case Op::multiply: return simplify_product(a, b);
    case Op::divide: return b.is(1) ? a : Term{};
    case Op::negate: return negated_operand(a);
    case Op::guarded_multiply: return simplify_guarded(Op::multiply, a, b);
    case Op::guarded_divide: return simplify_guarded(Op::divide, a, b);
    case Op::known: return a.node().op == Op::known ? constant(1) : Term{};
    case Op::select: return b.is(0) && c.is(0) && a.node().op == Op::select ? b : simplify_select(a, b, c);
    case Op::log: return a.node().op == Op::exp ? term(a.node().operands[0]) : Term{};
    case Op::pow: return simplify_power(a, b);
    default: return {};
  }
  // clang-format on
}

Term Function::apply(Op op, Term a, Term b, Term c) {
  const auto is_number = [](Term term) { return !term || term.node().op == Op::constant; };
  if (is_number(a) && is_number(b) && is_number(c)) {
    const auto number = [](Term term) { return term ? term.node().value : 0; };
    return constant(operator_of(op).value(number(a), number(b), number(c)));
  }
  if (const Term simpler = simplify(op, a, b, c)) return simpler;
  if ((op == Op::add || op == Op::multiply) && a.id > b.id) std::swap(a, b);
  const bool varies = a.varies() || (b && b.varies()) || (c && c.varies());
  return intern({.op = op, .varies = varies, .operands = {a.id, b.id, c.id}});
}

Term Function::invoke(Op op, Call call) {
  calls_.push_back(std::move(call));
  return intern({.op = op, .varies = true, .index = static_cast<int32_t>(calls_.size() - 1)});
}

Term Function::result(Term call, size_t index) {
  return intern(
      {.op = Op::result, .varies = true, .operands = {call.id, none, none}, .index = static_cast<int32_t>(index)});
}

Term Function::rebuild(const Function& source, const Node& like, std::span<const NodeId> operands) {
  const auto operand = [&](size_t i) { return i < operands.size() ? term(operands[i]) : Term{}; };
  if (is_elementwise(like.op)) return apply(like.op, operand(0), operand(1), operand(2));
  if (is_call(like.op)) {
    Call call = source.call(like);
    call.operands.assign(operands.begin(), operands.end());
    return invoke(like.op, std::move(call));
  }
  if (like.op == Op::result) return result(operand(0), static_cast<size_t>(like.index));
  return intern(like);
}

void Function::add(ArrayId array, Equation equation) {
  if (equation.steps.empty()) return;
  if (equation.kind == Equation::Kind::total && !node(equation.node).varies) {
    equation.node = (term(equation.node) * equation.steps.size()).id;
    equation.steps = once;
  }
  if (!term(equation.node).is(0)) this->array(array).equations.push_back(equation);
}

void Function::add_steps(ArrayId array, Term term, Range steps, int offset) {
  add(array, {Equation::Kind::step, term.id, steps, offset});
}

void Function::add_total(ArrayId array, int index, Term term, Range steps) {
  add(array, {Equation::Kind::total, term.id, steps, index});
}

ArrayId Function::store(Term term, Range steps) {
  const ArrayId array = new_array();
  add_steps(array, term, steps);
  return array;
}

Term Function::total(Term term, Range steps) {
  if (!term.varies()) return term * steps.size();
  const ArrayId array = new_array();
  add_total(array, 0, term, steps);
  return element(array, 0);
}

Term Function::during(Range steps) {
  return series(new_table([steps](int t) { return steps.contains(t) ? 1 : 0; }));
}

}  // namespace epipipe::graph
