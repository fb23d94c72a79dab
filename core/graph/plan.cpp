#include "core/graph/plan.hpp"

#include <map>

#include "core/graph/formula.hpp"

namespace epipipe::graph {
namespace {

using Kind = Equation::Kind;

/// Where an equation writes, relative to its step.
Range write_offsets(const Equation& equation) {
  if (equation.kind == Kind::step) return {equation.offset, equation.offset + 1};
  if (equation.kind == Kind::spread) return {1 - equation.reach.lags.end, 1 - equation.reach.lags.begin};
  return {-far, far};
}

Range read_offsets(const Node& node) {
  if (node.op == Op::dot) return {1 - node.reach.lags.end, 1 - node.reach.lags.begin};
  return node.varies ? Range{node.index, node.index + 1} : Range{-far, far};
}

/// The steps of an equation that add to these elements.
Range steps_writing(const Equation& equation, Range elements) {
  if (equation.steps.empty() || equation.written().within(elements).empty()) return {};
  if (equation.kind == Kind::total || equation.kind == Kind::correlate) return equation.steps;
  const Range offsets = write_offsets(equation);
  return equation.steps.within({elements.begin - (offsets.end - 1), elements.end - offsets.begin});
}

}  // namespace

Plan::Plan(Function& function) : function_(&function) {
  do {
    link();
    find_components();
    join_results_to_calls();
    find_needs();
  } while (trim());
}

ArrayId Plan::array_of(Vertex vertex) const {
  return is_equation(vertex) ? targets_[static_cast<size_t>(vertex - first_equation_.front())] : vertex - first_array_;
}

Equation& Plan::equation(Vertex vertex) const {
  const ArrayId array = array_of(vertex);
  return function_->array(array).equations[static_cast<size_t>(vertex - first_equation_[static_cast<size_t>(array)])];
}

std::span<const Vertex> Plan::reads(Vertex vertex) const {
  const auto index = static_cast<size_t>(vertex);
  return {edges_.data() + first_edge_[index], edges_.data() + first_edge_[index + 1]};
}

void Plan::link() {
  const Function& function = *function_;
  first_array_ = static_cast<Vertex>(function.nodes().size());
  first_equation_.assign(1, first_array_ + static_cast<Vertex>(function.arrays.size()));
  targets_.clear();
  edges_.clear();
  first_edge_.assign(1, 0);
  const auto read_array = [this](ArrayId array) {
    if (array != none) edges_.push_back(vertex_of(array));
  };
  for (NodeId id = 0; id < first_array_; ++id) {
    for (const NodeId operand : function.operands(id)) edges_.push_back(operand);
    read_array(function.node(id).array);
    read_array(function.node(id).weights);
    first_edge_.push_back(edges_.size());
  }
  for (size_t array = 0; array < function.arrays.size(); ++array) {
    Vertex next = first_equation_.back();
    for (size_t i = 0; i < function.arrays[array].equations.size(); ++i) {
      edges_.push_back(next++);
      targets_.push_back(static_cast<ArrayId>(array));
    }
    first_equation_.push_back(next);
    first_edge_.push_back(edges_.size());
  }
  for (const Array& array : function.arrays) {
    for (const Equation& equation : array.equations) {
      edges_.push_back(equation.node);
      read_array(equation.other);
      first_edge_.push_back(edges_.size());
    }
  }
  needed.assign(first_edge_.size() - 1, Range{});
}

void Plan::close_component(std::vector<Vertex>& stack, Vertex root) {
  const auto first = std::find(stack.rbegin(), stack.rend(), root).base() - 1;
  const auto count = static_cast<size_t>(stack.end() - first);
  components.push_back({order.size(), count, count > 1 || (is_node(root) && is_call(function_->node(root).op))});
  order.insert(order.end(), first, stack.end());
  stack.erase(first, stack.end());
}

/// Tarjan's algorithm, without recursion because graphs can be very deep.
void Plan::find_components() {
  constexpr int32_t closed = INT32_MAX;
  struct Visit {
    Vertex vertex;
    int32_t number;
    size_t next_edge;
  };
  components.clear();
  order.clear();
  std::vector<int32_t> lowest(size(), 0);
  const auto low = [&lowest](Vertex vertex) -> int32_t& { return lowest[static_cast<size_t>(vertex)]; };
  std::vector<Visit> path;
  std::vector<Vertex> stack;
  int32_t visited = 0;
  const auto enter = [&](Vertex vertex) {
    low(vertex) = ++visited;
    path.push_back({vertex, visited, 0});
    stack.push_back(vertex);
  };
  for (const ArrayId output : function_->outputs) {
    enter(vertex_of(output));
    while (!path.empty()) {
      Visit& visit = path.back();
      if (visit.next_edge < reads(visit.vertex).size()) {
        const Vertex read = reads(visit.vertex)[visit.next_edge];
        if (low(read) == 0) {
          enter(read);
        } else {
          low(visit.vertex) = std::min(low(visit.vertex), low(read));
          ++visit.next_edge;
        }
        continue;
      }
      if (low(visit.vertex) == visit.number) {
        close_component(stack, visit.vertex);
        for (const Vertex member : members(components.back())) low(member) = closed;
      }
      path.pop_back();
    }
  }
}

/// The results of a call exist only during its step, so they are taken within its scan.
void Plan::join_results_to_calls() {
  const auto is_lone_result = [this](const Component& component) {
    const Vertex vertex = order[component.first];
    return !component.is_scan && is_node(vertex) && function_->node(vertex).op == Op::result;
  };
  std::multimap<NodeId, Vertex> results;
  for (const Component& component : components) {
    if (is_lone_result(component)) results.emplace(reads(order[component.first])[0], order[component.first]);
  }
  std::erase_if(components, is_lone_result);
  std::vector<Vertex> joined;
  joined.reserve(order.size());
  for (Component& component : components) {
    const size_t first = joined.size();
    for (const Vertex member : members(component)) {
      joined.push_back(member);
      if (!component.is_scan) continue;
      const auto [begin, end] = results.equal_range(member);
      for (auto result = begin; result != end; ++result) joined.push_back(result->second);
    }
    component.first = first;
    component.count = joined.size() - first;
    std::sort(joined.begin() + static_cast<ptrdiff_t>(first), joined.end());
  }
  order = std::move(joined);
}

/// A scan runs forward if it reads only elements that earlier steps wrote, and backward if later ones.
void Plan::find_direction(Component& scan) const {
  std::map<ArrayId, Range> written;
  bool can_forward = true;
  bool can_backward = true;
  for (const Vertex member : members(scan)) {
    if (!is_equation(member)) continue;
    written[array_of(member)].cover(write_offsets(equation(member)));
    can_backward = can_backward && equation(member).steps.end < far / 2;
  }
  for (const Vertex member : members(scan)) {
    if (!is_node(member) && !is_equation(member)) continue;
    if (written.contains(is_node(member) ? function_->node(member).weights : equation(member).other)) {
      can_forward = can_backward = false;
    }
    const auto writes = is_node(member) ? written.find(function_->node(member).array) : written.end();
    if (writes == written.end()) continue;
    const Range offsets = read_offsets(function_->node(member));
    can_forward = can_forward && offsets.end <= writes->second.begin;
    can_backward = can_backward && offsets.begin >= writes->second.end;
  }
  scan.backward = !can_forward;
  if (can_forward || can_backward) return;
  std::vector<int> tags;
  for (const auto& entry : written) tags.push_back(function_->array(entry.first).tag);
  throw CycleError(std::move(tags));
}

/// From where its equations start to the last step that anything outside it needs.
Range Plan::scan_steps(const Component& scan) const {
  Range wanted;
  Range defined;
  for (const Vertex member : members(scan)) {
    if (is_node(member)) wanted.cover(need(member));
    if (!is_equation(member)) continue;
    wanted.cover(steps_writing(equation(member), need(vertex_of(array_of(member)))));
    defined.cover(equation(member).steps);
  }
  if (wanted.empty() || defined.empty()) return wanted;
  if (scan.backward) return {wanted.begin, std::max(wanted.end, defined.end)};
  return {std::min(wanted.begin, defined.begin), wanted.end};
}

void Plan::pass_need_on(Vertex vertex) {
  const Range range = need(vertex);
  if (range.empty()) return;
  const auto need_node = [&](NodeId id) { cover(id, function_->node(id).varies ? range : once); };
  if (is_equation(vertex)) {
    Equation cut = equation(vertex);
    cut.steps = range;
    need_node(cut.node);
    if (cut.other != none) cover(vertex_of(cut.other), cut.read());
  } else if (!is_node(vertex)) {
    for (const Vertex writer : reads(vertex)) {
      if (need(writer).empty()) cover(writer, steps_writing(equation(writer), range));
    }
  } else if (const Node& node = function_->node(vertex); node.op == Op::load) {
    cover(vertex_of(node.array), range.shifted(node.index));
  } else if (node.op == Op::dot) {
    cover(vertex_of(node.array), node.reach.series_at(range));
    cover(vertex_of(node.weights), node.reach.lags_at(range));
  } else {
    for (const NodeId operand : reads(vertex)) need_node(operand);
  }
}

void Plan::find_needs() {
  for (const ArrayId output : function_->outputs) cover(vertex_of(output), {0, function_->array(output).size});
  const auto is_array = [this](Vertex vertex) { return !is_node(vertex) && !is_equation(vertex); };
  for (auto component = components.rbegin(); component != components.rend(); ++component) {
    if (component->is_scan) {
      find_direction(*component);
      component->steps = scan_steps(*component);
      for (const Vertex member : members(*component)) {
        if (!is_array(member)) needed[static_cast<size_t>(member)] = component->steps;
      }
    }
    // Arrays last, since the scan's own reads add to what they must hold.
    for (const bool arrays : {false, true}) {
      for (const Vertex member : members(*component)) {
        if (is_array(member) == arrays) pass_need_on(member);
      }
    }
  }
}

/// True if the structure changed, so that the plan must be made again.
bool Plan::trim() {
  bool changed = false;
  std::map<std::pair<int, int>, Term> masks;
  for (Vertex vertex = first_equation_.front(); vertex < first_equation_.back(); ++vertex) {
    Equation& cut = equation(vertex);
    const Range steps = cut.steps.within(need(vertex));
    if (!steps.empty() && steps != need(vertex)) {
      Term& mask = masks[{steps.begin, steps.end}];
      // Making a table moves the arrays, but not their equations.
      if (!mask) mask = function_->during(steps);
      cut.node = select(mask, function_->term(cut.node), 0).id;
      changed = true;
    }
    cut.steps = steps.empty() ? Range{} : need(vertex);
  }
  for (Array& array : function_->arrays) {
    changed |= std::erase_if(array.equations, [](const Equation& equation) { return equation.steps.empty(); }) > 0;
  }
  return changed;
}

}  // namespace epipipe::graph
