#include <catch2/catch.hpp>
#include <epipipe/random.hpp>

#include "core/graph/derive.hpp"
#include "core/graph/formula.hpp"
#include "core/graph/missing.hpp"
#include "core/graph/ode.hpp"
#include "core/graph/plan.hpp"
#include "core/graph/program.hpp"
#include "core/graph/rewrite.hpp"

namespace epipipe::graph {
namespace {

using Vector = std::vector<double>;

std::vector<Vector> run(const Function& function, const std::vector<Vector>& inputs) {
  std::vector<Vector> outputs;
  std::vector<const double*> in;
  std::vector<double*> out;
  for (const Vector& input : inputs) in.push_back(input.data());
  for (const ArrayId output : function.outputs) outputs.emplace_back(function.array(output).size);
  for (Vector& output : outputs) out.push_back(output.data());
  const Program program(function);
  Workspace workspace(program);
  // The second call shows whatever the first left behind.
  workspace.call(in.data(), nullptr);
  workspace.call(nullptr, out.data());
  return outputs;
}

Vector random_vector(Random& random, size_t size, double from = -1, double to = 1) {
  Vector values(size);
  for (double& value : values) value = from + (to - from) * random.uniform();
  return values;
}

double dot(const Vector& a, const Vector& b) { return std::inner_product(a.begin(), a.end(), b.begin(), 0.0); }

/// Both derivatives in the first input, against central differences. With `again`, the derivatives' too.
void check_derivatives(const Function& function, std::vector<Vector> inputs, bool again = true,
                       double tolerance = 2e-6) {
  Random random(7);
  const Vector direction = random_vector(random, inputs[0].size());
  const auto moved = [&](double by) {
    std::vector<Vector> at = inputs;
    for (size_t i = 0; i < direction.size(); ++i) at[0][i] += by * direction[i];
    return run(function, at);
  };
  const std::vector<Vector> above = moved(1e-5);
  const std::vector<Vector> below = moved(-1e-5);
  const Function tangent = forward(function, 1, 1).value();
  const Function adjoint = reverse(function, 1).value();
  std::vector<Vector> weighted = inputs;
  inputs.push_back(direction);
  const std::vector<Vector> tangents = run(tangent, inputs);
  double slope = 0;
  for (size_t output = 0; output < above.size(); ++output) {
    const Vector& exact = tangents[above.size() + output];
    for (size_t i = 0; i < exact.size(); ++i) {
      CHECK(exact[i] == Approx((above[output][i] - below[output][i]) / 2e-5).epsilon(tolerance).margin(tolerance));
    }
    weighted.push_back(random_vector(random, exact.size()));
    slope += dot(weighted.back(), exact);
  }
  CHECK(dot(run(adjoint, weighted).back(), direction) == Approx(slope).epsilon(1e-10).margin(1e-12));
  if (!again) return;
  check_derivatives(tangent, inputs, false, tolerance);
  check_derivatives(adjoint, weighted, false, tolerance);
}

/// Operators without a derivative, and those whose derivative has none.
bool is_last_order(Op op) {
  return op == Op::gamma_cdf_by_shape || op == Op::beta_cdf_by_shape || op == Op::gamma_quantile ||
         op == Op::beta_quantile;
}
bool is_first_order(Op op) { return op == Op::gamma_cdf || op == Op::beta_cdf; }

/// The operator on 11 points, with each operand either a series or one number.
Function applying(Op op, unsigned scalars) {
  constexpr int steps = 11;
  Function function;
  const ArrayId input = function.new_input(size_t{3} * steps);
  std::array<Term, 3> operands;
  for (size_t i = 0; i < operator_of(op).arity; ++i) {
    const int first = static_cast<int>(i) * steps;
    operands[i] = ((scalars >> i) & 1U) != 0 ? function.element(input, first) : function.series(input, first);
  }
  if (op == Op::polygamma) operands[1] = function.constant(2);
  function.add_steps(function.new_output(steps), function.apply(op, operands[0], operands[1], operands[2]), {0, steps});
  return function;
}

/// x[t] = seed at first, and then r[t] * sum_k w[k] x[t-k]; y is x convolved with w once more.
Function renewal(int steps, int lags) {
  Function f;
  const ArrayId input = f.new_input(1 + static_cast<size_t>(lags) + static_cast<size_t>(steps));
  const ArrayId weights = f.store(f.series(input), {1, lags + 1});
  const ArrayId x = f.new_array();
  const Term renewed = f.series(input, 1 + lags) * f.dot(x, weights, {{1, lags + 1}, 0});
  f.add_steps(x, select(f.during({0, 2}), f.element(input, 0), renewed), {0, far});
  const ArrayId output = f.new_output(static_cast<size_t>(steps) + 1);
  f.add_steps(output, f.dot(x, weights, {{1, lags + 1}, 0}), {0, steps});
  f.add_total(output, steps, square(renewed), {steps / 2, steps});
  return f;
}

/// y' = -a y + b sin(t), over whole steps.
Function decay(Solver solver, int steps) {
  Function f;
  const ArrayId input = f.new_input(3);
  const ArrayId history = f.new_array();
  f.add_total(history, -1, f.element(input, 2));
  const std::array y{f.symbol()};
  const Term s = f.symbol();
  const std::array slopes{f.element(input, 1) * apply(Op::sin, f.time() + s) - f.element(input, 0) * y[0]};
  const Term end = solve(slopes, y, s, std::array{f.series(history, -1)}, solver, {0, far})[0];
  f.add_steps(history, end, {0, far});
  f.add_steps(f.new_output(static_cast<size_t>(steps)), end, {0, steps});
  return f;
}

}  // namespace

TEST_CASE("every operator has the same value in sweeps and scalars, and the derivatives of its differences") {
  for (auto number = 0; number < static_cast<int>(Op::mix_key); ++number) {
    const auto op = static_cast<Op>(number);
    for (unsigned scalars = 0; scalars < 1U << operator_of(op).arity; ++scalars) {
      CAPTURE(number, scalars);
      Random random(static_cast<uint64_t>(number), scalars);
      const Vector x = random_vector(random, 33, 0.2, 0.9);
      const Function function = applying(op, scalars);
      const Vector values = run(function, {x})[0];
      for (size_t t = 0; t < values.size(); ++t) {
        const auto at = [&](size_t i) { return x[11 * i + (((scalars >> i) & 1U) != 0 ? 0 : t)]; };
        CHECK(values[t] == Approx(operator_of(op).value(at(0), op == Op::polygamma ? 2 : at(1), at(2))).epsilon(1e-13));
      }
      if (is_last_order(op)) CHECK_FALSE(reverse(function, 1));
      if (!is_last_order(op)) check_derivatives(function, {x}, !is_first_order(op), 2e-5);
    }
  }
}

TEST_CASE("a recurrence through a convolution equals its loops, and has exact derivatives") {
  const auto [steps, lags] = GENERATE(std::pair(5, 1), std::pair(9, 15), std::pair(70, 12));
  Random random(3);
  const Vector input = random_vector(random, 1 + static_cast<size_t>(lags) + static_cast<size_t>(steps), 0.1, 0.5);
  const Function function = renewal(steps, lags);
  const Vector result = run(function, {input})[0];
  Vector x;
  double total = 0;
  for (size_t t = 0; t < static_cast<size_t>(steps); ++t) {
    double pressure = 0;
    for (size_t k = 1; k <= std::min(t, static_cast<size_t>(lags)); ++k) pressure += input[k] * x[t - k];
    const double renewed = input[1 + static_cast<size_t>(lags) + t] * pressure;
    x.push_back(t < 2 ? input[0] : renewed);
    if (t >= static_cast<size_t>(steps / 2)) total += renewed * renewed;
    CHECK(result[t] == Approx(pressure).epsilon(1e-13));
  }
  CHECK(result.back() == Approx(total).epsilon(1e-13));
  check_derivatives(function, {input});
}

TEST_CASE("equations of one scan may cover different steps") {
  Function f;
  const Term a = f.element(f.new_input(1), 0);
  const ArrayId x = f.new_array();
  const ArrayId y = f.new_array();
  f.add_steps(x, f.series(y, -1) + a, {0, 6});
  f.add_steps(y, a * f.series(x, -1), {2, 4});
  f.add_steps(f.new_output(8), f.series(x), {0, 8});
  CHECK(run(f, {{2}})[0] == Vector{2, 2, 2, 6, 6, 2, 0, 0});
  check_derivatives(f, {{0.7}});
}

TEST_CASE("a series that reads its own future and past is refused") {
  Function f;
  const ArrayId x = f.new_array(42);
  f.add_steps(x, f.series(x, -1) + f.series(x, 1) + 1, {0, 5});
  f.add_steps(f.new_output(5), f.series(x), {0, 5});
  CHECK_THROWS_AS(Program(f), CycleError);
}

TEST_CASE("a branch that is not taken affects neither value nor gradient") {
  Function f;
  const Term a = f.element(f.new_input(1), 0);
  const Term data = f.series(f.new_table([](int t) { return t == 1 ? Missing{5, 9}.as_number() : t - 2.0; }));
  f.add_total(f.new_output(1), 0, select(coalesce(less(0, data), 0), log(a * data) * sqrt(a * data), 0), {0, 4});
  const std::vector<Vector> results = run(reverse(f, 1).value(), {{4}, {1}});
  CHECK(results[0][0] == Approx(2 * std::log(4)));
  CHECK(results[1][0] == Approx(0.5 + std::log(4) / 4));
}

TEST_CASE("a missing value keeps its name through arithmetic") {
  Function f;
  const Term x = f.series(f.new_input(1));
  f.add_steps(f.new_output(1), select(less(max(log1p(exp(-x)), 1), 2), 3, 4), once);
  const std::optional<Missing> missing = Missing::of(run(f, {{Missing{77, -12}.as_number()}})[0][0]);
  CHECK(missing.value().source == 77);
  CHECK(missing.value().day == -12);
  CHECK_FALSE(Missing::of(std::log(-1.0)));
}

TEST_CASE("each solver reaches the closed form at its order, with the derivatives of its own steps") {
  const auto [solver, error] =
      GENERATE(std::pair(Solver{Method::heun, 2}, 5e-2), std::pair(Solver{Method::heun, 40}, 1e-4),
               std::pair(Solver{Method::rk4, 1}, 5e-3), std::pair(Solver{Method::rk4, 16}, 1e-7),
               std::pair(Solver{Method::dopri5, 1, 1e-11}, 1e-10));
  const double a = 0.6;
  const double b = 0.8;
  const Function function = decay(solver, 9);
  const Vector y = run(function, {{a, b, 2}})[0];
  for (size_t i = 0; i < y.size(); ++i) {
    const auto t = static_cast<double>(i + 1);
    const double exact = 2 * std::exp(-a * t) + b * (a * std::sin(t) - std::cos(t) + std::exp(-a * t)) / (1 + a * a);
    CHECK(y[i] == Approx(exact).margin(error).epsilon(0));
  }
  check_derivatives(function, {{a, b, 2}}, false);
  check_derivatives(forward(function, 1, 2).value(), {{a, b, 2}, {1, 0, 0, 0.5, 1, 2}}, false);
}

TEST_CASE("a large system with a constant matrix equals its loops, and has exact derivatives") {
  constexpr size_t n = 37;
  const bool symmetric = GENERATE(false, true);
  const auto entry = [symmetric](size_t row, size_t column) {
    const double distance = std::abs(static_cast<double>(row) - static_cast<double>(column) + (symmetric ? 0 : 0.3));
    return distance > 25 ? 0 : 1 / (1 + distance + (symmetric ? 0 : 0.01 * static_cast<double>(row)));
  };
  // y' = a - y tanh(M sin(M y)), so that one product waits for another.
  const auto slopes_at = [&](const auto& y, auto a, auto function) {
    auto mixed = y;
    for (const Op op : {Op::sin, Op::tanh}) {
      const auto before = mixed;
      for (size_t row = 0; row < n; ++row) {
        auto sum = a * before[row] * before[row];
        for (size_t column = 0; column < n; ++column) sum = sum + entry(row, column) * before[column];
        mixed[row] = function(op, 0.1 * sum);
      }
    }
    for (size_t row = 0; row < n; ++row) mixed[row] = a - y[row] * mixed[row];
    return mixed;
  };
  Function f;
  const std::vector<Term> input = new_inputs(f, n + 1);
  std::vector<Term> y(n);
  std::ranges::generate(y, [&] { return f.symbol(); });
  const std::vector<Term> slopes = slopes_at(y, input[n], [](Op op, Term x) { return apply(op, x); });
  const ArrayId output = f.new_output(n);
  int offset = 0;
  for (const Term end : solve(slopes, y, f.symbol(), std::span(input).first(n), {Method::heun, 1}, once)) {
    f.add_steps(output, end, once, offset++);
  }
  CHECK(Program(f).systems.at(0).slopes.products.size() == 2);

  Random random(3);
  const Vector start = random_vector(random, n + 1);
  const auto of_number = [](Op op, double x) { return op == Op::sin ? std::sin(x) : std::tanh(x); };
  const Vector first = slopes_at(start, start[n], of_number);
  Vector predicted(n);
  for (size_t i = 0; i < n; ++i) predicted[i] = start[i] + first[i];
  const Vector second = slopes_at(predicted, start[n], of_number);
  const Vector found = run(f, {start})[0];
  for (size_t i = 0; i < n; ++i) CHECK(found[i] == Approx(start[i] + (first[i] + second[i]) / 2).epsilon(1e-12));
  check_derivatives(f, {start}, false);
}

TEST_CASE("a solution that runs away is not finite, and the next call is sound") {
  const Program program(decay({}, 3));
  Workspace workspace(program);
  Vector y(3);
  const std::array outputs{y.data()};
  for (const double rate : {1e9, 1.0}) {
    const Vector parameters{rate, 0, 1};
    workspace.call(std::array{parameters.data()}.data(), outputs.data());
    CHECK((rate == 1 ? std::abs(y[2] - std::exp(-3)) < 1e-5 : std::isnan(y[2])));
  }
}

TEST_CASE("a branch that the data rules out is removed") {
  Function f;
  const Term a = f.element(f.new_input(1), 0);
  f.add_steps(f.new_output(4), select(less(f.time(), 4), a * f.time(), exp(a)), {0, 4});
  fold_conditions(f);
  const Function folded = extract(f, f.inputs, f.outputs);
  CHECK(std::ranges::count(folded.nodes(), Op::exp, &Node::op) == 0);
  CHECK(run(folded, {{2}})[0] == Vector{0, 2, 4, 6});
}

}  // namespace epipipe::graph
