// Running the solves of ode.hpp, and their discrete adjoints.
#pragma once

#include "core/graph/ode.hpp"
#include "core/graph/routine.hpp"

namespace epipipe::graph {

struct CompiledSystem {
  explicit CompiledSystem(std::shared_ptr<const System> of);

  std::shared_ptr<const System> system;
  Routine slopes;
  /// A whole step, if the system is so small that going from stage to stage would cost more than its slopes.
  Routine step;
};

/// What the solves of one call leave for their adjoints. It keeps its memory from call to call.
struct SolverLog {
  std::vector<double> cells{};
  size_t used = 0;
};

/// One thread's working memory for one system.
class Integrator {
 public:
  explicit Integrator(const CompiledSystem& system);
  Integrator(Integrator&& other) noexcept;
  ~Integrator();

  /// With a `log`, it appends each stage that it took. A solve that fails gives NaN.
  void solve(const double* operands, double* results, SolverLog* log);
  /// Replays a logged solve backward, so the gradient is exactly that of the steps taken.
  void adjoint(const double* operands, double* results, const SolverLog& log);

 private:
  class Work;
  std::unique_ptr<Work> work_;
};

}  // namespace epipipe::graph
