#include "core/model/density_views.hpp"

#include <epipipe/function.hpp>

#include "core/graph/formula.hpp"

namespace epipipe::model {
namespace {

template <class Quantities>
Quantities only_parameters(Quantities all, bool wanted) {
  std::erase_if(all, [wanted](const auto& quantity) { return wanted && !quantity.is_parameter; });
  return all;
}

std::string why_no_density(const Lowered& lowered) {
  if (lowered.reactions) return "its flows have linear noise, which must be integrated out: add `via = \"lna\"`";
  for (const Observation& observation : lowered.observations) {
    if (!observation.information)
      return "`" + observation.variable.name + "` is observed exactly, with no distribution";
  }
  return {};
}

Output density_terms(const Lowered& of, bool parameters_only) {
  Output terms(*of.function);
  for (int kind = 0; kind < EPI_DENSITY_TERMS; ++kind) terms.append(of.function->constant(0));
  for (const LogTerm& term : of.terms) {
    if (term.of_parameter || !parameters_only) terms.add_total(static_cast<size_t>(term.kind), term.value, term.steps);
  }
  return terms;
}

void add_term(DensityValue& result, const Variable& variable, bool is_likelihood, double value) {
  const auto is_same = [&](const DensityTerm& term) {
    return term.name == variable.name && term.is_likelihood == is_likelihood;
  };
  auto term = std::ranges::find_if(result.terms, is_same);
  if (term == result.terms.end()) term = result.terms.insert(term, {variable.name, is_likelihood});
  term->value += value;
  if (!variable.levels.empty()) term->parts.emplace_back(variable.label(), value);
}

/// That term of each coordinate, or `otherwise` where it has none. `present` gets 1 where it has.
Output by_coordinate(const Lowered& of, Term Coordinate::*member, double otherwise, std::vector<uint8_t>& present) {
  Output output(*of.function);
  present.clear();
  for (const Coordinate& coordinate : of.coordinates) {
    output.append(coordinate.*member ? coordinate.*member : of.function->constant(otherwise), coordinate.steps);
    present.resize(output.size(), coordinate.*member ? 1 : 0);
  }
  return output;
}

}  // namespace

std::optional<ViewLookup> DensityViews::find(const std::string& name) {
  const bool is_plain = name == EPI_VIEW_DENSITY || name == EPI_VIEW_BOUNDED_DENSITY;
  if (!is_plain && name != EPI_VIEW_GUIDED_DENSITY && name != EPI_VIEW_WALKS) return std::nullopt;
  if (const std::string why = why_no_density(workshop_.natural()); !why.empty()) return ViewLookup{nullptr, why};
  if (!is_plain) return name == EPI_VIEW_WALKS ? walks() : guided();
  return ViewLookup{&density(name == EPI_VIEW_DENSITY ? Coordinates::unbounded : Coordinates::bounded, nullptr)};
}

ViewLookup DensityViews::find_marginal(const std::string& name, const epi_marginal& marginal) {
  if (name != EPI_VIEW_DENSITY && name != EPI_VIEW_BOUNDED_DENSITY) return {nullptr, "its states are integrated out"};
  return {&density(name == EPI_VIEW_DENSITY ? Coordinates::unbounded : Coordinates::bounded, &marginal)};
}

DensityValue DensityViews::evaluate(std::span<const double> unknowns) {
  const Lowered& natural = workshop_.natural();
  Output output(*natural.function);
  std::vector<std::pair<const Variable*, bool>> sources;
  for (const LogTerm& term : natural.terms) {
    output.append_total(term.value, term.steps);
    sources.emplace_back(&term.variable, term.kind == EPI_LOG_LIKELIHOOD);
  }
  // An exact observation has no density, and counts minus half its sum of squares.
  for (const Observation& observation : natural.observations) {
    if (observation.information || natural.reactions) continue;
    const size_t index = output.append(observation.value.number(0));
    for (const Range run : observation.runs()) output.add_total(index, -0.5 * square(observation.difference()), run);
    sources.emplace_back(&observation.variable, true);
  }
  std::vector<double> values(output.size());
  DensityValue result{{}, std::vector<double>(unknowns.size())};
  Caller(derivative(workshop_.exports().cut(natural, {output}), EPI_REVERSE))(
      {unknowns.data(), std::vector<double>(values.size(), 1).data()}, {values.data(), result.gradient.data()});
  refuse_missing(natural, values);
  for (size_t i = 0; i < values.size(); ++i) add_term(result, *sources[i].first, sources[i].second, values[i]);
  return result;
}

const epi_function* DensityViews::draw_prior(bool parameters_only) {
  const Lowered& drawn = workshop_.lowered({Origin::prior});
  graph::Function function =
      extract_outputs(drawn, {output_of(drawn, only_parameters(drawn.unknowns, parameters_only))});
  const auto nothing_given = std::make_shared<const graph::Table>([](int) { return not_a_number; });
  function.array(function.inputs[1]) = {.table = nothing_given};
  function.inputs.pop_back();
  return workshop_.exports().keep(std::move(function));
}

const epi_function* DensityViews::observations(const Lowered& of) {
  Output means(*of.function);
  Output information(*of.function);
  for (const Observation& observation : of.observations) {
    for (const Range run : observation.runs()) {
      means.append(observation.value, run);
      information.append(observation.information, run);
    }
  }
  return means.size() == 0 ? nullptr : workshop_.exports().cut(of, {means, information});
}

std::string DensityViews::explain(std::span<const double> leading_unknowns) {
  const std::lock_guard lock(workshop_.mutex);
  if (!explainer_) explainer_.emplace(workshop_.natural(), workshop_.exports());
  std::vector<double> all = workshop_.default_start();
  std::ranges::copy(leading_unknowns, all.begin());
  return explainer_->explain(all);
}

const epi_density_view& DensityViews::density(Coordinates coordinates, const epi_marginal* marginal) {
  if (const auto found = densities_.find({coordinates, marginal}); found != densities_.end()) return found->second;
  const bool is_marginal = marginal != nullptr;
  const Lowered& to = workshop_.lowered({Origin::coordinates, coordinates});
  const Lowered& from = workshop_.lowered({Origin::natural, coordinates});
  const Box& box = boxes_.emplace_back(to, only_parameters(to.coordinates, is_marginal));
  const Output values = output_of(to, only_parameters(to.unknowns, is_marginal));
  epi_density_view view{};
  view.size = sizeof(view);
  view.self = this;
  view.unknowns = is_marginal ? &workshop_.parameters() : &workshop_.unknowns();
  view.dimension = box.names.size();
  view.names = box.names.pointers();
  view.lower = box.lower.data();
  view.upper = box.upper.data();
  view.to_unknowns = workshop_.cut_short(to, {values}, view.dimension);
  view.from_unknowns = workshop_.cut_short(from, {output_of(from, only_parameters(from.coordinates, is_marginal))},
                                           view.unknowns->count);
  view.draw_prior = draw_prior(is_marginal);
  view.explain = [](const epi_density_view* self, const double* unknowns) {
    thread_local std::string text;
    try {
      text = static_cast<DensityViews*>(const_cast<void*>(self->self))->explain({unknowns, self->unknowns->count});
    } catch (const std::exception& fault) {
      text = fault.what();
    }
    return text.c_str();
  };
  if (is_marginal) {
    const epi_function* prior = workshop_.cut_short(to, {density_terms(to, true), values}, view.dimension);
    view.log_density = marginals_.emplace_back(prior, *marginal).get();
  } else {
    view.log_density = workshop_.exports().cut(to, {density_terms(to, false)});
    view.observations = observations(to);
    refuse_missing(to, call_once(view.log_density, call_once(view.from_unknowns, workshop_.default_start())));
  }
  return densities_[{coordinates, marginal}] = view;
}

ViewLookup DensityViews::guided() {
  if (std::ranges::none_of(workshop_.natural().coordinates,
                           [](const Coordinate& of) { return bool{of.guide_scale}; })) {
    return {nullptr, "it has no hierarchical prior"};
  }
  const Lowered& of = workshop_.lowered({Origin::coordinates, Coordinates::non_centred});
  const epi_function* scales =
      workshop_.exports().cut(of, {by_coordinate(of, &Coordinate::guide_scale, 0, is_guided_)});
  guided_ = {sizeof(guided_), &density(Coordinates::non_centred, nullptr), is_guided_.data(), scales};
  return {&guided_};
}

ViewLookup DensityViews::walks() {
  if (workshop_.natural().offsets.walks.empty()) return {nullptr, "no state drives a flow"};
  const Lowered& of = workshop_.lowered({Origin::coordinates});
  const epi_function* steps = workshop_.exports().cut(of, {by_coordinate(of, &Coordinate::innovation, 0, is_walk_),
                                                           by_coordinate(of, &Coordinate::walk_scale, 1, is_walk_)});
  walks_ = {sizeof(walks_), &density(Coordinates::unbounded, nullptr), is_walk_.data(), steps};
  return {&walks_};
}

}  // namespace epipipe::model
