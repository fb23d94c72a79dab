#include "core/graph/integrator.hpp"

#include <boost/numeric/odeint/stepper/runge_kutta_dopri5.hpp>
#include <limits>

#include "core/graph/rewrite.hpp"

namespace epipipe::graph {
namespace {

using State = std::vector<double>;

/// A piece that needs more attempts than this is stiff or runs away; its point is rejected.
constexpr int most_attempts = 2000;
constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

void add_scaled(double* to, double factor, const double* from, size_t count) {
  for (size_t i = 0; i < count; ++i) to[i] += factor * from[i];
}

/// The usual controller for a method whose error estimate has order 5.
double step_factor(double error) {
  constexpr double safety = 0.9;
  constexpr double error_for_largest_growth = 1.9e-4;
  if (error < error_for_largest_growth) return 5;
  return std::isfinite(error) ? std::max(safety * std::pow(error, -0.2), 0.2) : 0.2;
}

}  // namespace

CompiledSystem::CompiledSystem(std::shared_ptr<const System> of) : system(std::move(of)) {
  const Function& slopes = system->slopes;
  const auto constant_slot = static_cast<int32_t>(slopes.inputs.size() + slopes.outputs.size());
  std::vector<NodeId> roots;
  for (const ArrayId output : slopes.outputs) {
    for (const Equation& equation : slopes.array(output).equations) roots.push_back(equation.node);
  }
  Assembler assembler;
  for (const NodeId id : nodes_below(slopes, roots)) {
    const Node& node = slopes.node(id);
    if (node.op == Op::constant) {
      assembler.bind(id, assembler.emit(EPI_CODE_LOAD, constant_slot, static_cast<int32_t>(constants.size())));
      constants.push_back(node.value);
    } else if (node.op == Op::load) {
      const auto slot = std::ranges::find(slopes.inputs, node.array) - slopes.inputs.begin();
      assembler.bind(id, assembler.emit(EPI_CODE_LOAD, static_cast<int32_t>(slot), node.index));
    } else {
      assembler.compute(slopes, id);
    }
  }
  const int32_t zero = assembler.emit(EPI_CODE_LOAD, constant_slot, static_cast<int32_t>(constants.size()));
  constants.push_back(0);
  auto slot = static_cast<int32_t>(slopes.inputs.size());
  for (size_t output = 0; output < slopes.outputs.size(); ++output, ++slot) {
    // The second output, the gradient of the parameters, sums over the stages.
    const bool sums = output == 1;
    const Array& array = slopes.array(slopes.outputs[output]);
    std::vector<int32_t> values(static_cast<size_t>(array.size), zero);
    for (const Equation& equation : array.equations)
      values[static_cast<size_t>(equation.offset)] = assembler[equation.node];
    for (size_t i = 0; i < values.size(); ++i) {
      if (sums && values[i] == zero) continue;
      assembler.emit(sums ? EPI_CODE_ACCUMULATE : EPI_CODE_STORE, slot, static_cast<int32_t>(i), values[i]);
    }
  }
  code = assembler.finish();
}

/// The log of a solve holds for each step the states at each stage, then s and h; and last the number of steps.
class Integrator::Work {
 public:
  explicit Work(const CompiledSystem& compiled)
      : compiled_(compiled),
        solver_(compiled.system->solver),
        tableau_(tableau_of(solver_.method)),
        n_(compiled.system->state_count),
        registers_(compiled.code->size()),
        y_(n_),
        slope_(n_),
        next_y_(n_),
        next_slope_(n_),
        error_(n_),
        stages_(n_ * tableau_.stages) {}

  void solve(const double* operands, double* results, std::vector<double>* log) {
    const size_t inputs = n_ + compiled_.system->parameter_count;
    begin(operands + n_);
    log_ = log;
    steps_taken_ = 0;
    std::copy_n(operands, n_, y_.begin());
    double guess = operands[inputs] > 0 ? operands[inputs] : 1;
    if (solver_.method != Method::dopri5) {
      for (int step = 0; step < solver_.steps; ++step) take_fixed_step(1.0 * step / solver_.steps, 1.0 / solver_.steps);
    } else if (!adapt(guess)) {
      // A missing input is passed on, so that the message can name it.
      const double* missing = std::find_if(operands, operands + inputs, [](double x) { return std::isnan(x); });
      std::fill(y_.begin(), y_.end(), missing == operands + inputs ? not_a_number : *missing);
      steps_taken_ = -1;
      guess = 1;
    }
    std::copy(y_.begin(), y_.end(), results);
    results[n_ + guess_result] = guess;
    if (log == nullptr) return;
    results[n_ + log_result] = static_cast<double>(log->size());
    log->push_back(steps_taken_);
  }

  void adjoint(const double* operands, double* results, const std::vector<double>& log) {
    const size_t parameters = compiled_.system->parameter_count;
    begin(operands + n_);
    std::copy_n(operands, n_, results);
    std::fill_n(results + n_, parameters + 1, 0.0);
    if (std::all_of(operands, operands + n_, [](double weight) { return weight == 0; })) return;
    const double* entry = &log[static_cast<size_t>(operands[n_ + parameters])];
    if (*entry < 0) std::fill_n(results, n_ + parameters, not_a_number);
    for (auto steps = static_cast<int>(*entry); steps > 0; --steps) {
      entry -= n_ * tableau_.stages + 2;
      replay_step(entry, results);
    }
  }

