// From the text of a pipeline file to options, and from faults back to the text.
#include <catch2/catch.hpp>

#include "core/diagnostics/render.hpp"
#include "core/options/options.hpp"
#include "core/options/toml.hpp"
#include "core/pipeline/pipeline.hpp"
#include "core/pipeline/placeholders.hpp"
#include "tests/support/files.hpp"

namespace epipipe {
namespace {

Value toml(const std::string& text) { return parse_toml_value(text).value(); }

Pipeline read(const std::string& text, const std::vector<Assignment>& assignments = {}) {
  const test::Scratch scratch;
  return read_pipeline(scratch.write("p.toml", text), assignments);
}

/// The first fault as "code line:column help".
std::string refusal(const std::string& text, const std::vector<Assignment>& assignments = {}) {
  try {
    read(text, assignments);
  } catch (const InputError& error) {
    const Diagnostic& fault = error.diagnostics().front();
    return fault.code + ' ' + std::to_string(fault.place.line) + ':' + std::to_string(fault.place.column) + ' ' +
           fault.help;
  }
  return "accepted";
}

TEST_CASE("a diagnostic shows its line with a caret under the fault") {
  const test::Scratch scratch;
  const std::string file = scratch.write("m.epi", "\xEF\xBB\xBF# first\r\n\tβ = gama * 2\r\n");
  const Diagnostic fault{
      Level::error, "unknown-name", "`gama` is not defined", "did you mean `gamma`?", {file, 2, 6, 4}};
  CHECK(Renderer(false).render(fault, "step `fit`") ==
        "error[unknown-name]: `gama` is not defined\n"
        " --> " +
            file +
            ":2:6\n"
            "  |\n"
            "2 |  β = gama * 2\n"
            "  |      ^^^^\n"
            "  = in: step `fit`\n"
            "  = help: did you mean `gamma`?\n");
  CHECK_THAT(Renderer(true).render(fault), Catch::Contains("\x1B[1;31m^^^^\x1B[0m"));
}

TEST_CASE("a diagnostic copes with long lines, lost files and control characters") {
  const test::Scratch scratch;
  const std::string file = scratch.write("wide.csv", std::string(5000, 'a') + "X\x1B[2J" + std::string(5000, 'b'));
  const std::vector<std::string> lines =
      split(Renderer(false).render({.headline = "h", .place = {file, 1, 5001, 1}}), '\n');
  CHECK(lines.at(3).size() < 150);
  CHECK(lines.at(3).find("X?[2J") == lines.at(4).find('^'));
  CHECK(Renderer(false).render({.headline = "h", .place = {"gone.csv", 3}}) == "error: h\n --> gone.csv:3\n");
}

TEST_CASE("TOML keeps its order and its places") {
  const Settings settings = parse_toml("p.toml", "z = 1\n[m]\ny = { b = [\"é\", 2021-11-23], a = true }\n");
  CHECK(settings.values.keys == std::vector<std::string>{"z", "m"});
  CHECK(value_at(settings.values, "m.y").keys == std::vector<std::string>{"b", "a"});
  CHECK(value_at(settings.values, "m.y.b.1").spelling() == "2021-11-23");
  CHECK(settings.part("m").locate({.option = "y.b.1"}).place == Place{"p.toml", 3, 17, 10});
  CHECK(settings.locate({.code = "unknown-option", .option = "m.y.a"}).place == Place{"p.toml", 3, 30, 1});
  CHECK(settings.locate({.option = "z.absent"}).place == Place{"p.toml", 1, 5, 1});
}

TEST_CASE("options arrive in the promised types, with defaults") {
  OptionTable table("`x`");
  table.add(make_option("horizon", EPI_OPTION_DURATION, "\"2 weeks\"", ""));
  table.add(make_option("from", EPI_OPTION_STEPS, nullptr, "", true));
  table.add(make_option("draws", EPI_OPTION_INTEGER, nullptr, ""));
  table.add(make_option("end", EPI_OPTION_DATE, nullptr, ""));
  table.add({sizeof(epi_option), "metric", EPI_OPTION_TEXT, nullptr, "", "dense|diagonal", 0});
  std::vector<Diagnostic> faults;
  CHECK(table.validate(toml(R"({ from = "a", end = "2021-01-02" })"), faults) ==
        toml(R"({ horizon = 14, from = ["a"], end = 2021-01-02 })"));
  CHECK(faults.empty());

  table.validate(toml(R"({ form = "a", horizon = "1.5 days", draws = "100", end = "2021-02-30", metric = "dnse" })"),
                 faults);
  std::vector<std::string> blamed;
  for (const Diagnostic& fault : faults) blamed.push_back(fault.option);
  REQUIRE(blamed == std::vector<std::string>{"form", "horizon", "draws", "end", "metric"});
  CHECK(faults[0].help == "did you mean `from`?");
  CHECK(faults[2].help == "leave out the quotes");
  CHECK(faults[4].help == "did you mean `dense`?");
  CHECK_THROWS_AS(table.add(make_option("bad", EPI_OPTION_TEXT, "unquoted", "")), std::invalid_argument);
}

TEST_CASE("placeholders keep types, splice lists and shift dates") {
  const Scope scope{toml(R"({ day = 2020-03-01, lag = -2, places = ["GM", "PL"], raw = "{lag}" })")};
  const auto [written, expected] = GENERATE(table<std::string, std::string>({
      {R"("{lag}")", "-2"},
      {R"(["DE", "{places}"])", R"(["DE", "GM", "PL"])"},
      {R"({ end = "{day} - 1 day" })", "{ end = 2020-02-29 }"},
      {R"("{day} + 2 weeks - {lag} days")", "2020-03-17"},
      {R"("date <= {day} - 1")", R"("date <= 2020-03-01 - 1")"},
      {R"("{day} - 1 dya")", R"("2020-03-01 - 1 dya")"},
      {R"("{{lag}} {2} {places}")", R"("{lag} {2} GM,PL")"},
      {R"("is {raw}")", R"("is {lag}")"},
  }));
  const Filled filled = fill(toml(written), scope);
  INFO(written << " gives " << filled.value.spelling());
  CHECK(filled.value == toml(expected));
  CHECK(filled.faults.empty());
}

constexpr const char* with_params = R"(
[params]
first = "{as_of} - 1 week"
as_of = 2021-11-23
places = ["GM"]
ids = [1]
name = "x"
[steps.a]
use = "csv"
title = "A"
set = { p = 1, q = 2 }
columns = { a = "A" }
[steps.b]
like = "a"
set.q = 3
columns = { b = "B" }
)";

TEST_CASE("--set takes the type of the default, and other parameters follow") {
  const Pipeline pipeline =
      read(with_params, {{"as_of", "2022-01-08"}, {"places", "01, NO"}, {"ids", "2,3"}, {"name", "1,2"}});
  CHECK(pipeline.params ==
        toml(R"({ first = 2022-01-01, as_of = 2022-01-08, places = ["01", "NO"], ids = [2, 3], name = "1,2" })"));
}

TEST_CASE("a step inherits options but not its title") {
  const Pipeline pipeline = read(with_params, {{"a.set.p", "5"}});
  const Settings& heir = pipeline.steps.at(1).settings;
  CHECK(heir.values["set"] == toml("{ p = 5, q = 3 }"));
  CHECK(heir.values["columns"] == toml(R"({ b = "B" })"));
  CHECK(!heir.values["title"].given());
  CHECK(heir.locate({.option = "use"}).place.line == 9);
  CHECK(heir.locate({.option = "set.p"}).place.file == "--set a.set.p=5");
}

TEST_CASE("a faulty pipeline file is refused with the place and the fix") {
  using Catch::StartsWith;
  CHECK(refusal(with_params, {{"asof", "1"}}) == "unknown-parameter 0:0 did you mean `as_of`?");
  CHECK_THAT(refusal(with_params, {{"as_of", "23.11.2021"}}), StartsWith("invalid-parameter 4:9"));
  CHECK_THAT(refusal(with_params, {{"as_of", "2021-02-30"}}), StartsWith("invalid-parameter 4:9"));
  CHECK(refusal("[step.a]\n") == "unknown-option 1:2 did you mean `steps`?");
  CHECK_THAT(refusal(""), StartsWith("missing-option"));
  CHECK_THAT(refusal("[steps.a]\nuse = csv\n"), StartsWith("invalid-toml 2:") && Catch::Contains("quotes"));
  CHECK_THAT(refusal("[steps.\"../x\"]\n"), StartsWith("invalid-step-name 1:8"));
  CHECK_THAT(refusal("[steps.a]\nlike = 'b'\n[steps.b]\nlike = 'a'\n"), StartsWith("circular-steps 4:8"));
  CHECK_THAT(refusal("[params]\na = '{b}'\nb = '{a}'\n[steps.x]\n"), StartsWith("circular-parameter 2:5"));
}

}  // namespace
}  // namespace epipipe
