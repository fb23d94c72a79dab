// The order in which a function's equations can be solved, and the steps at which each node is needed.
#pragma once

#include <stdexcept>

#include "core/graph/function.hpp"

namespace epipipe::graph {

/// A node, an array or an equation, in one numbering.
using Vertex = int32_t;

/// A vertex on its own, or a scan: vertices that depend on each other from step to step.
struct Component {
  size_t first = 0, count = 0;  ///< within `Plan::order`
  bool is_scan = false;
  bool backward = false;
  Range steps{};  ///< of a scan
};

/// Some array depends on itself in a way that no pass through time can resolve.
class CycleError : public std::runtime_error {
 public:
  explicit CycleError(std::vector<int> array_tags)
      : std::runtime_error("a series depends on its own present or future"), tags(std::move(array_tags)) {}
  std::vector<int> tags;
};

class Plan {
 public:
  /// Also changes the function, though not its outputs: equations are cut to the steps that are needed, and
  /// those of one scan are given the same steps.
  explicit Plan(Function& function);

  /// Each after those that it reads. Within a scan the vertices are in rising order.
  std::vector<Component> components;
  std::vector<Vertex> order;
  /// By vertex: the steps of a node or equation, or the elements of an array. Empty if it is not needed.
  std::vector<Range> needed;

  size_t size() const { return needed.size(); }
  bool is_node(Vertex vertex) const { return vertex < first_array_; }
  bool is_equation(Vertex vertex) const { return vertex >= first_equation_.front(); }
  Vertex vertex_of(ArrayId array) const { return first_array_ + array; }
  /// An array itself, or the one that an equation adds to.
  ArrayId array_of(Vertex vertex) const;
  Equation& equation(Vertex vertex) const;
  Range need(Vertex vertex) const { return needed[static_cast<size_t>(vertex)]; }
  std::span<const Vertex> members(const Component& of) const { return {order.data() + of.first, of.count}; }
  std::span<const Vertex> reads(Vertex vertex) const;

 private:
  void link();
  void find_components();
  void close_component(std::vector<Vertex>& stack, Vertex root);
  void join_results_to_calls();
  void find_direction(Component& scan) const;
  Range scan_steps(const Component& scan) const;
  void pass_need_on(Vertex vertex);
  void cover(Vertex vertex, Range range) { needed[static_cast<size_t>(vertex)].cover(range); }
  void find_needs();
  bool trim();

  Function* function_;
  Vertex first_array_ = 0;
  std::vector<Vertex> first_equation_;  ///< by array, and one past the last
  std::vector<ArrayId> targets_;        ///< by equation
  std::vector<Vertex> edges_;
  std::vector<size_t> first_edge_;
};

}  // namespace epipipe::graph
