#include "core/graph/rewrite.hpp"

#include <boost/unordered/unordered_flat_map.hpp>
#include <boost/unordered/unordered_flat_set.hpp>
#include <map>
#include <utility>

#include "core/graph/formula.hpp"
#include "core/graph/plan.hpp"
#include "core/graph/program.hpp"

namespace epipipe::graph {
namespace {

constexpr size_t most_evaluated_directly = 200;

/// Everything that some nodes and arrays are computed from, through arrays too.
class Closure {
 public:
  Closure(const Function& source, bool use_stand_ins) : source_(source), use_stand_ins_(use_stand_ins) {}

  void add_node(NodeId id) {
    if (id != none && nodes_.emplace(id, none).second) open_nodes_.push_back(id);
  }
  void add_array(ArrayId id) {
    if (id != none && arrays_.emplace(id, none).second) open_arrays_.push_back(id);
  }

  /// False, and incomplete, if `only_known` and something is not.
  bool complete(bool only_known) {
    while (!open_nodes_.empty() || !open_arrays_.empty()) {
      const bool is_known = open_nodes_.empty() ? visit_array() : visit_node();
      if (only_known && !is_known) return false;
    }
    return true;
  }

  void copy_into(Function& copy) {
    for (auto& [id, copied] : arrays_) {
      copied = copy.new_array();
      copy.array(copied) = source_.array(id);
      copy.array(copied).equations.clear();
      // Without its equations it would pass for a plain table.
      if (!equations(id).empty()) copy.array(copied).table = nullptr;
    }
    std::vector<NodeId> operands;
    for (const NodeId id : nodes()) {
      Node like = source_.node(id);
      like.array = array(like.array);
      like.weights = array(like.weights);
      operands.clear();
      for (const NodeId operand : source_.operands(id)) operands.push_back(node(operand));
      nodes_[id] = copy.rebuild(source_, like, operands).id;
    }
    for (const auto& [id, copied] : arrays_) {
      for (Equation equation : equations(id)) {
        equation.node = node(equation.node);
        equation.other = array(equation.other);
        copy.add(copied, equation);
      }
    }
  }

  /// Operands first.
  std::vector<NodeId> nodes() const {
    std::vector<NodeId> order;
    order.reserve(nodes_.size());
    for (const auto& entry : nodes_) order.push_back(entry.first);
    std::sort(order.begin(), order.end());
    return order;
  }

  NodeId node(NodeId id) const { return nodes_.at(id); }
  ArrayId array(ArrayId id) const { return id == none ? none : arrays_.at(id); }

 private:
  std::span<const Equation> equations(ArrayId id) const {
    if (use_stand_ins_ && source_.array(id).table != nullptr) return {};
    return source_.array(id).equations;
  }

  bool visit_node() {
    const NodeId id = open_nodes_.back();
    open_nodes_.pop_back();
    for (const NodeId operand : source_.operands(id)) add_node(operand);
    add_array(source_.node(id).array);
    add_array(source_.node(id).weights);
    return source_.node(id).op != Op::symbol;
  }

  bool visit_array() {
    const ArrayId id = open_arrays_.back();
    open_arrays_.pop_back();
    for (const Equation& equation : equations(id)) {
      add_node(equation.node);
      add_array(equation.other);
    }
    return !source_.array(id).is_input && !source_.array(id).is_pending;
  }

