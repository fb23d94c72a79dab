// Coordinates for a state that drives transmission.
//
// Infections at a step are a nonlinear function of every earlier value of such a state, and the data pin them
// closely. In the state itself the posterior is therefore a thin, curved sheet that no fixed metric flattens. If the
// state x multiplies a flow as exp(x) g, with g made of earlier steps only, the sampler moves x + log g instead: the
// log of the flow. The change is triangular with a unit diagonal, so the density needs no Jacobian.
#include "core/graph/rewrite.hpp"
#include "core/model/builder.hpp"

namespace epipipe::model {
namespace {

using graph::NodeId;
using graph::Op;

/// How a node depends on one state at this step.
enum class Form {
  free,     ///< not at all, nor on another such state
  shifted,  ///< x + c
  factor,   ///< exp(x) c
  flow,     ///< the same, where c depends on the state's past
  otherwise
};

class FlowFinder {
 public:
  FlowFinder(const graph::Function& function, std::vector<NodeId> live, std::vector<NodeId> states)
      : function_(function), live_(std::move(live)), states_(std::move(states)) {}

  /// The flows that the state multiplies and that are no factor of another.
  std::vector<NodeId> flows_of(NodeId state) {
    const graph::Dependence past(function_, [state](NodeId id) { return id == state; });
    std::set<NodeId> flows;
    for (const NodeId id : live_) {
      forms_[id] = form_of(id, state, past);
      if (forms_[id] != Form::flow) continue;
      for (const NodeId operand : function_.operands(id)) flows.erase(operand);
      flows.insert(id);
    }
    return {flows.begin(), flows.end()};
  }

 private:
  Form form_of(NodeId id, NodeId state, const graph::Dependence& past) const {
    if (std::ranges::count(states_, id) > 0) return id == state ? Form::shifted : Form::otherwise;
    const std::span operands = function_.operands(id);
    const auto is_bound = [this](NodeId operand) { return forms_.at(operand) != Form::free; };
    const auto bound = std::ranges::find_if(operands, is_bound);
    if (bound == operands.end()) return Form::free;
    if (std::ranges::count_if(operands, is_bound) > 1) return Form::otherwise;
    const Op op = function_.node(id).op;
    const Form inner = forms_.at(*bound);
    const bool is_first = bound == operands.begin();
    if (inner == Form::shifted && op == Op::exp) return Form::factor;
    if (inner == Form::shifted && (op == Op::add || (op == Op::subtract && is_first))) return inner;
    const bool scales = op == Op::multiply || (op == Op::divide && is_first);
    if (!scales || (inner != Form::factor && inner != Form::flow)) return Form::otherwise;
    return past.node(operands[is_first ? 1 : 0]) ? Form::flow : inner;
  }

  const graph::Function& function_;
  std::vector<NodeId> live_, states_;
  std::unordered_map<NodeId, Form> forms_;
};

/// g. Where nothing flows yet, the state stays as it is.
Term rest_of(Term state, const std::vector<NodeId>& flows) {
  graph::Function& function = *state.function;
  Term rest = state.number(0);
  for (const Term part : graph::substitute(function, flows, {{state.id, state.number(0)}}, function)) rest += abs(part);
  return select(less(0, rest), rest, 1);
}

/// Recovers the state from its coordinate. Its exponential, now and a step earlier, is written without it, so that
/// no step of the scan waits for a logarithm and an exponential.
void recover(Term state, Term coordinate, Term rest, graph::Substitution& recovered) {
  graph::Function& function = *state.function;
  const auto holds_state = [&](const graph::Array& array) {
    return std::ranges::count(array.equations, state.id, &graph::Equation::node) > 0;
  };
  const auto history =
      static_cast<graph::ArrayId>(std::ranges::find_if(function.arrays, holds_state) - function.arrays.begin());
  graph::Substitution earlier;
  if (history < std::ssize(function.arrays)) {
    const graph::ArrayId powers = function.new_array();
    Term initial = state.number(0);
    int first = 0;
    for (const graph::Equation& equation : std::vector(function.array(history).equations)) {
      if (equation.node == state.id) first = equation.steps.begin;
      if (equation.node != state.id) initial += function.term(equation.node);
    }
    function.add_steps(powers, exp(initial), {-graph::far, first});
    function.add_steps(powers, exp(state), {first, graph::far});
    earlier[exp(function.series(history, -1)).id] = function.series(powers, -1);
  }
  rest = graph::substitute(function, std::array{rest.id}, earlier, function)[0];
  recovered.merge(earlier);
  recovered[state.id] = coordinate - log(rest);
  recovered[exp(state).id] = exp(coordinate) / rest;
}

void replace_everywhere(Lowered& lowered, const graph::Substitution& replacements) {
  std::vector<Term*> terms;
  for (Unknown& unknown : lowered.unknowns) terms.push_back(&unknown.value);
  for (LogTerm& term : lowered.terms) terms.push_back(&term.value);
  for (Coordinate& of : lowered.coordinates)
    terms.insert(terms.end(), {&of.guide_scale, &of.innovation, &of.walk_scale});
  for (Observation& of : lowered.observations) terms.insert(terms.end(), {&of.value, &of.sd, &of.information});
  std::erase_if(terms, [](const Term* term) { return !*term; });
  graph::replace_everywhere(*lowered.function, replacements, terms);
}

}  // namespace

Term Builder::add_walk(const Site& site, Term value) {
  const bool is_sampled = origin() == Origin::coordinates;
  const bool may_drive = site.is_series() && site.prior && site.prior->is("Normal") && !site.offset && !site.scale;
  if (!may_drive || (!is_first_ && !lowered_.offsets.walks.contains(site.variable.label()))) return value;
  const Term state = is_sampled ? function().symbol() : value;
  walks_.push_back({lowered_.coordinates.size() - 1, state, value});
  lowered_.coordinates.back().innovation = state - site.prior->parameters[0];
  lowered_.coordinates.back().walk_scale = site.prior->parameters[1];
  return state;
}

void Builder::finish_walks() {
  if (walks_.empty()) return;
  // Only what the likelihood reads is searched, so that every lowering finds the same flows.
  std::vector<NodeId> roots = graph::ids_of(lowered_.flow_hints);
  for (const LogTerm& term : lowered_.terms) {
    if (term.kind == EPI_LOG_LIKELIHOOD) roots.push_back(term.value.id);
  }
  std::vector<NodeId> states;
  for (const Walk& walk : walks_) states.push_back(walk.state.id);
  FlowFinder finder(function(), graph::nodes_needed(function(), roots), states);
  graph::Substitution recovered;
  for (const Walk& walk : walks_) {
    Coordinate& coordinate = lowered_.coordinates[walk.coordinate];
    const std::vector<NodeId> flows = finder.flows_of(walk.state.id);
    if (is_first_ && !flows.empty()) lowered_.offsets.walks.insert(coordinate.variable.label());
    if (origin() == Origin::coordinates) {
      recover(walk.state, walk.given, rest_of(walk.state, flows), recovered);
    } else if (!flows.empty()) {
      coordinate.value = walk.state + log(rest_of(walk.state, flows));
    }
  }
  if (!recovered.empty()) replace_everywhere(lowered_, recovered);
}

}  // namespace epipipe::model
