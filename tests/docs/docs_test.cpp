// Runs the examples of README.md and docs/*.md, each page in a folder of its own and its blocks in order.
//
// A fenced block's language says what happens to it:
//   sh          is run, and must exit with 0
//   python, r   are run likewise, in a test of their own that is skipped if a package which they load is missing
//   epi, toml   must pass `epipipe check`
//   text output each line, or its parts between `...`, must appear in what the block before it printed
// Words after the language change that:
//   file=NAME   write the block to that file instead; with `check`, check it too
//   status=N    expect this exit status
//   fragment    an excerpt of a file, which cannot be checked alone
//   skip        cannot run in a test
//   slow        only among the slow tests
//   shared      needs the real data, which is in $DATA
#include <algorithm>
#include <catch2/catch.hpp>
#include <cstdlib>
#include <iostream>
#include <optional>
#include <set>
#include <sstream>

#include "tests/support/files.hpp"
#include "tests/support/program.hpp"

namespace epipipe::test {
namespace {

namespace fs = std::filesystem;

struct Block {
  size_t line = 0;
  std::string language{};
  std::map<std::string, std::string> words{};
  std::string text{};

  bool has(const std::string& word) const { return words.contains(word); }
};

Block opening(const std::string& info, size_t line) {
  Block block{line};
  std::istringstream words(info);
  words >> block.language;
  for (std::string word; words >> word;) {
    const size_t equals = std::min(word.find('='), word.size());
    block.words[word.substr(0, equals)] = word.substr(std::min(equals + 1, word.size()));
  }
  return block;
}

std::vector<Block> blocks_of(const std::string& page) {
  std::vector<Block> blocks;
  std::optional<size_t> indent;  // of the open fence
  std::istringstream lines(page);
  size_t number = 1;
  for (std::string line; std::getline(lines, line); ++number) {
    const size_t start = std::min(line.find_first_not_of(' '), line.size());
    if (line.compare(start, 3, "```") == 0) {
      if (!indent) blocks.push_back(opening(line.substr(start + 3), number));
      indent = indent ? std::nullopt : std::optional(start);
    } else if (indent) {
      blocks.back().text += line.substr(std::min(*indent, start)) + '\n';
    }
  }
  return blocks;
}

/// Columns are padded to their widest cell, which may lie in a row that the page leaves out.
std::string with_single_spaces(const std::string& text) {
  std::istringstream words(text);
  std::string result;
  for (std::string word; words >> word;) result += (result.empty() ? "" : " ") + word;
  return result;
}

std::vector<std::string> parts_not_printed(const std::string& expected, const std::string& printed) {
  const std::string haystack = with_single_spaces(printed);
  std::vector<std::string> absent;
  for (size_t start = 0; start < expected.size();) {
    const size_t end = std::min({expected.find('\n', start), expected.find("...", start), expected.size()});
    const std::string part = with_single_spaces(expected.substr(start, end - start));
    if (haystack.find(part) == std::string::npos) absent.push_back(part);
    start = end + (expected.compare(end, 3, "...") == 0 ? 3 : 1);
  }
  return absent;
}

/// The command that runs a script in this language, or none if it is not one of a reader's own.
std::optional<std::string> interpreter_of(const std::string& language) {
  if (language == "r") return "Rscript";
  if (language != "python") return std::nullopt;
  const char* with_arviz = std::getenv("ARVIZ_PYTHON");
  return with_arviz != nullptr ? with_arviz : "python3";
}

/// The groups of tests that must all be wanted for the block to run.
std::set<std::string> groups_of(const Block& block) {
  std::set<std::string> groups;
  for (const char* group : {"slow", "shared"}) {
    if (block.has(group)) groups.insert(group);
  }
  if (interpreter_of(block.language)) groups.insert(block.language);
  return groups;
}

class Reader {
 public:
  explicit Reader(std::set<std::string> groups) : groups_(std::move(groups)) {
    for (const char* folder : {"core", "examples", "models", "pipelines"}) {
      fs::create_directory_symlink(source_path(folder), scratch_.path(folder));
    }
    fs::create_directory_symlink(programs_.parent_path(), scratch_.path("build"));
  }

  /// What is wrong with the block, if anything.
  std::string follow(const Block& block) {
    static const std::set<std::string> known{"check", "file", "fragment", "output", "shared", "skip", "slow", "status"};
    for (const auto& [word, value] : block.words) {
      if (!known.contains(word)) return "unknown word after the language: " + word;
    }
    if (block.has("output")) return compare(block);
    printed_.reset();
    if (block.has("skip") || block.has("fragment") || !std::ranges::includes(groups_, groups_of(block))) return {};

    const bool is_source = block.language == "epi" || block.language == "toml";
    const std::string file = block.has("file") ? block.words.at("file") : "example." + block.language;
    const std::optional<std::string> interpreter = interpreter_of(block.language);
    if (block.has("file") || is_source || interpreter) scratch_.write(file, block.text);
    if (interpreter && !block.has("file")) return run('"' + *interpreter + "\" " + file, block);
    if (block.has("file") ? block.has("check") : is_source) return run("epipipe check " + file, block);
    if (block.language == "bash" || block.language == "console") return "mark commands as `sh`, so that they are run";
    return block.language == "sh" && !block.has("file") ? run(block.text, block) : "";
  }

