// Systems of differential equations within a graph. A solve carries the states across one piece of time, which
// the system has rescaled to s in [0, 1]; so the piece's length is a parameter like any other.
#pragma once

#include "core/graph/function.hpp"

namespace epipipe::graph {

enum class Method { dopri5, rk4, heun };

struct Solver {
  Method method = Method::dopri5;
  int steps = 1;            ///< of a fixed method
  double tolerance = 1e-6;  ///< of the adaptive one, relative and absolute
};

/// An explicit Runge-Kutta method: stage i is taken at s + c[i] h and y + h sum_j a[i][j] k[j].
struct Tableau {
  size_t stages;
  std::array<std::array<double, 6>, 6> a;
  std::array<double, 6> b, c;
};
const Tableau& tableau_of(Method method);

/// The operands of a solve are the states, the parameters and a guess of the step size. Its results are the
/// states, and then these.
constexpr size_t guess_result = 0, log_result = 1, extra_results = 2;

/// The operands of an adjoint are a weight for each state, the parameters, and the solve's log. Its results are
/// the gradient for each operand of the solve.
struct System {
  /// For a solve, (states, parameters, s) -> slopes. For an adjoint, (states, parameters, s, weights) ->
  /// (gradient of the states, gradient of the parameters).
  Function slopes;
  size_t state_count = 0, parameter_count = 0;
  /// The step size follows only this many leading states, so that tangents do not change the solution.
  size_t controlled_count = 0;
  Solver solver{};
};

/// For functions without steps: the elements of a new input, and a new output with these elements.
std::vector<Term> new_inputs(Function& function, size_t count);
void add_output(Function& function, const std::vector<Term>& values);

/// What some terms compute from the symbols `states` and `s`, as a function of its own.
struct Lifted {
  Function function;               ///< (states, parameters, s) -> the terms
  std::vector<NodeId> parameters;  ///< whatever else they read
};
Lifted lift(std::span<const Term> terms, std::span<const Term> states, Term s);

/// The states at s = 1, given the `slopes` in terms of the symbols `states` and `s`. `steps` are those at which
/// it will be evaluated.
std::vector<Term> solve(std::span<const Term> slopes, std::span<const Term> states, Term s, std::span<const Term> start,
                        const Solver& solver, Range steps);

/// False for the guess and the log.
bool is_smooth_result(const Function& function, const Node& result);

/// The solve whose states are those of `call` and then their tangents in each direction. A direction has a
/// tangent for each operand.
std::optional<Call> tangent_call(const Call& call, const std::vector<std::vector<Term>>& directions);

/// The adjoint of a solve, for these weights of its states. `wanted` is by operand of the solve.
std::optional<Call> adjoint_call(Term solve, std::span<const Term> weights, const std::vector<bool>& wanted);

}  // namespace epipipe::graph
