#include <fmt/core.h>

#include <catch2/catch.hpp>

#include "tests/dsl/lower/trial.hpp"

namespace epipipe::test {
namespace {

struct Slip {
  std::string text, code;
  uint32_t line, column;
  std::string words;  ///< of the headline or help
};

const std::string ages = "dim age = young, old\nconst n[age] = [1, 2]\n";
const std::string stocks = "compartment S = 9\ncompartment I = 1\n";

const std::vector<Slip> slips{
    {"param beta\noutput y = 2 * btea", "unknown-name", 2, 16, "did you mean `beta`?"},
    {"output y = exq(1)", "unknown-function", 1, 12, "`exp`"},
    {"param a ~ Nromal(0, 1)", "unknown-function", 1, 11, "`Normal`"},
    {"param a with strat = 1", "unknown-option", 1, 14, "`start`"},
    {"data y\nobserve y ~ dpois(1)", "unknown-function", 2, 13, "Poisson(mean)"},
    {"observe cases ~ Poisson(1)", "unknown-name", 1, 9, "`data cases`"},
    {"rate = 0.2 / day", "unknown-name", 1, 14, "/ 1 day"},
    {stocks + "flow I -> Removed at 1", "unknown-name", 3, 11, "`compartment Removed`"},
    {"a = 1\na = 2", "duplicate-name", 2, 1, "line 1"},
    {"a = b\nb = c + 1\nc = a", "circular-definition", 1, 1, "a -> b -> c -> a"},
    {"i = 1 + convolve(i, Exponential(mean = 2))", "circular-definition", 1, 1, "lags = 1.."},
    {"output a = a[t+1] + 1", "circular-definition", 1, 8, "earlier steps"},
    {"state a ~ Normal(a[3][t-1], 1)", "circular-definition", 1, 7, "earlier steps"},
    {"fn f(x) = f(x)\ny = f(1)", "circular-definition", 1, 4, "calls itself"},
    {"param a ~ Gamma(2, 3)", "bad-arguments", 1, 11, "Gamma(shape = , rate = )"},
    {"param a ~ Normal(0, -1)", "bad-value", 1, 11, "positive"},
    {"param a ~ Poisson(3)", "bad-arguments", 1, 7, "continuous"},
    {"param a in [2, 1]", "empty-bounds", 1, 7, "lower bound"},
    {"y = 2 * Normal(0, 1)", "not-a-number", 1, 9, "`param`"},
    {"param a\nconst b = 2 * a", "not-constant", 2, 7, "definition"},
    {"param a\ndata x\ny = x[t - a]", "not-constant", 3, 5, "lag"},
    {"data x\ny = x[t - 0.5]", "bad-subscript", 2, 5, "whole"},
    {"data x\nparam a\nobserve x ~ Normal(a, 1) where a > 0", "not-constant", 3, 32, "fixed by data"},
    {"delay d = Normal(3, 1)", "bad-delay", 1, 1, "Gamma"},
    {"delay d = [1, 2] with lags = 1..3", "bad-delay", 1, 1, "2 weights for 3 lags"},
    {"delay d = [1] with rule = flor", "bad-value", 1, 27, "`floor`"},
    {ages + "data y\nobserve y ~ Poisson(n)", "unsummed-dimension", 4, 13, "sum(..., age)"},
    {ages + "y = n[odl]", "unknown-name", 3, 7, "`old`"},
    {ages + "y[a in age] = n[a + 1]", "no-such-level", 3, 15, "after `old`"},
    {ages + "const m[age] = [1, 2, 3]", "bad-dimensions", 3, 16, "3 entries"},
    {ages + "const c[age, age] = 1\ny = c * n", "ambiguous-dimension", 4, 5, "m[a, b]"},
    {ages + "dim sex = f, m\ny = [1, 2]", "ambiguous-dimension", 4, 5, "[age, sex]"},
    {ages + "y[young] = 1", "missing-level", 3, 1, "`y[old]`"},
    {ages + "data y[aeg]", "unknown-dimension", 3, 8, "`age`"},
    {ages + "compartment S[age]\nflow outside -> S total 5", "bad-dimensions", 4, 25, "once for each level"},
    {stocks + "flow S -> I at 0.1 * S * I / 10", "rate-counts-source", 3, 16, "`total`"},
    {stocks + "flow S -> I at if I > 5 then 1 else 2", "condition-on-compartment", 3, 19, "I[t-1]"},
    {stocks + "r = 1\nflow S -> r at 1", "not-a-compartment", 4, 11, "`compartment`"},
    {stocks + "flow f: S -> I at f", "circular-definition", 3, 6, "`f`"},
    {stocks + "flow S -> I after Gamma(mean = 3, sd = 2)", "bad-delay", 3, 19, "Erlang"},
};

}  // namespace

TEST_CASE("each usual slip is named with its place and a way out, without data") {
  for (const Slip& slip : slips) {
    CAPTURE(slip.text);
    std::vector<Diagnostic> faults;
    try {
      dsl::compile("m.epi", slip.text, {});
    } catch (const InputError& error) {
      faults = error.diagnostics();
    }
    CHECK(faults.size() == 1);
    if (faults.empty()) continue;
    CHECK(faults[0].code == slip.code);
    CHECK(std::pair(faults[0].place.line, faults[0].place.column) == std::pair(slip.line, slip.column));
    CHECK_THAT(faults[0].headline + " " + faults[0].help, Catch::Contains(slip.words));
  }
}

TEST_CASE("several faults are reported in one run, and none for what merely reads them") {
  try {
    dsl::compile("m.epi", "a = one + two\nb = a + 1\nparam c ~ Gamma(1, 1)\noutput b, c", {});
    FAIL("it compiled");
  } catch (const InputError& error) {
    CHECK(error.diagnostics().size() == 3);
  }
}

TEST_CASE("a model beyond the limits is refused, however it gets there") {
  const auto chain = [](const std::string& first, int count, const std::string& pattern) {
    std::string text = first;
    for (int i = 1; i <= count; ++i) text += fmt::format(fmt::runtime(pattern), i, i - 1);
    return text;
  };
  const std::string deep = "fn f{0}(x) = 1 + exp(f{1}(x))\n";
  CHECK(Trial(chain("output y = f900(1)\nfn f0(x) = x\n", 900, deep)).fault().code == "too-large");
  CHECK(Trial("dim a = 1..4000\ndim b = 1..4000\nx = a * b").fault().code == "too-large");
  CHECK(Trial("dim a = 1..3000\ndim b = 1..3000\nparam x[a, b]").fault().code == "too-large");
  CHECK(Trial("dim a = 1..20000\ny[i in a] = sum(j in a: i * j)").fault().code == "too-large");
  CHECK(Trial(chain("x0 = 1\n", 50'000, "x{0} = x{1}\n")).fault().code == "too-large");
  // A product that doubles with each line is small as a graph.
  const std::string stock = "compartment A = 1\ncompartment B\nflow A -> B at r60\nparam r0 in [0, 1]\n";
  CHECK(Trial(chain(stock, 60, "r{0} = r{1} * r{1}\n")).fault().code.empty());
}

TEST_CASE("an unused parameter is a warning") {
  const auto source = dsl::compile("m.epi", "data y\nparam a, b\nobserve y ~ Normal(a, 1)", {});
  CHECK(source->spec().warnings.at(0).headline == "nothing reads the parameter `b`");
}

TEST_CASE("a value outside the support is named with its date") {
  const auto fault = [](const std::string& observe, double value) {
    return Trial("data y\nobserve " + observe, 2).data("y", {1, value}).fault();
  };
  CHECK(fault("y ~ Poisson(1)", -6).headline ==
        "`y` is -6 on 2021-03-02, but the model observes it as a count, which cannot be negative");
  CHECK(fault("y ~ NegBin(mean = 1, size = 1)", 2.5).code == "outside-support");
  CHECK_THAT(fault("y / 2 ~ Poisson(1)", 2).headline, Catch::StartsWith("`y / 2` is 0.5 on 2021-03-01"));
  CHECK(fault("y ~ Binomial(3, 0.5)", 4).code == "outside-support");
  CHECK(fault("log(y) ~ Normal(0, 1)", 0).code == "outside-support");
  CHECK(fault("y ~ Poisson(1) where y >= 0", -6).code.empty());
}

TEST_CASE("data that would empty a compartment is refused with the date") {
  Trial trial("data doses\ncompartment S = 10\nflow S -> outside total doses\noutput S", 3);
  CHECK(trial.data("doses", {4, 7, 1}).fault().headline ==
        "by 2021-03-02 this flow has taken 11 from `S`, which began with 10 and has no inflow");
  // It is the run's own dates that count.
  check_near(Trial("compartment S = 10\nflow S -> outside total 3\noutput S", 3)["S"], {7, 4, 1});
}

TEST_CASE("a missing datum that reaches a fitted mean, a rate or a forecast is named") {
  const std::string text = "data x, y\nparam a > 0 ~ Normal(1, 1)\nobserve y ~ Poisson(a * x)";
  CHECK(Trial(text, 3).data("x", {1, gap, 1}).data("y", {1, 1, 1}).fault().headline ==
        "`x` has no value for 2021-03-02, but the model reads it there");
  Trial unobserved(text, 3);
  check_gradient(unobserved.data("x", {1, gap, 1}).data("y", {1, gap, 1}));
  CHECK_THAT(Trial(text, 1, 1).data("x", {1, 1}).data("y", {1}).fault().help, Catch::Contains("future = known"));
  CHECK(Trial("data r\ncompartment A = 1\nflow A -> outside at r\noutput A", 2).data("r", {1}).fault().code ==
        "missing-value");
}

}  // namespace epipipe::test
