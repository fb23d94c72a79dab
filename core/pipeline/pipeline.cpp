#include "core/pipeline/pipeline.hpp"

#include <climits>

#include "core/options/definition_file.hpp"
#include "core/options/options.hpp"
#include "core/options/toml.hpp"
#include "core/pipeline/faults.hpp"
#include "core/pipeline/placeholders.hpp"

namespace epipipe {
namespace {

constexpr size_t most_steps = 10'000, most_params = 1'000, most_heirs = 100;

constexpr std::array file_options{
    make_option("title", EPI_OPTION_TEXT, nullptr, "the report's title"),
    make_option("about", EPI_OPTION_TEXT, nullptr, "what the pipeline is for"),
    make_option("sample", EPI_OPTION_TEXT, nullptr, "the folder of simulated files"),
    make_option("params", EPI_OPTION_MAP, nullptr, "the defaults for --set"),
    make_option("steps", EPI_OPTION_MAP, nullptr, "a pipeline is made of tables such as [steps.cases]", true),
    make_option("report", EPI_OPTION_MAP, nullptr, "the options of the report"),
    make_option("backtest", EPI_OPTION_MAP, nullptr, "how `epipipe backtest` runs the pipeline")};

std::string trimmed(const std::string& text) {
  const size_t first = text.find_first_not_of(' ');
  return first == std::string::npos ? "" : text.substr(first, text.find_last_not_of(' ') - first + 1);
}

/// TOML would take the rest of the text after a `#` for a comment.
std::optional<Value> literal(const std::string& text) {
  const bool quoted = text.find_first_of("\"'") != std::string::npos;
  return quoted || text.find('#') == std::string::npos ? parse_toml_value(text) : std::nullopt;
}

Value scalar(const std::string& text) {
  if (const auto value = literal(text)) return *value;
  if (const auto number = parse_number(text)) return Value::of(*number);
  return Value::of(text);
}

Value comma_list(const std::string& text, bool of_texts) {
  Value list{Kind::list};
  for (const std::string& part : split(text, ',')) {
    const std::string item = trimmed(part);
    if (!item.empty()) list.items.push_back(of_texts ? Value::of(item) : scalar(item));
  }
  return list;
}

/// The assigned value, in the type of the parameter's default.
Value typed_like(const Value& fallback, const Assignment& assignment) {
  if (fallback.kind == Kind::text) return Value::of(assignment.text);
  if (fallback.kind == Kind::list && !assignment.text.starts_with('[')) {
    return comma_list(assignment.text, !fallback.items.empty() && fallback.items.front().kind == Kind::text);
  }
  Value value = fill(scalar(assignment.text), {}).value;
  if (value.kind == fallback.kind) return value;
  const std::map<Kind, std::string> kinds{{Kind::boolean, "true or false"},
                                          {Kind::number, "a number"},
                                          {Kind::date, "a date written as YYYY-MM-DD"},
                                          {Kind::list, "a list"},
                                          {Kind::map, "a table in { }"}};
  throw InputError(Diagnostic{
      .code = "invalid-parameter",
      .headline = "`--set " + assignment.name + '=' + assignment.text + "` does not give " + kinds.at(fallback.kind),
      .help = "write it like the default: --set " + assignment.name + '=' + fallback.spelling(),
      .option = assignment.name});
}

/// Parameters may use each other in any order, so each round resolves those whose own names are known.
Value resolve_params(const Settings& raw, const std::vector<Assignment>& assignments, Faults& faults) {
  const std::vector<std::string>& names = raw.values.keys;
  Scope scope{.deferred = names};
  const auto resolve = [&](const std::string& name) {
    Value entry;
    entry.set(name, raw.values[name]);
    const Filled filled = fill(entry, scope);
    faults.add(filled.faults, raw);
    if (std::ranges::count(filled.faults, "too-large", &Diagnostic::code) > 0) faults.throw_if_any();
    if (filled.deferred.size() > filled.faults.size()) return false;
    scope.names.set(name, filled.value[name]);
    for (const Assignment& assignment : assignments) {
      if (assignment.name != name) continue;
      faults.attempt(raw, [&] { scope.names.set(name, typed_like(filled.value[name], assignment)); });
    }
    return true;
  };
  std::vector<std::string> waiting = names;
  while (!waiting.empty() && std::erase_if(waiting, resolve) > 0) continue;
  if (!waiting.empty()) {
    faults.add(raw.locate({.code = "circular-parameter",
                           .headline = "these parameters depend on themselves: " + join(waiting),
                           .help = "give one of them a plain value",
                           .option = waiting.front()}));
  }
  Value params{Kind::map};
  for (const std::string& name : names) params.set(name, scope.names[name]);
  return params;
}

void apply_to_steps(const std::vector<Assignment>& assignments, const Value& params, Settings& steps, Faults& faults) {
  for (const Assignment& assignment : assignments) {
    if (std::count(params.keys.begin(), params.keys.end(), assignment.name) > 0) continue;
    const size_t dot = assignment.name.find('.');
    const std::string step = assignment.name.substr(0, dot);
    if (dot != std::string::npos && steps.values[step].kind == Kind::map) {
      assignment.apply(steps, assignment.name);
    } else if (dot != std::string::npos) {
      faults.add({.code = "unknown-step",
                  .headline = "`--set " + assignment.name + "` names no step of this pipeline",
                  .help = suggest(step, steps.values.keys, "steps")});
    } else {
      faults.add({.code = "unknown-parameter",
                  .headline = "`--set " + assignment.name + "` names no parameter of this pipeline",
                  .help = suggest(assignment.name, params.keys, "parameters")});
    }
  }
}

/// A step's name becomes a folder, and stands before the dot in "step.table".
void check_step(const std::string& name, const Settings& step) {
  const auto allowed = [](unsigned char byte) {
    return std::isalnum(byte) != 0 || byte == '_' || byte == '-' || byte >= 0x80;
  };
  const Place& place = step.places.at("").key;
  if (name.empty() || name.size() > NAME_MAX || name == "previous" || !std::all_of(name.begin(), name.end(), allowed)) {
    throw InputError(Diagnostic{.code = "invalid-step-name",
                                .headline = "a step cannot be called `" + name + '`',
                                .help = "use up to 255 letters, digits, `_` and `-`; `previous` is taken by `sequence`",
                                .place = place});
  }
  if (step.values.kind != Kind::map) {
    throw InputError(Diagnostic{.code = "invalid-step",
                                .headline = "step `" + name + "` is not a table of options",
                                .help = "begin a step with the line [steps." + name + ']',
                                .place = place});
  }
}

Settings overlay(Settings base, const Settings& own) {
  for (const std::string& key : own.values.keys) base.set(key, own.part(key));
  base.places[""] = own.places.at("");
  return base;
}

/// The step with what it inherits; `heirs` are the steps that led here.
Settings inherit(const Settings& steps, const std::string& name, std::vector<std::string> heirs) {
  Settings own = steps.part(name);
  const std::string parent = own.values["like"].spelling();
  if (!own.values["like"].given()) return own;
  heirs.push_back(name);
  if (steps.values[parent].kind != Kind::map) {
    throw InputError(own.locate({.code = "unknown-step",
                                 .headline = "there is no step `" + parent + '`',
                                 .help = suggest(parent, steps.values.keys, "steps"),
                                 .option = "like"}));
  }
  if (std::count(heirs.begin(), heirs.end(), parent) > 0) {
    throw InputError(own.locate({.code = "circular-steps",
                                 .headline = "`like` goes round in a circle: " + join(heirs, " -> ") + " -> " + parent,
                                 .help = "write out the options of one of these steps",
                                 .option = "like"}));
  }
  if (heirs.size() > most_heirs) {
    throw InputError(own.locate({.code = "too-deep",
                                 .headline = "`like` leads through more than " + std::to_string(most_heirs) + " steps",
                                 .help = "let these steps be `like` one step that holds what they share",
                                 .option = "like"}));
  }
  Settings base = inherit(steps, parent, std::move(heirs));
  for (const char* key : {"title", "about", "report"}) base.values.set(key, {});
  for (const char* key : {"bind", "set", "window"}) {
    if (base.values[key].kind != Kind::map || own.values[key].kind != Kind::map) continue;
    own.set(key, overlay(base.part(key), own.part(key)));
  }
  return overlay(std::move(base), own);
}

void check_count(const Settings& document, const std::string& path, size_t most, const char* help) {
  const size_t count = value_at(document.values, path).keys.size();
  if (count <= most) return;
  throw InputError(document.locate(
      {.code = "too-large",
       .headline = '[' + path + "] has " + std::to_string(count) + " entries, and can have " + std::to_string(most),
       .help = help,
       .option = path}));
}

void set_path(Settings& settings, const std::string& path, const Settings& entry) {
  const size_t dot = path.find('.');
  if (dot == std::string::npos) return settings.set(path, entry);
  Settings inner = settings.part(path.substr(0, dot));
  if (inner.values.kind != Kind::map) inner = {Value{Kind::map}, entry.places};
  set_path(inner, path.substr(dot + 1), entry);
  settings.set(path.substr(0, dot), inner);
}

}  // namespace

Assignment Assignment::parse(const std::string& argument) {
  const size_t equals = argument.find('=');
  if (equals == std::string::npos || equals == 0) {
    throw InputError(Diagnostic{.code = "invalid-argument",
                                .headline = '`' + argument + "` is not of the form NAME=VALUE",
                                .help = "write it without spaces around `=`, as in as_of=2021-11-23"});
  }
  check_key_depth({}, argument.substr(0, equals));
  return {trimmed(argument.substr(0, equals)), trimmed(argument.substr(equals + 1))};
}

Value Assignment::value() const {
  if (const auto value = literal(text)) return *value;
  const bool is_list = text.find(',') != std::string::npos && text.find('(') == std::string::npos && text != ",";
  return is_list ? comma_list(text, false) : scalar(text);
}

void Assignment::apply(Settings& settings, const std::string& path) const {
  const Place place{"--set " + name + '=' + text};
  set_path(settings, path, {value(), {{"", {place, place}}}});
}

std::filesystem::path within(const std::filesystem::path& folder, const std::string& relative) {
  const std::filesystem::path plain = folder / relative;
  std::error_code error;
  const bool differs =
      std::filesystem::exists(plain, error) && !std::filesystem::equivalent(plain, plain.lexically_normal(), error);
  return differs ? plain : plain.lexically_normal();
}

std::span<const epi_option> pipeline_options() { return file_options; }

Pipeline read_pipeline(const std::string& file, const std::vector<Assignment>& assignments) {
  const Settings document = parse_toml(file, read_definition_file(file));
  check_count(document, "params", most_params, "put the values into a table, and let `each` read its rows");
  for (const char* path : {"steps", "backtest.steps"}) {
    check_count(document, path, most_steps, "one step with `each` stands for many that are alike");
  }
  OptionTable table("a pipeline file");
  table.add(file_options);
  std::vector<Diagnostic> found;
  const Value checked = table.validate(document.values, found);
  Faults faults;
  faults.add(found, document);
  faults.throw_if_any();

  Pipeline pipeline{.file = file, .folder = std::filesystem::path(file).parent_path()};
  pipeline.params = resolve_params(document.part("params"), assignments, faults);
  for (const char* key : {"title", "about", "sample"}) {
    if (checked[key].given()) pipeline.heading.set(key, document.part(key));
  }
  const Filled heading = fill(pipeline.heading.values, {pipeline.params});
  faults.add(heading.faults, pipeline.heading);
  pipeline.heading.values = heading.value;
  if (checked["report"].given()) pipeline.report = document.part("report");

  pipeline.backtest =
      checked["backtest"].given() ? document.part("backtest") : Settings{Value{Kind::map}, {{"", {{file}, {file}}}}};

  // The steps of a back-test can be like those of the pipeline, and --set reaches both.
  Settings steps = document.part("steps");
  const size_t own_count = steps.values.keys.size();
  const Settings later = pipeline.backtest.part("steps");
  for (const std::string& name : later.values.keys) {
    if (steps.values[name].given()) {
      faults.add(later.locate({.code = "invalid-step-name",
                               .headline = "the pipeline has a step `" + name + "` already",
                               .help = "rename one of the two",
                               .option = name}));
    }
    steps.set(name, later.part(name));
  }
  apply_to_steps(assignments, pipeline.params, steps, faults);
  for (size_t i = 0; i < steps.values.keys.size(); ++i) {
    const std::string& name = steps.values.keys[i];
    faults.attempt(steps, [&] {
      check_step(name, steps.part(name));
      (i < own_count ? pipeline.steps : pipeline.backtest_steps).push_back({name, inherit(steps, name, {})});
    });
  }
  faults.throw_if_any();
  return pipeline;
}

}  // namespace epipipe
