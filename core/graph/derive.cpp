#include "core/graph/derive.hpp"

#include <map>

#include "core/graph/formula.hpp"
#include "core/graph/ode.hpp"
#include "core/graph/plan.hpp"

namespace epipipe::graph {
namespace {

using Kind = Equation::Kind;

struct NoDerivative {};

/// The vertices that change smoothly with the chosen inputs.
class Activity {
 public:
  Activity(const Function& function, const Plan& plan, uint32_t chosen)
      : function_(function), plan_(plan), active_(plan.size()) {
    for (size_t i = 0; i < function.inputs.size(); ++i) {
      if (((chosen >> i) & 1U) != 0) active_[static_cast<size_t>(plan.vertex_of(function.inputs[i]))] = true;
    }
    for (const Component& component : plan.components) {
      while (spread(component) && component.is_scan) {
      }
    }
    has_branches = std::ranges::any_of(function.nodes(), [](const Node& node) {
      return node.op == Op::select || node.op == Op::guarded_multiply || node.op == Op::min || node.op == Op::max;
    });
  }

  bool node(NodeId id) const { return active_[static_cast<size_t>(id)]; }
  bool array(ArrayId id) const { return node(plan_.vertex_of(id)); }
  bool has_branches = false;

 private:
  std::span<const Vertex> smooth_reads(Vertex vertex) const {
    const std::span<const Vertex> reads = plan_.reads(vertex);
    if (!plan_.is_node(vertex)) return reads;
    const Node& of = function_.node(vertex);
    if (is_elementwise(of.op) && operator_of(of.op).chain == nullptr) return {};
    if (of.op == Op::jump) return {};
    if (of.op == Op::result && !is_smooth_result(function_, of)) return {};
    return of.op == Op::select ? reads.subspan(1) : reads;
  }

  bool spread(const Component& component) {
    bool changed = false;
    for (const Vertex member : plan_.members(component)) {
      if (node(member) || plan_.need(member).empty()) continue;
      if (std::ranges::none_of(smooth_reads(member), [this](Vertex read) { return node(read); })) continue;
      active_[static_cast<size_t>(member)] = true;
      changed = true;
    }
    return changed;
  }

  const Function& function_;
  const Plan& plan_;
  std::vector<bool> active_;
};

Term chain(Op op, size_t operand, Term seed, Term y, std::span<const NodeId> operands, bool guard_products) {
  if (seed.is(0)) return seed;
  const auto term = [&](size_t i) { return i < operands.size() ? y.function->term(operands[i]) : Term{}; };
  const Term product = operator_of(op).chain({operand, seed, y, term(0), term(1), term(2), guard_products});
  if (!product) throw NoDerivative{};
  return product;
}

Term load_like(Function& function, ArrayId array, int index, bool varies) {
  return varies ? function.series(array, index) : function.element(array, index);
}

class Forward {
 public:
  Forward(Function source, uint32_t chosen, size_t width)
      : source_(std::move(source)), plan_(source_), active_(source_, plan_, chosen), width_(width) {
    make_arrays();
    values_.resize(source_.nodes().size(), none);
    tangents_.resize(values_.size() * width, result_.constant(0));
    for (size_t id = 0; id < values_.size(); ++id) {
      if (!plan_.needed[id].empty()) copy_node(static_cast<NodeId>(id));
    }
    for (size_t id = 0; id < source_.arrays.size(); ++id) {
      for (const Equation& equation : source_.arrays[id].equations) copy_equation(static_cast<ArrayId>(id), equation);
    }
  }

  Function take() { return std::move(result_); }

 private:
  /// Where the tangents of an array lie in one direction.
  struct Part {
    ArrayId array = none;
    int offset = 0;
  };

  Part& part(ArrayId array, size_t direction) { return parts_[static_cast<size_t>(array) * width_ + direction]; }
  Term& tangent(NodeId id, size_t direction) { return tangents_[static_cast<size_t>(id) * width_ + direction]; }
  NodeId& value(NodeId id) { return values_[static_cast<size_t>(id)]; }

  void make_arrays() {
    result_.arrays = source_.arrays;
    for (Array& array : result_.arrays) array.equations.clear();
    result_.inputs = source_.inputs;
    result_.outputs = source_.outputs;
    parts_.resize(source_.arrays.size() * width_);
    const auto lay_out = [this](ArrayId of, ArrayId (Function::*make)(size_t)) {
      const int size = source_.array(of).size;
      const ArrayId all = (result_.*make)(static_cast<size_t>(size) * width_);
      for (size_t j = 0; j < width_; ++j) part(of, j) = {all, size * static_cast<int>(j)};
    };
    for (const ArrayId input : source_.inputs) {
      if (active_.array(input)) lay_out(input, &Function::new_input);
    }
    for (const ArrayId output : source_.outputs) lay_out(output, &Function::new_output);
    for (ArrayId array = 0; array < static_cast<ArrayId>(source_.arrays.size()); ++array) {
      if (!active_.array(array) || part(array, 0).array != none) continue;
      for (size_t j = 0; j < width_; ++j) part(array, j).array = result_.new_array();
    }
  }

