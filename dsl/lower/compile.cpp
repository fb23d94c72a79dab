// Lowering whole models: once without data, to check them and say what they need, and then for each purpose.
#include "dsl/lower/compile.hpp"

#include <set>

#include "core/graph/plan.hpp"
#include "core/model/cutting.hpp"
#include "dsl/dsl.hpp"
#include "dsl/lower/rules.hpp"

namespace epipipe::dsl {
namespace {

using Kind = Statement::Kind;
using model::Origin;

// The made-up window of a dry run.
constexpr int dry_steps = 120, dry_horizon = 7;
constexpr Date dry_first = Date::from_civil(2021, 1, 4).value_or(Date{});

void lower_declarations(Lowering& l, const std::function<bool(const Declaration&)>& wanted) {
  for (const Declaration& declaration : l.model.declarations) {
    if (!wanted(declaration)) continue;
    l.attempt(declaration.first().name.span, [&] {
      if (l.find_dimension(declaration.name) == nullptr) l.value_of(declaration);
    });
    l.settle();
  }
}

bool has_dynamics(const Lowering& l, std::string_view kind) {
  return l.model.dynamics != nullptr && l.model.dynamics->name.text == kind;
}

/// Parameters come before states among the unknowns, so they are lowered first.
void lower_unknowns(Lowering& l) {
  lower_declarations(l, [](const Declaration& d) { return d.kind == Kind::param || is_gaussian_process(d.first()); });
  lower_declarations(
      l, [](const Declaration& d) { return d.kind == Kind::state || (d.initial != nullptr && d.initial->random); });
  if (has_dynamics(l, "linear_noise"))
    lower_declarations(l, [](const Declaration& d) { return d.kind == Kind::compartment; });
}

void report_value(Lowering& l, const Declaration& declaration, Value value, Role role,
                  std::vector<model::Quantity>& list) {
  if (value.type == Value::Type::law)
    throw Fault{"not-a-number", "a distribution cannot be an output",
                "for the weights of a delay, write weights(d, over = lag)"};
  if (value.is_timed) value = broadcast(value, l.with_per(value.dims));
  for (size_t i = 0; i < value.size(); ++i) {
    list.push_back(l.quantity(declaration.label(), value, i, declaration.first().name.span, true));
    list.back().variable.role = role;
  }
}

void report_unknowns(Lowering& l) {
  model::Lowered& lowered = l.builder.lowered();
  for (model::Unknown& unknown : lowered.unknowns) {
    unknown.variable.role = unknown.is_parameter ? Role::parameter : Role::state;
    if (unknown.is_deviation) continue;
    model::Quantity reported = unknown;
    if (reported.is_series()) {
      reported.steps.end += l.setting.bindings.horizon;
      reported.variable.steps = static_cast<size_t>(reported.steps.size());
    }
    lowered.reported.push_back(std::move(reported));
  }
}

void report_outputs(Lowering& l) {
  std::vector<model::Quantity>& reported = l.builder.lowered().reported;
  std::set<std::string> names;
  for (const model::Quantity& quantity : reported) names.insert(quantity.variable.name);
  for (const Statement* output : l.model.outputs) {
    l.attempt(output->name.span, [&] {
      const Declaration* declaration = l.model.find(output->name.text);
      if (declaration == nullptr || declaration->kind == Kind::function ||
          l.find_dimension(declaration->name) != nullptr) {
        throw Fault{"not-a-number", "`" + output->name.text + "` cannot be an output by itself",
                    "give it a name, as output x = " + output->name.text};
      }
      if (names.insert(declaration->label()).second)
        report_value(l, *declaration, l.value_of(*declaration), Role::output, reported);
    });
    l.settle();
  }
  std::ranges::stable_sort(reported, {},
                           [](const model::Quantity& of) { return std::pair(of.variable.role, of.place.line); });
  for (const Declaration& declaration : l.model.declarations) {
    if (declaration.kind != Kind::compartment) continue;
    l.attempt(declaration.first().name.span,
              [&] { report_value(l, declaration, l.value_of(declaration), Role::output, l.builder.lowered().stocks); });
    l.settle();
  }
}

void lower_observations(Lowering& l) {
  for (const Statement* observe : l.model.observes) {
    l.attempt(observe->span, [&] {
      std::vector<model::Quantity>& reported = l.builder.lowered().reported;
      const auto earlier = static_cast<ptrdiff_t>(reported.size());
      lower_observe(l, *observe);
      const std::string label = reported.back().variable.label();
      const auto is_same = [&](const model::Quantity& other) { return other.variable.label() == label; };
      if (l.setting.is_dry || std::none_of(reported.begin(), reported.begin() + earlier, is_same)) return;
      throw Fault{"duplicate-name", "`" + label + "` is observed twice",
                  "join the two with `if`, or give one a name of its own: other = " + label};
    });
    l.settle();
  }
}

/// A series that reads its own future, or its own sum, shows only in the graph.
void check_order(Lowering& l) {
  const model::Lowered& lowered = l.builder.lowered();
  graph::Function function = model::extract_outputs(
      lowered, {model::output_of(lowered, lowered.unknowns), model::output_of(lowered, lowered.reported),
                model::output_of(lowered, lowered.terms), model::output_of(lowered, lowered.definitions)});
  try {
    const graph::Plan plan(function);
  } catch (const graph::CycleError& cycle) {
    const int tag = std::ranges::max(cycle.tags);
    const Declaration* culprit = tag == graph::none ? nullptr : &l.model.declarations[static_cast<size_t>(tag)];
    l.faults.push_back(
        {Level::error, "circular-definition",
         (culprit == nullptr ? "a series" : "`" + culprit->label() + "`") +
             " reads itself at the same, a later or a fixed step",
         "a recurrence can read only earlier steps, as x[t-1]",
         culprit == nullptr ? Place{l.model.source.file} : l.model.source.place(culprit->first().name.span)});
  }
}

void lower_model(Lowering& l, bool is_first) {
  const Origin origin = l.builder.origin();
  lower_unknowns(l);
  if (l.setting.is_dry && origin == Origin::start && l.faults.empty()) check_order(l);
  if (origin == Origin::start || origin == Origin::prior) return;
  lower_observations(l);
  report_unknowns(l);
  if (is_first || origin == Origin::generation || origin == Origin::noise) report_outputs(l);
  l.builder.close_feedback();
  if (!l.setting.is_dry) return;
  lower_declarations(l, [](const Declaration& d) { return d.kind != Kind::function; });
  if (l.faults.empty() && !l.setting.guesses.changed) check_order(l);
}

int lead_of(Lowering::Setting setting, std::vector<Diagnostic>& faults) {
  const Expr* lead = setting.model.time == nullptr ? nullptr : option_of(*setting.model.time, "lead");
  if (lead == nullptr) return 0;
  Lowering probe(setting, {}, nullptr, 0);
  int steps = 0;
  probe.attempt(lead->span, [&] { steps = whole_number(probe, *lead, {}, "the lead", 0); });
  faults = probe.faults;
  return steps;
}

/// Throws if there is an error. They are sorted by line, with one for each place.
std::vector<Diagnostic> refuse_errors(std::vector<Diagnostic> diagnostics, const std::vector<Diagnostic>& more) {
  for (const Diagnostic& diagnostic : more) {
    const auto is_same = [&](const Diagnostic& other) {
      return other.place == diagnostic.place && other.level == diagnostic.level;
    };
    if (std::ranges::none_of(diagnostics, is_same)) diagnostics.push_back(diagnostic);
  }
  std::ranges::stable_sort(diagnostics, {},
                           [](const Diagnostic& d) { return std::pair(d.place.line, d.place.column); });
  if (std::ranges::count(diagnostics, Level::error, &Diagnostic::level) == 0) return diagnostics;
  std::erase_if(diagnostics, [](const Diagnostic& d) { return d.level != Level::error; });
  throw InputError(std::move(diagnostics));
}

InputSpec input_spec(Lowering& l, const Declaration& declaration) {
  const Statement& statement = declaration.first();
  const Expr* optional = option_of(statement, "optional");
  InputSpec input{.name = declaration.label(),
                  .is_series = declaration.kind == Kind::data,
                  .maps_to = statement.codomain.text,
                  .place = l.model.source.place(statement.name.span)};
  for (const Dimension* dimension : input_dimensions(l, declaration, l.value_of(declaration)))
    input.dimensions.push_back(dimension->name);
  input.optional = statement.value || option_of(statement, "missing") != nullptr || !declaration.is_read ||
                   (optional != nullptr && constant_of(l, *optional, {}, "`optional`") != 0);
  return input;
}

void describe_unknowns(const Lowering& l, ModelSpec& spec) {
  const model::Lowered& lowered = l.builder.lowered();
  for (const model::Unknown& unknown : lowered.unknowns) {
    if (unknown.is_deviation) continue;
    if (std::ranges::count(spec.unknowns, unknown.variable.name, &UnknownSpec::name) == 0)
      spec.unknowns.push_back({unknown.variable.name, unknown.place});
    spec.has_states = spec.has_states || !unknown.is_parameter;
    spec.all_priors = spec.all_priors && unknown.has_prior;
  }
  spec.has_linear_noise = lowered.reactions.has_value();
  spec.is_stochastic = has_dynamics(l, "stochastic");
  spec.has_unknowns = !spec.unknowns.empty();
  spec.has_exact_observations = std::ranges::count(l.model.observes, false, &Statement::random) > 0;
}

ModelSpec spec_of(Lowering& l) {
  ModelSpec spec;
  spec.variants = l.model.variants;
  spec.step_days = l.step_days();
  if (l.per() != nullptr) spec.window_per = l.per()->name;
  for (const Dimension* dimension : l.declared_dimensions()) {
    spec.dimensions.push_back(
        {dimension->name, dimension->is_placeholder ? std::vector<std::string>{} : dimension->levels,
         l.model.source.place(l.model.declarations[dimension->order].first().name.span), dimension->is_placeholder});
  }
  spec.dimensions.push_back({"weekday", l.find_dimension("weekday")->levels});
  const std::set<std::string> observed = l.model.names_observed();
  for (const Declaration& declaration : l.model.declarations) {
    if (declaration.kind != Kind::data && declaration.kind != Kind::constant) continue;
    InputSpec input = input_spec(l, declaration);
    input.observed = observed.contains(declaration.name);
    const auto is_declared = [&](const std::string& name) { return l.find_dimension(name) != nullptr; };
    const bool is_hidden = declaration.name != input.name && declaration.first().value.has_value();
    if (is_hidden || !std::ranges::all_of(input.dimensions, is_declared)) continue;
    if (std::ranges::count(spec.inputs, input.name, &InputSpec::name) == 0) spec.inputs.push_back(std::move(input));
  }
  describe_unknowns(l, spec);
  return spec;
}

bool is_predicted(const Statement& statement) {
  const Expr* future = option_of(statement, "future");
  return future != nullptr && future->text == "predicted";
}

class CompiledModel final : public ModelSource {
 public:
  CompiledModel(Source source, const std::vector<std::string>& variants)
      : model_(std::make_shared<const CheckedModel>(std::move(source), variants, function_names())) {
    const Bindings made_up = dry_bindings(*model_);
    const std::unique_ptr<Lowering> l = lower_settled({*model_, made_up, guesses_, true}, {}, nullptr);
    refuse_errors(model_->diagnostics, l->faults);
    l->attempt({}, [&] { spec_ = spec_of(*l); });
    spec_.warnings = refuse_errors(model_->diagnostics, l->faults);
    // A state's prior is a recurrence only where the state is made from it.
    if (spec_.has_states)
      refuse_errors({}, lower_settled({*model_, made_up, guesses_, true}, {Origin::start}, nullptr)->faults);
    // Likewise data that goes on with its own forecast.
    if (std::ranges::any_of(model_->statements, is_predicted))
      refuse_errors({}, lower_settled({*model_, made_up, guesses_, true}, {Origin::generation}, nullptr)->faults);
  }

