#include "cli/one_model.hpp"

#include <fmt/core.h>

#include <epipipe/detail/names.hpp>
#include <epipipe/detail/stack.hpp>

#include "core/options/definition_file.hpp"

namespace epipipe::cli {
namespace {

/// A path is not a template, so its braces are doubled.
Value verbatim(const std::string& text) {
  std::string escaped;
  for (const char letter : text) escaped.append(letter == '{' || letter == '}' ? 2 : 1, letter);
  return Value::of(escaped);
}

std::vector<StepDefinition> reading_steps(const Arguments& arguments, const Registry& registry) {
  std::vector<StepDefinition> steps;
  for (const std::string& file : arguments.data_files) {
    StepDefinition step{steps.empty() ? "data" : fmt::format("data_{}", steps.size() + 1), {}, false};
    step.settings.values.set("use", Value::of(reader_of(file, registry)));
    step.settings.values.set("file", verbatim(file));
    steps.push_back(std::move(step));
  }
  return steps;
}

StepDefinition model_step(const Arguments& arguments, const std::string& use,
                          const std::vector<StepDefinition>& readers) {
  StepDefinition step{.name = arguments.command, .settings = {}, .match_lone_column = true};
  Value& options = step.settings.values;
  options.set("use", Value::of(use));
  options.set("model", verbatim(arguments.subject));
  Value variants{Kind::list};
  for (const std::string& variant : arguments.variants) variants.items.push_back(verbatim(variant));
  options.set("variants", variants);
  Value data{Kind::list};
  for (const StepDefinition& reader : readers) data.items.push_back(Value::of(reader.name));
  if (!readers.empty()) options.set("data", data);
  if (arguments.horizon) {
    const Place place{"--horizon " + *arguments.horizon};
    step.settings.set("horizon", {Assignment{"horizon", *arguments.horizon}.value(), {{"", {place, place}}}});
  }
  return step;
}

/// A name is, in this order: an input of the model, STEP.OPTION, or an option of the model's step.
void assign(const Assignment& assignment, const ModelSpec& spec, const Use& use, std::vector<StepDefinition>& steps) {
  const std::string& name = assignment.name;
  const std::string head = name.substr(0, name.find_first_of(".["));
  Settings& model = steps.back().settings;
  std::vector<std::string> names;
  const auto is_named = [&] { return std::count(names.begin(), names.end(), head) > 0; };

  for (const InputSpec& input : spec.inputs) names.push_back(input.name);
  if (is_named()) return assignment.apply(model, "set." + name);
  for (StepDefinition& step : steps) {
    if (name.starts_with(step.name + '.')) return assignment.apply(step.settings, name.substr(head.size() + 1));
  }
  for (const epi_option& option : use.options.options()) names.emplace_back(option.name);
  if (is_named()) return assignment.apply(model, name);
  // A simulation can fix parameters too, and the step knows their names.
  if (use.provider.component == nullptr && spec.has_unknowns) return assignment.apply(model, "set." + name);
  if (std::ranges::count(spec.unknowns, head, &UnknownSpec::name) > 0) {
    throw InputError(Diagnostic{
        .code = "unknown-option",
        .headline = fmt::format("`{}` is estimated, so `--set` cannot give it in a fit", head),
        .help = fmt::format("to hold it fixed, declare it `const`, perhaps in a variant; to start the fit there, write "
                            "`--set starts.{}={}`",
                            name, assignment.text)});
  }
  throw InputError(Diagnostic{.code = "unknown-option",
                              .headline = fmt::format("`--set {}` names no constant of the model and no option of `{}`",
                                                      name, model.values["use"].text),
                              .help = suggest(head, names, "constants and options")});
}

Use backend_named(const std::string& name, const Registry& registry) {
  std::vector<std::string> names{"simulate"};
  for (const epi_component* backend : registry.components(EPI_BACKEND)) names.emplace_back(backend->name);
  if (std::ranges::count(names, name) > 0) return Use::named(name, registry);
  const bool is_known = built_in_uses().contains(name) || registry.find(name).component != nullptr;
  Diagnostic fault = is_known ? Diagnostic{.code = "unsuited-backend", .headline = '`' + name + "` is not a back-end"}
                              : registry.not_found(name);
  fault.help =
      suggest(name, names, "back-ends") + (is_known ? "" : "\na plugin of your own is loaded with --plugin FILE");
  throw InputError(fault);
}

std::string rounded(double number) {
  constexpr double whole_from = 1000;
  constexpr double whole_below = 1e12;
  if (std::isnan(number)) return {};
  const bool whole = std::abs(number) >= whole_from && std::abs(number) < whole_below;
  return whole ? fmt::format("{:.0f}", number) : fmt::format("{:.4g}", number);
}

/// Values without time, and each output series on the last fitted date or, in a simulation, on the last date.
std::vector<size_t> headline_rows(const Table& summary, bool fitted) {
  const Column& variable = summary.require("variable");
  const Column& date = summary.require("date");
  const Column& role = summary.require("_role");
  const Column& origin = summary.require("_origin");
  std::vector<size_t> rows;
  for (size_t row = 0; row < summary.rows(); ++row) {
    const bool is_last = row + 1 == summary.rows() || variable.values[row + 1] != variable.values[row];
    const bool is_shown = fitted ? role.text(row) == "output" && date.values[row] == origin.values[row] : is_last;
    if (std::isnan(date.values[row]) || is_shown) rows.push_back(row);
  }
  return rows;
}

/// Names with many levels, such as a curve's coefficients, give way first, so that they never hide an output.
std::vector<size_t> at_most(size_t count, std::vector<size_t> rows, const Table& summary) {
  const Column& variable = summary.require("variable");
  const auto name_in = [&variable](size_t row) { return variable.text(row).substr(0, variable.text(row).find('[')); };
  std::map<std::string, size_t> levels;
  for (const size_t row : rows) ++levels[name_in(row)];
  std::ranges::stable_sort(rows, {}, [&](size_t row) { return levels[name_in(row)]; });
  if (rows.size() > count) {
    // A parameter that does not fit keeps just enough rows to show what it is.
    constexpr size_t sample = 3;
    const auto first = std::ranges::find(rows, name_in(rows[count]), name_in) - rows.begin();
    const bool is_parameter = summary.require("_role").text(rows[count]) == "parameter";
    rows.resize(is_parameter ? std::min(count, static_cast<size_t>(first) + sample) : count);
  }
  std::ranges::sort(rows);
  return rows;
}

void print_estimates(const StepResult& step, bool fitted) {
  constexpr size_t most_rows = 40;
  const Table all = step.joined("summary");
  if (all.rows() == 0) return;
  const std::vector<size_t> wanted = headline_rows(all, fitted);
  const std::vector<size_t> chosen = at_most(most_rows, wanted, all);
  const size_t left_out = wanted.size() - chosen.size();
  if (chosen.empty()) return;
  const Table summary = all.take(chosen);

  std::vector<std::vector<std::string>> rows(summary.rows() + 1);
  const auto add = [&](const std::string& name, const std::function<std::string(const Column&, size_t)>& spell) {
    const Column& column = summary.require(name);
    if (all_missing(column)) return;
    rows.front().push_back(name);
    for (size_t row = 0; row < summary.rows(); ++row) rows[row + 1].push_back(spell(column, row));
  };
  for (const std::string& name : step.keys) add(name, &Column::text);
  for (const char* name : {"variable", "date"}) add(name, &Column::text);
  const size_t text_columns = rows.front().size();
  for (const char* name : {"mean", "sd", "q5", "q50", "q95", "ess_bulk", "rhat"}) {
    add(name, [](const Column& column, size_t row) { return rounded(column.values[row]); });
  }
  print_columns(rows, text_columns);
  if (left_out > 0) fmt::print("and {} more in summary.csv\n", left_out);
  fmt::print("\n");
}

}  // namespace

std::string reader_of(const std::string& file, const Registry& registry) {
  constexpr std::array<std::pair<const char*, const char*>, 6> synonyms{{{".xlsm", "xlsx"},
                                                                         {".jsonl", "json"},
                                                                         {".ndjson", "json"},
                                                                         {".db", "sqlite"},
                                                                         {".db3", "sqlite"},
                                                                         {".sqlite3", "sqlite"}}};
  std::string unpacked = name_key(file);
  if (unpacked.ends_with(".gz")) unpacked.resize(unpacked.size() - 3);
  for (const std::string& name : {file, unpacked}) {
    for (const epi_component* connector : registry.components(EPI_CONNECTOR)) {
      if (name.ends_with('.' + std::string(connector->name))) return connector->name;
    }
  }
  for (const auto& [extension, connector] : synonyms) {
    if (unpacked.ends_with(extension)) return connector;
  }
  return "csv";
}

std::shared_ptr<const ModelSource> named_model(const Arguments& arguments, const Toolkit& toolkit) {
  const std::string& file = arguments.subject;
  if (file.ends_with(".toml")) {
    throw usage_error('`' + file + "` is a pipeline, and `" + arguments.command + "` takes a model",
                      "run a pipeline with `epipipe run " + file + '`');
  }
  return toolkit.compile(file, read_definition_file(file), arguments.variants);
}

int run_one_model(const Arguments& arguments, Session& session, const ModelSpec& spec, const std::string& use) {
  const Registry& registry = session.toolkit().registry;
  const Use resolved = backend_named(use, registry);
  Pipeline pipeline{.file = arguments.subject, .steps = reading_steps(arguments, registry)};
  pipeline.steps.push_back(model_step(arguments, use, pipeline.steps));
  for (const Assignment& assignment : parse_assignments(arguments.assignments)) {
    assign(assignment, spec, resolved, pipeline.steps);
  }
  const Plan plan(std::move(pipeline), {}, session.toolkit());
  return session.run(plan, [&](const RunOutcome& outcome) {
    const StepResult& step = outcome.steps.back();
    fmt::print("{} with {}: {}\n\n", printable(arguments.subject), use, step.status_text());
    print_estimates(step, resolved.provider.component != nullptr);
  });
}

}  // namespace epipipe::cli
