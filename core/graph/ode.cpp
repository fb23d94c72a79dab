#include "core/graph/ode.hpp"

#include "core/graph/derive.hpp"
#include "core/graph/formula.hpp"
#include "core/graph/rewrite.hpp"

namespace epipipe::graph {
namespace {

/// Up to this many evaluations a step, a fixed method is written out in the graph, where it can be compiled and
/// differentiated as a whole.
constexpr size_t most_stages_in_line = 4;
/// Larger slopes gain nothing by that, and would be compiled once for every stage.
constexpr size_t most_nodes_in_line = 1000;
constexpr uint32_t states_and_parameters = 0b11;

std::vector<Term> elements_of(Function& function, ArrayId array, size_t first, size_t count) {
  std::vector<Term> elements;
  elements.reserve(count);
  for (size_t i = first; i < first + count; ++i) elements.push_back(function.element(array, static_cast<int>(i)));
  return elements;
}

std::vector<Term> solve_in_line(const Function& slopes, std::span<const NodeId> parameters, std::vector<Term> values,
                                const Solver& solver) {
  Function& function = *values[0].function;
  std::vector<std::vector<Term>> inputs(3);
  for (const NodeId parameter : parameters) inputs[1].push_back(function.term(parameter));
  const Tableau& tableau = tableau_of(solver.method);
  const double h = 1.0 / solver.steps;
  for (int step = 0; step < solver.steps; ++step) {
    std::vector<std::vector<Term>> stages;
    const auto advanced = [&](size_t state, const std::array<double, 6>& weights) {
      Term value = values[state];
      for (size_t j = 0; j < stages.size(); ++j) value += h * weights[j] * stages[j][state];
      return value;
    };
    for (size_t stage = 0; stage < tableau.stages; ++stage) {
      inputs[0].clear();
      for (size_t i = 0; i < values.size(); ++i) inputs[0].push_back(advanced(i, tableau.a[stage]));
      inputs[2] = {function.constant((step + tableau.c[stage]) * h)};
      stages.push_back(expand(slopes, inputs, function)[0]);
    }
    for (size_t i = 0; i < values.size(); ++i) values[i] = advanced(i, tableau.b);
  }
  return values;
}

/// Moves what depends on the symbols into a system. Whatever it reads of the rest is a parameter.
class Lifting {
 public:
  Lifting(std::span<const Term> slopes, std::span<const Term> states, Term s) : outer_(*s.function) {
    Function& inner = system.slopes;
    const std::vector<Term> inner_states = new_inputs(inner, states.size());
    parameter_array_ = inner.new_input(0);
    lifted_[s.id] = new_inputs(inner, 1)[0];
    for (size_t i = 0; i < states.size(); ++i) lifted_[states[i].id] = inner_states[i];
    for (const NodeId id : nodes_below(outer_, ids_of(slopes))) lift(id);
    std::vector<Term> results;
    for (const Term slope : slopes) results.push_back(inside(slope.id));
    add_output(inner, results);
    inner.array(parameter_array_).size = static_cast<int>(parameters.size());
    system.state_count = system.controlled_count = states.size();
    system.parameter_count = parameters.size();
  }

  System system;
  std::vector<NodeId> parameters;

 private:
  Term inside(NodeId id) {
    if (const auto found = lifted_.find(id); found != lifted_.end()) return found->second;
    if (const std::optional<double> number = outer_.term(id).constant()) return system.slopes.constant(*number);
    const auto [entry, is_new] = parameter_of_.emplace(id, static_cast<int>(parameters.size()));
    if (is_new) parameters.push_back(id);
    return system.slopes.element(parameter_array_, entry->second);
  }

  void lift(NodeId id) {
    const Node node = outer_.node(id);
    if (std::ranges::none_of(node.operands, [this](NodeId operand) { return lifted_.contains(operand); })) return;
    if (node.op == Op::divide && !lifted_.contains(node.operands[1])) {
      // One division a piece rather than one a stage.
      const Term numerator = inside(node.operands[0]);
      lifted_[id] = numerator * inside((1 / outer_.term(node.operands[1])).id);
      return;
    }
    std::vector<NodeId> operands;
    for (const NodeId operand : outer_.operands(id)) operands.push_back(inside(operand).id);
    lifted_[id] = system.slopes.rebuild(outer_, node, operands);
  }

