#include <fmt/core.h>

#include "cli/commands.hpp"

namespace epipipe::cli {
namespace {

using Rows = std::vector<std::vector<std::string>>;

std::string or_empty(const char* text) { return text != nullptr ? text : ""; }

void print_section(const char* heading, const Rows& rows) {
  if (rows.empty()) return;
  fmt::print("{}\n", heading);
  print_columns(rows, rows.front().size(), "  ");
  fmt::print("\n");
}

void list_all(const Registry& registry) {
  constexpr std::array<std::pair<int32_t, const char*>, 4> kinds{{{EPI_CONNECTOR, "Connectors"},
                                                                  {EPI_TABLE_STEP, "Table steps"},
                                                                  {EPI_BACKEND, "Back-ends"},
                                                                  {EPI_REPORTER, "Reporters"}}};
  for (const auto& [kind, heading] : kinds) {
    Rows rows;
    for (const epi_component* component : registry.components(kind))
      rows.push_back({component->name, or_empty(component->help)});
    print_section(heading, rows);
  }
  Rows built_in;
  for (const auto& [name, help] : built_in_uses()) built_in.push_back({name, help});
  print_section("Built in", built_in);
  Rows libraries;
  for (const auto& [plugin, file] : registry.plugins()) libraries.push_back({plugin->name, plugin->version, file});
  print_section("Plugins", libraries);
  fmt::print("`epipipe plugins NAME` shows the options of one of these.\n");
}

void print_options(const char* heading, const std::vector<epi_option>& options) {
  if (options.empty()) return;
  fmt::print("\n{}\n", heading);
  for (const epi_option& option : options) {
    const std::string fallback = option.fallback != nullptr ? " (default " + std::string(option.fallback) + ')' : "";
    fmt::print("  {}: {}{}\n      {}\n", option.name, describe_type(option),
               option.required != 0 ? " (required)" : fallback, or_empty(option.help));
  }
}

void describe_use(const std::string& name, const Registry& registry) {
  const epi_component* component = registry.find(name).component;
  fmt::print("{}: {}\n", name, component != nullptr ? or_empty(component->help) : built_in_uses().at(name));
  OptionTable own;
  if (component != nullptr) own.add(*component);
  print_options("Options", own.options());
  if (component != nullptr && component->kind == EPI_REPORTER) return;

  const Use use = Use::named(name, registry);
  std::vector<epi_option> shared = use.options.options();
  std::erase_if(shared, [&own](const epi_option& option) {
    const auto same = [&option](const epi_option& other) { return std::string_view(other.name) == option.name; };
    return std::ranges::any_of(own.options(), same) || std::ranges::any_of(step_options(), same);
  });
  const bool is_connector = use.kind == StepKind::connector;
  print_options(component == nullptr ? "Options"
                : is_connector       ? "Options of every connector"
                                     : "Options of every model step",
                shared);
  std::vector<std::string> common;
  for (const epi_option& option : step_options()) common.emplace_back(option.name);
  fmt::print("\nEvery step also has: {}\n", join(common));
}

}  // namespace

int plugins_command(const Arguments& arguments, Session& session) {
  if (arguments.library) return check_plugin_command(arguments, session);
  const Registry& registry = session.toolkit().registry;
  const std::string& name = arguments.subject;
  if (name.empty()) {
    list_all(registry);
    return exit_done;
  }
  if (built_in_uses().contains(name) || registry.find(name).component != nullptr) {
    describe_use(name, registry);
    return exit_done;
  }
  for (const auto& [plugin, file] : registry.plugins()) {
    if (plugin->name != name) continue;
    fmt::print("{} {}, from {}\n", name, plugin->version, file);
    Rows rows;
    for (const epi_component* component : components_of(*plugin))
      rows.push_back({component->name, or_empty(component->help)});
    print_columns(rows, 2, "  ");
    return exit_done;
  }
  throw InputError(unknown_use(name, registry));
}

}  // namespace epipipe::cli
