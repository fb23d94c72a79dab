// `epipipe plugins --check`.
#include "tests/cli/project.hpp"

namespace epipipe::test {
namespace {

namespace fs = std::filesystem;

Outcome check(const std::string& fault, const Texts& more = {}) {
  const Project project;
  Texts command{"env", "FAULT=" + fault, program_path(), "plugins", "--check", FAULTY_PLUGIN, "--data", "counts.csv"};
  command.insert(command.end(), more.begin(), more.end());
  return run_command(command, project.path());
}

/// The lines with this verdict, each with single spaces.
std::string lines_with(const std::string& out, const std::string& verdict) {
  std::istringstream lines(out);
  std::string found;
  for (std::string line; std::getline(lines, line);) {
    if (line.find("  " + verdict + "  ") == std::string::npos) continue;
    line.erase(std::unique(line.begin(), line.end(), [](char a, char b) { return a == ' ' && b == ' '; }), line.end());
    found += line + '\n';
  }
  return found;
}

TEST_CASE("every shipped plugin keeps the rules") {
  const fs::path folder = fs::path(program_path()).parent_path().parent_path() / "lib/epipipe";
  size_t known_answers = 0;
  for (const fs::directory_entry& library : fs::directory_iterator(folder)) {
    const Outcome outcome = run_epipipe(
        {"plugins", "--check", library.path(), "--data", source_path("examples/boarding_school/sample/in_bed.csv")});
    INFO(library.path() << '\n' << outcome.out << outcome.err);
    CHECK(outcome.status == 0);
    CHECK(lines_with(outcome.out, "warning").empty());
    if (lines_with(outcome.out, "ok").find("known answer") != std::string::npos) ++known_answers;
  }
  CHECK(known_answers == 5);
}

TEST_CASE("a plugin without a fault passes every check") {
  const Outcome outcome = check("none");
  INFO(outcome.out);
  CHECK(outcome.status == 0);
  CHECK_THAT(outcome.out, Contains("19 checks: 19 ok"));
}

TEST_CASE("each fault of a plugin fails the check that is meant for it, with the cause") {
  const auto [fault, component, line] = GENERATE(table<std::string, std::string, std::string>({
      {"size", "walk", "less than sizeof(epi_plugin)"},
      {"default", "walk", "the default of option `thin`, one, is not a whole number"},
      {"twice", "walk", "walk description FAILED the option `thin` is listed twice"},
      {"host-option", "walk", "walk description FAILED the option `horizon` is one of epipipe's own"},
      {"view", "walk", "walk known answer FAILED no model has a view `density`"},
      {"no-jacobian", "walk", "walk known answer FAILED `rate` has the mean 0."},
      {"nan", "walk", "walk known answer FAILED `walk` returned values that are not finite"},
      {"fixed-seed", "walk", "walk known answer FAILED another seed gives the same draws"},
      {"own-randomness", "walk", "walk determinism FAILED the same job gave another result"},
      {"zero-count", "walk", "walk bad input FAILED `thin = 0`: it crashed: Aborted"},
      {"boasts", "walk", "walk bad input FAILED a model that is nowhere finite: it claims to have converged"},
      {"no-table", "count_bytes", "count_bytes sample FAILED it emitted no table called `table`"},
      {"empty-file", "count_bytes", "count_bytes bad input FAILED an empty file: it crashed"},
      {"unchecked", "copy", "copy bad input FAILED a table without columns: `copy` failed"},
      {"shared-state", "copy", "copy threads FAILED jobs that run at once change each other's results"},
      {"stubborn", "copy", "copy cancellation FAILED it worked on for 1."},
  }));
  const Outcome outcome = check(fault, {component});
  INFO(outcome.out << outcome.err);
  CHECK(outcome.status == 1);
  CHECK_THAT(lines_with(outcome.out, "FAILED"), Contains(line));
  CHECK_THAT(outcome.out, Contains(", 1 failed"));
}

TEST_CASE("a back-end that never asks whether to stop gets a warning") {
  const Outcome outcome = check("deaf", {"walk"});
  CHECK(outcome.status == 0);
  CHECK_THAT(lines_with(outcome.out, "warning"), Contains("walk cancellation warning it never asks `cancelled`"));
}

TEST_CASE("a mistake in the request for a check is bad input") {
  CHECK_THAT(check("none", {"wlak"}).err, Contains("did you mean `walk`?"));
  CHECK_THAT(check("none", {"--set", "thn=1"}).err, Contains("did you mean `thin`?"));
  CHECK(check("none", {"--set", "thin=many"}).status == 2);
  CHECK(run_epipipe({"plugins", "--check", "none.so"}).status == 2);
}

}  // namespace
}  // namespace epipipe::test