  Function& outer_;
  ArrayId parameter_array_ = none;
  Substitution lifted_;
  std::unordered_map<NodeId, int> parameter_of_;
};

}  // namespace

std::vector<Term> new_inputs(Function& function, size_t count) {
  return elements_of(function, function.new_input(count), 0, count);
}

void add_output(Function& function, const std::vector<Term>& values) {
  const ArrayId output = function.new_output(values.size());
  for (size_t i = 0; i < values.size(); ++i) function.add_total(output, static_cast<int>(i), values[i]);
}

const Tableau& tableau_of(Method method) {
  static const Tableau heun{2, {{{}, {1}}}, {0.5, 0.5}, {0, 1}};
  static const Tableau rk4{4, {{{}, {0.5}, {0, 0.5}, {0, 0, 1}}}, {1. / 6, 1. / 3, 1. / 3, 1. / 6}, {0, 0.5, 0.5, 1}};
  // The seventh stage of Dormand and Prince serves only the error estimate and the next step.
  static const Tableau dopri5{6,
                              {{{},
                                {1. / 5},
                                {3. / 40, 9. / 40},
                                {44. / 45, -56. / 15, 32. / 9},
                                {19372. / 6561, -25360. / 2187, 64448. / 6561, -212. / 729},
                                {9017. / 3168, -355. / 33, 46732. / 5247, 49. / 176, -5103. / 18656}}},
                              {35. / 384, 0, 500. / 1113, 125. / 192, -2187. / 6784, 11. / 84},
                              {0, 1. / 5, 3. / 10, 4. / 5, 8. / 9, 1}};
  if (method == Method::dopri5) return dopri5;
  return method == Method::rk4 ? rk4 : heun;
}

Lifted lift(std::span<const Term> terms, std::span<const Term> states, Term s) {
  Lifting lifting(terms, states, s);
  return {std::move(lifting.system.slopes), std::move(lifting.parameters)};
}

std::vector<Term> solve(std::span<const Term> slopes, std::span<const Term> states, Term s, std::span<const Term> start,
                        const Solver& solver, Range steps) {
  const bool is_adaptive = solver.method == Method::dopri5;
  Function& function = *s.function;
  Lifting lifting(slopes, states, s);
  if (!is_adaptive && tableau_of(solver.method).stages * static_cast<size_t>(solver.steps) <= most_stages_in_line &&
      lifting.system.slopes.nodes().size() <= most_nodes_in_line) {
    return solve_in_line(lifting.system.slopes, lifting.parameters, {start.begin(), start.end()}, solver);
  }
  lifting.system.solver = solver;
  Call call{std::make_shared<const System>(std::move(lifting.system)), ids_of(start)};
  call.operands.insert(call.operands.end(), lifting.parameters.begin(), lifting.parameters.end());
  const ArrayId guesses = function.new_array();
  call.operands.push_back(function.series(guesses, -1).id);
  const Term solved = function.invoke(Op::solve, std::move(call));
  if (is_adaptive) function.add_steps(guesses, function.result(solved, states.size() + guess_result), steps);
  std::vector<Term> results;
  for (size_t i = 0; i < states.size(); ++i) results.push_back(function.result(solved, i));
  return results;
}

bool is_smooth_result(const Function& function, const Node& result) {
  const Node& call = function.node(result.operands[0]);
  if (call.op == Op::jump) return false;
  return call.op == Op::solve_adjoint || static_cast<size_t>(result.index) < function.call(call).system->state_count;
}

std::optional<Call> tangent_call(const Call& call, const std::vector<std::vector<Term>>& directions) {
  const System& plain = *call.system;
  const std::optional<Function> derived = forward(plain.slopes, states_and_parameters, directions.size());
  if (!derived) return std::nullopt;
  const size_t states = plain.state_count;
  System system{{}, states * (directions.size() + 1), plain.parameter_count, plain.controlled_count, plain.solver};
  Function& slopes = system.slopes;
  const ArrayId all_states = slopes.new_input(system.state_count);
  const ArrayId all_parameters = slopes.new_input(0);

  const auto first_parameter = call.operands.begin() + static_cast<ptrdiff_t>(states);
  std::vector<NodeId> operands(call.operands.begin(), first_parameter);
  std::vector<NodeId> parameters(first_parameter, call.operands.end() - 1);
  std::vector<Term> parameter_tangents;
  for (const std::vector<Term>& tangents : directions) {
    for (size_t i = 0; i < states; ++i) operands.push_back(tangents[i].id);
    for (size_t i = states; i < states + plain.parameter_count; ++i) {
      const bool is_zero = tangents[i].is(0);
      parameter_tangents.push_back(is_zero ? slopes.constant(0)
                                           : slopes.element(all_parameters, static_cast<int>(parameters.size())));
      if (!is_zero) parameters.push_back(tangents[i].id);
    }
  }
  system.parameter_count = parameters.size();
  slopes.array(all_parameters).size = static_cast<int>(parameters.size());
  std::vector<std::vector<Term>> results = expand(
      *derived,
      {elements_of(slopes, all_states, 0, states), elements_of(slopes, all_parameters, 0, plain.parameter_count),
       new_inputs(slopes, 1), elements_of(slopes, all_states, states, system.state_count - states), parameter_tangents},
      slopes);
  results[0].insert(results[0].end(), results[1].begin(), results[1].end());
  add_output(slopes, results[0]);
  operands.insert(operands.end(), parameters.begin(), parameters.end());
  operands.push_back(call.operands.back());
  return Call{std::make_shared<const System>(std::move(system)), std::move(operands)};
}

std::optional<Call> adjoint_call(Term solve, std::span<const Term> weights, const std::vector<bool>& wanted) {
  const Call call = solve.function->call(solve.node());
  const System& plain = *call.system;
  const std::optional<Function> derived = reverse(plain.slopes, states_and_parameters);
  if (!derived) return std::nullopt;
  System system{{}, plain.state_count, plain.parameter_count, plain.controlled_count, plain.solver};
  Function& slopes = system.slopes;
  std::vector<std::vector<Term>> results =
      expand(*derived,
             {new_inputs(slopes, plain.state_count), new_inputs(slopes, plain.parameter_count), new_inputs(slopes, 1),
              new_inputs(slopes, plain.state_count)},
             slopes);
  for (size_t i = 0; i < plain.parameter_count; ++i) {
    if (!wanted[plain.state_count + i]) results[2][i] = slopes.constant(0);
  }
  add_output(slopes, results[1]);
  add_output(slopes, results[2]);
  std::vector<NodeId> operands = ids_of(weights);
  operands.insert(operands.end(), call.operands.begin() + static_cast<ptrdiff_t>(plain.state_count),
                  call.operands.end() - 1);
  operands.push_back(solve.function->result(solve, plain.state_count + log_result).id);
  return Call{std::make_shared<const System>(std::move(system)), std::move(operands)};
}

}  // namespace epipipe::graph
