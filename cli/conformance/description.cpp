// The faults of a component that show without running it, beyond those for which the loader refuses it.
#include <fmt/core.h>

#include <cstring>
#include <set>

#include "cli/conformance/trial.hpp"
#include "core/fit/model_job.hpp"

namespace epipipe::cli::conformance {
namespace {

bool is_empty(const char* text) { return text == nullptr || *text == '\0'; }

OptionTable host_options(int32_t kind) {
  OptionTable table;
  if (kind == EPI_CONNECTOR) table.add(source_options());
  if (kind == EPI_BACKEND) table.add(model_step_options());
  if (kind != EPI_REPORTER) table.add(step_options());
  return table;
}

Verdict check_option(const epi_option& option, int32_t kind, const OptionTable& host) {
  const auto fault = [&option](Grade grade, const char* text) {
    return Verdict{grade, fmt::format("the option `{}` {}", option.name, text)};
  };
  if (option.type < EPI_OPTION_BOOLEAN || option.type > EPI_OPTION_STEPS) {
    return fault(Grade::failed, "has a type that is no EPI_OPTION_ constant");
  }
  // A back-end lists `draws` to give it a default of its own.
  if (host.has(option.name) && std::string_view(option.name) != "draws") {
    return fault(Grade::failed, "is one of epipipe's own; rename it");
  }
  if (option.type == EPI_OPTION_STEPS && kind == EPI_BACKEND) {
    return fault(Grade::failed, "names steps, but a back-end gets no tables");
  }
  if (is_empty(option.name) || std::strpbrk(option.name, ".= ") != nullptr) {
    return fault(Grade::failed, "cannot be given with --set; name it without dots, spaces and `=`");
  }
  if (option.required != 0 && option.fallback != nullptr)
    return fault(Grade::warning, "is required, yet has a default");
  if (option.choices != nullptr && option.type != EPI_OPTION_TEXT && option.type != EPI_OPTION_TEXTS) {
    return fault(Grade::warning, "has choices, which only text can have");
  }
  return is_empty(option.help) ? fault(Grade::warning, "has no help") : Verdict{};
}

}  // namespace

OptionTable options_of(const epi_component& component) {
  OptionTable table('`' + std::string(component.name) + '`');
  if (component.kind == EPI_BACKEND) table.add(model_step_options());
  table.add(component);
  return table;
}

Verdict check_description(const epi_component& component) {
  const std::string name = component.name;
  if (component.kind < EPI_CONNECTOR || component.kind > EPI_REPORTER) {
    return {Grade::failed, "its kind is none of EPI_CONNECTOR, EPI_TABLE_STEP, EPI_BACKEND and EPI_REPORTER"};
  }
  if (name.empty() || built_in_uses().contains(name)) return {Grade::failed, "no step can use this name; rename it"};
  Verdict worst{Grade::ok, counted(component.option_count, "option")};
  if (is_empty(component.help)) worst = {Grade::warning, "it has no help for `epipipe plugins`"};
  if (component.kind == EPI_BACKEND && is_empty(component.view)) {
    worst = {Grade::warning, "it names no `view`, so epipipe cannot say which models it takes"};
  }
  const OptionTable host = host_options(component.kind);
  std::set<std::string> seen;
  for (const epi_option* option : std::span(component.options, component.option_count)) {
    if (!seen.insert(option->name).second) {
      return {Grade::failed, fmt::format("the option `{}` is listed twice", option->name)};
    }
    const Verdict verdict = check_option(*option, component.kind, host);
    if (verdict.grade > worst.grade) worst = verdict;
  }
  return worst;
}

}  // namespace epipipe::cli::conformance
