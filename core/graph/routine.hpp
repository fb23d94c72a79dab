// Functions without steps as bytecode, for the integrator to call at every stage.
#pragma once

#include "core/graph/code.hpp"
#include "core/math/recurrence.hpp"

namespace epipipe::graph {

/// A constant matrix times a vector, such as a contact matrix within a rate, kept as a loop.
struct MatrixProduct {
  size_t strips = 0, columns = 0;
  std::vector<math::Strip> matrix{};
  size_t scratch = 0;  ///< where the vector is, and after it the result
};

/// The code's slots are the function's inputs, its outputs, `constants`, and a scratch array. Its host calls are
/// the products.
struct Routine {
  std::shared_ptr<const Code> code{};
  std::vector<double> constants{};
  std::vector<MatrixProduct> products{};
  size_t scratch_size = 0;
};

/// With `sums`, the last output is added to rather than set.
Routine assemble(const Function& function, bool sums);

/// One thread's means of running a routine.
class Runner {
 public:
  explicit Runner(const Routine& routine)
      : routine_(routine), registers_(exists() ? routine.code->size() : 0), scratch_(routine.scratch_size) {}

  bool exists() const { return routine_.code != nullptr; }

  template <class... Slot>
  void operator()(Slot*... inputs_and_outputs) {
    // The code writes only to its outputs and its scratch.
    const std::array slots{const_cast<double*>(inputs_and_outputs)..., const_cast<double*>(routine_.constants.data()),
                           scratch_.data()};
    // Asking for machine code touches a counter that threads share, so it is done now and then.
    if (machine_code_ == nullptr && runs_++ % runs_per_request == 0) {
      machine_code_ = routine_.code->machine_code(runs_per_request);
    }
    if (machine_code_ != nullptr) return machine_code_(slots.data(), 0, 1, multiply, this);
    routine_.code->interpret(slots.data(), once, multiply, this, registers_.data());
  }

 private:
  static constexpr size_t runs_per_request = 32;
  static double multiply(void* context, int64_t index, int64_t t, double value);

  const Routine& routine_;
  std::vector<double> registers_, scratch_;
  size_t runs_ = 0;
  epi_machine_code machine_code_ = nullptr;
};

}  // namespace epipipe::graph
