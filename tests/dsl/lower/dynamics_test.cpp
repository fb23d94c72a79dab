#include <epipipe/detail/draft.h>
#include <epipipe/reactions.h>

#include <catch2/catch.hpp>

#include "tests/dsl/lower/trial.hpp"

namespace epipipe::test {
namespace {

Trial flowing(const std::string& flows, int days = 3, const std::string& options = "tolerance = 1e-11") {
  return {"compartment A = 1\ncompartment B\n" + flows + "\noutput A, B\ndynamics ode with " + options, days};
}

Vector over_days(int days, const std::function<double(double)>& value) {
  Vector values;
  for (int t = 1; t <= days; ++t) values.push_back(value(t));
  return values;
}

}  // namespace

TEST_CASE("a rate that is switched on at one step or date holds over all of it") {
  const std::string when = GENERATE("t == 3", "t == 2021-03-03", "day_of_year == 62");
  Trial trial("compartment A\nflow outside -> A total if " + when + " then 100 else 0\noutput A");
  check_near(trial["A"], {0, 0, 100, 100, 100});
}

TEST_CASE("each form of flow has its closed form") {
  Trial per_head = flowing("flow f: A -> B at 0.3\noutput f");
  check_near(per_head["A"], over_days(3, [](double t) { return std::exp(-0.3 * t); }), 1e-10);
  check_near(per_head["f"], over_days(3, [](double t) { return std::exp(-0.3 * (t - 1)) - std::exp(-0.3 * t); }),
             1e-10);
  check_near(flowing("flow outside -> B total 2 * t")["B"], {1, 4, 9}, 1e-10);
  check_near(flowing("flow A -> B at B + 0.1 * A / A")["A"],
             over_days(3, [](double t) { return 1.1 / (1 + 0.1 * std::exp(1.1 * t)); }), 1e-9);
}

TEST_CASE("a dwell time has hidden stages, on which other exits act alike") {
  // Half of A starts in each stage.
  const auto left = [](double t) { return std::exp(-0.5 * t) * (1 + 0.25 * t) * std::exp(-0.1 * t); };
  check_near(flowing("flow A -> B after Erlang(stages = 2, mean = 4 days)\nflow A -> outside at 0.1")["A"],
             over_days(3, left), 1e-10);
}

TEST_CASE("flows run between levels, and pairs beyond the last are left out") {
  Trial trial(
      "dim age = a, b, c\ncompartment S[age] = [1, 0, 0]\ncompartment D\nflow ageing[k in age]: S[k] -> S[k+1] at 1\n"
      "flow S -> D at 0\noutput S, D, ageing\ndynamics ode with solver = rk4, steps = 50",
      2);
  check_near(trial["S[b]"], {std::exp(-1), 2 * std::exp(-2)}, 1e-8);
  check_near(trial["S[c]"], {1 - 2 * std::exp(-1), 1 - 3 * std::exp(-2)}, 1e-8);
  check_near(trial["ageing[c]"], {0, 0});
  check_near(trial["D[b]"], {0, 0});
}

TEST_CASE("an SIR epidemic ends at its final size, and keeps its people") {
  Trial trial(
      "const N = 1000\ncompartment I = 1\ncompartment S = N - I\ncompartment R\nflow S -> I at 0.8 * I / N\nflow I -> "
      "R at 0.4\n"
      "output S, all = S + I + R",
      200);
  const double left = trial["S"].back();
  CHECK(std::log(left / 999) == Approx(-2 * (1000 - left) / 1000).epsilon(1e-5));
  CHECK(trial["all"].back() == Approx(1000).epsilon(1e-12));
}

TEST_CASE("data is held over its step, or joined by straight lines") {
  const std::string flows = "data doses\nflow outside -> B total doses";
  check_near(flowing(flows).data("doses", {2, 4, 6, 0}, 0)["B"], {4, 10, 10});
  check_near(flowing(flows, 3, "solver = heun, inputs = linear").data("doses", {2, 4, 6, 0}, 0)["B"], {3, 8, 11});
  check_near(
      flowing("r = r[t-1] + 2\ninitial r = 10\nflow outside -> B total r", 2, "solver = heun, inputs = linear")["B"],
      {11, 24});
  check_near(flowing("flow outside -> B total B[t-1] + 1")["B"], {1, 3, 7});
}

TEST_CASE("the solver stops at each switch") {
  const std::string one_step = "solver = heun, steps = 1";
  check_near(flowing("flow outside -> B total if t > 1.25 then 4 else 0", 3, one_step)["B"], {0, 3, 7});
  check_near(flowing("flow outside -> B total if t >= 2021-03-02 and t <= 2021-03-02 then 1 else 0", 3, one_step)["B"],
             {0, 1, 1});
  check_near(flowing("flow outside -> B total schedule(until 0.5: 2, until 2.5: 0 to 2, else: 10)", 3, one_step)["B"],
             {1.125, 2.125, 8});
  check_near(flowing("phase p = early, late from 2021-03-03\nconst r[p] = [1, 5]\nflow outside -> B total r")["B"],
             {1, 2, 7});
}

TEST_CASE("a switch time may be a parameter, with an exact gradient") {
  const std::string options = GENERATE("tolerance = 1e-11", "solver = heun, steps = 1", "solver = rk4, steps = 3");
  Trial trial = flowing(
      "param x with start = 1.6\nparam z with start = 1.3\nparam r with start = 0.4\ndata y\n"
      "flow A -> B at if t > x then r else if t < z then 1 else 2\nobserve y ~ Normal(B, 0.1)",
      3, options);
  check_gradient(trial.data("y", {0.5, 0.7, 0.9}));

  Trial whole = flowing(
      "param x with start = 2\nconst y = 0\nflow outside -> B total if t > x then 1 else 0\nobserve y ~ Normal(B[3], "
      "1)",
      3, options);
  check_gradient(whole);
}

TEST_CASE("a random walk drives a rate") {
  Trial trial = flowing(
      "param s > 0 ~ Normal(0, 1)\nstate w ~ Normal(w[t-1], s)\ninitial w ~ Normal(-1, 1)\ndata y\n"
      "flow f: A -> B at exp(w)\nobserve y ~ Poisson(100 * f)",
      3, "solver = heun, inputs = linear");
  check_gradient(trial.data("y", {30, 20, 10}), {{"w[2021-03-02]", -0.5}});
}

TEST_CASE("a walk that drives transmission is sampled as the log of its flow") {
  const std::string stocks =
      "compartment S = 990\ncompartment I = 10\nflow f: S -> I at exp(w) * I / 1000\nflow I -> outside at 0.2\n";
  const std::array<std::string, 3> bodies{stocks, stocks + "dynamics ode with solver = heun, inputs = linear\n",
                                          "f = if t == 1 then 10 else exp(w + 1) * convolve(f, [0, 0.5, 0.5])\n"};
  const std::string& body = bodies.at(GENERATE(0U, 1U, 2U));
  Trial trial(
      body + "data y\nparam s > 0 ~ Normal(0, 1)\nstate w ~ Normal(w[t-1], s)\nobserve y ~ Poisson(f)\noutput f", 3);
  const auto& view = trial.data("y", {9, 12, 20}).view<epi_walk_view>(EPI_VIEW_WALKS);
  CHECK(std::vector(view.walks, view.walks + 4) == std::vector<uint8_t>{0, 1, 1, 1});
  const Vector point{0, 2, 2.5, 3};
  const Vector unknowns = value_of(view.density->to_unknowns, point);
  check_near(value_of(view.density->from_unknowns, unknowns), point);
  const std::map<std::string, double> named{
      {"s", 1}, {"w[2021-03-01]", unknowns[1]}, {"w[2021-03-02]", unknowns[2]}, {"w[2021-03-03]", unknowns[3]}};
  const Vector terms = value_of(view.density->log_density, point);
  CHECK(terms[0] + terms[1] + terms[2] == Approx(trial.log_density(named)));
  check_near(value_of(view.steps, point), {0, unknowns[1], unknowns[2] - unknowns[1], unknowns[3] - unknowns[2]});
  CHECK(std::log(trial.generate(named)["f"][2]) == Approx(3).margin(0.6));
}

TEST_CASE("stochastic flows have the moments of their process, in whole heads") {
  const std::string method = GENERATE("exact", "binomial, steps = 40");
  Trial trial(
      "compartment A = 40\ncompartment B, C\nflow f: A -> B at 0.3\nflow A -> outside at if t > 1.5 then 0.4 else 0\n"
      "flow outside -> C total 3\nflow C -> outside total if t > 2 then 1000 else 0\noutput A, C, f\n"
      "dynamics stochastic with method = " +
          method,
      3);
  constexpr int count = 3000;
  Vector sums(4);
  for (int key = 1; key <= count; ++key) {
    auto path = trial.generate({}, key);
    const Vector terms{path["A"][1], path["A"][1] * path["A"][1], path["f"][0], path["C"][1]};
    std::ranges::transform(sums, terms, sums.begin(), [](double sum, double term) { return sum + term / count; });
    if (path["C"][2] < 0 || path["A"][2] != std::round(path["A"][2])) FAIL("a count is negative or broken");
  }
  const double stays = std::exp(-0.8);
  CHECK(sums[0] == Approx(40 * stays).margin(0.23));
  CHECK(sums[1] - sums[0] * sums[0] == Approx(40 * stays * (1 - stays)).epsilon(0.11));
  CHECK(sums[2] == Approx(-40 * std::expm1(-0.3)).margin(0.2));
  CHECK(sums[3] == Approx(6).margin(0.18));
  CHECK(trial["A"][1] == Approx(40 * stays).epsilon(1e-5));
}

TEST_CASE("the reactions view gives slopes, variances and products with the Jacobian") {
  Trial trial(
      "param b with start = 0.5\ndata y\ncompartment S = 90\ncompartment I = 10\nflow f: S -> I at b * I / 100 with "
      "noise = 3\n"
      "observe y = 2 * f + 1\noutput I\ndynamics linear_noise",
      2, 1);
  const auto& view = trial.data("y", {9, gap}).view<epi_reactions_view>(EPI_VIEW_REACTIONS);
  REQUIRE(std::tuple(view.state_count, view.counter_count, view.piece_count, view.steps, view.entries[0].state) ==
          std::tuple(3U, 1U, 1U, 3U, 2U));
  std::array<Vector, EPI_SCHEDULE_OUTPUTS> parts;
  for (size_t i = 0; i < parts.size(); ++i) parts[i].resize(view.schedule->output_sizes[i]);
  Caller{view.schedule}({trial.unknowns().data()}, {parts[0].data(), parts[1].data(), parts[2].data(), parts[3].data(),
                                                    parts[4].data(), parts[5].data(), parts[6].data()});
  CHECK(parts[EPI_OBSERVED_WEIGHT] == Vector{2, 0});
  Vector locals;
  for (size_t i = 0; i < view.local_count; ++i) locals.push_back(parts[EPI_LOCALS][i * view.steps]);
  const Vector directions{1, 0, 0, 1, 0, 0};
  Vector slopes(3);
  Vector variances(1);
  Vector products(6);
  Caller{view.slopes(&view, 2)}({parts[EPI_START].data(), locals.data(), nullptr, directions.data()},
                                {slopes.data(), variances.data(), products.data()});
  check_near(slopes, {-4.5, 4.5, 4.5});
  check_near(variances, {13.5});
  check_near(products, {-0.05, -0.45, 0.05, 0.45, 0.05, 0.45});
  CHECK(trial.generate({{"deviation[2,2021-03-03]", 7}})["I"][2] == Approx(trial["I"][2] + 7));
  CHECK(trial.model().view(EPI_VIEW_DENSITY).view == nullptr);
}

}  // namespace epipipe::test
