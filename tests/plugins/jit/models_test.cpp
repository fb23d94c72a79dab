#include <fmt/core.h>

#include <atomic>
#include <bit>
#include <catch2/catch.hpp>
#include <epipipe/function.hpp>
#include <epipipe/random.hpp>

#include "core/graph/evaluator.hpp"
#include "dsl/dsl.hpp"
#include "plugins/jit/generator.hpp"

namespace epipipe::jit {
namespace {

/// Writes models whose recurrence, renewal equation and rates are random formulas.
class ModelWriter {
 public:
  explicit ModelWriter(uint64_t seed) : random_(seed) {}

  std::string model() {
    std::string text = R"(
      dim group = 1..2
      data cases
      param a[group] ~ Normal(0, 1)
      param b ~ Normal(0, 1)
      param wait in [2, 6] ~ Normal(4, 1)
      state walk ~ Normal(0.8 * walk[t-1], 0.3)
      delay generation = Gamma(mean = wait, sd = 2) with lags = 1..9
      compartment S[group] = 990
      compartment I[group] = 10
      compartment R[group]
      flow recovery: I -> R at 1 / wait
      observe cases ~ NegBin(mean = 1 + sum(infection + renewed, group), size = 5)
    )";
    text += fmt::format("x[group] = tanh({})\n", formula({"a", "b", "walk", "x[t-1]", "x[t-2]"}, 4, true));
    text += fmt::format("renewed[group] = 1 + convolve(renewed, generation) * logistic(x + {})\n",
                        formula({"b", "x", "renewed[t-1]"}, 2, true));
    text += fmt::format("flow infection: S -> I at logistic(x + {}) * sum(I, group) / 2000\n",
                        formula({"a", "b", "x", "(I / 100)", "(t / 10)"}, 3, false));
    return text + fmt::format("dynamics ode with solver = {}\n", pick({"dopri5", "rk4, steps = 2", "heun, steps = 1"}));
  }

 private:
  std::string pick(const std::vector<std::string>& choices) { return choices[random_.bits() % choices.size()]; }

  std::string formula(const std::vector<std::string>& names, int depth, bool may_branch) {
    if (depth == 0) return pick(names);
    std::vector<std::string> forms{"({0} + {1})",     "({0} - {1})",    "({0} * {1})",  "({0} / (1 + {1}^2))",
                                   "sqrt(1 + {0}^2)", "exp(-sin({0}))", "log1p({0}^2)", "max({0}, {1})",
                                   "min({0}, {1})",   "abs({0})"};
    if (may_branch) forms.insert(forms.end(), {"(if {0} < 0.3 then {1} else b)", "(if {0} >= {1} then a else 1)"});
    const std::string left = formula(names, depth - 1, may_branch);
    const std::string right = formula(names, depth - 1, may_branch);
    return fmt::format(fmt::runtime(pick(forms)), left, right);
  }

  Random random_;
};

/// The terms of the density and their gradient, as bits.
std::vector<uint64_t> evaluate(const epi_density_view& view, uint64_t seed) {
  Random random(seed, 1);
  std::vector<double> point(view.dimension);
  for (double& coordinate : point) coordinate = 0.5 * random.normal();
  const std::vector<double> weights(EPI_DENSITY_TERMS, 1);
  std::vector<double> results(EPI_DENSITY_TERMS + view.dimension);
  Caller(derivative(view.log_density, EPI_REVERSE))({point.data(), weights.data()},
                                                    {results.data(), results.data() + EPI_DENSITY_TERMS});
  std::vector<uint64_t> bits;
  for (const double result : results) {
    REQUIRE(std::isfinite(result));
    bits.push_back(std::bit_cast<uint64_t>(result));
  }
  return bits;
}

std::atomic<int> generated = 0;

epi_machine_code generate_and_count(const epi_code* code) {
  const epi_machine_code result = generate(code);
  if (result != nullptr) ++generated;
  return result;
}

TEST_CASE("random models have the same density and gradient, bit for bit, compiled and interpreted") {
  static constexpr epi_code_generator generator{sizeof(epi_code_generator), generate_and_count};
  constexpr int models = 25;
  constexpr size_t days = 20;
  const Date first = *Date::from_iso("2021-01-01");
  for (uint64_t seed = 0; seed < models; ++seed) {
    const std::string text = ModelWriter(seed).model();
    INFO(text);
    const InputValues cases{.first = first, .days = days, .values = std::vector(days, 12.0)};
    const auto model = dsl::compile("random.epi", text, {})
                           ->bind({.windows = {{first, first + (days - 1)}}, .inputs = {{"cases", cases}}});
    const auto& view = *static_cast<const epi_density_view*>(model->view(EPI_VIEW_DENSITY).view);
    graph::use_code_generator(nullptr);
    const std::vector<uint64_t> interpreted = evaluate(view, seed);
    graph::use_code_generator(&generator, true);
    const std::vector<uint64_t> compiled = evaluate(view, seed);
    graph::use_code_generator(nullptr);
    REQUIRE(compiled == interpreted);
  }
  const epi_code nothing{};
  if (generate(&nothing) != nullptr) CHECK(generated > 2 * models);
}

}  // namespace
}  // namespace epipipe::jit
