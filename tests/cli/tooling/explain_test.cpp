// The table of codes against the source, and its examples against the program.
#include <catch2/catch.hpp>
#include <iterator>
#include <set>
#include <sstream>

#include "tests/support/files.hpp"
#include "tests/support/program.hpp"

namespace epipipe::test {
namespace {

using Catch::Contains;
using Words = std::vector<std::string>;

Words words_of(const std::string& text) {
  std::istringstream stream(text);
  return {std::istream_iterator<std::string>(stream), {}};
}

std::set<std::string> matches_in_source(const std::string& pattern, const Words& folders) {
  Words command{"grep", "-rhoPz", "--include=*.cpp", "--include=*.hpp", pattern};
  command.insert(command.end(), folders.begin(), folders.end());
  std::string found = run_command(command, source_path("")).out;
  std::ranges::replace(found, '\0', ' ');
  const Words words = words_of(found);
  return {words.begin(), words.end()};
}

/// A literal that follows `code =` or a level, or one with hyphens that does not begin a pair, as HTML's attributes do.
std::set<std::string> codes_in(const Words& folders) {
  return matches_in_source(
      R"re((code = |Level::(note|warning|error),\s+)"\K[a-z-]+(?=")|(?<![^\w]\{)"\K[a-z]+(-[a-z]+)+(?="))re", folders);
}

const Words all_folders{"cli", "core", "dsl", "plugins"};

std::set<std::string> listed_codes() {
  std::set<std::string> codes;
  std::istringstream lines(run_epipipe({"explain"}).out);
  for (std::string line; std::getline(lines, line);) {
    if (line.starts_with("  ")) CHECK(codes.insert(words_of(line).at(0)).second);
  }
  return codes;
}

std::string between(const std::string& text, const std::string& opening, const std::string& closing) {
  const size_t start = text.find(opening);
  if (start == std::string::npos) return {};
  const std::string rest = text.substr(start + opening.size());
  return rest.substr(0, rest.find(closing));
}

}  // namespace

TEST_CASE("every code in the source has an entry, and every entry a code") {
  const std::set<std::string> listed = listed_codes();
  const std::set<std::string> used = codes_in(all_folders);
  CHECK(used.size() > 150);
  const std::set<std::string> other_words{"back-ends", "model-output"};
  for (const std::string& code : used) {
    INFO("add `" << code << "` to docs/diagnostics.md");
    CHECK((listed.contains(code) || other_words.contains(code)));
  }
  const std::set<std::string> literals = matches_in_source(R"re("\K[a-z-]+(?="))re", all_folders);
  for (const std::string& code : listed) {
    INFO("nothing raises `" << code << '`');
    CHECK(literals.contains(code));
  }
}

TEST_CASE("each wrong example gives its code, and the mended one no message") {
  const std::string page = read_file(source_path("docs/diagnostics.md"));
  // No model alone gives these: they say that the run lacks something.
  const std::set<std::string> without_example{"no-levels", "no-window"};
  const std::set<std::string> of_language = codes_in({"dsl/parse", "dsl/check", "dsl/lower", "core/model"});
  for (const std::string& code : listed_codes()) {
    const std::string entry = between(page, "\n### " + code + '\n', "\n##");
    CAPTURE(code);
    CHECK(words_of(entry).size() >= 10);
    const std::string wrong = between(entry, "\nWrong", "\nMended:");
    if (wrong.empty()) {
      CHECK((!of_language.contains(code) || without_example.contains(code)));
      continue;
    }
    const std::string command = between(wrong, ", in `epipipe ", "`");
    const auto attempt = [&](const std::string& part) {
      const Scratch folder;
      folder.write("cases.csv", between(page, "file=cases.csv\n", "```"));
      const std::string block = between(part, "```epi", "```");
      folder.write("model.epi", block.substr(block.find('\n') + 1));
      return run_epipipe(words_of(command.empty() ? "check model.epi" : command), folder.path());
    };
    CHECK_THAT(attempt(wrong).err, Contains('[' + code + ']'));
    const Outcome mended = attempt(between(entry, "\nMended:", "\n##"));
    CHECK(mended.status == 0);
    CHECK(mended.err.empty());
  }
}

TEST_CASE("explain takes a code as it is copied, and suggests for a near miss") {
  const Outcome plain = run_epipipe({"explain", "rate-counts-source"});
  CHECK_THAT(plain.out,
             Contains("count it twice") && Contains("\n    flow S -> I at 0.4 * I / 1000\n") && !Contains("```"));
  CHECK(run_epipipe({"explain", "error[rate-counts-source]:"}).out == plain.out);
  CHECK(run_epipipe({"explain", "Rate_Counts_Source"}).out == plain.out);
  for (const char* miss : {"rate-count-sorce", "counts-source"}) {
    const Outcome outcome = run_epipipe({"explain", miss});
    CHECK(outcome.status == 2);
    CHECK_THAT(outcome.err, Contains("did you mean `rate-counts-source`?"));
  }
}

}  // namespace epipipe::test
