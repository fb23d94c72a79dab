// What a shell offers for a word. Its values follow from the name that `--help` gives them, such as DIR or VARIANT.
#include "cli/explanations.hpp"
#include "cli/session.hpp"
#include "cli/shipped.hpp"
#include "cli/syntax.hpp"
#include "core/options/definition_file.hpp"
#include "dsl/dsl.hpp"

namespace epipipe::cli {
namespace {

using Words = std::vector<std::string>;
/// Each word with its description.
using Offers = std::vector<std::pair<std::string, std::string>>;

template <class Named>
const Named* named(const std::vector<Named>& all, const std::string& name) {
  const auto found = std::ranges::find(all, name, &Named::name);
  return found == all.end() ? nullptr : &*found;
}

/// What the words before the cursor have settled.
struct Context {
  const CommandSyntax* command;
  Words positionals{};
  const OptionSyntax* open_option = nullptr;  ///< it still needs its value
};

Context context_of(const CommandSyntax& program, const Words& words) {
  Context context{&program};
  for (const std::string& word : words) {
    if (word == "=") continue;  // bash makes it a word of its own
    if (std::exchange(context.open_option, nullptr) != nullptr) continue;
    if (const OptionSyntax* option = named(context.command->options, word)) {
      if (!option->value.empty()) context.open_option = option;
    } else if (const CommandSyntax* command = named(context.command->commands, word)) {
      context.command = command;
    } else if (!word.starts_with('-')) {
      context.positionals.push_back(word);
    }
  }
  return context;
}

/// Only installed plugins are loaded: a key that is pressed must not run a library that the line merely names.
Offers components(std::initializer_list<int32_t> kinds) {
  Registry registry;
  for (const std::string& folder : plugin_folders()) registry.load_folder(folder);
  Offers offers{{"simulate", ""}};
  for (const int32_t kind : kinds) {
    for (const epi_component* component : registry.components(kind))
      offers.emplace_back(component->name, component->help != nullptr ? component->help : "");
  }
  return offers;
}

/// The variants or steps of the file that the line names.
Words names_within(const Context& context, const std::string& value) {
  if (context.positionals.empty() || context.command->positionals.empty()) return {};
  Arguments arguments;
  arguments.subject = context.positionals.front();
  arguments.subject_type = context.command->positionals.front().value;
  try {
    const std::string file = with_shipped_subject(arguments).subject;
    if (!std::filesystem::is_regular_file(file)) return {};
    if (value == "VARIANT") return dsl::compile(file, read_definition_file(file), {})->spec().variants;
    Words steps;
    for (const StepDefinition& step : read_pipeline(file, {}).steps) steps.push_back(step.name);
    return steps;
  } catch (const InputError&) {
    return {};  // running the command will say why
  }
}

Offers values_of(const OptionSyntax& option, const Context& context) {
  const std::string& value = option.value;
  if (value == "BACKEND") return components({EPI_BACKEND});
  if (value == "USE") return components({EPI_CONNECTOR, EPI_TABLE_STEP, EPI_BACKEND, EPI_REPORTER});
  Offers offers;
  for (const std::string& word : value == "VARIANT" || value == "STEP" ? names_within(context, value) : option.choices)
    offers.emplace_back(word, "");
  if (option.name.empty()) {
    for (const auto& [name, file] : shipped_files(value))
      offers.emplace_back(name, "shipped " + file.filename().string());
  }
  if (value == "CODE") {
    for (const Explanation& entry : explanations()) offers.emplace_back(entry.code, entry.first_sentence());
  }
  return offers;
}

std::string request_for(const std::string& value) {
  const Words files{"FILE", "MODEL", "PIPELINE", "POINT.json", "LIBRARY"};
  return value == "DIR" ? ":folders\n" : std::ranges::count(files, value) > 0 ? ":files\n" : "";
}

}  // namespace

std::string completions(std::vector<std::string> words) {
  if (words.empty()) words.emplace_back();
  std::string begun = words.back() == "=" ? "" : words.back();
  words.pop_back();
  std::string option_before;  // as "--backend=", where the shell keeps that in one word with the value
  if (const size_t equals = begun.find('='); begun.starts_with("--") && equals != std::string::npos) {
    words.push_back(begun.substr(0, equals));
    option_before = words.back() + '=';
    begun.erase(0, equals + 1);
  }
  const CommandSyntax program = program_syntax();
  const Context context = context_of(program, words);
  const CommandSyntax& command = *context.command;

  const OptionSyntax* wanted = context.open_option;
  if (wanted == nullptr && !begun.starts_with('-') && context.positionals.size() < command.positionals.size())
    wanted = &command.positionals[context.positionals.size()];
  Offers offers;
  if (wanted != nullptr) {
    offers = values_of(*wanted, context);
  } else if (begun.starts_with('-') || command.commands.empty()) {
    for (const OptionSyntax& option : command.options) offers.emplace_back(option.name, option.help);
  } else {
    for (const CommandSyntax& known : command.commands) offers.emplace_back(known.name, known.help);
  }
  std::string lines;
  for (const auto& [word, help] : offers) {
    if (word.starts_with(begun))
      lines += printable(option_before + word) + (help.empty() ? "" : '\t' + printable(help)) + '\n';
  }
  return lines + (wanted != nullptr ? request_for(wanted->value) : "");
}

}  // namespace epipipe::cli
