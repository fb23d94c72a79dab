#include "cli/check.hpp"

#include <fmt/core.h>

#include "cli/commands.hpp"
#include "cli/one_model.hpp"
#include "core/options/json.hpp"
#include "core/pipeline/backtest.hpp"

namespace epipipe::cli {
namespace {

/// It changes only if a field is removed or changes its meaning.
constexpr int json_format = 1;

/// What a check that passed has to say, in both forms.
struct Findings {
  std::vector<Diagnostic> messages{};
  std::vector<std::string> lines{};
  Json json{};
};

/// Every field is always there, and null if it is not known.
Json message_json(const Diagnostic& message) {
  const auto text = [](const std::string& value) { return value.empty() ? Json() : Json(value); };
  const auto number = [](uint32_t value) { return value == 0 ? Json() : Json(value); };
  const Place& place = message.place;
  return {{"level", level_name(message.level)}, {"code", text(message.code)},    {"headline", message.headline},
          {"help", text(message.help)},         {"file", text(place.file)},      {"line", number(place.line)},
          {"column", number(place.column)},     {"length", number(place.length)}};
}

void print_json(const std::string& file, const std::vector<Diagnostic>& messages, const Json& found) {
  Json json{{"format", json_format},  {"file", file.empty() ? Json() : Json(file)},
            {"ok", !found.is_null()}, {"messages", Json::array()},
            {"model", nullptr},       {"pipeline", nullptr}};
  for (const Diagnostic& message : messages) json["messages"].push_back(message_json(message));
  if (!found.is_null()) json[is_model_file(file) ? "model" : "pipeline"] = found;
  fmt::print("{}", json_text(json));
}

// ---- Models ----

Json model_json(const ModelSpec& spec) {
  Json json{{"inputs", Json::array()},
            {"unknowns", Json::array()},
            {"dimensions", Json::array()},
            {"variants", spec.variants},
            {"step_days", spec.step_days}};
  for (const InputSpec& input : spec.inputs) {
    json["inputs"].push_back({{"name", input.name},
                              {"kind", input.is_series ? "data" : "const"},
                              {"dimensions", input.dimensions},
                              {"optional", input.optional},
                              {"observed", input.observed},
                              {"line", input.place.line}});
  }
  for (const UnknownSpec& unknown : spec.unknowns)
    json["unknowns"].push_back({{"name", unknown.name}, {"line", unknown.place.line}});
  for (const DimensionSpec& dimension : spec.dimensions) {
    if (dimension.place.line == 0) continue;  // built in
    json["dimensions"].push_back({{"name", dimension.name},
                                  {"levels", dimension.from_data ? Json() : Json(dimension.levels)},
                                  {"line", dimension.place.line}});
  }
  return json;
}

Findings check_model(const Arguments& arguments, const Toolkit& toolkit) {
  if (arguments.data_folder || !arguments.assignments.empty())
    throw usage_error("a model is checked without --data and --set",
                      "`epipipe fit` checks the data too, before it fits");
  const std::shared_ptr<const ModelSource> model = named_model(arguments, toolkit);
  const ModelSpec& spec = model->spec();

  std::map<std::string, std::vector<std::string>> lists{{"variants", spec.variants}};
  for (const InputSpec& input : spec.inputs) {
    const std::string levels = input.dimensions.empty() ? "" : '[' + join(input.dimensions) + ']';
    lists[input.optional ? "optional inputs" : "needs"].push_back(input.name + levels);
  }
  Findings findings{spec.warnings, {arguments.subject + ": ok"}, model_json(spec)};
  for (const auto& [name, items] : lists) {
    if (!items.empty()) findings.lines.push_back("  " + name + ": " + join(items));
  }
  return findings;
}

// ---- Pipelines ----

Json pipeline_json(const Plan& plan) {
  Json json{{"parameters", to_json(plan.pipeline().params)}, {"steps", Json::array()}};
  for (const Step& step : plan.steps()) {
    const Recipe& known = step.outline;
    json["steps"].push_back({{"name", step.name()},
                             {"use", to_json(step.common["use"])},
                             {"needs", step.needs},
                             {"model", known.model ? Json(known.model->file) : Json()},
                             {"file", step.use.kind == StepKind::connector ? to_json(known.options["file"]) : Json()}});
  }
  return json;
}

void check_backtest(const Arguments& arguments, const Plan& plan) {
  const Value& backtest = plan.pipeline().backtest.values;
  if (!backtest["first"].given() || !backtest["last"].given()) return;
  const Assignment first_origin_only{"every", "100000 weeks"};
  const Backtest checked(
      {arguments.subject, parse_assignments(arguments.assignments), {first_origin_only}, arguments.data_folder},
      plan.toolkit());
}

Findings check_pipeline(const Arguments& arguments, const Toolkit& toolkit) {
  if (!arguments.variants.empty()) {
    throw usage_error("a pipeline is checked without --variant",
                      "its steps name their variants; change them with --set STEP.variants=NAME");
  }
  const Plan plan(named_pipeline(arguments), {arguments.data_folder}, toolkit);
  check_backtest(arguments, plan);
  Findings findings{
      plan.notices(), {arguments.subject + ": ok, " + counted(plan.steps().size(), "step")}, pipeline_json(plan)};
  std::erase_if(findings.messages, [](const Diagnostic& notice) { return notice.code == "simulated-data"; });
  const Value& params = plan.pipeline().params;
  for (const std::string& name : params.keys) findings.lines.push_back("  " + name + " = " + params[name].spelling());
  return findings;
}

}  // namespace

void print_failed_check(const std::string& file, const std::vector<Diagnostic>& faults) {
  print_json(file, faults, {});
}

int check_command(const Arguments& arguments, Session& session) {
  const Findings findings =
      (is_model_file(arguments.subject) ? check_model : check_pipeline)(arguments, session.toolkit());
  if (arguments.json) {
    print_json(arguments.subject, findings.messages, findings.json);
    return exit_done;
  }
  session.console().say(findings.messages);
  for (const std::string& line : findings.lines) fmt::print("{}\n", printable(line));
  return exit_done;
}

}  // namespace epipipe::cli
