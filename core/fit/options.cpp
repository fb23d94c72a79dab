#include "core/fit/options.hpp"

#include "core/fit/elements.hpp"
#include "core/fit/model_job.hpp"
#include "core/fit/windows.hpp"

namespace epipipe {
namespace fitting {

void refuse(std::string code, std::string headline, std::string help, std::string option) {
  throw InputError(Diagnostic{
      .code = std::move(code), .headline = std::move(headline), .help = std::move(help), .option = std::move(option)});
}

std::string quote(std::string_view name) { return "`" + std::string(name) + "`"; }

std::vector<Value> as_list(const Value& value) {
  if (value.kind == Kind::list) return value.items;
  return value.given() ? std::vector<Value>{value} : std::vector<Value>{};
}

void require_keys(const Value& map, const std::vector<std::string>& allowed, const std::string& option) {
  if (map.kind != Kind::map) {
    refuse("bad-option", quote(option) + " must be a table", "its entries can be: " + join(allowed), option);
  }
  const auto unknown = std::ranges::find_if(map.keys, [&](const std::string& key) { return !contains(allowed, key); });
  if (unknown != map.keys.end()) {
    refuse("unknown-option", quote(option) + " has no entry " + quote(*unknown), suggest(*unknown, allowed, "entries"),
           option + "." + *unknown);
  }
}

namespace {

size_t choose(const Value& value, const std::vector<std::string>& choices, const std::string& option) {
  const size_t index = index_of(choices, value.spelling());
  if (index == choices.size()) {
    refuse("bad-option", quote(option) + " cannot be " + quote(value.spelling()),
           suggest(value.spelling(), choices, "choices"), option);
  }
  return index;
}

BindRule bind_rule(const std::string& input, const Value& value) {
  const std::string option = "bind." + input;
  if (value.kind == Kind::text) return {value.text, input, option};
  require_keys(value, {"from", "column", "variable", "take", "at", "where", "keys"}, option);
  if (value["from"].kind != Kind::text) {
    refuse("missing-option", quote(option) + " does not say which step to read",
           "add `from = \"STEP\"`; a fixed value belongs in `set`", option);
  }
  if (value["column"].given() && value["variable"].given()) {
    refuse("bad-option", quote(option) + " has both `column` and `variable`", "they mean the same: keep one", option);
  }
  BindRule rule{value["from"].text, input, option, "central", value["at"], value["where"], value["keys"]};
  for (const char* key : {"column", "variable"}) {
    if (value[key].given()) rule.column = value[key].spelling();
  }
  if (value["take"].given()) {
    choose(value["take"], {"central", "mean", "sd", "q5", "q25", "q50", "q75", "q95", "draws"}, option + ".take");
    rule.take = value["take"].text;
  }
  if (rule.at.given() && rule.at.spelling() != "last") rule.at = as_date(rule.at, option + ".at");
  if (rule.where.given() && rule.where.kind != Kind::map && rule.where.kind != Kind::text) {
    refuse("bad-option", "`where` must be a table or an expression", "write where = { COLUMN = VALUE }",
           option + ".where");
  }
  return rule;
}

}  // namespace

std::vector<BindRule> bind_rules(const std::string& input, const Value& value) {
  std::vector<BindRule> rules;
  for (const Value& item : as_list(value)) rules.push_back(bind_rule(input, item));
  return rules;
}

namespace {

constexpr epi_option option(const char* name, int32_t type, const char* help, const char* fallback = nullptr,
                            const char* choices = nullptr) {
  return {sizeof(epi_option), name, type, fallback, help, choices, 0};
}

constexpr epi_option required(epi_option described) {
  described.required = 1;
  return described;
}

constexpr epi_option data_option =
    option("data", EPI_OPTION_STEPS, "Steps whose columns or variables bind to the model's inputs by name");
constexpr epi_option bind_option =
    option("bind", EPI_OPTION_MAP, "Where to find an input: NAME = { from, column, take, at, where, keys }, or a list");
constexpr epi_option weekly_option =
    option("weekly", EPI_OPTION_TEXTS, "Series that are also forecast as weekly sums; by default, observed counts");
constexpr epi_option week_ends_option =
    option("week_ends", EPI_OPTION_TEXT, "The last day of a week; by default, the weekday of the origin", nullptr,
           "monday|tuesday|wednesday|thursday|friday|saturday|sunday");
constexpr epi_option week_so_far_option =
    option("week_so_far", EPI_OPTION_TEXT, "What the days of the first week up to the origin add to its sum",
           "\"observed\"", "observed|predicted");
constexpr epi_option location_option =
    option("location", EPI_OPTION_TEXT, "The location in forecast.csv, unless a key or dimension gives it");

constexpr std::array model_options{
    required(option("model", EPI_OPTION_TEXT, "The .epi file")),
    option("variants", EPI_OPTION_TEXTS, "The model's variants to apply, in order"),
    option("via", EPI_OPTION_TEXT, "A back-end that integrates the states out first"),
    data_option,
    option("set", EPI_OPTION_MAP, "Values of inputs; in a simulation, of parameters too"),
    bind_option,
    option("window", EPI_OPTION_ANY, "The dates to fit, as { start, end, length }; by default, those observed"),
    option("horizon", EPI_OPTION_DURATION, "How far to forecast"),
    option("starts", EPI_OPTION_ANY, "Where to start: a table step, an earlier fit, { NAME = VALUE }, or a list"),
    option("draws", EPI_OPTION_INTEGER, "Draws behind the intervals of an optimum or simulation (1000); 0 for none"),
    option("duplicates", EPI_OPTION_ANY, "What becomes of several rows for one date: sum, first or last"),
    option("cumulative", EPI_OPTION_ANY, "What becomes of a running total: difference or keep"),
    option("weekly_totals", EPI_OPTION_ANY, "What becomes of weekly totals among daily counts: spread or keep"),
    option("gaps", EPI_OPTION_ANY, "What becomes of a date without a value: zero, linear or keep"),
    option("negative", EPI_OPTION_ANY, "What becomes of a negative count: zero, missing, spread_back or keep"),
    option("dumps", EPI_OPTION_ANY, "What becomes of a backlog reported at once: spread_back, missing or keep"),
    option("poor_fit", EPI_OPTION_TEXT, "Whether a fit that misses its data is worth a warning", "\"warn\"",
           "warn|keep"),
    option("series", EPI_OPTION_TEXTS, "The series to report beside the targets; by default, all"),
    option("targets", EPI_OPTION_TEXTS, "The series in forecast.csv; by default, all that are observed or output"),
    weekly_option,
    week_ends_option,
    week_so_far_option,
    location_option,
    option("prior", EPI_OPTION_TEXT, "What prior.csv holds", "\"parameters\"", "none|parameters|predictive"),
    option("save", EPI_OPTION_TEXTS, "Series to add to the files in draws/")};

constexpr std::array scenario_options{
    required(option("from", EPI_OPTION_STEPS, "The model step whose fit is the baseline")),
    option("variants", EPI_OPTION_TEXTS, "The model's variants to apply after those of the fit"),
    data_option,
    option("set", EPI_OPTION_MAP, "New values of inputs or parameters"),
    bind_option,
    option("horizon", EPI_OPTION_DURATION, "How far to run on; by default, as far as the fit"),
    option("draws", EPI_OPTION_INTEGER, "The most draws of the fit to use", "1000"),
    option("period", EPI_OPTION_MAP,
           "The dates of totals and peaks, as { start, end }; by default, window and horizon"),
    option("keep_draws", EPI_OPTION_BOOLEAN, "Let later steps take this scenario's draws", "false"),
    option("series", EPI_OPTION_TEXTS, "The series to report beside the targets; by default, none", "[]"),
    option("targets", EPI_OPTION_TEXTS, "The series to compare and forecast; by default, all observed or output"),
    weekly_option,
    week_ends_option,
    week_so_far_option,
    location_option};

/// Collects the faults of independent checks.
class Faults {
 public:
  void check(const std::function<void()>& test) {
    try {
      test();
    } catch (const InputError& error) {
      found.insert(found.end(), error.diagnostics().begin(), error.diagnostics().end());
    }
  }

