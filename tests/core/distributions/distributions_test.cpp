#include <catch2/catch.hpp>
#include <map>
#include <numeric>

#include "core/distributions/delay.hpp"
#include "core/graph/rewrite.hpp"

namespace epipipe::distributions {
namespace {

using graph::Function;
using Vector = std::vector<double>;

Distribution make(Function& f, std::string_view name, const Vector& numbers, size_t form = 0) {
  Distribution law{find_family(name)};
  for (size_t i = 0; i < numbers.size(); ++i) law.parameters[i] = f.constant(numbers[i]);
  if (const auto convert = law.family->forms[form].convert) law.parameters = convert(law.parameters);
  return law;
}

double number(Term term) { return term.constant().value(); }

struct Case {
  std::string_view family;
  Vector parameters;
  double x, log_density, cdf;
};

/// From scipy.stats.
const std::vector<Case> cases{
    {"Normal", {1, 2}, 2.2, -1.79208571376462, 0.725746882249926},
    {"LogNormal", {1.2, 0.4}, 2.9, -1.12455599046398, 0.367597512971874},
    {"StudentT", {5, 1, 2}, -0.4, -1.94223779887669, 0.257574474157408},
    {"Cauchy", {1, 2}, 4, -3.01653206275099, 0.812832958189001},
    {"Gamma", {2.5, 0.6}, 3.3, -1.75086322717924, 0.44481073584281},
    {"Erlang", {3, 0.5}, 7, -2.38076842412915, 0.679152801137866},
    {"Exponential", {0.25}, 3, -2.13629436111989, 0.527633447258985},
    {"Weibull", {1.7, 6}, 4.1, -2.05112223818374, 0.40752717568242},
    {"Beta", {2, 3.5}, 0.3, 0.661180201098874, 0.411702502342565},
    {"Uniform", {1.5, 4.25}, 2, -1.01160091167848, 0.181818181818182},
    {"Poisson", {6.5}, 5, -1.92848085827409, 0.36904068355062},
    {"NegBin", {40, 3.5}, 51, -4.38520930528653, 0.742310814458766},
    {"Binomial", {30, 0.2}, 7, -1.87196764726516, 0.760790618698956},
    {"BetaBinomial", {30, 2, 5}, 7, -2.62995621072909, 0.47500554473989},
};

Vector weights(const Delay& delay, Function& f, int count) {
  return graph::known_values(f.series(weights_of(delay, f).array), {0, count}).value();
}

}  // namespace

TEST_CASE("densities and distribution functions equal scipy's") {
  for (const Family& family : families()) CHECK(std::ranges::count(cases, family.name, &Case::family) > 0);
  for (const Case& c : cases) {
    CAPTURE(c.family);
    Function f;
    const Distribution law = make(f, c.family, c.parameters);
    CHECK(number(law.log_density(f.constant(c.x))) == Approx(c.log_density).epsilon(1e-11));
    if (law.family->cdf != nullptr) CHECK(number(law.cdf(f.constant(c.x))) == Approx(c.cdf).epsilon(1e-11));
    if (law.family->quantile != nullptr)
      CHECK(number(law.quantile(f.constant(c.cdf), {})) == Approx(c.x).epsilon(1e-9));
  }
}

TEST_CASE("draws follow their distribution, whole or cut") {
  constexpr int count = 20000;
  for (const Case& c : cases) {
    CAPTURE(c.family);
    Function f;
    const Distribution law = make(f, c.family, c.parameters);
    const Noise noise(apply(graph::Op::mix_key, 11, f.time()), {0, count});
    const Vector draws = graph::known_values(law.draw(noise), {0, count}).value();
    const auto share_up_to = [](const Vector& values, double x) {
      return static_cast<double>(std::ranges::count_if(values, [x](double value) { return value <= x; })) / count;
    };
    CHECK(share_up_to(draws, c.x) == Approx(c.cdf).margin(4 * std::sqrt(c.cdf * (1 - c.cdf) / count)));
    const double mean = std::accumulate(draws.begin(), draws.end(), 0.0) / count;
    if (c.family != "Cauchy")
      CHECK(mean ==
            Approx(number(law.centre())).margin(0.05 / std::sqrt(number(law.family->information(law.parameters)))));
    if (law.family->is_count()) continue;
    const Bounds bounds{law.quantile(f.constant(c.cdf / 2), {}), law.quantile(f.constant((1 + c.cdf) / 2), {})};
    CHECK(number(law.log_mass(bounds)) == Approx(std::log(0.5)));
    const Vector cut = graph::known_values(law.draw(noise, bounds), {0, count}).value();
    CHECK(share_up_to(cut, number(bounds.lower)) == 0);
    CHECK(share_up_to(cut, c.x) == Approx(c.cdf).margin(0.015));
  }
}

TEST_CASE("every form with a mean has that mean") {
  const std::map<std::string_view, double> given{{"mean", 0.4}, {"sd", 0.1},   {"cv", 0.3}, {"sdlog", 0.5},
                                                 {"shape", 2},  {"stages", 3}, {"size", 7}};
  for (const Family& family : families()) {
    for (size_t form = 0; form < family.forms.size(); ++form) {
      const std::vector<std::string_view>& names = family.forms[form].names;
      if (std::ranges::count(names, "mean") == 0) continue;
      CAPTURE(family.name, form);
      Vector numbers;
      for (const std::string_view name : names) numbers.push_back(given.at(name));
      Function f;
      CHECK(number(make(f, family.name, numbers, form).centre()) == Approx(0.4));
    }
  }
}

TEST_CASE("a normal cut far in its tail keeps its digits") {
  Function f;
  const Distribution law = make(f, "Normal", {0, 1});
  CHECK(number(law.log_mass({f.constant(10)})) == Approx(-53.2312851505125));
  CHECK(number(law.log_mass({f.constant(10), f.constant(11)})) == Approx(-53.2313102255831));
  CHECK(number(law.quantile(f.constant(0.5), {f.constant(10)})) == Approx(10.0684118360814));
}

TEST_CASE("the three rules discretise an exponential time as their closed forms say") {
  Function f;
  const Distribution time = make(f, "Exponential", {0.5});
  const auto beyond = [](double x) { return std::exp(-0.5 * x); };
  const Vector floor = weights({.times = {time}, .lags = {1, 4}, .rule = Rule::floor, .normalise = true}, f, 5);
  CHECK(floor[0] == 0);
  CHECK(floor[2] == Approx((beyond(2) - beyond(3)) / (beyond(1) - beyond(4))));
  CHECK(floor[4] == 0);
  const Vector midpoint = weights({.times = {time}, .lags = {1, graph::far}, .rule = Rule::midpoint}, f, 5);
  CHECK(midpoint[1] == Approx(1 - beyond(1.5)));
  CHECK(midpoint[4] == Approx(beyond(3.5) - beyond(4.5)));
  const Vector censored = weights({.times = {time}}, f, 5);
  CHECK(censored[0] == Approx(1 - 2 * (1 - beyond(1))));
  CHECK(censored[3] == Approx(2 * (beyond(2) - 2 * beyond(3) + beyond(4))));
  CHECK(weights({.times = {time}, .lags = {0, 4}, .rule = Rule::floor, .normalise = true, .is_survival = true}, f,
                5)[3] == Approx(beyond(4)));
}

TEST_CASE("the censored rule keeps the mean of every waiting time") {
  for (const Case& c : cases) {
    Function f;
    const Distribution time = make(f, c.family, c.parameters);
    if (time.family->integrated_cdf == nullptr) continue;
    CAPTURE(c.family);
    const Vector all = weights({.times = {time}}, f, 300);
    double mean = 0;
    for (size_t lag = 0; lag < all.size(); ++lag) mean += static_cast<double>(lag) * all[lag];
    CHECK(mean == Approx(number(time.centre())).epsilon(1e-7));
  }
}

TEST_CASE("gamma times of one rate add up to a gamma time") {
  const Rule rule = GENERATE(Rule::censored, Rule::midpoint, Rule::floor);
  Function f;
  const auto gamma = [&](double shape) { return make(f, "Gamma", {shape, 0.4}); };
  const Vector sum = weights({.times = {gamma(0.6), gamma(3.1)}, .rule = rule}, f, 60);
  const Vector whole = weights({.times = {gamma(3.7)}, .rule = rule}, f, 60);
  for (size_t lag = 0; lag < sum.size(); ++lag) CHECK(sum[lag] == Approx(whole[lag]).margin(1e-10).epsilon(0));
}

}  // namespace epipipe::distributions
