#include <fmt/core.h>

#include <epipipe/text.hpp>

#include "cli/syntax.hpp"

namespace epipipe::cli {
namespace {

constexpr std::string_view closing = R"(.SH ENVIRONMENT
.TP
.B EPIPIPE_PLUGIN_PATH
Folders of plugins, separated by colons, which come before the installed ones
.TP
.B NO_COLOR
If it is not empty, messages have no colour
.TP
.B XDG_DATA_HOME
Where \fBfetch\fR keeps its files (default: ~/.local/share)
.SH EXAMPLES
.EX
epipipe new model mine
epipipe show mine.epi
epipipe fit mine.epi \-\-data mine.csv \-\-horizon 14
epipipe explain unknown\-name
.EE
.SH SEE ALSO
The manual is in \fIshare/doc/epipipe\fR, beside the program's \fIbin\fR; begin with \fIREADME.md\fR.
)";

std::string roff(std::string_view text) {
  std::string result;
  for (const char letter : text) result += letter == '-' ? "\\-" : letter == '\\' ? "\\e" : std::string(1, letter);
  return result;
}

std::string usage_of(const OptionSyntax& option) {
  std::string value = option.choices.empty() ? "\\fI" + roff(option.value) + "\\fR" : roff(join(option.choices, "|"));
  if (option.name.empty()) return value;
  return "\\fB" + roff(option.name) + "\\fR" + (option.value.empty() ? "" : ' ' + value);
}

std::string entries(const std::vector<OptionSyntax>& options) {
  std::string text;
  for (const OptionSyntax& option : options)
    text += fmt::format(".TP\n{}\n\\&{}\n", usage_of(option), roff(option.help));
  return text;
}

/// Without the options that the program has for every command.
std::string section_of(CommandSyntax command, const CommandSyntax& program) {
  std::erase_if(command.options, [&program](const OptionSyntax& option) {
    return std::ranges::count(program.options, option.name, &OptionSyntax::name) > 0;
  });
  std::string usage = "epipipe " + command.name;
  for (const OptionSyntax& word : command.positionals)
    usage += word.required ? ' ' + word.value : " [" + word.value + ']';
  return fmt::format(".SS {}\n{}.\n{}{}", usage, roff(command.help), entries(command.positionals),
                     entries(command.options));
}

}  // namespace

std::string man_page() {
  const CommandSyntax program = program_syntax();
  std::string page = fmt::format(
      ".TH EPIPIPE 1 \"\" \"epipipe {}\" \"User Commands\"\n.SH NAME\nepipipe \\- {}\n"
      ".SH SYNOPSIS\n\\fBepipipe\\fR \\fICOMMAND\\fR [\\fIARGUMENT\\fR]... [\\fIOPTION\\fR]...\n"
      ".SH DESCRIPTION\nMessages go to standard error, and results to standard output and files.\n{}\n"
      ".SH OPTIONS\n{}.SH COMMANDS\n",
      EPIPIPE_VERSION, roff(program.help), roff(program.footer), entries(program.options));
  for (const CommandSyntax& command : program.commands) page += section_of(command, program);
  return page.append(closing);
}

}  // namespace epipipe::cli
