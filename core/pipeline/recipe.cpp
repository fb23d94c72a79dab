// From a step's options as written to what one job runs with.
#include "core/fit/model_job.hpp"
#include "core/options/definition_file.hpp"
#include "core/pipeline/plan.hpp"

namespace epipipe {
namespace {

constexpr std::array common_options{
    make_option("use", EPI_OPTION_TEXT, nullptr, "what the step does; `epipipe plugins` lists the choices", true),
    make_option("like", EPI_OPTION_TEXT, nullptr, "a step whose options this one inherits"),
    make_option("each", EPI_OPTION_ANY, nullptr, "one job for each value of a key, row of a step, or listed value"),
    make_option("job_keys", EPI_OPTION_TEXTS, nullptr, "the columns of `each` that identify a job; by default all"),
    make_option("sequence", EPI_OPTION_TEXT, nullptr, "run the jobs in this key's order, so they can read `previous`"),
    epi_option{sizeof(epi_option), "report", EPI_OPTION_TEXT, "true", "whether and where the report shows the step",
               "true|false|lead", 0},
    make_option("title", EPI_OPTION_TEXT, nullptr, "the step's heading in the report"),
    make_option("about", EPI_OPTION_TEXT, nullptr, "a paragraph under that heading")};

bool is_deferred(const Filled& filled, const std::string& option) {
  const std::string path = option + '.';
  return std::any_of(filled.deferred.begin(), filled.deferred.end(), [&](const std::string& deferred) {
    return (deferred + '.').starts_with(path) || path.starts_with(deferred + '.');
  });
}

/// A value that each job will fill cannot be judged yet, though a misspelt name beside it can.
void drop_premature(std::vector<Diagnostic>& faults, const Filled& filled) {
  std::erase_if(faults, [&](const Diagnostic& fault) {
    return fault.code != "unknown-option" && is_deferred(filled, fault.option);
  });
}

InputError not_a_backend(const std::string& name) {
  return InputError(
      Diagnostic{.code = "unsuited-backend",
                 .headline = '`' + name + "` cannot integrate a model's states out",
                 .help = "`via` names a back-end that filters; `epipipe plugins " + name + "` says what it is",
                 .option = "via"});
}

InputError not_found(const Registry& registry, const std::string& name, const std::string& option) {
  Diagnostic fault = unknown_use(name, registry);
  fault.option = option;
  return InputError(fault);
}

}  // namespace

const std::map<std::string, std::string>& built_in_uses() {
  static const std::map<std::string, std::string> uses{
      {"simulate", "Runs a model forward without fitting it"},
      {"scenario", "Runs a changed model on the draws of a finished fit, and compares the two"}};
  return uses;
}

Diagnostic unknown_use(const std::string& name, const Registry& registry) {
  std::vector<std::string> built_in;
  for (const auto& use : built_in_uses()) built_in.push_back(use.first);
  return registry.not_found(name, built_in);
}

std::span<const epi_option> step_options() { return common_options; }

Use Use::named(const std::string& name, const Registry& registry) {
  Use use{.options = OptionTable('`' + name + '`')};
  use.options.add(step_options());
  if (built_in_uses().contains(name)) {
    use.kind = name == "simulate" ? StepKind::model : StepKind::scenario;
    use.options.add(use.kind == StepKind::model ? model_step_options() : scenario_step_options());
    return use;
  }
  use.provider = registry.find(name);
  if (use.provider.component == nullptr) throw not_found(registry, name, "use");
  switch (use.provider.component->kind) {
    case EPI_TABLE_STEP: break;
    case EPI_CONNECTOR:
      use.kind = StepKind::connector;
      use.options.add(source_options());
      break;
    case EPI_BACKEND:
      use.kind = StepKind::model;
      use.options.add(model_step_options());
      break;
    default:
      throw InputError(Diagnostic{.code = "not-a-step",
                                  .headline = '`' + name + "` cannot be a step",
                                  .help = "every run ends with the report; its options go in the table [report]",
                                  .option = "use"});
  }
  use.options.add(*use.provider.component);
  return use;
}

std::shared_ptr<const CompiledModel> Plan::compile(const std::string& file,
                                                   const std::vector<std::string>& variants) const {
  const std::lock_guard lock(models_mutex_);
  std::shared_ptr<const CompiledModel>& model = models_[{file, variants}];
  if (model) return model;
  const char* blamed = "model";
  try {
    const std::string text = read_definition_file(file);
    blamed = "variants";
    model = std::make_shared<CompiledModel>(
        CompiledModel{file, text, digest_of(text), toolkit_.compile(file, text, variants), variants});
    return model;
  } catch (const InputError& error) {
    std::vector<Diagnostic> faults = error.diagnostics();
    for (Diagnostic& fault : faults) {
      // An unknown variant has no line in the model: it is the step that names it.
      if (fault.code == "unknown-variant" && fault.place.line == 0) fault.place = {};
      if (fault.place.file.empty()) fault.option = blamed;
    }
    throw InputError(faults);
  }
}

void Plan::resolve(const Step& step, const Filled& filled, Recipe& recipe, std::vector<Diagnostic>& faults) const {
  const Value& options = recipe.options;
  const auto known = [&](const char* option) { return options[option].given() && !is_deferred(filled, option); };
  if (step.use.kind == StepKind::connector && known("file") && known("bundled") && known("optional")) {
    recipe.source = sources_.locate(options);
  }
  if (!step.runs_model() || is_deferred(filled, "variants")) return;

  std::vector<std::string> variants = options["variants"].texts();
  if (step.use.kind == StepKind::scenario) {
    const size_t from = step.references.empty() ? steps_.size() : index_of(step.references.front().step);
    if (from == steps_.size() || !steps_[from].outline.model) return;
    const Recipe& fitted = steps_[from].outline;
    const std::vector<std::string> earlier = fitted.options["variants"].texts();
    variants.insert(variants.begin(), earlier.begin(), earlier.end());
    const auto changed = compile(fitted.model->file, variants);
    faults = check_scenario_step(fitted.model->source->spec(), changed->source->spec(), options);
    return;
  }
  if (known("via")) {
    recipe.via = toolkit_.registry.find(options["via"].text);
    if (recipe.via.component == nullptr) throw not_found(toolkit_.registry, options["via"].text, "via");
    if (recipe.via.component->marginalise == nullptr) throw not_a_backend(options["via"].text);
    OptionTable table('`' + options["via"].text + '`');
    table.add(*recipe.via.component);
    recipe.via_options = table.validate(Value{Kind::map}, faults);
  }
  if (!known("model")) return;
  recipe.model = compile(within(pipeline_.folder, options["model"].text), variants);
  const std::vector<Diagnostic> found = check_model_step(recipe.model->source->spec(), options);
  faults.insert(faults.end(), found.begin(), found.end());
}

Recipe Plan::recipe_in(const Step& step, const Scope& scope) const {
  const Filled filled = fill(step.settings().values, scope);
  std::vector<Diagnostic> faults;
  const Value checked = step.use.options.validate(filled.value, faults);
  drop_premature(faults, filled);
  faults.insert(faults.end(), filled.faults.begin(), filled.faults.end());

  // What only shapes the run or the report stays out, so that changing it redoes no job.
  Recipe recipe;
  for (size_t i = 0; i < checked.keys.size(); ++i) {
    const auto named = [&](const epi_option& option) { return checked.keys[i] == option.name; };
    if (std::none_of(common_options.begin() + 1, common_options.end(), named)) {
      recipe.options.set(checked.keys[i], checked.items[i]);
    }
  }
  std::vector<Diagnostic> later;
  try {
    resolve(step, filled, recipe, later);
    drop_premature(later, filled);
    if (!faults.empty()) later.clear();  // an option that was refused would be missed a second time
  } catch (const InputError& error) {
    later = error.diagnostics();
  }
  faults.insert(faults.end(), later.begin(), later.end());
  if (!faults.empty()) throw InputError(faults);
  return recipe;
}

Recipe Plan::recipe(const Step& step, const JobKeys& columns) const {
  Scope scope{pipeline_.params};
  for (const auto& [name, value] : columns) scope.names.set(name, value);
  Recipe recipe = recipe_in(step, scope);
  const std::lock_guard lock(models_mutex_);
  if (recipe.model) models_by_step_[step.name()].emplace(recipe.model->file, recipe.model->variants);
  return recipe;
}

std::vector<std::shared_ptr<const CompiledModel>> Plan::models_of(const Step& step) const {
  const std::lock_guard lock(models_mutex_);
  std::vector<std::shared_ptr<const CompiledModel>> models;
  for (const ModelKey& key : models_by_step_[step.name()]) models.push_back(models_.at(key));
  return models;
}

}  // namespace epipipe
