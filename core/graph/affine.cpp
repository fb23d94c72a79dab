#include "core/graph/affine.hpp"

#include "core/graph/formula.hpp"
#include "core/graph/rewrite.hpp"

namespace epipipe::graph {
namespace {

/// A shared sum with more terms than this is computed once, rather than written into each of its readers.
constexpr size_t most_repeated_terms = 2;

Affine mapped(Affine form, const std::function<Term(Term)>& change) {
  form.constant = change(form.constant);
  for (auto& entry : form.coefficients) entry.second = change(entry.second);
  return form;
}

Affine combined(const Affine& a, const Affine& b, const std::function<Term(Term, Term)>& combine) {
  const Term zero = a.constant.number(0);
  Affine form{combine(a.constant, b.constant)};
  for (const auto& [atom, coefficient] : a.coefficients) {
    const auto other = b.coefficients.find(atom);
    form.coefficients[atom] = combine(coefficient, other == b.coefficients.end() ? zero : other->second);
  }
  for (const auto& [atom, coefficient] : b.coefficients) {
    if (!a.coefficients.contains(atom)) form.coefficients[atom] = combine(zero, coefficient);
  }
  return form;
}

/// At least one operand has coefficients.
std::optional<Affine> affine_node(Op op, const std::vector<Affine>& operands) {
  const Affine& a = operands[0];
  const bool a_is_fixed = a.coefficients.empty();
  if (op == Op::negate) return mapped(a, [](Term x) { return -x; });
  if (op == Op::add || op == Op::subtract) {
    return combined(a, operands[1], [op](Term x, Term y) { return apply(op, x, y); });
  }
  const bool is_product = op == Op::multiply || op == Op::guarded_multiply;
  if (is_product && a_is_fixed) return mapped(operands[1], [&](Term x) { return apply(op, a.constant, x); });
  if ((is_product || op == Op::divide || op == Op::guarded_divide) && operands[1].coefficients.empty()) {
    return mapped(a, [&](Term x) { return x.is(0) ? x : apply(op, x, operands[1].constant); });
  }
  if (op == Op::select && a_is_fixed) {
    return combined(operands[1], operands[2], [&](Term x, Term y) { return x == y ? x : select(a.constant, x, y); });
  }
  return std::nullopt;
}

Term written_out(const Affine& form) {
  Term sum = form.constant;
  for (const auto& [atom, coefficient] : form.coefficients) sum += coefficient * sum.function->term(atom);
  return sum;
}

}  // namespace

std::optional<Affine> affine_form(Term term, const std::function<bool(NodeId)>& is_atom) {
  Function& function = *term.function;
  std::unordered_map<NodeId, Affine> forms;
  for (const NodeId id : nodes_below(function, std::array{term.id})) {
    if (is_atom(id)) {
      forms[id] = {term.number(0), {{id, term.number(1)}}};
      continue;
    }
    std::vector<Affine> operands;
    for (const NodeId operand : function.operands(id)) operands.push_back(forms.at(operand));
    if (std::ranges::all_of(operands, [](const Affine& form) { return form.coefficients.empty(); })) {
      forms[id] = {function.term(id)};
      continue;
    }
    std::optional<Affine> form = affine_node(function.node(id).op, operands);
    if (!form) return std::nullopt;
    forms[id] = std::move(*form);
  }
  return forms.at(term.id);
}

std::vector<Term> regrouped(const std::vector<Term>& terms) {
  if (terms.empty()) return {};
  Function& function = *terms[0].function;
  const std::vector<NodeId> below = nodes_below(function, ids_of(terms));
  std::unordered_map<NodeId, int> uses;
  for (const NodeId id : below) {
    for (const NodeId operand : function.operands(id)) ++uses[operand];
  }
  const auto as_atom = [](Term term) { return Affine{term.number(0), {{term.id, term.number(1)}}}; };
  std::unordered_map<NodeId, Affine> forms;
  for (const NodeId id : below) {
    const Term term = function.term(id);
    Affine& form = forms[id] = {term};
    if (!term.varies()) continue;
    std::vector<Affine> operands;
    for (const NodeId operand : function.operands(id)) operands.push_back(forms.at(operand));
    form = operands.empty() ? as_atom(term) : affine_node(term.node().op, operands).value_or(as_atom(term));
    if (uses[id] > 1 && form.coefficients.size() > most_repeated_terms) form = as_atom(written_out(form));
  }
  std::vector<Term> results;
  results.reserve(terms.size());
  for (const Term term : terms) results.push_back(written_out(forms.at(term.id)));
  return results;
}

}  // namespace epipipe::graph
