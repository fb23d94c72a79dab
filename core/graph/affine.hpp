// Terms as weighted sums.
#pragma once

#include <map>

#include "core/graph/function.hpp"

namespace epipipe::graph {

/// constant + the sum of coefficient * atom.
struct Affine {
  Term constant;
  std::map<NodeId, Term> coefficients{};
};

/// Nothing if the term is not affine in the nodes for which `is_atom` holds.
std::optional<Affine> affine_form(Term term, const std::function<bool(NodeId)>& is_atom);

/// The same values with as few operations on series as may be: each is a sum of numbers times series. For terms
/// that are linear in their series, such as tangents.
std::vector<Term> regrouped(const std::vector<Term>& terms);

}  // namespace epipipe::graph
