// A model with its data: it lowers for each purpose on first use, and cuts the views.
#include <epipipe/draft.h>

#include <epipipe/function.hpp>
#include <mutex>
#include <utility>

#include "core/graph/formula.hpp"
#include "core/graph/rewrite.hpp"
#include "core/model/explain.hpp"
#include "core/model/linear_gaussian.hpp"
#include "core/model/marginal.hpp"

namespace epipipe::model {
namespace {

/// Each run of steps at which the observation has data.
std::vector<Range> runs_of(const Observation& observation) {
  std::vector<Range> runs;
  for (int t = observation.steps.begin; t < observation.steps.end; ++t) {
    if (std::isnan(observation.data[static_cast<size_t>(t - observation.steps.begin)])) continue;
    if (runs.empty() || runs.back().end != t) runs.push_back({t, t});
    ++runs.back().end;
  }
  return runs;
}

Term data_of(const Observation& observation) {
  graph::Function& function = *observation.value.function;
  if (!observation.is_series()) return function.constant(observation.data[0]);
  return function.series(function.new_table([data = observation.data, steps = observation.steps](int t) {
    return steps.contains(t) ? data[static_cast<size_t>(t - steps.begin)] : 0;
  }));
}

template <class Quantities>
Quantities only_parameters(Quantities all, bool wanted) {
  std::erase_if(all, [wanted](const auto& quantity) { return wanted && !quantity.is_parameter; });
  return all;
}

/// The names and bounds of some unknowns or coordinates.
struct Box {
  Names names;
  std::vector<double> lower, upper;

  template <class Quantities>
  Box(const Lowered& lowered, const Quantities& quantities) {
    for (const auto& quantity : quantities) {
      names.add(lowered, quantity);
      lower.resize(names.size(), quantity.lower);
      upper.resize(names.size(), quantity.upper);
    }
  }
};

class BoundModel final : public Model {
 public:
  explicit BoundModel(Lowerer lower)
      : lower_(std::move(lower)), natural_(lower_({}, nullptr)), box_(natural_, natural_.unknowns) {
    size_t parameters = 0;
    for (const Unknown& unknown : natural_.unknowns) {
      variables_.push_back(unknown.variable);
      if (unknown.is_parameter) ++parameters;
    }
    unknowns_ = {sizeof(unknowns_),     box_.names.size(), parameters,
                 box_.names.pointers(), box_.lower.data(), box_.upper.data()};
    parameters_ = unknowns_;
    parameters_.count = parameters;
  }

  const epi_unknowns& unknowns() const override { return unknowns_; }
  const std::vector<Variable>& unknown_variables() const override { return variables_; }
  std::vector<Diagnostic> warnings() const override { return natural_.warnings; }

  void complete_start(std::span<double> unknowns) const override {
    if (unknowns.empty()) return;
    const std::lock_guard lock(mutex_);
    const Lowered& started = lowered({Origin::start});
    if (start_ == nullptr) start_ = exports_.keep(extract_outputs(started, {output_of(started, started.unknowns)}));
    const std::vector<double> values = call_once(start_, unknowns);
    refuse_missing(started, values);
    std::ranges::copy(values, unknowns.begin());
  }

  const epi_function* prior_draw() const override {
    const std::lock_guard lock(mutex_);
    const Lowered& drawn = lowered({Origin::prior});
    if (prior_draw_ == nullptr) prior_draw_ = exports_.keep(extract_outputs(drawn, {output_of(drawn, drawn.unknowns)}));
    return prior_draw_;
  }

  ViewLookup view(const std::string& name) const override {
    const std::lock_guard lock(mutex_);
    if (!views_.contains(name)) views_[name] = make_view(name);
    return views_[name];
  }

  ViewLookup marginal_view(const std::string& name, const epi_marginal& marginal) const override {
    if (name != EPI_VIEW_DENSITY && name != EPI_VIEW_BOUNDED_DENSITY) return {nullptr, "its states are integrated out"};
    const std::lock_guard lock(mutex_);
    const epi_density_view*& view = marginal_views_[{name, &marginal}];
    if (view == nullptr)
      view = &make_density(name == EPI_VIEW_DENSITY ? Coordinates::unbounded : Coordinates::bounded, &marginal);
    return {view};
  }

