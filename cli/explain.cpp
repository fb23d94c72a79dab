#include <fmt/core.h>

#include "cli/commands.hpp"
#include "cli/explanations.hpp"

namespace epipipe::cli {
namespace {

void list_codes() {
  std::string group;
  for (const Explanation& entry : explanations()) {
    if (entry.group != group) fmt::print("{}{}\n", group.empty() ? "" : "\n", entry.group);
    group = entry.group;
    fmt::print("  {:26}{}\n", entry.code, entry.first_sentence());
  }
  fmt::print("\n`epipipe explain CODE` says more about one of these.\n");
}

/// Also takes the code as it is copied from a message, as "error[unknown-name]:".
std::string code_in(std::string text) {
  if (const size_t open = text.find('['); open != std::string::npos) text.erase(0, open + 1);
  text = text.substr(0, text.find(']'));
  for (char& letter : text) {
    letter = letter == '_' || letter == ' ' ? '-' : static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  }
  return text;
}

std::string help_for_unknown(const std::string& code) {
  std::vector<std::string> codes;
  std::vector<std::string> containing;
  for (const Explanation& entry : explanations()) {
    codes.push_back(entry.code);
    if (code.size() > 2 && entry.code.find(code) != std::string::npos) containing.push_back(entry.code);
  }
  if (!containing.empty()) return "did you mean `" + join(containing, "` or `") + "`?";
  if (const auto near = nearest_name(code, codes)) return "did you mean `" + *near + "`?";
  return "`epipipe explain` lists the codes; a plugin from elsewhere explains its own in its manual";
}

}  // namespace

int explain_command(const Arguments& arguments, Session& /*session*/) {
  if (arguments.subject.empty()) {
    list_codes();
    return exit_done;
  }
  const std::string code = code_in(arguments.subject);
  const Explanation* entry = find_explanation(code);
  if (entry == nullptr) throw usage_error("there is no code `" + arguments.subject + '`', help_for_unknown(code));
  fmt::print("{}\n\n{}", entry->code, entry->text);
  return exit_done;
}

}  // namespace epipipe::cli
