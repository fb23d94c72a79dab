// Copying parts of a graph, with changes.
#pragma once

#include <unordered_map>

#include "core/graph/function.hpp"

namespace epipipe::graph {

/// The nodes that the roots are computed from within one step, operands first. It does not look into arrays.
std::vector<NodeId> nodes_below(const Function& function, std::span<const NodeId> roots);
/// The same through arrays too.
std::vector<NodeId> nodes_needed(const Function& function, std::span<const NodeId> roots);
std::vector<NodeId> ids_of(std::span<const Term> terms);

/// The function from these inputs to these outputs, without anything that they do not need.
Function extract(const Function& source, std::span<const ArrayId> inputs, std::span<const ArrayId> outputs);

/// Removes each branch that data alone rules out at every step where it is needed.
void fold_conditions(Function& function);

/// The term at these steps, or nothing if it depends on an input, a symbol or an array that is still pending.
std::optional<std::vector<double>> known_values(Term term, Range steps = once);
bool is_known(Term term);

using Substitution = std::unordered_map<NodeId, Term>;

/// The roots with nodes replaced. A replacement may lie in another function `into`; every load below the roots
/// must then be replaced.
std::vector<Term> substitute(const Function& source, std::span<const NodeId> roots, const Substitution& replacements,
                             Function& into);

/// Replaces nodes in every equation, and in these terms.
void replace_everywhere(Function& function, const Substitution& replacements, std::span<Term* const> terms = {});

/// The nodes and arrays that are computed from some source nodes, at any step. What is made later is not among them.
class Dependence {
 public:
  Dependence(const Function& function, const std::function<bool(NodeId)>& is_source);
  bool node(NodeId id) const { return static_cast<size_t>(id) < nodes_.size() && nodes_[static_cast<size_t>(id)]; }
  bool array(ArrayId id) const { return static_cast<size_t>(id) < arrays_.size() && arrays_[static_cast<size_t>(id)]; }

 private:
  std::vector<bool> nodes_, arrays_;
};

/// The outputs of a function that has no steps, written out in `into` for these inputs.
std::vector<std::vector<Term>> expand(const Function& source, const std::vector<std::vector<Term>>& inputs,
                                      Function& into);

}  // namespace epipipe::graph
