#include "core/model/reactions.hpp"

#include "core/graph/affine.hpp"
#include "core/graph/derive.hpp"
#include "core/graph/formula.hpp"
#include "core/graph/rewrite.hpp"
#include "core/model/explain.hpp"

namespace epipipe::model {
namespace {

using graph::ArrayId;
using graph::NodeId;

/// What changes with the deviations of the states from their mean path.
graph::Dependence noise_of(const Lowered& lowered, const Reactions& reactions) {
  std::vector<NodeId> deviations = graph::ids_of(reactions.deviations);
  std::ranges::sort(deviations);
  return {*lowered.function, [&](NodeId id) { return std::ranges::binary_search(deviations, id); }};
}

std::string obstacle_of(const Lowered& lowered) {
  if (!lowered.reactions) return "it has no flows with `dynamics linear_noise`";
  if (static_cast<size_t>(std::ranges::count(lowered.unknowns, false, &Unknown::is_parameter)) >
      lowered.reactions->states.size()) {
    return "it has states beside its compartments";
  }
  const graph::Dependence noise = noise_of(lowered, *lowered.reactions);
  const auto is_noisy = [&](Term term) { return noise.node(term.id); };
  return std::ranges::any_of(lowered.reactions->variances, is_noisy)
             ? "a rate reads compartments or flows of earlier steps"
             : "";
}

}  // namespace

std::vector<Term> slopes_of(std::span<const epi_reaction> reactions, std::span<const Term> flows,
                            std::vector<Term> zeros) {
  for (size_t r = 0; r < reactions.size(); ++r) {
    const auto [source, target, counter] = reactions[r];
    if (source != graph::none) zeros[static_cast<size_t>(source)] -= flows[r];
    if (target != graph::none) zeros[static_cast<size_t>(target)] += flows[r];
    if (counter != graph::none) zeros[static_cast<size_t>(counter)] += flows[r];
  }
  return zeros;
}

ReactionsView::ReactionsView(Workshop& workshop)
    : workshop_(workshop), lowered_(workshop.natural()), obstacle_(obstacle_of(lowered_)) {
  if (!obstacle_.empty()) return;
  const Reactions& reactions = *lowered_.reactions;
  std::vector<Term> rates =
      slopes_of(reactions.reactions, reactions.flows, std::vector(reactions.states.size(), reactions.s.number(0)));
  rates.insert(rates.end(), reactions.variances.begin(), reactions.variances.end());
  rates_ = graph::lift(rates, reactions.states, reactions.s);
  std::vector<Output> outputs = piece_outputs(reactions);
  for (const Output& output : observation_outputs(reactions)) outputs.push_back(output);
  if (!obstacle_.empty()) return;

  view_.size = sizeof(view_);
  view_.self = this;
  view_.unknowns = &workshop.unknowns();
  view_.steps = static_cast<size_t>(lowered_.all.size());
  view_.fitted_steps = static_cast<size_t>(lowered_.fitted.size());
  view_.piece_count = reactions.pieces.size();
  view_.local_count = rates_.parameters.size();
  view_.state_count = reactions.states.size();
  view_.counter_count = reactions.counter_count;
  view_.solver_steps = reactions.solver_steps;
  view_.reaction_count = reactions.reactions.size();
  view_.reactions = reactions.reactions.data();
  view_.schedule = workshop.cut_short(lowered_, outputs, workshop.parameters().count);
  view_.slopes = [](const epi_reactions_view* view, size_t width) -> const epi_function* {
    try {
      return static_cast<ReactionsView*>(const_cast<void*>(view->self))->slopes(width);
    } catch (const std::exception&) {
      return nullptr;
    }
  };
  view_.observed_count = lowered_.observations.size();
  view_.entry_count = entries_.size();
  view_.entries = entries_.data();
  view_.observations = observations_.data();
  view_.observed_names = observed_names_.pointers();
  view_.log_prior = workshop.log_prior();
  refuse_missing(lowered_, call_once(view_.schedule, workshop.default_start()));
}

std::vector<Output> ReactionsView::piece_outputs(const Reactions& reactions) const {
  graph::Function& function = *lowered_.function;
  std::vector<Output> outputs;
  while (outputs.size() <= EPI_LOCALS) outputs.emplace_back(function);
  for (const Term start : reactions.start) outputs[EPI_START].append(start);
  for (const Reactions::Piece& piece : reactions.pieces) {
    outputs[EPI_PIECE_LENGTH].append(piece.length, lowered_.all);
    outputs[EPI_PIECE_IS_NEEDED].append(piece.is_needed, lowered_.all);
    const graph::Substitution place{{reactions.piece.start.id, piece.start}, {reactions.piece.length.id, piece.length}};
    for (const Term local : graph::substitute(function, rates_.parameters, place, function))
      outputs[EPI_LOCALS].append(local, lowered_.all);
  }
  return outputs;
}

std::vector<Output> ReactionsView::observation_outputs(const Reactions& reactions) {
  graph::Function& function = *lowered_.function;
  Output weights(function);
  Output offsets(function);
  Output sds(function);
  const std::vector<NodeId> ends = graph::ids_of(reactions.ends);
  for (const Observation& observation : lowered_.observations) {
    const std::string name = "`" + observation.variable.name + "`";
    const std::optional<graph::Affine> form =
        graph::affine_form(observation.value, [&](NodeId id) { return std::ranges::count(ends, id) > 0; });
    const Term sd = observation.sd ? observation.sd : function.constant(0);
    const graph::Dependence noise = noise_of(lowered_, reactions);
    const auto is_noisy = [&](const auto& entry) { return noise.node(entry.second.id); };
    if (!observation.is_series() || !form || noise.node(form->constant.id) ||
        std::ranges::any_of(form->coefficients, is_noisy)) {
      obstacle_ = name + " is not a weighted sum of compartments and flows at one step";
    } else if ((observation.information && !observation.sd) || observation.is_censored || noise.node(sd.id)) {
      obstacle_ = name + " is observed neither exactly nor by a Normal whose sd reads no compartment";
    }
    if (!form || !obstacle_.empty()) return {};

    const size_t first = observations_.size();
    observations_.resize(first + static_cast<size_t>(lowered_.fitted.size()), not_a_number);
    std::ranges::copy(observation.data, observations_.begin() + static_cast<ptrdiff_t>(first) +
                                            (observation.steps.begin - lowered_.fitted.begin));
    // What is not observed at a step may well be missing there.
    const Term is_observed = known(observation.data_term());
    for (const auto& [atom, weight] : form->coefficients) {
      entries_.push_back({first / static_cast<size_t>(lowered_.fitted.size()),
                          static_cast<size_t>(std::ranges::find(ends, atom) - ends.begin())});
      weights.append(select(is_observed, weight, 0), lowered_.fitted);
    }
    offsets.append(select(is_observed, form->constant, 0), lowered_.fitted);
    sds.append(select(is_observed, sd, 0), lowered_.fitted);
    Quantity whole = observation;
    whole.variable.first = lowered_.date_of(observation, lowered_.fitted.begin);
    whole.steps = lowered_.fitted;
    observed_names_.add(lowered_, whole);
  }
  return {weights, offsets, sds};
}

/// The columns of Z take the place of time, so that the tangent of each node is one sweep along a row.
const epi_function* ReactionsView::slopes(size_t width) {
  const std::lock_guard lock(workshop_.mutex);
  if (slopes_.contains(width)) return slopes_[width];
  const size_t states = view_.state_count;
  graph::Function function;
  std::vector<std::vector<Term>> inputs;
  for (const size_t size : {states, view_.local_count, size_t{1}}) {
    const ArrayId input = function.new_input(size);
    inputs.emplace_back();
    for (size_t i = 0; i < size; ++i) inputs.back().push_back(function.element(input, static_cast<int>(i)));
  }
  const ArrayId directions = function.new_input(states * width);
  inputs.emplace_back();
  for (size_t i = 0; i < states; ++i) inputs.back().push_back(function.series(directions, static_cast<int>(i * width)));
  const std::vector<std::vector<Term>> results =
      graph::expand(graph::forward(rates_.function, 1, 1).value(), inputs, function);

  Output slopes(function);
  Output variances(function);
  Output products(function);
  for (size_t i = 0; i < results[0].size(); ++i) (i < states ? slopes : variances).append(results[0][i]);
  for (const Term row : graph::regrouped({results[1].begin(), results[1].begin() + static_cast<ptrdiff_t>(states)})) {
    products.append(row, {0, static_cast<int>(width)});
  }
  const std::array outputs{slopes.array(), variances.array(), products.array()};
  return slopes_[width] = workshop_.exports().keep(graph::extract(function, function.inputs, outputs));
}

}  // namespace epipipe::model