 private:
  std::string run(const std::string& script, const Block& block) {
    const Outcome outcome = run_command({"env", "PATH=" + programs_.string() + ':' + std::getenv("PATH"),
                                         "DATA=" + shared_path("data").string(), "bash", "-e", "-c", script},
                                        scratch_.path());
    printed_ = outcome.err + outcome.out;
    const std::string status = std::to_string(outcome.status);
    return status == (block.has("status") ? block.words.at("status") : "0")
               ? ""
               : "exit status " + status + "\n" + *printed_;
  }

  std::string compare(const Block& block) const {
    if (!printed_) return {};
    std::string fault;
    for (const std::string& part : parts_not_printed(block.text, *printed_)) fault += "not printed: " + part + '\n';
    return fault.empty() ? fault : fault + "but:\n" + *printed_;
  }

  std::set<std::string> groups_;
  Scratch scratch_;
  fs::path programs_ = fs::path(program_path()).parent_path();
  std::optional<std::string> printed_;  ///< by the last block, if it ran
};

std::set<fs::path> pages() {
  std::set<fs::path> found{source_path("README.md")};
  for (const fs::directory_entry& entry : fs::directory_iterator(source_path("docs"))) {
    if (entry.path().extension() == ".md") found.insert(entry.path());
  }
  return found;
}

/// Follows the pages that have a block in exactly these groups; their blocks of fewer groups set the scene.
void follow_pages(const std::set<std::string>& groups) {
  const auto belongs = [&groups](const Block& block) { return groups_of(block) == groups; };
  for (const fs::path& page : pages()) {
    const std::vector<Block> blocks = blocks_of(read_file(page));
    if (std::none_of(blocks.begin(), blocks.end(), belongs)) continue;
    DYNAMIC_SECTION(page.filename().string()) {
      Reader reader(groups);
      for (const Block& block : blocks) {
        const std::string fault = reader.follow(block);
        INFO(page.filename().string() << ':' << block.line << ": " << fault);
        CHECK(fault.empty());
      }
    }
  }
}

/// The lines of the docs' examples in this language that load a package.
std::string imports_of(const std::string& language) {
  std::string imports;
  for (const fs::path& page : pages()) {
    for (const Block& block : blocks_of(read_file(page))) {
      std::istringstream lines(block.language == language ? block.text : "");
      for (std::string line; std::getline(lines, line);) {
        if (line.starts_with("import ") || line.starts_with("from ") || line.starts_with("library("))
          imports += line + '\n';
      }
    }
  }
  return imports;
}

/// Catch2 2 cannot skip a case, so where the language is not at hand the program ends with ctest's status for that.
void follow_pages_in(const std::string& language) {
  const std::string flag = language == "r" ? "-e" : "-c";
  const Outcome probe = run_command({"env", interpreter_of(language).value_or(""), flag, imports_of(language)});
  if (probe.status != 0) {
    std::cout << "skipped: the docs' examples in " << language << " cannot load their packages:\n"
              << probe.err << std::flush;
    constexpr int skipped = 77;
    std::_Exit(skipped);
  }
  follow_pages({language});
}

TEST_CASE("the examples in the docs work") { follow_pages({}); }
TEST_CASE("the docs' examples on real data work", "[shared]") { follow_pages({"shared"}); }
TEST_CASE("the docs' long examples work", "[slow]") { follow_pages({"slow"}); }
TEST_CASE("the docs' long examples on real data work", "[shared][slow]") { follow_pages({"shared", "slow"}); }
TEST_CASE("the docs' examples in Python work", "[python]") { follow_pages_in("python"); }
TEST_CASE("the docs' examples in R work", "[r]") { follow_pages_in("r"); }

TEST_CASE("an example in Python runs only in its group, where a wrong one is noticed") {
  const std::vector<Block> blocks =
      blocks_of("```python\nprint(6 * 7)\n```\n```text output\n42\n```\n```python\n1 / 0\n```\n");
  Reader reader({"python"});
  CHECK(reader.follow(blocks.at(0)).empty());
  CHECK(reader.follow(blocks.at(1)).empty());
  CHECK_THAT(reader.follow(blocks.at(2)), Catch::Contains("ZeroDivisionError"));
  CHECK(Reader({}).follow(blocks.at(2)).empty());
}

TEST_CASE("a page whose example is wrong is noticed") {
  const std::vector<Block> blocks = blocks_of(
      "```csv file=a.csv\nx  1\n```\n"
      "  ```sh\n  cat a.csv\n  ```\n"
      "```text output\nx ... 1\n```\n"
      "```text output\nx 2\n```\n"
      "```sh\nfalse\ntrue\n```\n"
      "```toml\n[steps.a]\nuse = \"nothing\"\n```\n"
      "```sh skipp\n```\n");
  Reader reader({});
  std::vector<bool> passed;
  for (const Block& block : blocks) passed.push_back(reader.follow(block).empty());
  CHECK(passed == std::vector<bool>{true, true, true, false, false, false, false});
}

}  // namespace
}  // namespace epipipe::test
