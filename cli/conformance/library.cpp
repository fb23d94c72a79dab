// `epipipe plugins --check`: whether a library keeps the rules of the plugin interface.
#include <fmt/core.h>

#include <set>

#include "cli/commands.hpp"
#include "cli/conformance/trial.hpp"
#include "cli/one_model.hpp"

namespace epipipe::cli {
namespace {

using namespace conformance;

/// `--set` and `--data` may be meant for some of the components only, but a misspelt one must not pass unnoticed.
std::vector<const epi_component*> chosen_components(const epi_plugin& plugin, const Arguments& arguments) {
  std::vector<const epi_component*> chosen;
  std::vector<std::string> names;
  std::vector<std::string> options;
  for (const epi_component* component : components_of(plugin)) {
    names.emplace_back(component->name);
    if (!arguments.subject.empty() && arguments.subject != component->name) continue;
    chosen.push_back(component);
    const OptionTable table = options_of(*component);
    for (const epi_option& option : table.options()) options.emplace_back(option.name);
  }
  if (chosen.empty() && !arguments.subject.empty()) {
    throw InputError(Diagnostic{.code = "missing-plugin",
                                .headline = "this library has no `" + arguments.subject + '`',
                                .help = suggest(arguments.subject, names, "components")});
  }
  for (const Assignment& assignment : parse_assignments(arguments.assignments)) {
    const std::string name = assignment.name.substr(0, assignment.name.find('.'));
    if (std::ranges::count(options, name) > 0) continue;
    throw InputError(Diagnostic{.code = "unknown-option",
                                .headline = "`--set " + name + "` names no option of what is checked",
                                .help = suggest(name, options, "options")});
  }
  return chosen;
}

Verdict check_interface(const epi_plugin& plugin, const Session& session) {
  std::set<std::string> names;
  for (const epi_component* component : components_of(plugin)) {
    if (!names.insert(component->name).second) {
      return {Grade::failed, fmt::format("two components are called `{}`", component->name)};
    }
  }
  if (names.empty() && plugin.extension == nullptr) return {Grade::failed, "it has no component"};
  for (const auto& [other, file] : session.toolkit().registry.plugins()) {
    if (std::string_view(other->name) == plugin.name) continue;
    for (const epi_component* component : components_of(*other)) {
      if (!names.contains(component->name)) continue;
      return {Grade::warning, fmt::format("the plugin `{}` has a `{}` too", other->name, component->name)};
    }
  }
  return {Grade::ok, fmt::format("version {}; sizes and defaults are right", plugin.interface_version)};
}

/// Where a library has a connector for the sample's extension, its other connectors go without the sample.
Arguments arguments_for(const epi_component& component, const Registry& library, Arguments arguments) {
  if (component.kind != EPI_CONNECTOR || !arguments.sample || !arguments.subject.empty()) return arguments;
  const epi_component* reader = library.find(reader_of(*arguments.sample, library)).component;
  if (reader != nullptr && reader != &component) arguments.sample.reset();
  return arguments;
}

void check_component(Trial& trial) {
  const Verdict description = check_description(trial.component());
  trial.record("description", description);
  if (description.grade == Grade::failed) return;
  if (trial.component().kind == EPI_BACKEND) check_backend(trial);
  if (trial.component().kind == EPI_CONNECTOR) check_connector(trial);
  if (trial.component().kind == EPI_TABLE_STEP) check_table_step(trial);
}

std::vector<Finding> check_library(const Arguments& arguments, const Session& session) {
  const std::string& file = *arguments.library;
  Registry registry;
  try {
    registry.load(file);
  } catch (const InputError& error) {
    if (error.diagnostics().front().code == "missing-plugin") throw;
    return {{std::filesystem::path(file).filename(), "interface", {Grade::failed, error.what()}}};
  }
  const epi_plugin& plugin = *registry.plugins().front().plugin;
  std::vector<Finding> findings{{plugin.name, "interface", check_interface(plugin, session)}};
  if (findings.front().verdict.grade == Grade::failed) return findings;
  for (const epi_component* component : chosen_components(plugin, arguments)) {
    Trial trial(*component, arguments_for(*component, registry, arguments), session, findings);
    check_component(trial);
  }
  return findings;
}

}  // namespace

int check_plugin_command(const Arguments& arguments, Session& session) {
  constexpr std::array words{"ok", "skipped", "warning", "FAILED"};
  std::map<Grade, size_t> counts;
  std::vector<std::vector<std::string>> rows;
  for (const auto& [subject, check, verdict] : check_library(arguments, session)) {
    rows.push_back({subject, check, words.at(static_cast<size_t>(verdict.grade)), verdict.detail});
    ++counts[verdict.grade];
  }
  print_columns(rows, rows.front().size());
  fmt::print("\n{}: {} ok, {} skipped, {} with a warning, {} failed\n", counted(rows.size(), "check"),
             counts[Grade::ok], counts[Grade::skipped], counts[Grade::warning], counts[Grade::failed]);
  return counts[Grade::failed] == 0 ? exit_done : exit_failed;
}

}  // namespace epipipe::cli
