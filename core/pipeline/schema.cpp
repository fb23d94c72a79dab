#include "core/pipeline/schema.hpp"

#include "core/options/json.hpp"
#include "core/options/toml.hpp"
#include "core/pipeline/backtest.hpp"

namespace epipipe {
namespace {

Json reference(const std::string& name) { return {{"$ref", "#/definitions/" + name}}; }
Json of_type(const Json& type) { return {{"type", type}}; }
Json one_of(const Json& values) { return {{"enum", values}}; }
Json any_of(const std::vector<Json>& choices) { return {{"anyOf", choices}}; }
Json matching(const char* pattern) { return {{"type", "string"}, {"pattern", pattern}}; }
Json requiring(const Json& names) { return {{"required", names}}; }

/// Any single value counts as its spelling, and a choice may be written without quotes.
Json text_schema(const epi_option& option) {
  if (option.choices == nullptr) return of_type({"string", "number", "boolean"});
  Json choices = Json::array();
  for (const std::string& choice : split(option.choices, '|')) {
    choices.push_back(choice);
    const std::optional<Value> bare = parse_toml_value(choice);
    if (bare && (bare->kind == Kind::boolean || bare->kind == Kind::number)) choices.push_back(to_json(*bare));
  }
  return one_of(choices);
}

/// Follows `convert` in options.cpp. Dates are strings, as TOML tools hand them to a validator.
Json value_schema(const epi_option& option) {
  switch (option.type) {
    case EPI_OPTION_BOOLEAN: return one_of({true, false, "true", "false", 1, 0, "1", "0"});
    case EPI_OPTION_INTEGER: return of_type("integer");
    case EPI_OPTION_NUMBER: return of_type("number");
    case EPI_OPTION_TEXT: return text_schema(option);
    case EPI_OPTION_DATE: return reference("date");
    case EPI_OPTION_DURATION: return reference("duration");
    case EPI_OPTION_MAP: return of_type("object");
    case EPI_OPTION_TEXTS:
    case EPI_OPTION_STEPS:
      return any_of({text_schema(option),
                     {{"type", "array"}, {"items", any_of({text_schema(option), reference("placeholder")})}}});
    default: return Json::object();
  }
}

Json option_schema(const epi_option& option) {
  Json schema = any_of({value_schema(option), reference("placeholder")});
  if (option.help != nullptr) schema["description"] = option.help;
  if (option.fallback != nullptr) schema["default"] = to_json(parse_toml_value(option.fallback).value_or(Value{}));
  return schema;
}

/// A table with these options and no others.
Json table_schema(std::span<const epi_option> options) {
  Json schema{{"type", "object"}, {"properties", Json::object()}, {"additionalProperties", false}};
  for (const epi_option& option : options) schema["properties"][option.name] = option_schema(option);
  return schema;
}

Json required_names(std::span<const epi_option> options) {
  Json names = Json::array();
  for (const epi_option& option : options) {
    if (option.required != 0) names.push_back(option.name);
  }
  return names;
}

/// A step that is `like` another may have its required options from there.
Json use_schema(const Use& use) {
  Json schema = table_schema(use.options.options());
  schema["if"] = {{"not", requiring({"like"})}};
  schema["then"] = requiring(required_names(use.options.options()));
  return schema;
}

/// A schema cannot follow `like` to its `use`, so such a step may have the options of any.
Json step_schema(const Registry& registry) {
  std::vector<std::string> names;
  for (const auto& use : built_in_uses()) names.push_back(use.first);
  for (const int32_t kind : {EPI_CONNECTOR, EPI_TABLE_STEP, EPI_BACKEND}) {
    for (const epi_component* component : registry.components(kind)) names.emplace_back(component->name);
  }
  Json schema = table_schema(step_options());
  Json& properties = schema["properties"];
  properties["use"]["anyOf"][0] = one_of(names);
  schema["anyOf"] = {requiring({"use"}), requiring({"like"})};
  for (const std::string& name : names) {
    const Use use = Use::named(name, registry);
    for (const epi_option& option : use.options.options()) {
      if (!properties.contains(option.name)) properties[option.name] = Json::object();
    }
  }
  for (const std::string& name : names) {
    Json is_used = requiring({"use"});
    is_used["properties"]["use"]["const"] = name;
    schema["allOf"].push_back({{"if", is_used}, {"then", use_schema(Use::named(name, registry))}});
  }
  return schema;
}

Json report_schema(const Registry& registry) {
  const epi_component* reporter = registry.find("report").component;
  if (reporter == nullptr) return of_type("object");
  OptionTable table;
  table.add(*reporter);
  return table_schema(table.options());
}

/// Its options `steps` and `report` are tables of their own. None is required, since the command line can give them.
Json with_steps_and_report(std::span<const epi_option> options) {
  Json schema = table_schema(options);
  for (const char* name : {"steps", "report"}) schema["properties"][name]["anyOf"] = Json::array({reference(name)});
  return schema;
}

}  // namespace

std::string pipeline_schema(const Registry& registry) {
  Json schema{{"$schema", "http://json-schema.org/draft-07/schema#"}, {"title", "An epipipe pipeline"}};
  schema.update(with_steps_and_report(pipeline_options()));
  schema["required"] = required_names(pipeline_options());
  schema["properties"]["backtest"]["anyOf"] = Json::array({with_steps_and_report(backtest_options())});

  Json& definitions = schema["definitions"];
  definitions["placeholder"] = matching(R"((^|[^{])(\{\{)*\{([A-Za-z0-9_]|[^\x00-\x7F])+\})");
  definitions["date"] = matching(R"(^\d{4}-\d\d-\d\d( *[-+] *\d+ *(day|week)s?)* *$)");
  definitions["duration"] = any_of({of_type("integer"), matching(R"(^-?[\d.eE+]+ *(day|week)s?$)")});
  definitions["steps"] = {
      {"type", "object"},
      {"propertyNames", {{"pattern", R"(^([A-Za-z0-9_-]|[^\x00-\x7F])+$)"}, {"not", {{"const", previous_step}}}}},
      {"additionalProperties", reference("step")}};
  definitions["step"] = step_schema(registry);
  definitions["report"] = report_schema(registry);
  return json_text(schema);
}

}  // namespace epipipe