  const Generation& generation() const override {
    const std::lock_guard lock(mutex_);
    if (generation_.function != nullptr) return generation_;
    const Lowered& generated = lowered({Origin::generation});
    Generation made{.variables = {}, .drawn_inputs = generated.drawn_inputs};
    Output output(*generated.function);
    for (const Quantity& quantity : generated.reported) {
      made.variables.push_back(quantity.variable);
      made.variables.back().offset = output.append(quantity.value, quantity.steps);
      if (linear_ != nullptr) linear_->mark_signal(made.variables.back());
    }
    made.size = output.size();
    made.function = exports_.cut(generated, {output});
    refuse_missing_forecasts(generated, made);
    return generation_ = std::move(made);
  }

  DensityValue evaluate(std::span<const double> unknowns) const override {
    const std::lock_guard lock(mutex_);
    Output output(*natural_.function);
    std::vector<std::pair<const Variable*, bool>> sources;
    for (const LogTerm& term : natural_.terms) {
      output.append_total(term.value, term.steps);
      sources.emplace_back(&term.variable, term.kind == EPI_LOG_LIKELIHOOD);
    }
    // An exact observation has no density, and counts minus half its sum of squares.
    for (const Observation& observation : natural_.observations) {
      if (observation.information) continue;
      const size_t index = output.append(observation.value.number(0));
      for (const Range run : runs_of(observation))
        output.add_total(index, -0.5 * square(observation.value - data_of(observation)), run);
      sources.emplace_back(&observation.variable, true);
    }
    std::vector<double> values(output.size());
    DensityValue result{{}, std::vector<double>(unknowns.size())};
    Caller(derivative(exports_.cut(natural_, {output}), EPI_REVERSE))(
        {unknowns.data(), std::vector<double>(values.size(), 1).data()}, {values.data(), result.gradient.data()});
    refuse_missing(natural_, values);
    for (size_t i = 0; i < values.size(); ++i) add_to(result, *sources[i].first, sources[i].second, values[i]);
    return result;
  }

 private:
  static void add_to(DensityValue& result, const Variable& variable, bool is_likelihood, double value) {
    const auto is_same = [&](const DensityTerm& term) {
      return term.name == variable.name && term.is_likelihood == is_likelihood;
    };
    auto term = std::ranges::find_if(result.terms, is_same);
    if (term == result.terms.end()) term = result.terms.insert(term, {variable.name, is_likelihood});
    term->value += value;
    if (!variable.levels.empty()) term->parts.emplace_back(variable.label(), value);
  }

  const Lowered& lowered(Purpose purpose) const {
    if (purpose == Purpose{}) return natural_;
    auto found = lowered_.find(purpose);
    if (found == lowered_.end()) found = lowered_.emplace(purpose, lower_(purpose, &natural_.offsets)).first;
    return found->second;
  }

  const std::vector<double>& default_start() const {
    if (default_start_.size() == unknowns_.count) return default_start_;
    std::vector<double> start(unknowns_.count, not_a_number);
    complete_start(start);
    return default_start_ = std::move(start);
  }

  /// Outputs may be missing, but a forecast of an observed series or a compartment may not.
  void refuse_missing_forecasts(const Lowered& generated, const Generation& made) const {
    const bool observes = std::ranges::count(made.variables, Role::observed, &Variable::role) > 0;
    if (!observes && generated.stocks.empty()) return;
    const std::vector<double> values = call_once(made.function, default_start());
    if (std::ranges::none_of(values, [](double value) { return std::isnan(value); })) return;
    if (!generated.stocks.empty()) {
      const epi_function* stocks = exports_.keep(extract_outputs(generated, {output_of(generated, generated.stocks)}));
      refuse_missing(generated, call_once(stocks, default_start()));
    }
    for (const Variable& variable : made.variables) {
      if (variable.role != Role::observed || variable.steps == 0) continue;
      const auto fitted = static_cast<size_t>((variable.origin - variable.first) / generated.step_days + 1);
      refuse_missing(generated, std::span(values).subspan(variable.offset + fitted, variable.steps - fitted));
    }
  }

  std::string why_no_density() const {
    for (const Observation& observation : natural_.observations) {
      if (!observation.information)
        return "`" + observation.variable.name + "` is observed exactly, with no distribution";
    }
    return {};
  }