 private:
  void begin(const double* parameters) {
    parameters_ = parameters;
    machine_code_ = compiled_.code->machine_code(evaluations_);
    evaluations_ = 0;
  }

  void run(std::initializer_list<const double*> slots) {
    // The code writes only to its output slots.
    double* const* writable = const_cast<double* const*>(slots.begin());
    ++evaluations_;
    if (machine_code_ != nullptr) return machine_code_(writable, 0, 1, nullptr, nullptr);
    compiled_.code->interpret(writable, once, nullptr, nullptr, registers_.data());
  }

  void evaluate(const double* y, double s, double* slope) {
    run({y, parameters_, &s, slope, compiled_.constants.data()});
  }

  void note(const State& y) {
    if (log_ != nullptr) log_->insert(log_->end(), y.begin(), y.end());
  }

  void note_step(double s, double h) {
    ++steps_taken_;
    if (log_ != nullptr) log_->insert(log_->end(), {s, h});
  }

  void take_fixed_step(double s, double h) {
    for (size_t i = 0; i < tableau_.stages; ++i) {
      next_y_ = y_;
      for (size_t j = 0; j < i; ++j) {
        if (tableau_.a[i][j] != 0) add_scaled(next_y_.data(), h * tableau_.a[i][j], &stages_[j * n_], n_);
      }
      note(next_y_);
      evaluate(next_y_.data(), s + tableau_.c[i] * h, &stages_[i * n_]);
    }
    for (size_t i = 0; i < tableau_.stages; ++i) add_scaled(y_.data(), h * tableau_.b[i], &stages_[i * n_], n_);
    note_step(s, h);
  }

  /// The largest error as a multiple of the tolerance, or infinity if one is not a number.
  double scaled_error() const {
    double largest = 0;
    for (size_t i = 0; i < compiled_.system->controlled_count; ++i) {
      const double error = std::abs(error_[i]) / (1 + std::max(std::abs(y_[i]), std::abs(next_y_[i])));
      if (std::isnan(error)) return std::numeric_limits<double>::infinity();
      largest = std::max(largest, error);
    }
    return largest / solver_.tolerance;
  }

  double attempt(double s, double h) {
    const size_t log_size = log_ != nullptr ? log_->size() : 0;
    size_t stage = 1;
    note(y_);
    const auto slopes = [&](const State& y, State& slope, double at) {
      if (stage++ < tableau_.stages) note(y);
      evaluate(y.data(), at, slope.data());
    };
    stepper_.do_step(slopes, y_, slope_, s, next_y_, next_slope_, h, error_);
    const double error = scaled_error();
    if (error > 1 && log_ != nullptr) log_->resize(log_size);
    return error;
  }

  bool adapt(double& guess) {
    evaluate(y_.data(), 0, slope_.data());
    const auto controlled = static_cast<ptrdiff_t>(compiled_.system->controlled_count);
    if (!std::all_of(slope_.begin(), slope_.begin() + controlled, [](double x) { return std::isfinite(x); }))
      return false;
    double s = 0;
    for (int attempts = 0; attempts < most_attempts; ++attempts) {
      // Equal steps over what is left, so that the piece does not end with a sliver.
      const double steps_left = std::max(std::ceil((1 - s) / guess - 0.05), 1.0);
      const double h = (1 - s) / steps_left;
      const double error = attempt(s, h);
      guess = h * step_factor(error);
      if (error > 1) continue;
      y_.swap(next_y_);
      slope_.swap(next_slope_);
      note_step(s, h);
      if (steps_left == 1) return true;
      s += h;
    }
    return false;
  }

  /// `stages_` holds the adjoint of each stage's argument, and `gradient` those of the states and parameters.
  void replay_step(const double* entry, double* gradient) {
    const double s = entry[n_ * tableau_.stages];
    const double h = entry[n_ * tableau_.stages + 1];
    for (size_t i = tableau_.stages; i-- > 0;) {
      for (size_t k = 0; k < n_; ++k) {
        double weight = tableau_.b[i] * gradient[k];
        for (size_t j = i + 1; j < tableau_.stages; ++j) weight += tableau_.a[j][i] * stages_[j * n_ + k];
        slope_[k] = h * weight;
      }
      const double at = s + tableau_.c[i] * h;
      run({entry + i * n_, parameters_, &at, slope_.data(), &stages_[i * n_], gradient + n_,
           compiled_.constants.data()});
    }
    for (size_t i = 0; i < tableau_.stages; ++i) add_scaled(gradient, 1, &stages_[i * n_], n_);
  }

  const CompiledSystem& compiled_;
  Solver solver_;
  const Tableau& tableau_;
  size_t n_;
  State registers_, y_, slope_, next_y_, next_slope_, error_, stages_;
  boost::numeric::odeint::runge_kutta_dopri5<State> stepper_;
  const double* parameters_ = nullptr;
  std::vector<double>* log_ = nullptr;
  int steps_taken_ = 0;
  size_t evaluations_ = 0;
  epi_machine_code machine_code_ = nullptr;
};

Integrator::Integrator(const CompiledSystem& system) : work_(std::make_unique<Work>(system)) {}
Integrator::Integrator(Integrator&& other) noexcept = default;
Integrator::~Integrator() = default;

void Integrator::solve(const double* operands, double* results, std::vector<double>* log) {
  work_->solve(operands, results, log);
}

void Integrator::adjoint(const double* operands, double* results, const std::vector<double>& log) {
  work_->adjoint(operands, results, log);
}

}  // namespace epipipe::graph