  void copy_node(NodeId id) {
    const Node& node = source_.node(id);
    std::vector<NodeId> operands;
    for (const NodeId operand : source_.operands(id)) operands.push_back(value(operand));
    if (is_call(node.op) && active_.node(id)) return copy_solve(id, operands);
    if (node.op == Op::result && active_.node(node.operands[0])) return copy_result(id);
    const Term y = result_.rebuild(source_, node, operands);
    value(id) = y.id;
    if (!active_.node(id)) return;
    for (size_t j = 0; j < width_; ++j) {
      Term& sum = tangent(id, j);
      if (node.op == Op::load) {
        sum = load_like(result_, part(node.array, j).array, node.index + part(node.array, j).offset, node.varies);
      } else if (node.op == Op::dot) {
        if (active_.array(node.array)) sum += result_.dot(part(node.array, j).array, node.weights, node.reach);
        if (active_.array(node.weights)) sum += result_.dot(node.array, part(node.weights, j).array, node.reach);
      }
      for (size_t i = 0; i < operands.size(); ++i) {
        sum += chain(node.op, i, tangent(node.operands[i], j), y, operands, active_.has_branches);
      }
    }
  }

  /// One solve of the system together with its tangents replaces the solve.
  void copy_solve(NodeId id, const std::vector<NodeId>& operands) {
    if (source_.node(id).op == Op::solve_adjoint) throw NoDerivative{};
    const Call& call = source_.call(source_.node(id));
    std::vector<std::vector<Term>> directions(width_);
    for (size_t j = 0; j < width_; ++j) {
      for (const NodeId operand : call.operands) directions[j].push_back(tangent(operand, j));
    }
    const std::optional<Call> extended = tangent_call({call.system, operands}, directions);
    if (!extended) throw NoDerivative{};
    value(id) = result_.invoke(Op::solve, *extended).id;
  }

  void copy_result(NodeId id) {
    const Node& node = source_.node(id);
    const size_t states = source_.call(source_.node(node.operands[0])).system->state_count;
    const Term call = result_.term(value(node.operands[0]));
    const auto index = static_cast<size_t>(node.index);
    if (index == states + log_result) throw NoDerivative{};
    value(id) = result_.result(call, index < states ? index : index + states * width_).id;
    if (index >= states) return;
    for (size_t j = 0; j < width_; ++j) tangent(id, j) = result_.result(call, states * (j + 1) + index);
  }

  void copy_equation(ArrayId array, const Equation& original) {
    Equation copy = original;
    copy.node = value(original.node);
    result_.add(array, copy);
    if (!active_.array(array)) return;
    for (size_t j = 0; j < width_; ++j) {
      Equation by_node = copy;
      by_node.node = tangent(original.node, j).id;
      by_node.offset += part(array, j).offset;
      result_.add(part(array, j).array, by_node);
      if (original.other == none || !active_.array(original.other)) continue;
      Equation by_other = copy;
      by_other.other = part(original.other, j).array;
      result_.add(part(array, j).array, by_other);
    }
  }

  Function source_;
  Plan plan_;
  Activity active_;
  size_t width_;
  Function result_;
  std::vector<Part> parts_;
  std::vector<NodeId> values_;
  std::vector<Term> tangents_;
};

class Reverse {
 public:
  Reverse(Function source, uint32_t chosen)
      : function_(std::move(source)),
        plan_(function_),
        active_(function_, plan_, chosen),
        adjoints_(function_.nodes().size()),
        gathered_(adjoints_.size(), none) {
    const auto array_count = static_cast<ArrayId>(function_.arrays.size());
    make_arrays();
    for (ArrayId array = 0; array < array_count; ++array) {
      if (!active_.array(array)) continue;
      for (const Equation& equation : std::vector(function_.array(array).equations)) seed(adjoint_of(array), equation);
    }
    for (auto id = static_cast<NodeId>(adjoints_.size()); id-- > 0;) {
      if (active_.node(id)) pass_back(id);
    }
  }

  Function take() { return std::move(function_); }

 private:
  ArrayId& adjoint_of(ArrayId array) { return adjoint_arrays_[static_cast<size_t>(array)]; }

  void make_arrays() {
    adjoint_arrays_.resize(function_.arrays.size(), none);
    const std::vector<ArrayId> inputs = function_.inputs;
    const auto size_of = [this](ArrayId array) { return static_cast<size_t>(function_.array(array).size); };
    for (const ArrayId output : function_.outputs) adjoint_of(output) = function_.new_input(size_of(output));
    for (const ArrayId input : inputs) {
      if (active_.array(input)) adjoint_of(input) = function_.new_output(size_of(input));
    }
    for (ArrayId array = 0; array < static_cast<ArrayId>(adjoint_arrays_.size()); ++array) {
      if (active_.array(array) && adjoint_of(array) == none) adjoint_of(array) = function_.new_array();
    }
  }