  ViewLookup make_view(const std::string& name) const {
    if (name == EPI_VIEW_RESIDUALS) return make_residuals();
    if (name == EPI_VIEW_LINEAR_GAUSSIAN) return make_linear_gaussian();
    if (name != EPI_VIEW_DENSITY && name != EPI_VIEW_BOUNDED_DENSITY && name != EPI_VIEW_GUIDED_DENSITY) {
      return {nullptr, "this version of epipipe has no view `" + name + "`"};
    }
    if (const std::string why = why_no_density(); !why.empty()) return {nullptr, why};
    if (name == EPI_VIEW_GUIDED_DENSITY) return make_guided();
    return {&make_density(name == EPI_VIEW_DENSITY ? Coordinates::unbounded : Coordinates::bounded, nullptr)};
  }

  static Output density_terms(const Lowered& of, bool parameters_only) {
    Output terms(*of.function);
    for (int kind = 0; kind < EPI_DENSITY_TERMS; ++kind) terms.append(of.function->constant(0));
    for (const LogTerm& term : of.terms) {
      if (term.of_parameter || !parameters_only)
        terms.add_total(static_cast<size_t>(term.kind), term.value, term.steps);
    }
    return terms;
  }

  /// Parameters come first, so a function that reads nothing else can take a shorter input.
  const epi_function* cut_short(const Lowered& of, const std::vector<Output>& outputs, size_t input_size) const {
    const graph::ArrayId input = of.function->inputs[0];
    const int whole = std::exchange(of.function->array(input).size, static_cast<int>(input_size));
    const epi_function* function = exports_.cut(of, outputs);
    of.function->array(input).size = whole;
    return function;
  }

  const epi_function* make_draw_prior(bool parameters_only) const {
    const Lowered& drawn = lowered({Origin::prior});
    graph::Function function =
        extract_outputs(drawn, {output_of(drawn, only_parameters(drawn.unknowns, parameters_only))});
    function.array(function.inputs[1]) = {.table =
                                              std::make_shared<const graph::Table>([](int) { return not_a_number; })};
    function.inputs.pop_back();
    return exports_.keep(std::move(function));
  }

  const epi_function* make_observations(const Lowered& of) const {
    Output means(*of.function);
    Output information(*of.function);
    for (const Observation& observation : of.observations) {
      for (const Range run : runs_of(observation)) {
        means.append(observation.value, run);
        information.append(observation.information, run);
      }
    }
    return means.size() == 0 ? nullptr : exports_.cut(of, {means, information});
  }

  std::string explain(const double* values, size_t count) const {
    const std::lock_guard lock(mutex_);
    if (explainer_ == nullptr) explainer_ = std::make_unique<Explainer>(natural_, exports_);
    std::vector<double> all = default_start();
    std::copy_n(values, count, all.begin());
    return explainer_->explain(all);
  }

  const epi_density_view& make_density(Coordinates coordinates, const epi_marginal* marginal) const {
    const bool is_marginal = marginal != nullptr;
    const Lowered& to = lowered({Origin::coordinates, coordinates});
    const Lowered& from = lowered({Origin::natural, coordinates});
    const Box& box = boxes_.emplace_back(to, only_parameters(to.coordinates, is_marginal));
    const Output values = output_of(to, only_parameters(to.unknowns, is_marginal));
    epi_density_view view{};
    view.size = sizeof(view);
    view.self = this;
    view.unknowns = is_marginal ? &parameters_ : &unknowns_;
    view.dimension = box.names.size();
    view.names = box.names.pointers();
    view.lower = box.lower.data();
    view.upper = box.upper.data();
    view.to_unknowns = cut_short(to, {values}, view.dimension);
    view.from_unknowns =
        cut_short(from, {output_of(from, only_parameters(from.coordinates, is_marginal))}, view.unknowns->count);
    view.draw_prior = make_draw_prior(is_marginal);
    view.explain = [](const epi_density_view* self, const double* unknowns) {
      thread_local std::string text;
      try {
        text = static_cast<const BoundModel*>(self->self)->explain(unknowns, self->unknowns->count);
      } catch (const std::exception& fault) {
        text = fault.what();
      }
      return text.c_str();
    };
    if (is_marginal) {
      view.log_density =
          marginals_.emplace_back(cut_short(to, {density_terms(to, true), values}, view.dimension), *marginal).get();
    } else {
      view.log_density = exports_.cut(to, {density_terms(to, false)});
      view.observations = make_observations(to);
      refuse_missing(to, call_once(view.log_density, call_once(view.from_unknowns, default_start())));
    }
    return densities_.emplace_back(view);
  }

