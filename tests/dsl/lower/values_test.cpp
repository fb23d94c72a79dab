#include <catch2/catch.hpp>

#include "tests/dsl/lower/trial.hpp"

namespace epipipe::test {
namespace {

/// The value of an expression over five days, on which x is 1, 2, a gap, 8 and 16, with 10 and 20 before.
Vector series(const std::string& expression, const std::string& more = "") {
  CAPTURE(expression);
  return Trial("data x\n" + more + "\noutput y = " + expression).data("x", {10, 20, 1, 2, gap, 8, 16}, -1)["y"];
}

double number(const std::string& expression, const std::string& more = "") {
  const std::string dims =
      "dim age = young, old\ndim band = 0, 5, 20\nconst n[age] = [3, 5]\nconst c[age, age] = [[1, 2], [3, 4]]\n";
  return series(expression, dims + more).at(0);
}

}  // namespace

TEST_CASE("arithmetic, conditions and functions") {
  CHECK(number("-2^2 + 7 / 2 + 2 weeks") == 13.5);
  CHECK(number("if 1 < 2 and not (3 == 4) then max(1, 5, 2) else 0") == 5);
  CHECK(number("twice(b = 2, a = 3)", "fn twice(a, b) = 2 * a + b") == 8);
  CHECK(number("logit(logistic(0.3)) + coalesce(missing, 1)") == Approx(1.3));
  CHECK(number("2021-03-11 - 2021-03-01") == 10);
  CHECK(number("day_of_year(2020-12-31)") == 366);
  CHECK(number("cdf(Normal(0, 1), 0)") == 0.5);
}

TEST_CASE("dimensions broadcast by name, and subscripts are matched by dimension") {
  CHECK(number("n[old] + c[young, old]") == 7);
  CHECK(number("sum(n * band, age, band)") == 200);
  CHECK(number("(n * band)[band = 5, old]") == 25);
  CHECK(number("f[old]", "f[a in age] = sum(b in age: c[a, b] * n[b])") == 29);
  CHECK(number("sum(n * [10, 100])") == 530);
  CHECK(number("w[band = 5]", "w[b in band] = if b == 20 then 0 else band[b + 1]") == 20);
  CHECK(number("sum(a in age: if a == old then n else 0)[young]") == 3);
  CHECK(number("inverse(c)[old, young]") == Approx(1.5));
  CHECK(number("v[old]", "v[young] = 2\nv[old] = 3 * v[young]") == 6);
  CHECK(number("sum(v)", "v[age] = 1\nv[old] = 7") == 8);
  CHECK(number("mean(n) + min(n, age)") == 7);
}

TEST_CASE("a map gathers and groups, with levels from the data") {
  Trial trial(
      "dim site\ndim region\nconst region_of[site] in region\nconst size[site], rate[region]\n"
      "output gathered = rate[region_of]\noutput grouped = sum(size, site, by = region_of)\noutput one = rate[north]");
  trial.bindings.levels = {{"site", {"a", "b", "c"}}, {"region", {"south", "north"}}};
  auto values =
      trial.constant("region_of", {1, 0, 1}).constant("size", {1, 2, 4}).constant("rate", {10, 20}).generate();
  CHECK(values["gathered[c]"] == Vector{20});
  CHECK(values["grouped[north]"] == Vector{5});
  CHECK(values["one"] == Vector{20});
}

TEST_CASE("data is read before the window, and computed series are 0 there") {
  check_near(series("x[t - 2]"), {10, 20, 1, 2, gap});
  check_near(series("z[t - 1]", "z = 1 * x"), {0, 1, 2, gap, 8});
  check_near(series("z[t - 2]", "z = x\ninitial z = 7"), {7, 7, 1, 2, gap});
  check_near(series("diff(x)"), {-19, 1, gap, gap, 8});
  check_near(series("hold(x)"), {1, 2, 2, 8, 16});
  check_near(series("cumsum(coalesce(x, 0))"), {1, 3, 3, 11, 27});
  check_near(series("mean(x[t - 1 .. t], skip_missing = true)"), {10.5, 1.5, 2, 8, 12});
  check_near(series("x[min(t + 1, 4)]"), {2, gap, 8, 8, 8});
  check_near(series("if known(x) and x > 1 then 1 else 0"), {0, 1, 0, 1, 1});
  check_near(series("x[0] + x[origin] + x[2021-03-02] + max(x[1..2])"), {40});
  check_near(series("mean(x, t, skip_missing = true) + max(x, t, skip_missing = true)"), {22.75});
  check_near(series("sum(x, t)"), {gap});
}

TEST_CASE("data after the origin is hidden, known or held") {
  Trial trial(
      "data a, b with future = known\ndata c with future = hold\ndata d with missing = 0\ndata e\noutput a, c, d, e", 2,
      2);
  for (const char* name : {"a", "c", "d", "e"}) trial.data(name, {1, 2, 3, 4});
  check_near(trial["a"], {1, 2, 3, 4});
  check_near(trial["c"], {1, 2, 2, 2});
  check_near(trial["d"], {1, 2, 0, 0});
  check_near(trial["e"], {1, 2, gap, gap});
}

TEST_CASE("recurrences read each other's past, and their dimensions are inferred") {
  check_near(series("a", "a = b[t-1] + 1\nb = 2 * a"), {1, 3, 7, 15, 31});
  check_near(series("a[old]", "dim age = young, old\na = sum(b[t-1], age) + age\nb = a + 0"), {2, 5, 11, 23, 47});
  check_near(series("f", "f = f[t-1] + f[t-2]\ninitial f = 1"), {2, 3, 5, 8, 13});
  check_near(series("a", "fn before(s) = s[t-1]\na = before(a + 1) + 1"), {1, 3, 5, 7, 9});
}

TEST_CASE("phases are step series where time is involved") {
  const std::string phase = "phase wave = first, second from 2021-03-03\nconst level[wave] = [5, 7]";
  check_near(series("level + 0 * t", phase), {5, 5, 7, 7, 7});
  check_near(series("sum(level)", phase), {12});
  check_near(series("level[t - 1]", phase), {0, 5, 5, 7, 7});
  check_near(series("if weekday == 2 then t else 0"), {0, 2, 0, 0, 0});
  check_near(series("schedule(until 1: 9, until 3: 1 to 5, else: 0)"), {9, 3, 5, 0, 0});
}

TEST_CASE("delays convolve, survive and report their share") {
  const std::string pulse = "p = if t == 1 then 8 else 0\ndelay d = [1, 2, 1] with lags = 1..3\n";
  check_near(series("convolve(p, d)", pulse), {0, 2, 4, 2, 0});
  check_near(series("convolve(p, survival(d))", pulse), {8, 6, 2, 0, 0});
  check_near(series("convolve(p, convolve(d, [0.5, 0.5]))", pulse), {0, 1, 3, 3, 1});
  check_near(series("cdf(d, origin - t)", pulse), {1, 1, 0.75, 0.25, 0});
  check_near(series("weights(d, over = lag)[lag = 2]", pulse + "dim lag = 0..4"), {0.5});
  check_near(series("convolve(x, [0, 0, 1])"), {10, 20, 1, 2, gap});
  check_near(series("i", pulse + "i = p + 2 * convolve(i, d)"), {8, 4, 10, 13, 18.5});
}

TEST_CASE("covariates") {
  check_near(series("least_squares(3 * z[2..4] + 1, t, intercept = true)", "z = t^2"), {18});
  check_near(series("least_squares(2 * t - t^2, t^power)[power = 2]", "dim power = 0..2"), {-1}, 1e-9);
  // R: ns(1:9, df = 4) at the last value, and linear beyond it.
  Trial spline("dim basis = 1..4\noutput s = natural_spline(t, over = basis)", 9, 2);
  check_near({spline["s[1]"][8], spline["s[2]"][8], spline["s[3]"][8], spline["s[4]"][8]},
             {0, -1. / 7, 3. / 7, 5. / 7});
  const Vector last = spline["s[4]"];
  check_near({last[0], last[10] - last[9]}, {0, last[9] - last[8]});
  const double unit = std::sqrt(2 / 2.5);
  check_near(series("principal_component(t * m, over = k)", "dim k = 1..2\nconst m[k] = [1, -3]"),
             {-2 * unit, -unit, 0, unit, 2 * unit}, 1e-9);
}

TEST_CASE("weekly steps take dates and durations in weeks") {
  Trial trial("time with unit = week, lead = 1\ndata x\noutput y = x + (t >= 2021-03-02) + 14 days", 8);
  check_near(trial.data("x", {5, 0, 0, 0, 0, 0, 0, 10, 0, 0, 0, 0, 0, 0, 20}, -6)["y"], {7, 12, 23});
}

TEST_CASE("each level may have a window of its own") {
  Trial trial("dim wave = a, b\ntime with per = wave\ndata x\noutput y = x + origin\noutput total = sum(x[1..origin])",
              1, 1);
  trial.bindings.windows = {{monday, monday + 1}, {monday + 2, monday + 4}};
  trial.data("x", {1, 2, 4, 8, 16, 32});
  check_near(trial["y[a]"], {3, 4, gap});
  check_near(trial["y[b]"], {7, 11, 19, gap});
  check_near({trial["total[a]"][0], trial["total[b]"][0]}, {3, 28});
}

TEST_CASE("variants replace, extend and drop, in order") {
  const std::string text =
      "param a ~ Normal(1, 1)\nparam b ~ Normal(2, 1)\nz = z[t-1] + b\noutput y = a + z\n"
      "variant doubled { z = 2 * base(z) }\nvariant plain { z = 0 }\nvariant quiet { drop y }";
  const auto with = [&](std::vector<std::string> variants) {
    Trial trial(text, 2);
    trial.variants = std::move(variants);
    return trial.generate();
  };
  CHECK(with({})["y"] == Vector{3, 5});
  CHECK(with({"doubled", "doubled"})["y"] == Vector{9, 17});
  CHECK(with({"doubled", "plain"})["y"] == Vector{1});
  CHECK_FALSE(with({"plain"}).contains("b"));
  CHECK_FALSE(with({"quiet"}).contains("y"));
  CHECK(dsl::compile("m.epi", text, {"plain"})->spec().warnings.at(0).code == "dropped-parameter");
}

}  // namespace epipipe::test
