// Calling the functions of a view.
#pragma once

#include <cassert>
#include <initializer_list>
#include <stdexcept>

#include "views.h"

namespace epipipe {

/// A function with a workspace of its own: one for each thread.
class Caller {
 public:
  explicit Caller(const epi_function* function) : function_(function), workspace_(function->open(function)) {
    if (workspace_ == nullptr) throw std::runtime_error("there is not enough memory to evaluate the model");
  }
  Caller(Caller&& other) noexcept : function_(other.function_), workspace_(other.workspace_) {
    other.workspace_ = nullptr;
  }
  Caller(const Caller&) = delete;
  Caller& operator=(const Caller&) = delete;
  ~Caller() {
    if (workspace_ != nullptr) function_->close(function_, workspace_);
  }

  size_t input_size(size_t index) const { return function_->input_sizes[index]; }
  size_t output_size(size_t index) const { return function_->output_sizes[index]; }

  /// One pointer for each input and output; see `epi_function::call` for what nullptr means.
  void operator()(std::initializer_list<const double*> inputs, std::initializer_list<double*> outputs) {
    assert(inputs.size() == function_->input_count && outputs.size() == function_->output_count);
    function_->call(function_, workspace_, inputs.begin(), outputs.begin());
  }

 private:
  const epi_function* function_;
  void* workspace_;
};

/// Derivatives with respect to the first input; see `epi_function::derive`.
inline const epi_function* derivative(const epi_function* function, int32_t direction, size_t width = 1) {
  const epi_function* derived = function->derive(function, direction, 1, width);
  if (derived == nullptr) throw std::runtime_error("the model has no exact derivative of this order");
  return derived;
}

}  // namespace epipipe
