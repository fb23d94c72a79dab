#include "core/graph/layout.hpp"

namespace epipipe::graph {
namespace {

/// 2 GB: far above any real model, so more is a mistake such as a lag of a billion steps.
constexpr size_t most_doubles = size_t{1} << 28U;

/// Whole blocks, and one more because a sweep may start anywhere within the first.
size_t padded(int count) {
  constexpr size_t block = block_size;
  return (static_cast<size_t>(count) + 2 * block - 1) / block * block;
}

bool is_scalar_work(const Function& function, const Plan& plan, Vertex vertex) {
  if (plan.is_node(vertex)) return !function.node(vertex).varies;
  return plan.is_equation(vertex) && plan.equation(vertex).kind == Equation::Kind::total &&
         !function.node(plan.equation(vertex).node).varies;
}

/// Loads, constants and arrays are only places.
bool is_work(const Function& function, const Plan& plan, Vertex vertex) {
  if (!plan.is_node(vertex)) return plan.is_equation(vertex);
  if (function.node(vertex).op == Op::symbol) throw std::logic_error("a symbol was left in a function");
  return function.node(vertex).op != Op::load && function.node(vertex).op != Op::constant;
}

/// When a value is ready: 0 in setup, else 1; then the round, in which even ones are runs of scalars.
struct Moment {
  int stage = 0, round = 0;
  auto operator<=>(const Moment&) const = default;
};

bool writes_apart(const Function& function, const Array& array) {
  std::vector<Range> written;
  for (const Equation& equation : array.equations) {
    const bool overwrites = equation.kind == Equation::Kind::step ||
                            (equation.kind == Equation::Kind::total && !function.node(equation.node).varies);
    if (!overwrites) return false;
    written.push_back(equation.written());
  }
  std::ranges::sort(written, {}, &Range::begin);
  return std::ranges::adjacent_find(written, [](Range a, Range b) { return a.end > b.begin; }) == written.end();
}

/// By vertex: it depends on an input. The equations of one array go together, since a sum is cleared as a whole.
std::vector<bool> find_dependence(const Function& function, const Plan& plan) {
  std::vector<bool> depends(plan.size());
  const auto of = [&depends](Vertex vertex) { return depends[static_cast<size_t>(vertex)]; };
  for (const ArrayId input : function.inputs) of(plan.vertex_of(input)) = true;
  for (const Component& component : plan.components) {
    const std::span members = plan.members(component);
    const auto is_fed = [&](Vertex member) { return of(member) || std::ranges::any_of(plan.reads(member), of); };
    if (std::ranges::none_of(members, is_fed)) continue;
    for (const Vertex member : members) of(member) = true;
  }
  return depends;
}

}  // namespace

std::vector<Task> schedule(const Function& function, const Plan& plan) {
  const std::vector<bool> depends = find_dependence(function, plan);
  std::vector<Moment> ready(plan.size());
  std::vector<std::pair<Moment, const Component*>> work;
  for (const Component& component : plan.components) {
    const Vertex first = plan.order[component.first];
    if (component.is_scan ? component.steps.empty() : plan.need(first).empty()) continue;
    const Vertex deciding = plan.is_equation(first) ? plan.vertex_of(plan.array_of(first)) : first;
    Moment moment{depends[static_cast<size_t>(deciding)] ? 1 : 0, 0};
    for (const Vertex member : plan.members(component)) {
      for (const Vertex read : plan.reads(member)) moment = std::max(moment, ready[static_cast<size_t>(read)]);
    }
    if (component.is_scan || is_work(function, plan, first)) {
      const bool is_scalar = !component.is_scan && is_scalar_work(function, plan, first);
      if (is_scalar != (moment.round % 2 == 0)) ++moment.round;
      work.emplace_back(moment, &component);
    }
    for (const Vertex member : plan.members(component)) ready[static_cast<size_t>(member)] = moment;
  }
  std::ranges::stable_sort(work, {}, &std::pair<Moment, const Component*>::first);

  std::vector<Task> tasks;
  for (size_t i = 0; i < work.size(); ++i) {
    const auto& [moment, component] = work[i];
    const bool is_scalar = moment.round % 2 == 0;
    if (!is_scalar || i == 0 || work[i - 1].first != moment) {
      const Task::Kind vector_kind = component->is_scan ? Task::Kind::scan : Task::Kind::sweep;
      tasks.push_back({is_scalar ? Task::Kind::scalars : vector_kind, moment.stage == 0, {}, component});
    }
    for (const Vertex member : plan.members(*component)) tasks.back().vertices.push_back(member);
  }
  return tasks;
}

Layout::Layout(const Function& function, const Plan& plan, const std::vector<Task>& tasks)
    : arrays_(function.arrays.size()), assigned_(function.arrays.size()) {
  size_t cells = 0;
  for (NodeId id = 0; plan.is_node(id); ++id) {
    if (plan.need(id).empty()) continue;
    const Node& node = function.node(id);
    // A call has cells for its operands and for its results, of which there are at most one more.
    cells += is_call(node.op) ? 2 * function.operands(id).size() + extra_results : (node.varies ? 0 : 1);
  }
  append(padded(static_cast<int>(cells)));

  std::vector<bool> is_cleared(arrays_.size());
  for (size_t id = 0; id < arrays_.size(); ++id) assigned_[id] = writes_apart(function, function.arrays[id]);
  for (const Task& task : tasks) {
    for (const Vertex vertex : task.vertices) {
      if (task.is_setup || !plan.is_equation(vertex)) continue;
      is_cleared[static_cast<size_t>(plan.array_of(vertex))] = !is_assigned(plan.array_of(vertex));
    }
  }
  for (const bool clearing : {false, true}) {
    cleared_.address = static_cast<Address>(image_.size());
    for (size_t id = 0; id < arrays_.size(); ++id) {
      if (is_cleared[id] != clearing) continue;
      const Array& array = function.arrays[id];
      Range extent = plan.need(plan.vertex_of(static_cast<ArrayId>(id)));
      extent.cover({0, array.size});
      for (const Equation& equation : array.equations) extent.cover(equation.written());
      if (extent.empty()) continue;
      const Address start = append(extent.size() == 1 ? block_size : padded(extent.size()));
      arrays_[id] = start - extent.begin;
      if (!array.is_table()) continue;
      for (int i = extent.begin; i < extent.end; ++i) image_[static_cast<size_t>(arrays_[id] + i)] = (*array.table)(i);
    }
  }
  cleared_.size = image_.size() - static_cast<size_t>(cleared_.address);
}

Address Layout::append(size_t count) {
  if (count > most_doubles - image_.size()) throw std::length_error("the model needs more than 2 GB of working memory");
  image_.resize(image_.size() + count);
  return static_cast<Address>(image_.size() - count);
}

Address Layout::new_cells(size_t count) {
  next_cell_ += static_cast<Address>(count);
  return next_cell_ - static_cast<Address>(count);
}

Address Layout::acquire(int count) {
  const auto [begin, end] = free_.equal_range(padded(count));
  if (begin == end) return append(padded(count));
  // The one released last is the likeliest to be in the cache.
  return free_.extract(std::prev(end)).mapped();
}

void Layout::release(Address buffer, int count) { free_.emplace(padded(count), buffer); }

}  // namespace epipipe::graph