  /// Adds to a node's adjoint at these steps. What covers all of the node's steps is added as a term, and the
  /// rest through an array.
  void contribute(NodeId id, Term share, Range steps) {
    if (!active_.node(id) || share.is(0)) return;
    const bool varies = function_.node(id).varies;
    if (varies ? steps == plan_.need(id) : !share.varies()) {
      Term& adjoint = adjoints_[static_cast<size_t>(id)];
      if (!varies) share = share * steps.size();
      adjoint = adjoint ? adjoint + share : share;
      return;
    }
    ArrayId& gathered = gathered_[static_cast<size_t>(id)];
    if (gathered == none) gathered = function_.new_array();
    function_.add(gathered, {varies ? Kind::step : Kind::total, share.id, steps});
  }

  Term adjoint(NodeId id) {
    Term sum = adjoints_[static_cast<size_t>(id)] ? adjoints_[static_cast<size_t>(id)] : function_.constant(0);
    const ArrayId gathered = gathered_[static_cast<size_t>(id)];
    return gathered == none ? sum : sum + load_like(function_, gathered, 0, function_.node(id).varies);
  }

  /// The three faces of a convolution (dot, spread and correlate) are each other's adjoints.
  void add_face(Kind kind, ArrayId of, NodeId node, Range steps, ArrayId other, Reach reach) {
    if (active_.array(of)) function_.add(adjoint_of(of), {kind, node, steps, 0, other, reach});
  }

  void seed(ArrayId adjoint, const Equation& e) {
    if (e.kind == Kind::spread) {
      contribute(e.node, function_.dot(adjoint, e.other, e.reach), e.steps);
      add_face(Kind::correlate, e.other, e.node, e.steps, adjoint, e.reach);
    } else if (e.kind == Kind::correlate) {
      contribute(e.node, function_.dot(e.other, adjoint, e.reach), e.steps);
      add_face(Kind::spread, e.other, e.node, e.steps, adjoint, e.reach);
    } else {
      contribute(e.node, load_like(function_, adjoint, e.offset, e.kind == Kind::step), e.steps);
    }
  }

  void pass_back(NodeId id) {
    const Node node = function_.node(id);
    if (is_call(node.op)) return pass_back_solve(id);
    const Term seed = adjoint(id);
    const Range steps = plan_.need(id);
    if (node.op == Op::result) {
      result_adjoints_[{node.operands[0], static_cast<size_t>(node.index)}] = seed;
    } else if (node.op == Op::load) {
      function_.add(adjoint_of(node.array), {node.varies ? Kind::step : Kind::total, seed.id, steps, node.index});
    } else if (node.op == Op::dot) {
      add_face(Kind::spread, node.array, seed.id, steps, node.weights, node.reach);
      add_face(Kind::correlate, node.weights, seed.id, steps, node.array, node.reach);
    } else {
      const std::span operands(node.operands.data(), operator_of(node.op).arity);
      for (size_t i = 0; i < operands.size(); ++i) {
        if (!active_.node(operands[i])) continue;
        contribute(operands[i], chain(node.op, i, seed, function_.term(id), operands, active_.has_branches), steps);
      }
    }
  }

  void pass_back_solve(NodeId id) {
    if (function_.node(id).op == Op::solve_adjoint) throw NoDerivative{};
    const Call call = function_.call(function_.node(id));
    std::vector<Term> weights(call.system->state_count, function_.constant(0));
    for (size_t i = 0; i < weights.size(); ++i) {
      if (const auto found = result_adjoints_.find({id, i}); found != result_adjoints_.end())
        weights[i] = found->second;
    }
    std::vector<bool> wanted;
    for (const NodeId operand : call.operands) wanted.push_back(active_.node(operand));
    const std::optional<Call> adjoint = adjoint_call(function_.term(id), weights, wanted);
    if (!adjoint) throw NoDerivative{};
    const Term gradient = function_.invoke(Op::solve_adjoint, *adjoint);
    for (size_t i = 0; i < call.operands.size(); ++i) {
      if (wanted[i]) contribute(call.operands[i], function_.result(gradient, i), plan_.need(id));
    }
  }

  Function function_;
  Plan plan_;
  Activity active_;
  std::vector<Term> adjoints_;
  std::vector<ArrayId> gathered_, adjoint_arrays_;
  std::map<std::pair<NodeId, size_t>, Term> result_adjoints_;
};

}  // namespace

std::optional<Function> forward(const Function& source, uint32_t chosen, size_t width) {
  try {
    return Forward(source, chosen, width).take();
  } catch (const NoDerivative&) {
    return std::nullopt;
  }
}

std::optional<Function> reverse(const Function& source, uint32_t chosen) {
  try {
    return Reverse(source, chosen).take();
  } catch (const NoDerivative&) {
    return std::nullopt;
  }
}

}  // namespace epipipe::graph
