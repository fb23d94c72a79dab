// A model with its data: it lowers for each purpose on first use, and cuts the views.
#include "core/graph/formula.hpp"
#include "core/graph/rewrite.hpp"
#include "core/model/density_views.hpp"
#include "core/model/linear_gaussian.hpp"
#include "core/model/reactions.hpp"

namespace epipipe::model {
namespace {

class BoundModel final : public Model {
 public:
  explicit BoundModel(Lowerer lower) : workshop_(std::move(lower)) {
    for (const Unknown& unknown : workshop_.natural().unknowns) variables_.push_back(unknown.variable);
  }

  const epi_unknowns& unknowns() const override { return workshop_.unknowns(); }
  const std::vector<Variable>& unknown_variables() const override { return variables_; }
  std::vector<Diagnostic> warnings() const override { return workshop_.natural().warnings; }

  void complete_start(std::span<double> unknowns) const override {
    const std::lock_guard lock(workshop_.mutex);
    workshop_.complete_start(unknowns);
  }

  const epi_function* prior_draw() const override {
    const std::lock_guard lock(workshop_.mutex);
    if (prior_draw_ != nullptr) return prior_draw_;
    const Lowered& drawn = workshop_.lowered({Origin::prior});
    return prior_draw_ = workshop_.exports().keep(extract_outputs(drawn, {output_of(drawn, drawn.unknowns)}));
  }

  ViewLookup view(const std::string& name) const override {
    const std::lock_guard lock(workshop_.mutex);
    if (!views_.contains(name)) views_.emplace(name, make_view(name));
    return views_[name];
  }

  ViewLookup marginal_view(const std::string& name, const epi_marginal& marginal) const override {
    const std::lock_guard lock(workshop_.mutex);
    return densities_.find_marginal(name, marginal);
  }

  DensityValue evaluate(std::span<const double> unknowns) const override {
    const std::lock_guard lock(workshop_.mutex);
    return densities_.evaluate(unknowns);
  }

  const Generation& generation() const override {
    const std::lock_guard lock(workshop_.mutex);
    if (generation_.function != nullptr) return generation_;
    const Lowered& generated = workshop_.lowered({Origin::generation});
    Generation made = generation_of(generated, generated.reported);
    for (Variable& variable : made.variables) {
      if (linear_) linear_->mark_signal(variable);
    }
    refuse_missing_forecasts(generated, made);
    return generation_ = std::move(made);
  }

  const Generation& compartments() const override {
    const std::lock_guard lock(workshop_.mutex);
    const Lowered& generated = workshop_.lowered({Origin::generation});
    if (compartments_.function == nullptr && !generated.stocks.empty()) {
      compartments_ = generation_of(generated, generated.stocks);
    }
    return compartments_;
  }

 private:
  Generation generation_of(const Lowered& generated, const std::vector<Quantity>& quantities) const {
    Generation made{.variables = {}, .drawn_inputs = generated.drawn_inputs};
    Output output(*generated.function);
    for (const Quantity& quantity : quantities) {
      made.variables.push_back(quantity.variable);
      made.variables.back().offset = output.append(quantity.value, quantity.steps);
    }
    made.size = output.size();
    made.function = workshop_.exports().cut(generated, {output});
    return made;
  }

  /// Outputs may be missing, but a forecast of an observed series or a compartment may not.
  void refuse_missing_forecasts(const Lowered& generated, const Generation& made) const {
    const bool observes = std::ranges::count(made.variables, Role::observed, &Variable::role) > 0;
    if (!observes && generated.stocks.empty()) return;
    const std::vector<double> values = call_once(made.function, workshop_.default_start());
    if (std::ranges::none_of(values, [](double value) { return std::isnan(value); })) return;
    if (!generated.stocks.empty()) {
      const epi_function* stocks =
          workshop_.exports().keep(extract_outputs(generated, {output_of(generated, generated.stocks)}));
      refuse_missing(generated, call_once(stocks, workshop_.default_start()));
    }
    for (const Variable& variable : made.variables) {
      if (variable.role != Role::observed || variable.steps == 0) continue;
      const auto fitted = static_cast<size_t>((variable.origin - variable.first) / generated.step_days) + 1;
      refuse_missing(generated, std::span(values).subspan(variable.offset + fitted, variable.steps - fitted));
    }
  }

  ViewLookup make_view(const std::string& name) const {
    if (std::optional<ViewLookup> density = densities_.find(name)) return *density;
    if (name == EPI_VIEW_REACTIONS) return reactions_.emplace(workshop_).lookup();
    if (name != EPI_VIEW_RESIDUALS && name != EPI_VIEW_LINEAR_GAUSSIAN)
      return {nullptr, "this version of epipipe has no view `" + name + "`"};
    if (workshop_.natural().reactions) return {nullptr, "its flows have linear noise"};
    return name == EPI_VIEW_RESIDUALS ? make_residuals() : make_linear_gaussian();
  }

  ViewLookup make_residuals() const {
    const Lowered& natural = workshop_.natural();
    Output residuals(*natural.function);
    bool standardised = true;
    for (const Observation& observation : natural.observations) {
      const bool is_exact = !observation.information;
      if (!is_exact && (!observation.sd || observation.is_censored || !graph::is_known(observation.sd))) {
        return {nullptr,
                "`" + observation.variable.name + "` is observed neither exactly nor by a Normal with a known sd"};
      }
      standardised = standardised && !is_exact;
      for (const Range run : observation.runs())
        residuals.append(is_exact ? observation.difference() : observation.difference() / observation.sd, run);
    }
    for (const Unknown& unknown : natural.unknowns) {
      if (unknown.standardised) residuals.append(unknown.standardised, unknown.steps);
      if (unknown.has_prior && !unknown.standardised)
        return {nullptr, "the prior of `" + unknown.variable.name + "` is not a Normal with a known sd"};
    }
    if (residuals.size() == 0) return {nullptr, "nothing is observed in the window"};
    residuals_ = {sizeof(residuals_), &unknowns(), residuals.size(), workshop_.exports().cut(natural, {residuals}),
                  standardised ? 1 : 0};
    refuse_missing(natural, call_once(residuals_.residuals, workshop_.default_start()));
    return {&residuals_};
  }

  ViewLookup make_linear_gaussian() const {
    const Lowered& of = workshop_.lowered({Origin::noise});
    const LinearGaussian& linear = linear_.emplace(of, workshop_.exports(), &unknowns(), workshop_.log_prior());
    if (!linear.obstacle().empty()) return {nullptr, linear.obstacle()};
    refuse_missing(of, call_once(linear.view().system, workshop_.default_start()));
    for (Variable& variable : generation_.variables) linear.mark_signal(variable);
    return {&linear.view()};
  }

  mutable Workshop workshop_;
  std::vector<Variable> variables_;

  // These are made on first use, under the workshop's lock.
  mutable std::map<std::string, ViewLookup> views_;
  mutable DensityViews densities_{workshop_};
  mutable epi_residuals_view residuals_{};
  mutable std::optional<LinearGaussian> linear_;
  mutable std::optional<ReactionsView> reactions_;
  mutable const epi_function* prior_draw_ = nullptr;
  mutable Generation generation_, compartments_;
};

}  // namespace

std::unique_ptr<Model> make_model(Lowerer lower) { return std::make_unique<BoundModel>(std::move(lower)); }

}  // namespace epipipe::model
