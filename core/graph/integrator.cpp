#include "core/graph/integrator.hpp"

#include <bit>
#include <limits>

#include "core/graph/rewrite.hpp"
#include "core/graph/runge_kutta.hpp"

namespace epipipe::graph {
namespace {

/// A piece that needs more attempts than this is stiff or runs away; its point is rejected.
constexpr int most_attempts = 2000;
/// The most instructions for the slopes of a system whose steps are written out.
constexpr size_t largest_written_out = 200;
constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

/// The usual controller for a method whose error estimate has order 5. The next step waits for it, so the power
/// error^(-1/5) is read off the number's exponent bits, which is within 4%.
double step_factor(double error) {
  constexpr double safety = 0.9;
  constexpr uint64_t bias = std::bit_cast<uint64_t>(0.975) / 5 * 6;
  const double power = std::bit_cast<double>(bias - std::bit_cast<uint64_t>(error) / 5);
  return std::clamp(safety * power, 0.2, 5.0);
}

bool is_adjoint(const System& system) { return system.slopes.outputs.size() == 2; }

/// (y, parameters, [s, h], slope) -> (record, next y, next slope, error)
Function written_step(const System& system) {
  const size_t n = system.state_count;
  Function step;
  RungeKutta<Term> method(system.solver.method, n);
  method.y = new_inputs(step, n);
  const std::vector<Term> parameters = new_inputs(step, system.parameter_count);
  const std::vector<Term> span = new_inputs(step, 2);
  method.slope = new_inputs(step, n);
  method.next_slope = method.error = std::vector(n, step.constant(0));
  std::vector<Term> record(method.record_size());
  const auto slopes = [&](const Term* y, Term s, Term* result) {
    std::ranges::copy(expand(system.slopes, {{y, y + n}, parameters, {s}}, step)[0], result);
  };
  method.advance(slopes, span[0], span[1], record.data());
  for (const auto* output : {&record, &method.next_y, &method.next_slope, &method.error}) add_output(step, *output);
  return step;
}

/// (y, parameters, the record and then [s, h]) -> (next y, gradient of the parameters)
Function written_replay(const System& system) {
  const size_t n = system.state_count;
  Function step;
  RungeKutta<Term> method(system.solver.method, n);
  method.y = new_inputs(step, n);
  const std::vector<Term> parameters = new_inputs(step, system.parameter_count);
  const std::vector<Term> entry = new_inputs(step, method.record_size() + 2);
  std::vector gradient(parameters.size(), step.constant(0));
  const auto pull = [&](const Term* y, Term s, const Term* weights, Term* result) {
    const auto outputs = expand(system.slopes, {{y, y + n}, parameters, {s}, {weights, weights + n}}, step);
    std::ranges::copy(outputs[0], result);
    for (size_t i = 0; i < gradient.size(); ++i) gradient[i] += outputs[1][i];
  };
  method.replay(pull, entry[method.record_size()], entry.back(), entry.data());
  add_output(step, method.next_y);
  add_output(step, gradient);
  return step;
}

}  // namespace

CompiledSystem::CompiledSystem(std::shared_ptr<const System> of)
    : system(std::move(of)), slopes(assemble(system->slopes, is_adjoint(*system))) {
  if (slopes.code->size() > largest_written_out || slopes.scratch_size > 0) return;
  step = is_adjoint(*system) ? assemble(written_replay(*system), true) : assemble(written_step(*system), false);
}

/// The log of a solve holds for each step the states at each stage, then s and h; and last the number of steps.
class Integrator::Work {
 public:
  explicit Work(const CompiledSystem& compiled)
      : system_(*compiled.system),
        n_(system_.state_count),
        method_(system_.solver.method, n_),
        entry_size_(method_.record_size() + 2),
        slopes_(compiled.slopes),
        step_(compiled.step) {}

  void solve(const double* operands, double* results, SolverLog* log) {
    const Solver& solver = system_.solver;
    const size_t inputs = n_ + system_.parameter_count;
    parameters_ = operands + n_;
    unread_log_.used = 0;
    log_ = log != nullptr ? log : &unread_log_;
    steps_taken_ = 0;
    copy_states(operands, method_.y.data());
    double guess = operands[inputs] > 0 ? operands[inputs] : 1;
    if (solver.method != Method::dopri5) {
      for (int step = 0; step < solver.steps; ++step) {
        attempt(1.0 * step / solver.steps, 1.0 / solver.steps);
        accept();
      }
    } else if (!adapt(guess)) {
      // A missing input is passed on, so that the message can name it.
      const double* missing = std::find_if(operands, operands + inputs, [](double x) { return std::isnan(x); });
      std::ranges::fill(method_.y, missing == operands + inputs ? not_a_number : *missing);
      steps_taken_ = -1;
      guess = 1;
    }
    copy_states(method_.y.data(), results);
    results[n_ + guess_result] = guess;
    results[n_ + log_result] = static_cast<double>(log_->used);
    *next_entry() = steps_taken_;
    ++log_->used;
  }

