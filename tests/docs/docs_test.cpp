// Runs the examples of README.md and docs/*.md, each page in a folder of its own and its blocks in order.
//
// A fenced block's language says what happens to it:
//   sh          is run, and must exit with 0
//   epi, toml   must pass `epipipe check`
//   text output each line, or its parts between `...`, must appear in what the block before it printed
// Words after the language change that:
//   file=NAME   write the block to that file instead; with `check`, check it too
//   status=N    expect this exit status
//   fragment    an excerpt of a file, which cannot be checked alone
//   skip        cannot run in a test
//   slow        only among the slow tests
//   shared      needs the real data, which is in $DATA
#include <catch2/catch.hpp>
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
    const auto left_out = [&](const char* group) { return block.has(group) && !groups_.contains(group); };
    printed_.reset();
    if (block.has("skip") || block.has("fragment") || left_out("slow") || left_out("shared")) return {};

    const bool is_source = block.language == "epi" || block.language == "toml";
    const std::string file = block.has("file") ? block.words.at("file") : "example." + block.language;
    if (block.has("file") || is_source) scratch_.write(file, block.text);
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

/// Follows the pages that have a block in exactly these groups; their blocks of fewer groups set the scene.
void follow_pages(const std::set<std::string>& groups) {
  std::set<fs::path> pages{source_path("README.md")};
  for (const fs::directory_entry& entry : fs::directory_iterator(source_path("docs"))) {
    if (entry.path().extension() == ".md") pages.insert(entry.path());
  }
  const auto belongs = [&groups](const Block& block) {
    return block.has("slow") == groups.contains("slow") && block.has("shared") == groups.contains("shared");
  };
  for (const fs::path& page : pages) {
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

TEST_CASE("the examples in the docs work") { follow_pages({}); }
TEST_CASE("the docs' examples on real data work", "[shared]") { follow_pages({"shared"}); }
TEST_CASE("the docs' long examples work", "[slow]") { follow_pages({"slow"}); }
TEST_CASE("the docs' long examples on real data work", "[shared][slow]") { follow_pages({"shared", "slow"}); }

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
