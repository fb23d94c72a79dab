// Cutting the functions of views from a lowered model.
#pragma once

#include <deque>

#include "core/graph/exported.hpp"
#include "core/model/lowered.hpp"

namespace epipipe::model {

/// An output array that is filled from left to right.
class Output {
 public:
  explicit Output(graph::Function& function) : function_(&function), array_(function.new_array()) {}

  /// Returns where the values begin.
  size_t append(Term value, Range steps = graph::once);
  /// One number: the sum over the steps.
  size_t append_total(Term value, Range steps);
  /// Adds to a number that was appended before.
  void add_total(size_t index, Term value, Range steps);
  graph::ArrayId array() const { return array_; }
  size_t size() const { return static_cast<size_t>(function_->array(array_).size); }

 private:
  graph::Function* function_;
  graph::ArrayId array_;
};

/// Owns the functions that a model hands out.
class Exports {
 public:
  /// From the inputs of the lowered model to these outputs.
  const epi_function* cut(const Lowered& lowered, const std::vector<Output>& outputs);
  const epi_function* keep(graph::Function function);

 private:
  std::deque<graph::Exported> functions_;
};

graph::Function extract_outputs(const Lowered& lowered, const std::vector<Output>& outputs);

/// The values of these quantities, one after the other.
template <class Quantities>
Output output_of(const Lowered& lowered, const Quantities& quantities) {
  Output output(*lowered.function);
  for (const Quantity& quantity : quantities) output.append(quantity.value, quantity.steps);
  return output;
}

/// One call of a function with one input; returns all its outputs, one after the other.
std::vector<double> call_once(const epi_function* function, std::span<const double> input);

/// A name for each number, in the form that the C interface wants.
class Names {
 public:
  void add(const Lowered& lowered, const Quantity& quantity);
  size_t size() const { return texts_.size(); }
  const char* const* pointers() const { return pointers_.data(); }

 private:
  std::map<Date, std::string> dates_;
  std::deque<std::string> texts_;
  std::vector<const char*> pointers_;
};

}  // namespace epipipe::model
