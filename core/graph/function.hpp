// The expression graph. A function is a set of equations over arrays, which says what each array holds and
// not in which order to compute it; see docs/architecture.md.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "core/graph/operators.hpp"

namespace epipipe::graph {

using NodeId = int32_t;
using ArrayId = int32_t;
constexpr int32_t none = -1;

/// Stands for "as far as anyone reads" at either end of a range.
constexpr int far = 1 << 28;

/// The whole numbers from `begin` up to but not including `end`.
struct Range {
  int begin = 0, end = 0;

  bool empty() const { return end <= begin; }
  int size() const { return std::max(end - begin, 0); }
  bool contains(int index) const { return begin <= index && index < end; }
  Range shifted(int by) const { return {begin + by, end + by}; }
  Range within(Range other) const { return {std::max(begin, other.begin), std::min(end, other.end)}; }
  /// Grows to the smallest range that holds both.
  void cover(Range other) {
    if (other.empty()) return;
    *this = empty() ? other : Range{std::min(begin, other.begin), std::max(end, other.end)};
  }
  bool operator==(const Range&) const = default;
};

/// The range of what does not vary in time.
constexpr Range once{0, 1};

/// The pairs (t, k) of a convolution: k lies in `lags`, and t - k is `earliest` or later.
struct Reach {
  Range lags{};
  int earliest = 0;

  Range lags_at(Range steps) const { return lags.within({-far, steps.end - earliest}); }
  Range series_at(Range steps) const {
    return {std::max(earliest, steps.begin - lags.end + 1), steps.end - lags.begin};
  }
  bool operator==(const Reach&) const = default;
};

struct Node {
  Op op = Op::constant;
  bool varies = false;  ///< with the step t
  std::array<NodeId, 3> operands{none, none, none};
  ArrayId array = none;    ///< of a load, or the series of a dot
  ArrayId weights = none;  ///< of a dot
  int32_t index = 0;       ///< the offset of a load, or the number of a symbol, call or result
  Reach reach{};
  double value = 0;
};

/// One addition to an array, for each t in `steps`.
struct Equation {
  enum class Kind : uint8_t {
    step,      ///< array[offset + t] += node
    total,     ///< array[offset] += node
    spread,    ///< array[t - k] += node * other[k]
    correlate  ///< array[k] += node * other[t - k]
  };
  Kind kind = Kind::step;
  NodeId node = none;
  Range steps{};
  int offset = 0;
  ArrayId other = none;
  Reach reach{};

  Range written() const;
  /// Of `other`.
  Range read() const { return kind == Kind::spread ? reach.lags_at(steps) : reach.series_at(steps); }
};

using Table = std::function<double(int index)>;

/// An array has an element for every whole number. It is an input, a table, or the sum of its equations.
struct Array {
  std::vector<Equation> equations{};
  /// With equations, the table only stands in for them where a value is needed before there are inputs.
  std::shared_ptr<const Table> table{};
  int size = 0;  ///< of an input or output
  bool is_input = false;
  bool is_pending = false;  ///< its equations are still to come
  int tag = none;           ///< the builder's own note of where it came from

  bool is_table() const { return table != nullptr && equations.empty(); }
};

struct System;
struct Process;

/// The operands of a solve or its adjoint (ode.hpp), or of a jump (jump.hpp).
struct Call {
  std::shared_ptr<const System> system;
  std::vector<NodeId> operands;
  std::shared_ptr<const Process> process{};
};

class Function;

/// A node of a function, to write formulas with. It is valid while that function stays where it is.
struct Term {
  Function* function = nullptr;
  NodeId id = none;

  explicit operator bool() const { return id != none; }
  const Node& node() const;
  bool varies() const { return node().varies; }
  std::optional<double> constant() const;
  bool is(double value) const { return constant() == value; }
  /// That number in the same function.
  Term number(double value) const;
  bool operator==(const Term&) const = default;
};

/// Equal nodes are one node, and constants are folded as nodes are made. Operands precede their users.
class Function {
 public:
  std::vector<Array> arrays;
  /// Outputs are written by step and total equations within their size, and never read.
  std::vector<ArrayId> inputs, outputs;

  const std::vector<Node>& nodes() const { return nodes_; }
  const Node& node(NodeId id) const { return nodes_[static_cast<size_t>(id)]; }
  Array& array(ArrayId id) { return arrays[static_cast<size_t>(id)]; }
  const Array& array(ArrayId id) const { return arrays[static_cast<size_t>(id)]; }
  const Call& call(const Node& node) const { return calls_[static_cast<size_t>(node.index)]; }
  std::span<const NodeId> operands(NodeId id) const;
  Term term(NodeId id) { return {this, id}; }

  ArrayId new_array(int tag = none);
  ArrayId new_input(size_t size);
  ArrayId new_output(size_t size);
  ArrayId new_table(Table table);

  Term constant(double value);
  /// A new placeholder, which must be substituted before the function is compiled.
  Term symbol(bool varies = true);
  /// The step t.
  Term time();
  /// array[index]
  Term element(ArrayId array, int index);
  /// array[t + offset]
  Term series(ArrayId array, int offset = 0);
  /// The sum over k of weights[k] * series[t - k].
  Term dot(ArrayId series, ArrayId weights, Reach reach);
  Term apply(Op op, Term a, Term b = {}, Term c = {});
  Term invoke(Op op, Call call);
  Term result(Term call, size_t index);
  /// The node `like` of `source`, with these operands; its arrays are taken to be this function's.
  Term rebuild(const Function& source, const Node& like, std::span<const NodeId> operands);

  void add(ArrayId array, Equation equation);
  /// array[offset + t] += term
  void add_steps(ArrayId array, Term term, Range steps, int offset = 0);
  /// array[index] += the sum of term over the steps
  void add_total(ArrayId array, int index, Term term, Range steps = once);

  /// A new array that holds the term at these steps and 0 elsewhere.
  ArrayId store(Term term, Range steps);
  Term total(Term term, Range steps);
  /// 1 at these steps and 0 elsewhere.
  Term during(Range steps);

 private:
  Term intern(const Node& node);
  Term simplify(Op op, Term a, Term b, Term c);

  std::vector<Node> nodes_;
  std::vector<NodeId> buckets_;  ///< open addressing over `nodes_`
  std::vector<Call> calls_;
  ArrayId time_ = none;
};

inline const Node& Term::node() const { return function->node(id); }
inline Term Term::number(double value) const { return function->constant(value); }
inline std::optional<double> Term::constant() const {
  return node().op == Op::constant ? std::optional(node().value) : std::nullopt;
}

}  // namespace epipipe::graph
