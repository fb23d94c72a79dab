#include "cli/explanations.hpp"

#include <algorithm>
#include <sstream>

namespace epipipe::cli {

const char* diagnostics_page();  // made by embed.cmake

namespace {

std::vector<Explanation> read_page() {
  std::vector<Explanation> entries;
  std::string group;
  bool in_example = false;
  std::istringstream lines(diagnostics_page());
  for (std::string line; std::getline(lines, line);) {
    if (line.starts_with("```")) {
      in_example = !in_example;
    } else if (!in_example && line.starts_with("## ")) {
      group = line.substr(3);
    } else if (!in_example && line.starts_with("### ")) {
      entries.push_back({line.substr(4), group});
    } else if (!entries.empty()) {
      entries.back().text += (in_example && !line.empty() ? "    " : "") + line + '\n';
    }
  }
  for (Explanation& entry : entries) {
    entry.text.erase(0, entry.text.find_first_not_of('\n'));
    entry.text.replace(entry.text.find_last_not_of('\n') + 1, std::string::npos, "\n");
  }
  return entries;
}

}  // namespace

std::string Explanation::first_sentence() const {
  std::string line = text;
  std::ranges::replace(line, '\n', ' ');
  return line.substr(0, std::min(line.find(". "), line.find("; ")));
}

const std::vector<Explanation>& explanations() {
  static const std::vector<Explanation> entries = read_page();
  return entries;
}

const Explanation* find_explanation(std::string_view code) {
  const auto found = std::ranges::find(explanations(), code, &Explanation::code);
  return found == explanations().end() ? nullptr : &*found;
}

}  // namespace epipipe::cli
