#include "tests/core/fit/project.hpp"

namespace epipipe::test {
namespace {

const std::string drifting = R"(data y
data push with missing = 0, future = known
const factor = 1
param mu ~ Normal(0, 10)
state x ~ Normal(x[t-1] + mu + push, 0.5)
observe y ~ Normal(x, 1)
output scaled = factor * x
variant tripled { const factor = 3 }
variant uncertain { param factor ~ Normal(1, 1) }
variant unchanged { output scaled = base(scaled) })";

const std::string line =
    "data y\nconst factor = 1\nparam a\nobserve y = a * t\noutput scaled = factor * a * t\n"
    "variant unchanged { output scaled = base(scaled) }";

const std::string fit_options = "data = \"d\"\nhorizon = \"3 days\"\n";
const std::string scenario = "use = \"scenario\"\nfrom = \"m\"\n";
const Numbers rising{1, 2.5, 2.5, 4.5};

Csv compared(const Project& project, const std::string& name, const std::string& measure, const std::string& side) {
  return project.result("s", "comparison").where({{"variable", name}, {"measure", measure}, {"of", side}});
}

}  // namespace

TEST_CASE("a scenario that changes nothing differs by exactly zero, whatever the back-end") {
  const std::string backend = GENERATE("nuts", "map", "kalman", "trf", "simulate");
  Project project;
  project.table("d", daily("y", rising)).model("m", backend, backend == "trf" ? line : drifting, fit_options);
  project.step("s", scenario + "variants = \"unchanged\"\nset.factor = 1").run();
  const Csv differences = project.result("s", "comparison").where({{"of", "difference"}});
  REQUIRE(differences.rows.size() >= 18);
  for (const char* figure : {"mean", "sd", "q5", "q95"}) {
    CHECK(differences.numbers(figure) == Numbers(differences.rows.size(), 0));
  }
  CHECK(compared(project, "scaled", "total", "baseline").number("sd") > 0);
}

TEST_CASE("a scenario keeps the fitted states and shares the noise of the forecast") {
  const std::string backend = GENERATE("map", "kalman");
  Project project;
  project.table("d", daily("y", rising)).table("pushes", "date,push\n2021-01-02,9\n2021-01-06,2\n");
  project.model("m", backend, drifting, fit_options).step("s", scenario + "data = \"pushes\"").run();
  for (const char* figure : {"q5", "q95"}) {
    CHECK_THAT(compared(project, "y", "path", "difference").numbers(figure),
               Catch::Approx(Numbers{0, 0, 0, 0, 0, 2, 2}).margin(1e-9));
  }
  CHECK(compared(project, "y", "total", "difference").number("mean") == Approx(4));
  CHECK(compared(project, "y", "path", "scenario").numbers("sd").back() > 1);
}

TEST_CASE("totals and peaks are taken over the period, draw by draw") {
  Project project;
  project.table("d", daily("y", rising)).model("m", "trf", line, fit_options);
  project
      .step("s", scenario + "set.factor = 3\nhorizon = \"6 days\"\nperiod = { start = 2021-01-08, end = 2021-01-09 }")
      .run();
  const Csv slope = project.result("m", "summary").where({{"variable", "a"}});
  const Csv total = compared(project, "scaled", "total", "difference");
  CHECK(total.number("mean") == Approx(2 * 17 * slope.number("mean")));
  CHECK(total.number("sd") == Approx(2 * 17 * slope.number("sd")).epsilon(0.08));
  CHECK(compared(project, "scaled", "peak", "scenario").number("mean") == Approx(27 * slope.number("mean")));
}

TEST_CASE("a variant's constant replaces the one that the fit was given, and `set` can hold a parameter") {
  Project project;
  project.table("d", daily("y", rising)).model("m", "kalman", drifting, fit_options + "set.factor = 2");
  project.step("s", scenario + "variants = \"tripled\"\nset.mu = 0").run();
  const Numbers fitted = project.result("m", "table").numbers("x");
  const Numbers scaled = project.result("s", "table").numbers("scaled");
  CHECK(scaled.front() == Approx(3 * fitted.front()));
  CHECK(scaled.back() == Approx(3 * fitted.at(3)));
}

TEST_CASE("a later step can follow the draws of a scenario") {
  Project project;
  project.table("d", daily("y", rising)).model("m", "map", drifting, fit_options + "draws = 300");
  project.step("s", scenario + "variants = \"tripled\"\nkeep_draws = true")
      .model("after", "simulate", "data scaled\noutput twice = 2 * scaled",
             R"(bind.scaled = { from = "s", take = "draws" })")
      .run();
  const double upper = compared(project, "scaled", "path", "scenario").numbers("q95").back();
  CHECK(project.result("after", "summary").numbers("q95").back() == Approx(2 * upper));
}

TEST_CASE("a scenario covers every job of its fit") {
  const std::string each = GENERATE("", "each = \"place\"");
  Project project;
  project.table("d", "date,place,y\n2021-01-01,a,1\n2021-01-02,a,2\n2021-01-01,b,5\n2021-01-02,b,10\n");
  project.model("m", "trf", line, "data = \"d\"\neach = \"place\"")
      .step("s", scenario + "set.factor = 2\n" + each)
      .run();
  CHECK(compared(project, "scaled", "total", "difference").where({{"place", "b"}}).number("mean") == Approx(15));
}

TEST_CASE("a scenario that cannot be run on the fit is refused with its place") {
  Project project;
  project.table("d", daily("y", rising)).model("m", "map", drifting, fit_options);
  SECTION("an unknown input") {
    project.step("s", scenario + "set.facter = 2").refused({"pipeline.toml:13", "`factor`"});
  }
  SECTION("an added unknown") {
    project.step("s", scenario + "variants = \"uncertain\"").refused({"m.epi:9", "`factor`"});
  }
  SECTION("an unknown variant") {
    project.step("s", scenario + "variants = \"trippled\"").refused({"pipeline.toml:13", "`tripled`"});
  }
  SECTION("a period beyond the horizon") {
    project.step("s", scenario + "period.start = 2030-01-01").refused({"pipeline.toml:13"});
  }
  SECTION("a table as its baseline") {
    project.step("s", "use = \"scenario\"\nfrom = \"d\"").refused({"pipeline.toml:12"});
  }
}

}  // namespace epipipe::test
