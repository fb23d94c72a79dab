// A function compiled for evaluation. A program is immutable and shared; each thread owns a workspace, and a
// call allocates nothing (but for the log of an adaptive solver, while it grows).
#pragma once

#include <deque>

#include "core/graph/integrator.hpp"
#include "core/graph/jump.hpp"
#include "core/graph/sweep.hpp"

namespace epipipe::graph {

/// What a scan's code asks the workspace to do at one step.
struct HostCall {
  Op op = Op::dot;       ///< dot, or a call
  bool spreads = false;  ///< the adjoint of a dot
  /// A dot's series at index 0 and its weights, last lag first; or a solve's operands and its results.
  Address first = 0, second = 0;
  Reach reach{};
  size_t system = 0;
  bool logs = false;
};

/// Sweeps, and then perhaps some code.
struct Block {
  std::vector<Sweep> sweeps{};
  std::shared_ptr<const Code> code{};
  std::vector<Address> slots{};
  Range steps = once;
};

struct Port {
  Address address;
  size_t size;
};

struct Program {
  /// Throws CycleError. What depends on no input is computed here, once.
  explicit Program(Function function);

  std::vector<Port> inputs, outputs;
  std::vector<Block> blocks;
  std::vector<HostCall> host_calls;
  std::deque<CompiledSystem> systems;
  std::vector<std::shared_ptr<const Process>> processes;
  std::vector<double> image;  ///< the memory before the first call
  Port cleared{};             ///< the sums, which start each call at zero
};

class Workspace {
 public:
  explicit Workspace(const Program& program);
  /// As `epi_function::call`.
  void call(const double* const* inputs, double* const* outputs);
  std::span<const double> memory() const { return {memory_, program_.image.size()}; }

 private:
  static double host(void* context, int64_t index, int64_t t, double value);

  const Program& program_;
  std::vector<double> storage_, registers_;
  SolverLog log_;
  double* memory_;              ///< within `storage_`, on a cache line
  std::vector<double*> slots_;  ///< of all the blocks in turn
  std::vector<Integrator> integrators_;
  std::vector<Jumper> jumpers_;
};

}  // namespace epipipe::graph