  const ModelSpec& spec() const override { return spec_; }

  std::unique_ptr<Model> bind(Bindings bindings) const override {
    return model::make_model([model = model_, bound = std::make_shared<const Bindings>(std::move(bindings)),
                              guesses = guesses_](model::Purpose purpose, const model::Offsets* offsets) mutable {
      const std::unique_ptr<Lowering> l = lower_settled({*model, *bound, guesses}, purpose, offsets);
      refuse_errors({}, l->faults);
      return l->builder.finish();
    });
  }

 private:
  std::shared_ptr<const CheckedModel> model_;
  Guesses guesses_;
  ModelSpec spec_;
};

}  // namespace

Bindings dry_bindings(const CheckedModel& model) {
  return {{{dry_first, dry_first + (dry_steps - 1) * step_days_of(model)}}, dry_horizon};
}

std::unique_ptr<Lowering> lower_settled(Lowering::Setting setting, model::Purpose purpose,
                                        const model::Offsets* offsets) {
  std::vector<Diagnostic> lead_faults;
  const int lead = lead_of(setting, lead_faults);
  const auto lower = [&](bool is_lenient) {
    setting.is_lenient = is_lenient;
    setting.guesses.changed = false;
    auto l = std::make_unique<Lowering>(setting, purpose, offsets, lead);
    lower_model(*l, offsets == nullptr);
    l->faults.insert(l->faults.end(), lead_faults.begin(), lead_faults.end());
    return l;
  };
  std::unique_ptr<Lowering> l = lower(false);
  if (!setting.guesses.changed && (l->faults.empty() || !setting.is_dry)) return l;
  do {
    lower(true);
  } while (setting.guesses.changed);
  return lower(false);
}

std::shared_ptr<const ModelSource> compile(const std::string& file, const std::string& text,
                                           const std::vector<std::string>& variants) {
  return std::make_shared<const CompiledModel>(Source{file, text}, variants);
}

}  // namespace epipipe::dsl
