#include "core/model/explain.hpp"

#include <fmt/core.h>

#include "core/graph/missing.hpp"
#include "core/graph/plan.hpp"

namespace epipipe::model {
namespace {

std::string spelling(double value) {
  if (std::isnan(value)) return graph::Missing::of(value) ? "missing" : "not a number";
  if (std::isinf(value)) return value > 0 ? "infinite" : "minus infinity";
  return fmt::format("{:.6g}", value);
}

}  // namespace

void refuse_missing(const Lowered& lowered, std::span<const double> values) {
  const auto found = std::ranges::find_if(values, [](double value) { return graph::Missing::of(value).has_value(); });
  if (found == values.end()) return;
  const graph::Missing missing = graph::Missing::of(*found).value_or(graph::Missing{});
  if (missing.source >= lowered.missing_sources.size()) return;
  const MissingSource& source = lowered.missing_sources[missing.source];
  Diagnostic fault{Level::error, "missing-value", "`" + source.label + "` has no value, but the model reads it",
                   "give it a value in the pipeline or in the model", source.place};
  if (source.is_series) {
    fault.headline = fmt::format("`{}` has no value for {}, but the model reads it there", source.label,
                                 lowered.text_of(Date{missing.day}));
    fault.help = source.hidden_after && Date{missing.day} > *source.hidden_after
                     ? "data after the origin is hidden: declare it `with future = known` or `hold`, or, if it is "
                       "observed, `predicted`"
                     : "supply that date, shorten the window, or say what a gap means: `with missing = 0`, or hold(x)";
  }
  throw InputError(fault);
}

Explainer::Explainer(const Lowered& lowered, Exports& exports) : lowered_(lowered) {
  Output output(*lowered.function);
  const auto probe = [&](const Quantity& quantity, Range steps) {
    return Probe{&quantity, steps, output.append(quantity.value, steps)};
  };
  for (const LogTerm& term : lowered.terms) terms_.push_back(probe(term, term.steps));
  for (const Observation& observation : lowered.observations) means_.push_back(probe(observation, observation.steps));

  // A definition may well be NaN at steps that nothing reads.
  graph::Function copy = *lowered.function;
  copy.outputs = {output.array()};
  const graph::Plan plan(copy);
  for (const Quantity& definition : lowered.definitions) {
    const Range needed = plan.need(definition.value.id);
    if (needed.empty()) continue;
    definitions_.push_back(
        probe(definition, definition.value.varies() ? needed.within(definition.steps) : definition.steps));
  }
  function_ = exports.keep(extract_outputs(lowered, {output}));
}

Explainer::Fault Explainer::first_fault(const std::vector<Probe>& probes, const std::vector<double>& values) {
  Fault first{nullptr, graph::far};
  for (const Probe& probe : probes) {
    for (int t = probe.steps.begin; t < probe.steps.end; ++t) {
      const double value = values[probe.offset + static_cast<size_t>(t - probe.steps.begin)];
      const int step = probe.quantity->is_series() ? t : -graph::far;
      if (!std::isfinite(value) && step < first.step) first = {probe.quantity, step, value};
    }
  }
  return first;
}

std::string Explainer::describe(const Fault& fault) const {
  const Quantity& of = *fault.quantity;
  const std::string when = of.is_series() ? " on " + lowered_.text_of(lowered_.date_of(of, fault.step)) : "";
  return fmt::format("`{}` ({}:{}) is {}{}", of.variable.label(), of.place.file, of.place.line, spelling(fault.value),
                     when);
}

std::string Explainer::explain(std::span<const double> unknowns) const {
  const std::vector<double> values = call_once(function_, unknowns);
  const Fault term = first_fault(terms_, values);
  if (term.quantity == nullptr) return {};
  std::string text = "the log density of " + describe(term);
  const Fault cause = first_fault(definitions_, values);
  if (cause.quantity != nullptr && cause.step <= term.step) return describe(cause) + ", and so " + text;
  for (const Probe& mean : means_) {
    const int step = term.quantity->is_series() ? term.step : 0;
    if (mean.quantity->variable.label() != term.quantity->variable.label() || !mean.steps.contains(step)) continue;
    text += ", where the model expects " + spelling(values[mean.offset + static_cast<size_t>(step - mean.steps.begin)]);
  }
  return text;
}

}  // namespace epipipe::model