  const Function& source_;
  bool use_stand_ins_;
  boost::unordered_flat_map<NodeId, NodeId> nodes_;
  std::map<ArrayId, ArrayId> arrays_;
  std::vector<NodeId> open_nodes_;
  std::vector<ArrayId> open_arrays_;
};

/// A formula of tables is cheaper to evaluate as it stands than to compile.
std::optional<std::vector<double>> evaluate_directly(const Function& function, const std::vector<NodeId>& nodes,
                                                     Range steps) {
  const auto is_plain = [&](NodeId id) {
    const Node& node = function.node(id);
    return is_elementwise(node.op) || node.op == Op::constant ||
           (node.op == Op::load && function.array(node.array).is_table());
  };
  if (nodes.size() > most_evaluated_directly || !std::ranges::all_of(nodes, is_plain)) return std::nullopt;
  const auto count = static_cast<size_t>(steps.size());
  std::vector<double> values(nodes.size() * count);
  for (size_t n = 0; n < nodes.size(); ++n) {
    const Node& node = function.node(nodes[n]);
    std::array<const double*, 3> operands{};
    for (size_t i = 0; i < operands.size(); ++i) {
      operands[i] = values.data() +
                    static_cast<size_t>(std::ranges::lower_bound(nodes, node.operands[i]) - nodes.begin()) * count;
    }
    double* result = values.data() + n * count;
    if (node.op == Op::constant) std::fill_n(result, count, node.value);
    for (size_t t = 0; node.op == Op::load && t < count; ++t) {
      result[t] =
          (*function.array(node.array).table)(node.index + (node.varies ? steps.begin + static_cast<int>(t) : 0));
    }
    if (!is_elementwise(node.op)) continue;
    const auto value = operator_of(node.op).value;
    for (size_t t = 0; t < count; ++t) result[t] = value(operands[0][t], operands[1][t], operands[2][t]);
  }
  return std::vector(values.end() - static_cast<ptrdiff_t>(count), values.end());
}

std::optional<std::vector<double>> values_of(Term term, Range steps, bool use_stand_ins) {
  std::vector<double> values(static_cast<size_t>(steps.size()), term.node().value);
  if (term.constant()) return values;
  Closure closure(*term.function, use_stand_ins);
  closure.add_node(term.id);
  if (!closure.complete(true)) return std::nullopt;
  if (auto direct = evaluate_directly(*term.function, closure.nodes(), steps)) return direct;
  Function copy;
  closure.copy_into(copy);
  copy.add_steps(copy.new_output(values.size()), copy.term(closure.node(term.id)), steps, -steps.begin);
  const Program program(copy);
  const std::array outputs{values.data()};
  Workspace(program).call(nullptr, outputs.data());
  return values;
}

}  // namespace

std::vector<NodeId> nodes_below(const Function& function, std::span<const NodeId> roots) {
  boost::unordered_flat_set<NodeId> seen;
  std::vector<NodeId> found;
  const auto add = [&](NodeId id) {
    if (seen.insert(id).second) found.push_back(id);
  };
  for (const NodeId root : roots) add(root);
  for (size_t next = 0; next < found.size(); ++next) {  // NOLINT(modernize-loop-convert): it grows
    for (const NodeId operand : function.operands(found[next])) add(operand);
  }
  std::sort(found.begin(), found.end());
  return found;
}

std::vector<NodeId> ids_of(std::span<const Term> terms) {
  std::vector<NodeId> ids;
  ids.reserve(terms.size());
  for (const Term term : terms) ids.push_back(term.id);
  return ids;
}

Function extract(const Function& source, std::span<const ArrayId> inputs, std::span<const ArrayId> outputs) {
  Closure closure(source, false);
  for (const ArrayId input : inputs) closure.add_array(input);
  for (const ArrayId output : outputs) closure.add_array(output);
  closure.complete(false);
  Function copy;
  closure.copy_into(copy);
  for (const ArrayId input : inputs) copy.inputs.push_back(closure.array(input));
  for (const ArrayId output : outputs) copy.outputs.push_back(closure.array(output));
  return copy;
}

void fold_conditions(Function& function) {
  const Plan plan(function);
  Substitution decided;
  boost::unordered_flat_set<NodeId> tried;
  for (NodeId id = 0; plan.is_node(id); ++id) {
    if (function.node(id).op != Op::select || plan.need(id).empty()) continue;
    const NodeId condition = function.node(id).operands[0];
    if (!tried.insert(condition).second) continue;
    const std::optional<std::vector<double>> values = values_of(function.term(condition), plan.need(condition), false);
    if (values && std::ranges::all_of(*values, [&](double value) { return value == values->front(); })) {
      decided[condition] = function.constant(values->front());
    }
  }
  if (!decided.empty()) replace_everywhere(function, decided);
}

void replace_everywhere(Function& function, const Substitution& replacements, std::span<Term* const> terms) {
  std::vector<NodeId> roots;
  for (const Term* term : terms) roots.push_back(term->id);
  for (const Array& array : function.arrays) {
    for (const Equation& equation : array.equations) roots.push_back(equation.node);
  }
  const std::vector<Term> replaced = substitute(function, roots, replacements, function);
  auto next = replaced.begin();
  for (Term* term : terms) *term = *next++;
  for (ArrayId array = 0; array < static_cast<ArrayId>(function.arrays.size()); ++array) {
    for (Equation equation : std::exchange(function.array(array).equations, {})) {
      equation.node = (next++)->id;
      function.add(array, equation);
    }
  }
}

Dependence::Dependence(const Function& function, const std::function<bool(NodeId)>& is_source)
    : nodes_(function.nodes().size()), arrays_(function.arrays.size()) {
  const auto depends = [this](NodeId id) { return node(id); };
  for (size_t id = 0; id < nodes_.size(); ++id) nodes_[id] = is_source(static_cast<NodeId>(id));
  for (bool changed = true; std::exchange(changed, false);) {
    for (NodeId id = 0; id < static_cast<NodeId>(nodes_.size()); ++id) {
      const Node& of = function.node(id);
      if (array(of.array) || array(of.weights) || std::ranges::any_of(function.operands(id), depends))
        nodes_[static_cast<size_t>(id)] = true;
    }
    for (size_t id = 0; id < arrays_.size(); ++id) {
      if (arrays_[id] || std::ranges::none_of(function.arrays[id].equations, depends, &Equation::node)) continue;
      arrays_[id] = changed = true;
    }
  }
}

std::vector<NodeId> nodes_needed(const Function& function, std::span<const NodeId> roots) {
  Closure closure(function, false);
  for (const NodeId root : roots) closure.add_node(root);
  closure.complete(false);
  return closure.nodes();
}

bool is_known(Term term) {
  if (term.constant()) return true;
  Closure closure(*term.function, true);
  closure.add_node(term.id);
  return closure.complete(true);
}

std::optional<std::vector<double>> known_values(Term term, Range steps) { return values_of(term, steps, true); }

std::vector<Term> substitute(const Function& source, std::span<const NodeId> roots, const Substitution& replacements,
                             Function& into) {
  const std::vector<NodeId> below = nodes_below(source, roots);
  boost::unordered_flat_map<NodeId, NodeId> copies(below.size());
  for (const auto& [id, replacement] : replacements) copies.emplace(id, replacement.id);
  std::vector<NodeId> operands;
  for (const NodeId id : below) {
    if (copies.contains(id)) continue;
    operands.clear();
    for (const NodeId operand : source.operands(id)) operands.push_back(copies.at(operand));
    const bool unchanged = &source == &into && std::ranges::equal(operands, source.operands(id));
    copies.emplace(id, unchanged ? id : into.rebuild(source, Node(source.node(id)), operands).id);
  }
  std::vector<Term> results;
  results.reserve(roots.size());
  for (const NodeId root : roots) results.push_back(into.term(copies.at(root)));
  return results;
}

std::vector<std::vector<Term>> expand(const Function& source, const std::vector<std::vector<Term>>& inputs,
                                      Function& into) {
  Substitution loads;
  for (size_t id = 0; id < source.nodes().size(); ++id) {
    const Node& node = source.nodes()[id];
    const auto input = std::find(source.inputs.begin(), source.inputs.end(), node.array);
    if (input == source.inputs.end()) continue;
    loads[static_cast<NodeId>(id)] =
        inputs[static_cast<size_t>(input - source.inputs.begin())][static_cast<size_t>(node.index)];
  }
  std::vector<NodeId> roots;
  for (const ArrayId output : source.outputs) {
    for (const Equation& equation : source.array(output).equations) roots.push_back(equation.node);
  }
  const std::vector<Term> values = substitute(source, roots, loads, into);
  std::vector<std::vector<Term>> outputs;
  auto value = values.begin();
  for (const ArrayId output : source.outputs) {
    outputs.emplace_back(source.array(output).size, into.constant(0));
    for (const Equation& equation : source.array(output).equations) {
      outputs.back()[static_cast<size_t>(equation.offset)] += *value++;
    }
  }
  return outputs;
}

}  // namespace epipipe::graph
