#include "dsl/parse/parse.hpp"

#include <catch2/catch.hpp>
#include <epipipe/random.hpp>
#include <epipipe/text.hpp>
#include <filesystem>

#include "tests/support/files.hpp"

namespace epipipe::dsl {
namespace {

/// The tree in prefix form.
std::string show(const Expr& expr) {
  static const std::vector<std::string> tags{"", "date:", "days:", "text:", "missing", "",      "list",     "",
                                             "", "if",    "",      "at",    "..",      "bind:", "schedule", "segment"};
  std::string text = tags[static_cast<size_t>(expr.kind)] + (expr.kind == Expr::Kind::duration ? "" : expr.text);
  if (expr.kind <= Expr::Kind::duration) text += number_text(expr.number);
  for (const Expr& operand : expr.operands) text += " " + show(operand);
  if (!expr.operands.empty() || expr.kind == Expr::Kind::call) text = "(" + text + ")";
  return expr.label.text.empty() ? text : expr.label.text + "=" + text;
}

std::string show(const Statement& statement) {
  static const std::vector<std::string> kinds{"time", "dim",      "phase",   "const",  "data",    "param",
                                              "let",  "fn",       "delay",   "state",  "initial", "compartment",
                                              "flow", "dynamics", "observe", "output", "variant", "drop"};
  std::string text = kinds[static_cast<size_t>(statement.kind)];
  const auto add = [&](const std::string& before, const std::string& part) {
    if (!part.empty()) text += before + part;
  };
  add(" ", statement.name.text);
  for (const Index& index : statement.indices) {
    add(" ", "[" + index.variable.text + "|" + index.name.text + "|" + index.level.text + "]");
  }
  for (const Name& argument : statement.arguments) add(" $", argument.text);
  for (const Expr& item : statement.items) add(" ", show(item));
  for (const Expr& start : statement.starts) add(" from ", show(start));
  if (statement.lower) add(" > ", show(*statement.lower));
  if (statement.upper) add(" < ", show(*statement.upper));
  add(" in ", statement.codomain.text);
  add(" ", statement.rate.text);
  if (statement.value) add(statement.random ? " ~ " : " = ", show(*statement.value));
  if (statement.condition) add(" where ", show(*statement.condition));
  for (const Expr& option : statement.options) add(" with ", show(option));
  for (const Statement& inner : statement.body) add(" ", "{" + show(inner) + "}");
  return text;
}

std::string model(const std::string& text) {
  std::vector<std::string> lines;
  for (const Statement& statement : parse_model({"m.epi", text})) lines.push_back(show(statement));
  return join(lines, "; ");
}

std::vector<Diagnostic> errors(const std::string& text) {
  try {
    parse_model({"m.epi", text});
  } catch (const InputError& error) {
    return error.diagnostics();
  }
  return {};
}

std::vector<uint32_t> error_lines(const std::string& text) {
  std::vector<uint32_t> lines;
  for (const Diagnostic& error : errors(text)) lines.push_back(error.place.line);
  return lines;
}

std::string repeat(const std::string& text, size_t times) { return join(std::vector(times, text), ""); }

using Cases = std::vector<std::pair<std::string, std::string>>;

TEST_CASE("expressions have the usual precedence") {
  for (const auto& [text, tree] :
       Cases{{"a + b * c - d", "(- (+ a (* b c)) d)"},
             {"a / b / c", "(/ (/ a b) c)"},
             {"-a^b", "(- (^ a b))"},
             {"a^b^c", "(^ a (^ b c))"},
             {"a^-b * +c", "(* (^ a (- b)) c)"},
             {"(a + b) * c", "(* (+ a b) c)"},
             {"not a < b and c or d and e", "(or (and (not (< a b)) c) (and d e))"},
             {"a<-1", "(< a (- 1))"},
             {"1 + if a then b else if c then d else e + 2", "(+ 1 (if a b (if c d (+ e 2))))"},
             {"x[t .. t+9, lag = 1][old]", "(at (at x (.. t (+ t 9)) lag=1) old)"},
             {"sum(b in age: c[a, b], skip_missing = true)", "(sum (bind:b age (at c a b)) skip_missing=true)"},
             {"f() + g(a == b)", "(+ (f) (g (== a b)))"},
             {"schedule(until 2: 1, until x: 1 to a, else: b)",
              "(schedule (segment 2 1) (segment x 1 a) (segment missing b))"},
             {"[0.5, 3 days, 2 weeks, 1970-01-11, \"0-24\", 'a # b', missing]",
              "(list 0.5 days:3 days:14 date:10 text:0-24 text:a # b missing)"},
             {"2020 - 11 - 02", "(- (- 2020 11) 2)"},
             {"β₀ * infections + nan + iffy + notes", "(+ (+ (+ (* β₀ infections) nan) iffy) notes)"},
             {"a\n+ b", "(+ a b)"}}) {
    CHECK(show(parse_expression({"", text})) == tree);
  }
}

TEST_CASE("numbers are correctly rounded") {
  Random random(1);
  for (int i = 0; i < 2000; ++i) {
    const double value = std::exp(600 * (random.uniform() - 0.5));
    REQUIRE(parse_expression({"", number_text(value)}).number == value);
  }
  CHECK(parse_expression({"", ".5E+1"}).number == 5);
}

TEST_CASE("every statement parses") {
  for (const auto& [text, tree] :
       Cases{{"", ""},
             {"time with lead = 1\n  + 12 hours\n  or 2 years - 12 months",
              "time with lead=(or (+ 1 days:0.5) (- days:730.5 days:365.25))"},
             {"time with unit = week, lead = 11", "time with unit=week with lead=11"},
             {"dim age = young, \"65+\"\ndim lag = 1..n+1\ndim k = -1, 0\ndim site",
              "dim age young text:65+; dim lag (.. 1 (+ n 1)); dim k -1 0; dim site"},
             {"phase wave = first, second from 1970-01-02, third from x",
              "phase wave first second third from date:1 from x"},
             {"const N[age], alpha = 0.775", "const N [|age|]; const alpha = 0.775"},
             {"const of[site] in region = [a, b]", "const of [|site|] in region = (list a b)"},
             {"data a, b with missing = 0", "data a with missing=0; data b with missing=0"},
             {"param k in [0.05, 1] with start = 0.25", "param k > 0.05 < 1 with start=0.25"},
             {"param a >= 0, b > -1 < 2 ~ Normal(0, 1), c", "param a > 0; param b > (- 1) < 2 ~ (Normal 0 1); param c"},
             {"x[a in age, old, lag = 3, \"0-4\"] = 1", "let x [a|age|] [|old|] [|lag|3] [|0-4|] = 1"},
             {"fn f(a, b) = a\nfn g() = 1", "fn f $a $b = a; fn g = 1"},
             {"delay d = Gamma(mean = 5) with lags = 1..15", "delay d = (Gamma mean=5) with lags=(.. 1 15)"},
             {"delay d = e with lags = 1.., a = 2..\nx = 1",
              "delay d = e with lags=(.. 1 missing) with a=(.. 2 missing); let x = 1"},
             {"state x ~ N(x[t-1])\ninitial x ~ N(0)\ninitial y = 0",
              "state x ~ (N (at x (- t 1))); initial x ~ (N 0); initial y = 0"},
             {"compartment S[age] = N - 1, R", "compartment S [|age|] = (- N 1); compartment R"},
             {"flow f: S -> I at r with noise = e", "flow f S I at = r with noise=e"},
             {"flow outside -> S[young] total total", "flow outside (at S young) total = total"},
             {"flow f[a in age]: S[a] -> S[a+1] after d", "flow f [a|age|] (at S a) (at S (+ a 1)) after = d"},
             {"flow [a in age]: S[a] -> R at 1", "flow [a|age|] (at S a) R at = 1"},
             {"dynamics ode with solver = heun", "dynamics ode with solver=heun"},
             {"observe log(y) ~ N(m) where y > 0 with below = 1", "observe (log y) ~ (N m) where (> y 0) with below=1"},
             {"observe y = D with covers = 7 days where a", "observe y = D where a with covers=days:7"},
             {"output R = 1, I", "output R = 1; output I"},
             {"variant a { const e = 0 }\nvariant b\n{\n drop x, y\n\n z = 1\n}\nvariant c {}\nw = 2",
              "variant a {const e = 0}; variant b {drop x} {drop y} {let z = 1}; variant c; let w = 2"}}) {
    CHECK(model(text) == tree);
  }
}

TEST_CASE("keywords are names wherever no keyword can stand") {
  CHECK(model("delay = 3\nstate[age] = time\ndata data\noutput total\nwith = a / at\nparam in, from") ==
        "let delay = 3; let state [|age|] = time; data data; output total; let with = (/ a at); param in; param from");
}

TEST_CASE("a line goes on in a bracket, after an operator or comma, and before with, where, then and else") {
  CHECK(model("x = (1\n+ 2) * # why\n\n 3") == "let x = (* (+ 1 2) 3)");
  CHECK(model("x =\n if a and\n b\n # note\n then 1\n else\n 2") == "let x = (if (and a b) 1 2)");
  CHECK(model("data a,\n b\n with\n missing = 0") == "data a with missing=0; data b with missing=0");
  CHECK(model("observe y ~\n N(1)\n where y > 0\n") == "observe y ~ (N 1) where (> y 0)");
  CHECK(model("flow S ->\n I at\n r") == "flow S I at = r");
  CHECK(model("x\u00a0=\t1\u200b") == "let x = 1");
}

TEST_CASE("places count characters, and stop at the end of the first line") {
  const Source source{"m.epi", "# é\nβ = (γ + 1) * f(2,\n 3)\n"};
  const Statement statement = parse_model(source).at(0);
  CHECK(source.place(statement.name.span) == Place{"m.epi", 2, 1, 1});
  CHECK(source.place(statement.value->span) == Place{"m.epi", 2, 5, 14});
  CHECK(source.place(statement.value->operands[0].span) == Place{"m.epi", 2, 6, 5});
  CHECK(source.place(statement.value->operands[1].operands[1].span) == Place{"m.epi", 3, 2, 1});
}

TEST_CASE("each slip is named with its place and its fix") {
  struct Slip {
    std::string text;
    uint32_t column;
    std::string headline, help;
  };
  for (const Slip& slip : std::vector<Slip>{{"parm x", 1, "no statement starts with `parm`", "`param`"},
                                            {"parameter x", 1, "`parameter`", "`param`"},
                                            {"x = 1 +  # later", 8, "expected a value", "remove the operator"},
                                            {"x = 1 +\nparam y", 7, "unfinished after `+`", "remove the `+`"},
                                            {"x = 1 *\ny = 2", 7, "unfinished after `*`", "next line"},
                                            {"x = f(1\ny = g(2)", 6, "never closed", "`)`"},
                                            {"x = f(1]", 8, "`,` or `)`", "comma"},
                                            {"x = a < b < c", 11, "two comparisons", "a < b and b < c"},
                                            {"x = if a = 1 then 2 else 3", 10, "expected `then`", "`==`"},
                                            {"x = if a then 2", 16, "expected `else`", "both branches"},
                                            {"x = 2y", 6, "found `y`", "`*`"},
                                            {"x = n days", 7, "found `days`", "n * 1 day"},
                                            {"x = a ** 2", 7, "`**`", "`^`"},
                                            {"β = a − 2", 7, "`−`", "plain minus"},
                                            {"x = 1;", 6, "`;`", "one statement a line"},
                                            {"x = 1.", 5, "digit after its point", "1.0"},
                                            {"x = 1e999", 5, "out of range", "1e308"},
                                            {"x = 2021-02-30", 5, "not a date", "YYYY-MM-DD"},
                                            {"x = 2021-2-3", 5, "not a date", "YYYY-MM-DD"},
                                            {"x = \"open", 5, "never closed", "same line"},
                                            {"S' = -S", 2, "never closed", "flow"},
                                            {"x = \x01", 5, "U+0001", "UTF-8"},
                                            {"x ~ Normal(0, 1)", 3, "expected `=`", "`param`"},
                                            {"x[t-1] = 0", 4, "found `-`", "`initial`"},
                                            {"param x = 1", 9, "bounds or a prior", "`const`"},
                                            {"param x in (0, 1)", 12, "expected `[`", "in [0, 1]"},
                                            {"param x > 0 > 1", 15, "twice", "keep one"},
                                            {"data x with a = 1, a = 2", 20, "`a` is given twice", "keep one"},
                                            {"dim age = 0-24", 11, "a level is", "quote"},
                                            {"dim k = 0, 1..3", 12, "range", "one range"},
                                            {"phase p = a, b", 15, "expected `from`", "has a start"},
                                            {"flow S -> I", 12, "`at`, `total` or `after`", "per head"},
                                            {"state x = 1", 9, "expected `~`", "definition"},
                                            {"= 1", 1, "expected a statement", "end the first with the operator"},
                                            {"R0 <- 2", 4, "expected `=`", "with `=`"},
                                            {"dS/dt = 2", 3, "expected `=`", "flows"},
                                            {"const N = 1,000,000", 13, "expected a name", "thousands"},
                                            {"}", 1, "closes nothing", "remove"},
                                            {"variant a {\nx = 1", 11, "never closed", "`}`"},
                                            {"variant a { variant b { x = 1 } }", 13, "cannot hold another", "`}`"}}) {
    INFO(slip.text);
    const std::vector<Diagnostic> found = errors(slip.text);
    CHECK(found.size() == 1);
    CHECK(found.at(0).place.line == 1);
    CHECK(found.at(0).place.column == slip.column);
    CHECK_THAT(found.at(0).headline, Catch::Contains(slip.headline));
    CHECK_THAT(found.at(0).help, Catch::Contains(slip.help));
  }
}

TEST_CASE("every bad statement is reported, once") {
  using Lines = std::vector<uint32_t>;
  CHECK(error_lines("a = \nb = 1\nc = (1\nd = 2 2\nok = 1\nparam 3") == Lines{1, 3, 4, 6});
  CHECK(error_lines("a = 1 $ +\n 2\nb = f(1,\n 2\nc = @") == Lines{1, 3, 5});
  CHECK(error_lines("variant a {\n x = $\n y = 1 }\nvariant 3 { z = 1 }\nvariant b { $ }\nq q") == Lines{2, 4, 5, 6});
  CHECK(error_lines("variant a {\n x = 1\nvariant b {\n y = 1\n}\n") == Lines{3});
  CHECK(errors(repeat("?\n", 10000)).size() == 50);
}

TEST_CASE("nesting is bounded") {
  CHECK(errors("x = " + repeat("(", 150) + "1" + repeat(")", 150) + repeat(" + 1", 900)).empty());
  for (const std::string& text : {repeat("(", 50000) + "1" + repeat(")", 50000), repeat("-", 50000) + "1",
                                  repeat("not ", 50000) + "1", repeat("1 + ", 50000) + "1", repeat("2 ^ ", 50000) + "1",
                                  "y" + repeat("[1]", 50000), repeat("if a then 1 else ", 50000) + "1"}) {
    CHECK_THAT(errors("x = " + text).at(0).help, Catch::Contains("split it"));
  }
}

TEST_CASE("the bundled models parse, and any small damage to them is accepted or located") {
  const std::string alphabet = "()[]{}=~,:.\"'-+\n #1a\xce";
  Random random(2);
  size_t refused = 0;
  for (const auto& entry : std::filesystem::directory_iterator(test::source_path("models"))) {
    if (entry.path().extension() != ".epi") continue;
    INFO(entry.path());
    const std::string text = test::read_file(entry.path());
    CHECK_NOTHROW(parse_model({"m.epi", text}));
    for (int trial = 0; trial < 200; ++trial) {
      std::string damaged = text.substr(0, trial % 4 == 0 ? 1 + random.bits() % text.size() : text.size());
      damaged.replace(random.bits() % damaged.size(), random.bits() % 3, 1, alphabet[random.bits() % alphabet.size()]);
      for (const Diagnostic& error : errors(damaged)) {
        ++refused;
        REQUIRE((error.place.line >= 1 && error.place.line <= 1 + std::ranges::count(damaged, '\n')));
        REQUIRE(!error.help.empty());
      }
    }
  }
  CHECK(refused > 100);
}

}  // namespace
}  // namespace epipipe::dsl