  void adjoint(const double* operands, double* results, const SolverLog& log) {
    const size_t parameters = system_.parameter_count;
    parameters_ = operands + n_;
    copy_states(operands, method_.y.data());
    for (size_t i = 0; i <= parameters; ++i) results[n_ + i] = 0;
    if (std::any_of(operands, operands + n_, [](double weight) { return weight != 0; })) {
      const double* entry = &log.cells[static_cast<size_t>(operands[n_ + parameters])];
      if (*entry < 0) {
        std::fill_n(results, n_ + parameters, not_a_number);
        return;
      }
      for (auto steps = static_cast<int>(*entry); steps > 0; --steps) {
        entry -= entry_size_;
        replay(entry, results + n_);
      }
    }
    copy_states(method_.y.data(), results);
  }

 private:
  void copy_states(const double* from, double* to) const {
    for (size_t k = 0; k < n_; ++k) to[k] = from[k];
  }

  double* next_entry() {
    if (log_->cells.size() < log_->used + entry_size_) log_->cells.resize(2 * (log_->used + entry_size_));
    return &log_->cells[log_->used];
  }

  void evaluate(const double* y, double s, double* slope) { slopes_(y, parameters_, &s, slope); }

  void attempt(double s, double h) {
    double* const record = next_entry();
    double* const span = record + method_.record_size();
    span[0] = s;
    span[1] = h;
    if (step_.exists()) {
      step_(method_.y.data(), parameters_, span, method_.slope.data(), record, method_.next_y.data(),
            method_.next_slope.data(), method_.error.data());
    } else {
      method_.advance([this](const double* y, double at, double* slope) { evaluate(y, at, slope); }, s, h, record);
    }
  }

  void accept() {
    method_.y.swap(method_.next_y);
    method_.slope.swap(method_.next_slope);
    ++steps_taken_;
    if (log_ != &unread_log_) log_->used += entry_size_;
  }

  /// The largest error as a multiple of the tolerance, or infinity if one is not a number.
  double scaled_error() const {
    double largest = 0;
    for (size_t i = 0; i < system_.controlled_count; ++i) {
      const double size = 1 + std::max(std::abs(method_.y[i]), std::abs(method_.next_y[i]));
      const double error = std::abs(method_.error[i]) * (1 / (size * system_.solver.tolerance));
      if (std::isnan(error)) return std::numeric_limits<double>::infinity();
      largest = std::max(largest, error);
    }
    return largest;
  }

  bool adapt(double& guess) {
    evaluate(method_.y.data(), 0, method_.slope.data());
    const auto is_finite = [](double x) { return std::isfinite(x); };
    if (!std::ranges::all_of(std::span(method_.slope).first(system_.controlled_count), is_finite)) return false;
    double s = 0;
    for (int attempts = 0; attempts < most_attempts; ++attempts) {
      const double steps_left = equal_steps(1 - s, guess);
      const double h = (1 - s) / steps_left;
      attempt(s, h);
      const double error = scaled_error();
      guess = h * step_factor(error);
      if (error > 1) continue;
      accept();
      if (steps_left == 1) return true;
      s += h;
    }
    return false;
  }

  /// How many equal steps of about `guess` cover what is left, so that the piece does not end with a sliver. A few
  /// are counted rather than computed: the processor predicts the count, and starts the step before the guess is known.
  static double equal_steps(double left, double guess) {
    constexpr double slack = 0.05;
    for (int steps = 1; steps <= 4; ++steps) {
      if (left <= (steps + slack) * guess) return steps;
    }
    return std::ceil(left / guess - slack);
  }

  void replay(const double* entry, double* gradient) {
    if (step_.exists()) {
      step_(method_.y.data(), parameters_, entry, method_.next_y.data(), gradient);
    } else {
      const auto pull = [&](const double* y, double s, const double* weights, double* result) {
        slopes_(y, parameters_, &s, weights, result, gradient);
      };
      method_.replay(pull, entry[entry_size_ - 2], entry[entry_size_ - 1], entry);
    }
    method_.y.swap(method_.next_y);
  }

  const System& system_;
  size_t n_;
  RungeKutta<double> method_;
  size_t entry_size_;
  Runner slopes_, step_;
  const double* parameters_ = nullptr;
  SolverLog unread_log_;  ///< room for one step, where no adjoint follows
  SolverLog* log_ = nullptr;
  int steps_taken_ = 0;
};

Integrator::Integrator(const CompiledSystem& system) : work_(std::make_unique<Work>(system)) {}
Integrator::Integrator(Integrator&& other) noexcept = default;
Integrator::~Integrator() = default;

void Integrator::solve(const double* operands, double* results, SolverLog* log) {
  work_->solve(operands, results, log);
}

void Integrator::adjoint(const double* operands, double* results, const SolverLog& log) {
  work_->adjoint(operands, results, log);
}

}  // namespace epipipe::graph
