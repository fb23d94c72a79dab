// Running the solves of ode.hpp, and their discrete adjoints.
#pragma once

#include "core/graph/code.hpp"
#include "core/graph/ode.hpp"

namespace epipipe::graph {

/// A system with its slopes as bytecode, whose slots are its inputs, its outputs and then `constants`.
struct CompiledSystem {
  explicit CompiledSystem(std::shared_ptr<const System> of);

  std::shared_ptr<const System> system;
  std::shared_ptr<const Code> code;
  std::vector<double> constants;
};

/// One thread's working memory for one system.
class Integrator {
 public:
  explicit Integrator(const CompiledSystem& system);
  Integrator(Integrator&& other) noexcept;
  ~Integrator();

  /// With a `log`, it appends each stage that it took. A solve that fails gives NaN.
  void solve(const double* operands, double* results, std::vector<double>* log);
  /// Replays a logged solve backward, so the gradient is exactly that of the steps taken.
  void adjoint(const double* operands, double* results, const std::vector<double>& log);

 private:
  class Work;
  std::unique_ptr<Work> work_;
};

}  // namespace epipipe::graph
