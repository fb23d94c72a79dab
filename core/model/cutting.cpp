#include "core/model/cutting.hpp"

#include <epipipe/text.hpp>
#include <numeric>
#include <utility>

#include "core/graph/rewrite.hpp"

namespace epipipe {

std::string Variable::label() const { return levels.empty() ? name : name + "[" + join(levels, ",") + "]"; }

namespace model {

size_t Output::append(Term value, Range steps) {
  const size_t first = size();
  function_->array(array_).size += steps.size();
  if (steps.size() == 1 && !value.varies()) {
    function_->add_total(array_, static_cast<int>(first), value);
  } else {
    function_->add_steps(array_, value, steps, static_cast<int>(first) - steps.begin);
  }
  return first;
}

size_t Output::append_total(Term value, Range steps) {
  const size_t index = append(value.number(0));
  add_total(index, value, steps);
  return index;
}

void Output::add_total(size_t index, Term value, Range steps) {
  function_->add_total(array_, static_cast<int>(index), value, steps);
}

graph::Function extract_outputs(const Lowered& lowered, const std::vector<Output>& outputs) {
  std::vector<graph::ArrayId> arrays;
  arrays.reserve(outputs.size());
  for (const Output& output : outputs) arrays.push_back(output.array());
  return graph::extract(*lowered.function, lowered.function->inputs, arrays);
}

const epi_function* Exports::cut(const Lowered& lowered, const std::vector<Output>& outputs) {
  graph::Function function = extract_outputs(lowered, outputs);
  graph::fold_conditions(function);
  return keep(graph::extract(function, function.inputs, function.outputs));
}

const epi_function* Exports::keep(graph::Function function) {
  return functions_.emplace_back(std::move(function)).get();
}

std::vector<double> call_once(const epi_function* function, std::span<const double> input) {
  const std::span sizes(function->output_sizes, function->output_count);
  std::vector<double> values(std::accumulate(sizes.begin(), sizes.end(), size_t{0}));
  std::vector<double*> outputs;
  double* next = values.data();
  for (const size_t size : sizes) outputs.push_back(std::exchange(next, next + size));
  std::vector<const double*> inputs(function->input_count);
  inputs[0] = input.data();
  void* const workspace = function->open(function);
  if (workspace == nullptr)
    throw InputError(Diagnostic{Level::error, "too-large",
                                "the model needs more than 2 GB of working memory, or more than there is",
                                "use fewer levels, a shorter window or shorter lags"});
  function->call(function, workspace, inputs.data(), outputs.data());
  function->close(function, workspace);
  return values;
}

void Names::add(const Lowered& lowered, const Quantity& quantity) {
  const Variable& variable = quantity.variable;
  const std::string opening = variable.name + "[" + join(variable.levels, ",") + (variable.levels.empty() ? "" : ",");
  if (!quantity.is_series()) pointers_.push_back(texts_.emplace_back(variable.label()).c_str());
  for (int t = quantity.steps.begin; quantity.is_series() && t < quantity.steps.end; ++t) {
    const auto [date, is_new] = dates_.try_emplace(lowered.date_of(quantity, t));
    if (is_new) date->second = lowered.text_of(date->first) + "]";
    pointers_.push_back(texts_.emplace_back(opening + date->second).c_str());
  }
}

}  // namespace model
}  // namespace epipipe
