// The passages that describe a model.
#include <epipipe/text.hpp>

#include "dsl/dsl.hpp"
#include "dsl/lower/compile.hpp"
#include "dsl/lower/rules.hpp"
#include "dsl/show/formula.hpp"
#include "dsl/show/parts.hpp"

namespace epipipe::dsl {
namespace {

using Kind = Statement::Kind;
using Texts = std::vector<std::string>;

std::string index_text(const Index& index) {
  if (!index.variable.text.empty()) return index.variable.text + " in " + index.name.text;
  return index.name.text + (index.level.text.empty() ? "" : " = " + index.level.text);
}

/// The name with the brackets that were written, or else with the dimensions that were inferred; then with `time`.
std::string left_side(const Statement& statement, const Value& value, const std::string& time) {
  Texts indices;
  for (const Index& index : statement.indices) indices.push_back(index_text(index));
  if (indices.empty()) indices = names_of(value.dims);
  if (value.is_timed && !time.empty()) indices.push_back(time);
  return subscripted(shown_name(statement.name.text), indices);
}

std::string right_side(const Statement& statement) {
  std::string text;
  if (statement.lower && statement.upper) {
    text = " in [" + formula_of(*statement.lower).text + ", " + formula_of(*statement.upper).text + ']';
  } else if (statement.lower || statement.upper) {
    text = statement.lower ? " >= " + formula_of(*statement.lower).text : " <= " + formula_of(*statement.upper).text;
  }
  if (!statement.codomain.text.empty()) text += " in " + statement.codomain.text;
  if (statement.value) text += (statement.random ? " ~ " : " = ") + formula_of(*statement.value).text;
  if (statement.condition) text += " where " + formula_of(*statement.condition).text;
  return text + options_of(statement);
}

std::string dimension_line(const Statement& statement) {
  Texts levels = texts_of(statement.items);
  for (size_t i = 0; i < statement.starts.size(); ++i) levels[i + 1] += " from " + formula_of(statement.starts[i]).text;
  return shown_name(statement.name.text) +
         (levels.empty() ? "   (its levels come from the data)" : " = " + join(levels));
}

std::string function_line(const Statement& statement) {
  Texts arguments;
  for (const Name& argument : statement.arguments) arguments.push_back(argument.text);
  return shown_name(statement.name.text) + '(' + join(arguments) + ')' + right_side(statement);
}

std::string line_of(Lowering& l, const Declaration& declaration, const Statement& statement) {
  const Kind kind = declaration.kind;
  if (kind == Kind::dim || kind == Kind::phase) return dimension_line(statement);
  if (kind == Kind::function) return function_line(statement);
  std::string line =
      left_side(statement, l.value_of(declaration), kind == Kind::compartment ? "" : "t") + right_side(statement);
  if (statement.value || kind == Kind::data) return line;
  return line + (kind == Kind::compartment ? " = 0" : kind == Kind::param ? "   (no prior)" : "   (to be given)");
}

bool is_stepped(const Declaration& declaration) { return declaration.kind == Kind::state || declaration.is_recurrence; }

Texts lines_of(Lowering& l, const std::function<bool(const Declaration&)>& wanted) {
  Texts lines;
  for (const Declaration& declaration : l.model.declarations) {
    if (!wanted(declaration)) continue;
    for (const Statement* statement : declaration.statements) lines.push_back(line_of(l, declaration, *statement));
    if (const Statement* initial = declaration.initial)
      lines.push_back("initial " + left_side(*initial, l.value_of(declaration), "") + right_side(*initial));
  }
  return lines;
}

Texts lines_of(Lowering& l, std::initializer_list<Kind> kinds) {
  return lines_of(l, [&](const Declaration& d) { return std::ranges::count(kinds, d.kind) > 0 && !is_stepped(d); });
}

Passage axes(Lowering& l) {
  const int lead = 1 - l.first_step();
  Passage passage{"Time and dimensions"};
  passage.lines.push_back("t counts steps of " +
                          (l.step_days() == 1 ? "1 day" : std::to_string(l.step_days()) + " days") +
                          (lead > 0 ? ", with a lead of " + std::to_string(lead) + " before t = 1" : "") +
                          (l.per() != nullptr ? "; each " + l.per()->name + " has a window of its own" : ""));
  std::ranges::move(lines_of(l, {Kind::dim, Kind::phase}), std::back_inserter(passage.lines));
  return passage;
}

Passage differential_equations(Lowering& l) {
  const Statement* dynamics = l.model.dynamics;
  const std::string kind = dynamics == nullptr ? "ode" : dynamics->name.text;
  Passage passage{"Differential equations", {}, flow_equations(l)};
  Texts remarks;
  if (kind == "stochastic") remarks.emplace_back("This is the mean path; whole heads move at random at these rates.");
  if (kind == "linear_noise")
    remarks.emplace_back(
        "This is the mean path; each flow adds normal noise whose variance is its rate times its `noise`.");
  const auto has_stages = [&](const Declaration& d) { return d.kind == Kind::compartment && !stages_of(l, d).empty(); };
  if (std::ranges::any_of(l.model.declarations, has_stages))
    remarks.emplace_back("X.k is stage k of X, and the stages share X's first value evenly.");
  if (dynamics != nullptr && !dynamics->options.empty())
    remarks.push_back("Options: " + join(texts_of(dynamics->options)) + '.');
  passage.remark = join(remarks, " ");
  return passage;
}

Passage observations(const CheckedModel& model) {
  Passage passage{"Observations"};
  for (const Statement* observe : model.observes)
    passage.lines.push_back(formula_of(observe->items[0]).text + right_side(*observe));
  return passage;
}

Passage outputs(const CheckedModel& model) {
  Texts names;
  for (const Statement* output : model.outputs) {
    if (std::ranges::count(names, output->name.text) == 0) names.push_back(output->name.text);
  }
  return {"Outputs", {}, names.empty() ? Texts{} : Texts{join(names)}};
}

std::vector<Passage> passages_of(Lowering& l) {
  const bool has_bases =
      std::ranges::any_of(l.model.declarations, [](const Declaration& d) { return d.name != d.label(); });
  std::vector<Passage> passages{
      differential_equations(l),
      {"Compartments at the start", {}, lines_of(l, {Kind::compartment})},
      {"Difference equations", "Without an `initial`, a series is 0 before its first step.", lines_of(l, is_stepped)},
      {"Definitions", has_bases ? "x' is x as it was before the first variant, x'' before the second." : "",
       lines_of(l, {Kind::definition, Kind::function})},
      {"Delays", {}, lines_of(l, {Kind::delay})},
      observations(l.model),
      {"Parameters and priors", {}, lines_of(l, {Kind::param})},
      {"Inputs", {}, lines_of(l, {Kind::data, Kind::constant})},
      outputs(l.model),
      axes(l)};
  std::erase_if(passages, [](const Passage& passage) { return passage.lines.empty(); });
  return passages;
}

}  // namespace

std::vector<std::string> names_of(const Dims& dims) {
  Texts names;
  for (const Dimension* dimension : dims) {
    if (!dimension->name.empty()) names.push_back(dimension->name);
  }
  return names;
}

Description describe(const std::string& file, const std::string& text, const std::vector<std::string>& variants) {
  const auto model = std::make_shared<const CheckedModel>(Source{file, text}, variants, function_names());
  const Bindings made_up = dry_bindings(*model);
  Guesses guesses;
  const std::unique_ptr<Lowering> l = lower_settled({*model, made_up, guesses, true}, {}, nullptr);

  Description description;
  const bool has_compartments = std::ranges::count(model->declarations, Kind::compartment, &Declaration::kind) > 0;
  l->attempt({}, [&] {
    (has_compartments ? draw_flows : draw_dependence)(*l, description);
    description.passages = passages_of(*l);
  });
  if (!l->faults.empty()) throw InputError(l->faults);
  const auto lower = [model, made_up, guesses](model::Purpose purpose, const model::Offsets* offsets) mutable {
    const std::unique_ptr<Lowering> pass = lower_settled(
        {.model = *model, .bindings = made_up, .guesses = guesses, .is_dry = true, .observes_anyway = true}, purpose,
        offsets);
    if (!pass->faults.empty()) throw InputError(pass->faults);
    model::Lowered lowered = pass->builder.finish();
    lowered.missing_sources.clear();  // so that no view is refused for the lack of an input
    return lowered;
  };
  description.stand_in = [lower] { return model::make_model(lower); };
  return description;
}

}  // namespace epipipe::dsl
