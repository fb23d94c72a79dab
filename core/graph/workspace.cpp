#include "core/graph/program.hpp"
#include "core/math/recurrence.hpp"

namespace epipipe::graph {

Workspace::Workspace(const Program& program) : program_(program), storage_(program.image.size() + block_size) {
  void* start = storage_.data();
  size_t room = storage_.size() * sizeof(double);
  memory_ = static_cast<double*>(std::align(block_size * sizeof(double), 0, start, room));
  std::copy(program.image.begin(), program.image.end(), memory_);
  for (const Block& block : program.blocks) {
    for (const Address slot : block.slots) slots_.push_back(memory_ + slot);
    if (block.code != nullptr) registers_.resize(std::max(registers_.size(), block.code->size()));
  }
  for (const CompiledSystem& system : program.systems) integrators_.emplace_back(system);
  for (const std::shared_ptr<const Process>& process : program.processes) jumpers_.emplace_back(*process);
}

void Workspace::call(const double* const* inputs, double* const* outputs) {
  for (size_t i = 0; inputs != nullptr && i < program_.inputs.size(); ++i) {
    if (inputs[i] != nullptr) std::copy_n(inputs[i], program_.inputs[i].size, memory_ + program_.inputs[i].address);
  }
  std::fill_n(memory_ + program_.cleared.address, program_.cleared.size, 0.0);
  log_.used = 0;
  double* const* slots = slots_.data();
  for (const Block& block : program_.blocks) {
    if (!block.sweeps.empty()) run_sweeps(block.sweeps, memory_);
    if (block.code == nullptr) continue;
    if (const epi_machine_code machine_code = block.code->machine_code(static_cast<size_t>(block.steps.size()))) {
      machine_code(slots, block.steps.begin, block.steps.end, host, this);
    } else {
      block.code->interpret(slots, block.steps, host, this, registers_.data());
    }
    slots += block.slots.size();
  }
  for (size_t i = 0; outputs != nullptr && i < program_.outputs.size(); ++i) {
    if (outputs[i] != nullptr) std::copy_n(memory_ + program_.outputs[i].address, program_.outputs[i].size, outputs[i]);
  }
}

double Workspace::host(void* context, int64_t index, int64_t t, double value) {
  auto& self = *static_cast<Workspace*>(context);
  const HostCall& call = self.program_.host_calls[static_cast<size_t>(index)];
  double* const first = self.memory_ + call.first;
  double* const second = self.memory_ + call.second;
  if (call.op == Op::solve) {
    self.integrators_[call.system].solve(first, second, call.logs ? &self.log_ : nullptr);
  } else if (call.op == Op::jump) {
    self.jumpers_[call.system].run(first, second);
  } else if (call.op == Op::solve_adjoint) {
    self.integrators_[call.system].adjoint(first, second, self.log_);
  } else if (const Range lags = call.reach.lags_at({0, static_cast<int>(t) + 1}); !lags.empty()) {
    double* const series = first + t - (lags.end - 1);
    const double* const weights = second + (call.reach.lags.end - lags.end);
    if (!call.spreads) return math::dot_recent(series, weights, static_cast<size_t>(lags.size()));
    if (value != 0) math::spread_recent(value, weights, series, static_cast<size_t>(lags.size()));
  }
  return 0;
}

}  // namespace epipipe::graph