  std::vector<Diagnostic> found;
};

void check_input_name(const ModelSpec& spec, const std::string& written, const std::string& option,
                      bool unknowns_allowed) {
  const std::string name = without_levels(written);
  std::vector<std::string> names = names_of(spec.inputs);
  for (const auto& unknown : spec.unknowns) {
    if (unknowns_allowed) names.push_back(unknown.name);
    if (!unknowns_allowed && unknown.name == name) {
      refuse("unknown-input", quote(name) + " is estimated, so it cannot be given in " + quote(option),
             "give a starting value in `starts`, or fix it with a variant that declares it `const`",
             option + "." + written);
    }
  }
  if (!contains(names, name)) {
    refuse("unknown-input", "the model has no input " + quote(name), suggest(name, names, "inputs"),
           option + "." + written);
  }
}

void check_binding(const ModelSpec& spec, const std::string& name, const Value& value) {
  check_input_name(spec, name, "bind", false);
  const InputSpec* input = find_named(spec.inputs, name);
  if (input == nullptr) {
    refuse("bad-option", "`bind` takes a whole input, not " + quote(name), "leave out the levels", "bind." + name);
  }
  std::vector<std::string> keys = key_names(input->dimensions);
  keys.emplace_back("date");
  for (const BindRule& rule : bind_rules(name, value)) {
    if (rule.keys.given()) require_keys(rule.keys, keys, rule.option + ".keys");
    if (rule.at.given() && input->is_series) {
      refuse("bad-option", "`at` picks one date, but " + quote(name) + " is a series",
             "leave out `at`, or declare the input `const`", rule.option + ".at");
    }
  }
}

void check_policy(const ModelSpec& spec, const RepairOption& option, const Value& policy) {
  if (policy.kind != Kind::map && policy.given()) choose(policy, option.policies, option.name);
  for (const std::string& name : policy.keys) {
    check_input_name(spec, name, option.name, false);
    choose(policy[name], option.policies, option.name);
  }
}

void check_starts(const Value& starts) {
  for (const Value& start : as_list(starts)) {
    if (start.kind == Kind::text || start.kind == Kind::map) continue;
    refuse("bad-option", quote(start.spelling()) + " is not a start", "name a step, or give values as { NAME = VALUE }",
           "starts");
  }
}

void check_draws(const Value& draws) {
  constexpr double most = 1e6;
  if (draws.number < 0 || draws.number > most) {
    refuse("bad-option", "`draws` cannot be " + draws.spelling(), "give a number from 0 to " + number_text(most),
           "draws");
  }
}

Faults check_shared_options(const ModelSpec& spec, const Value& options, bool may_set_unknowns) {
  Faults faults;
  for (const std::string& name : options["set"].keys) {
    faults.check([&] { check_input_name(spec, name, "set", may_set_unknowns); });
  }
  for (const std::string& name : options["bind"].keys) {
    faults.check([&] { check_binding(spec, name, options["bind"][name]); });
  }
  faults.check([&] { horizon_steps(spec, options["horizon"]); });
  faults.check([&] { check_draws(options["draws"]); });
  return faults;
}

}  // namespace
}  // namespace fitting

using namespace fitting;

std::span<const epi_option> model_step_options() { return model_options; }
std::span<const epi_option> scenario_step_options() { return scenario_options; }

std::vector<StepReference> steps_read(const Value& options) {
  std::vector<StepReference> references;
  const auto add = [&](const Value& step, const std::string& option) {
    if (step.kind == Kind::text && step.text != "previous") references.push_back({step.text, option});
  };
  for (const char* option : {"from", "data", "window", "starts"}) {
    for (const Value& step : as_list(options[option])) add(step, option);
  }
  for (const std::string& input : options["bind"].keys) {
    const std::string option = "bind." + input;
    for (const Value& rule : as_list(options["bind"][input])) {
      add(rule, option);
      add(rule["from"], option + ".from");
    }
  }
  return references;
}

std::vector<Diagnostic> check_model_step(const ModelSpec& spec, const Value& options) {
  Faults faults = check_shared_options(spec, options, options["use"].text == "simulate");
  faults.check([&] { check_window(spec, options["window"]); });
  for (const RepairOption& repair : repair_options) {
    faults.check([&] { check_policy(spec, repair, options[repair.name]); });
  }
  faults.check([&] { check_starts(options["starts"]); });
  return faults.found;
}

std::vector<Diagnostic> check_scenario_step(const ModelSpec& fitted, const ModelSpec& changed, const Value& options) {
  Faults faults = check_shared_options(changed, options, true);
  faults.check([&] {
    if (options["period"].given()) require_keys(options["period"], {"start", "end"}, "period");
  });
  for (const auto& unknown : changed.unknowns) {
    if (find_named(fitted.unknowns, unknown.name) != nullptr) continue;
    faults.found.push_back(
        {.code = "scenario-adds-unknown",
         .headline = "the scenario adds the unknown " + quote(unknown.name) + ", which was not fitted",
         .help = "a scenario refits nothing: declare it `const`, or fit this variant in a model step",
         .place = unknown.place});
  }
  if (changed.step_days != fitted.step_days || changed.window_per != fitted.window_per) {
    faults.found.push_back({.code = "scenario-changes-time",
                            .headline = "the scenario changes the model's time axis",
                            .help = "fit this variant in a model step",
                            .option = "variants"});
  }
  return faults.found;
}

}  // namespace epipipe
