#include "core/model/workshop.hpp"

#include <utility>

#include "core/graph/plan.hpp"
#include "core/model/explain.hpp"

namespace epipipe::model {

Workshop::Workshop(Lowerer lower)
    : lower_(std::move(lower)), natural_(lower_({}, nullptr)), box_(natural_, natural_.unknowns) {
  const auto parameters = static_cast<size_t>(std::ranges::count(natural_.unknowns, true, &Unknown::is_parameter));
  unknowns_ = {sizeof(unknowns_),     box_.names.size(), parameters,
               box_.names.pointers(), box_.lower.data(), box_.upper.data()};
  parameters_ = unknowns_;
  parameters_.count = parameters;
  if (!natural_.offsets.walks.empty()) check_walks();
}

/// A flow that reads its walk's future cannot stand in for it; such a model keeps its own coordinates.
void Workshop::check_walks() {
  const Lowered& sampled = lowered({Origin::coordinates});
  graph::Function function = extract_outputs(sampled, {output_of(sampled, sampled.terms)});
  try {
    const graph::Plan plan(function);
  } catch (const graph::CycleError&) {
    Offsets plain = natural_.offsets;
    plain.walks.clear();
    lowered_.clear();
    natural_ = lower_({}, &plain);
  }
}

const Lowered& Workshop::lowered(Purpose purpose) {
  if (purpose == Purpose{}) return natural_;
  auto found = lowered_.find(purpose);
  if (found == lowered_.end()) found = lowered_.emplace(purpose, lower_(purpose, &natural_.offsets)).first;
  return found->second;
}

void Workshop::complete_start(std::span<double> unknowns) {
  if (std::ranges::none_of(unknowns, [](double value) { return std::isnan(value); })) return;
  const Lowered& started = lowered({Origin::start});
  if (start_ == nullptr) start_ = exports_.keep(extract_outputs(started, {output_of(started, started.unknowns)}));
  const std::vector<double> values = call_once(start_, unknowns);
  refuse_missing(started, values);
  std::ranges::copy(values, unknowns.begin());
}

const std::vector<double>& Workshop::default_start() {
  if (default_start_.size() == unknowns_.count) return default_start_;
  std::vector<double> start(unknowns_.count, not_a_number);
  complete_start(start);
  return default_start_ = std::move(start);
}

const epi_function* Workshop::cut_short(const Lowered& of, const std::vector<Output>& outputs, size_t input_size) {
  const graph::ArrayId input = of.function->inputs[0];
  const int whole = std::exchange(of.function->array(input).size, static_cast<int>(input_size));
  const epi_function* function = exports_.cut(of, outputs);
  of.function->array(input).size = whole;
  return function;
}

const epi_function* Workshop::log_prior() {
  Output total(*natural_.function);
  total.append(natural_.function->constant(0));
  for (const LogTerm& term : natural_.terms) {
    if (term.of_parameter) total.add_total(0, term.value, term.steps);
  }
  return cut_short(natural_, {total}, parameters_.count);
}

}  // namespace epipipe::model
