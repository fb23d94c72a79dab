// The words of the TextMate grammar against those of the parser.
#include <catch2/catch.hpp>
#include <nlohmann/json.hpp>
#include <set>
#include <sstream>

#include "dsl/lower/rules.hpp"
#include "dsl/parse/tokens.hpp"
#include "tests/support/files.hpp"
#include "tests/support/program.hpp"

namespace epipipe::test {
namespace {

using Words = std::set<std::string>;

Words matches(const std::string& pattern, const std::string& file) {
  std::istringstream found(run_command({"grep", "-oP", pattern, file}).out);
  return {std::istream_iterator<std::string>(found), {}};
}

/// The words that these rules of the grammar list, as (one|other).
Words coloured_by(std::initializer_list<const char*> rules) {
  const nlohmann::json grammar = nlohmann::json::parse(read_file(source_path("dsl/editor/epi.tmLanguage.json")));
  std::string patterns;
  for (const char* rule : rules) patterns += grammar["repository"].at(rule)["match"].get<std::string>() + '\n';
  const Scratch folder;
  return matches(R"((?<=[(|])\w+(?=[|)]))", folder.write("patterns", patterns));
}

}  // namespace

TEST_CASE("the editor's grammar has exactly the parser's keywords and units") {
  Words keywords =
      matches(R"re((token|joining|chain|declarations<S::\w+>)\("\K[a-z ]+(?=")|^\s+"\K[a-z]+(?=", head))re",
              source_path("dsl/parse/grammar.cpp"));
  std::istringstream units{std::string(dsl::time_units)};
  keywords.insert(std::istream_iterator<std::string>(units), {});
  CHECK(coloured_by({"statement", "named-statement", "keyword", "rate", "number"}) == keywords);
}

TEST_CASE("the editor's grammar has exactly the language's functions and distributions") {
  const std::vector<std::string> names = dsl::function_names();
  Words functions(names.begin(), names.end());
  functions.insert({"schedule", "base"});  // the parser and the variants know these
  CHECK(coloured_by({"function", "distribution"}) == functions);
}

}  // namespace epipipe::test
