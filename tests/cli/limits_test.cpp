// The limits of docs/limits.md on models and pipelines.
#include <functional>

#include "tests/cli/project.hpp"

namespace epipipe::test {
namespace {

std::string lines(int count,
                  const std::function<std::string(const std::string& own, const std::string& before)>& line) {
  std::string text;
  for (int i = 1; i <= count; ++i) text += line(std::to_string(i), std::to_string(i - 1));
  return text;
}

const std::string one_step = "[steps.s0]\nuse = 'probe'\n";

std::string params(int count, const std::string& open, const std::string& between, const std::string& close) {
  return one_step + "[params]\np0 = 'x'\n" + lines(count - 1, [&](const auto& own, const auto& before) {
           return 'p' + own + " = " + open + "{p" + before + '}' + between + "{p" + before + '}' + close + '\n';
         });
}

std::string heirs(int count) {
  return one_step +
         lines(count, [](auto& own, auto& before) { return "[steps.s" + own + "]\nlike = 's" + before + "'\n"; });
}

TEST_CASE("a pipeline beyond a limit is refused by `check`") {
  const std::string values = '[' + lines(101, [](auto& own, auto&) { return own + ','; }) + ']';
  const std::vector<std::pair<std::string, std::string>> pipelines{
      {one_step + "add = " + std::string(100'000, '['), "no option lies that deep"},
      {one_step + lines(100'000, [](auto&, auto&) { return "a."; }) + "a = 1", "too-deep"},
      {heirs(101), "too-deep"},
      {heirs(10'000), "[steps] has 10001 entries"},
      {params(1001, "'", "", "'"), "[params] has 1001 entries"},
      {params(64, "'", "", "'"), "larger than 16 MB"},
      {params(64, "['", "', '", "']"), "larger than 16 MB"},
      {params(64, "{ a = '", "', b = '", "' }"), "larger than 16 MB"},
      {one_step + "each = { a = " + values + ", b = " + values + ", c = " + values + " }", "1030301 jobs"}};
  const Project project;
  for (const auto& [text, said] : pipelines) {
    project.write("p.toml", text);
    const Outcome outcome = project.epipipe({"check", "p.toml"});
    CHECK(outcome.status == 2);
    CHECK_THAT(outcome.err, Contains(said) && Contains("p.toml:"));
  }
  project.write("p.toml", heirs(100));
  CHECK(project.epipipe({"check", "p.toml"}).status == 0);
}

TEST_CASE("a model or pipeline that is too large is refused unread") {
  const Project project("[steps.s]\nuse = 'simulate'\nmodel = 'big.epi'\n");
  for (const char* file : {"big.epi", "big.toml"}) std::filesystem::resize_file(project.write(file, ""), 16'000'001);
  for (const char* file : {"big.epi", "big.toml", "p.toml", "/dev/zero"}) {
    const Outcome outcome = project.epipipe({"check", file});
    CHECK(outcome.status == 2);
    CHECK_THAT(outcome.err, Contains("too-large") && Contains("16 MB"));
  }
}

}  // namespace
}  // namespace epipipe::test
