// The command line as plain data, from which completions and the man page are made.
#pragma once

#include <string>
#include <vector>

namespace epipipe::cli {

struct OptionSyntax {
  std::string name{};   ///< as "--data"; empty for an argument that is known by its position
  std::string value{};  ///< what it takes, as "DIR"; empty for a flag
  std::string help{};
  std::vector<std::string> choices{};
  bool required = false;
};

struct CommandSyntax {
  std::string name{}, help{}, footer{};
  std::vector<OptionSyntax> positionals{}, options{};
  std::vector<CommandSyntax> commands{};
};

/// The program, as `parse_arguments` takes it.
CommandSyntax program_syntax();

/// What the last word could become, one a line and perhaps with a tab and a description. A last line `:files` or
/// `:folders` asks the shell to offer those too. The words follow the program's name.
std::string completions(std::vector<std::string> words);

/// In roff.
std::string man_page();

}  // namespace epipipe::cli