  ViewLookup make_guided() const {
    if (std::ranges::none_of(natural_.coordinates, [](const Coordinate& of) { return bool{of.guide_scale}; })) {
      return {nullptr, "it has no hierarchical prior"};
    }
    const epi_density_view& density = make_density(Coordinates::non_centred, nullptr);
    const Lowered& of = lowered({Origin::coordinates, Coordinates::non_centred});
    Output scales(*of.function);
    for (const Coordinate& coordinate : of.coordinates) {
      scales.append(coordinate.guide_scale ? coordinate.guide_scale : of.function->constant(0), coordinate.steps);
      is_guided_.resize(scales.size(), coordinate.guide_scale ? 1 : 0);
    }
    guided_ = {sizeof(guided_), &density, is_guided_.data(), exports_.cut(of, {scales})};
    return {&guided_};
  }

  ViewLookup make_residuals() const {
    Output residuals(*natural_.function);
    bool standardised = true;
    for (const Observation& observation : natural_.observations) {
      const bool is_exact = !observation.information;
      if (!is_exact && (!observation.sd || observation.is_censored || !graph::is_known(observation.sd))) {
        return {nullptr,
                "`" + observation.variable.name + "` is observed neither exactly nor by a Normal with a known sd"};
      }
      standardised = standardised && !is_exact;
      for (const Range run : runs_of(observation)) {
        const Term difference = observation.value - data_of(observation);
        residuals.append(is_exact ? difference : difference / observation.sd, run);
      }
    }
    for (const Unknown& unknown : natural_.unknowns) {
      if (unknown.standardised) residuals.append(unknown.standardised, unknown.steps);
      if (unknown.has_prior && !unknown.standardised) {
        return {nullptr, "the prior of `" + unknown.variable.name + "` is not a Normal with a known sd"};
      }
    }
    if (residuals.size() == 0) return {nullptr, "nothing is observed in the window"};
    residuals_ = {sizeof(residuals_), &unknowns_, residuals.size(), exports_.cut(natural_, {residuals}),
                  standardised ? 1 : 0};
    refuse_missing(natural_, call_once(residuals_.residuals, default_start()));
    return {&residuals_};
  }

  ViewLookup make_linear_gaussian() const {
    Output log_prior(*natural_.function);
    log_prior.append(natural_.function->constant(0));
    for (const LogTerm& term : natural_.terms) {
      if (term.of_parameter) log_prior.add_total(0, term.value, term.steps);
    }
    const Lowered& of = lowered({Origin::noise});
    linear_ =
        std::make_unique<LinearGaussian>(of, exports_, &unknowns_, cut_short(natural_, {log_prior}, parameters_.count));
    if (!linear_->obstacle().empty()) return {nullptr, linear_->obstacle()};
    refuse_missing(of, call_once(linear_->view().system, default_start()));
    for (Variable& variable : generation_.variables) linear_->mark_signal(variable);
    return {&linear_->view()};
  }

  Lowerer lower_;
  Lowered natural_;
  Box box_;
  std::vector<Variable> variables_;
  epi_unknowns unknowns_{}, parameters_{};

  // Everything below is made on first use, under the lock.
  mutable std::recursive_mutex mutex_;
  mutable std::map<Purpose, Lowered> lowered_;
  mutable Exports exports_;
  mutable const epi_function *start_ = nullptr, *prior_draw_ = nullptr;
  mutable std::vector<double> default_start_;
  mutable std::map<std::string, ViewLookup> views_;
  mutable std::map<std::pair<std::string, const epi_marginal*>, const epi_density_view*> marginal_views_;
  mutable std::deque<Box> boxes_;
  mutable std::deque<epi_density_view> densities_;
  mutable std::deque<MarginalDensity> marginals_;
  mutable std::vector<uint8_t> is_guided_;
  mutable epi_guided_view guided_{};
  mutable epi_residuals_view residuals_{};
  mutable std::unique_ptr<LinearGaussian> linear_;
  mutable std::unique_ptr<Explainer> explainer_;
  mutable Generation generation_;
};

}  // namespace

std::unique_ptr<Model> make_model(Lowerer lower) { return std::make_unique<BoundModel>(std::move(lower)); }

}  // namespace epipipe::model
