// The commands that take a model, on models whose answers are known in closed form.
#include <nlohmann/json.hpp>
#include <numbers>

#include "tests/cli/project.hpp"

namespace epipipe::test {
namespace {

/// The counts 1, 2, 3 and 6 have the mean 3.
class Counts : public Project {
 public:
  explicit Counts(const std::string& model, const std::string& steps = {}) : Project(steps) {
    write("m.epi", model);
    write("my {data}.csv", "date,n\n2024-01-01,1\n2024-01-02,2\n2024-01-03,3\n2024-01-04,6\n");
  }

  Outcome fit(Texts arguments = {}) const {
    arguments.insert(arguments.begin(), {"fit", "m.epi", "--data", "my {data}.csv"});
    return epipipe(arguments);
  }

  double estimate(const std::string& variable) const {
    return read_csv(path("results/m/fit/summary.csv")).where({{"variable", variable}}).number("mean");
  }
};

constexpr const char* poisson =
    "const scale = 1\ndata y\nparam mu > 0\nobserve y ~ Poisson(scale * mu)\n"
    "variant halved { const scale = 0.5 }\n";

TEST_CASE("fit picks a back-end that suits the model") {
  const auto [model, backend] = GENERATE(table<std::string, std::string>({
      {"data y\nparam mu\nobserve y = mu\n", "trf"},
      {poisson, "map"},
      {"data y\nparam mu > 0 ~ Gamma(shape = 3, rate = 1)\nobserve y ~ Poisson(mu)\n", "nuts"},
      {"data y\nparam sd >= 0\nstate x ~ Normal(x[t-1], sd)\ninitial x ~ Normal(0, 5)\nobserve y ~ Normal(x, 1)\n",
       "kalman"},
  }));
  const Counts project(model);
  const Outcome outcome = project.fit();
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  CHECK_THAT(outcome.out,
             Contains("with " + backend + ": ok") && Contains("variable") && Contains("results/m/report.html"));
  CHECK(!std::filesystem::exists(project.path("results/m/data")));
  // The posterior is Gamma(15, 5), whose mean is 3 too.
  if (backend != "kalman") CHECK(project.estimate("mu") == Approx(3).margin(0.15));
}

TEST_CASE("fit takes constants, variants, options and a horizon") {
  const Counts project(poisson);
  const auto mu = [&project](Texts arguments) {
    arguments.insert(arguments.end(), {"--set", "draws=0"});
    const Outcome outcome = project.fit(arguments);
    INFO(outcome.err);
    REQUIRE(outcome.status == 0);
    return project.estimate("mu");
  };
  CHECK(mu({"--set", "scale=3"}) == Approx(1).epsilon(1e-3));
  CHECK(mu({"--variant", "halved"}) == Approx(6).epsilon(1e-3));
  CHECK(mu({"--set", "window.end=2024-01-03", "--horizon", "2"}) == Approx(2).epsilon(1e-3));
  CHECK(
      read_csv(project.path("results/m/fit/forecast.csv")).where({{"target", "y"}}).rows.back().at("target_end_date") ==
      "2024-01-05");
  CHECK(mu({"--set", "data.where.n=2"}) == Approx(2).epsilon(1e-3));

  CHECK_THAT(project.fit({"--set", "scael=3"}).err, Contains("did you mean `scale`?"));
  CHECK_THAT(project.fit({"--variant", "halfed"}).err, Contains("`halved`"));
  CHECK_THAT(project.fit({"--backend", "nut"}).err, Contains("did you mean `nuts`?"));
  CHECK_THAT(project.fit({"--set", "data.columns=m"}).err, Contains("--set data.OPTION=VALUE"));
  CHECK_THAT(project.fit({"--horizon", "soon"}).err, Contains("--horizon soon"));
}

TEST_CASE("simulate runs a model without data") {
  const Counts project("const rate = 1\ncompartment A = 100\nflow decay: A -> outside at rate\noutput A\n");
  const Outcome outcome = project.epipipe({"simulate", "m.epi", "--horizon", "10", "--set", "rate=0.1"});
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  CHECK(read_csv(project.path("results/m/simulate/table.csv")).numbers("A").back() ==
        Approx(100 / std::numbers::e).epsilon(1e-4));
}

TEST_CASE("a typo in a model stops check, fit and run alike, before any job") {
  const Counts project("data x\nparam level\nobserve x = levle\n",
                       "[steps.fit]\nuse = 'trf'\nmodel = 'm.epi'\ndata = 'counts'\n");
  for (const Outcome& outcome :
       {project.epipipe({"check", "m.epi"}), project.epipipe({"check", "p.toml"}), project.fit(), project.run()}) {
    CHECK(outcome.status == 2);
    CHECK_THAT(outcome.err, Contains("m.epi:3:13") && Contains("^^^^^") && Contains("`level`"));
  }
  CHECK(!std::filesystem::exists(project.path("out")));
}

constexpr const char* normal = "data x\nparam mu\nobserve x ~ Normal(mu, 1)\n";
constexpr const char* fit_by_place = "[steps.fit]\nuse = 'map'\nmodel = 'm.epi'\ndata = 'counts'\neach = 'place'\n";

TEST_CASE("a fit is redone if its model or its own rows change, but not if they only move") {
  const Counts project(normal, fit_by_place);
  const auto cached = [&project] {
    REQUIRE(project.run().status == 0);
    return project.record("/steps/fit/jobs_cached");
  };
  CHECK(cached() == "0");
  project.write("counts.csv", "place,day,x\nb,1,1\nb,2,2\nb,3,3\na,1,10\na,2,20\na,3,30\n");
  CHECK(cached() == "1");
  project.write("m.epi", "data x\nparam mu\nobserve x ~ Normal(mu, 2)\n");
  CHECK(cached() == "0");
}

TEST_CASE("eval prints the density of one job with either evaluator, and writes nothing") {
  const Counts project(normal, fit_by_place);
  project.write("point.json", R"({"mu": 1})");
  Texts arguments{"eval", "p.toml",     "--step",      "fit",
                  "--at", "point.json", "--evaluator", GENERATE("jit", "interpreter")};
  CHECK_THAT(project.epipipe(arguments).err, Contains("--job") && Contains("(place=a), (place=b)"));

  arguments.insert(arguments.end(), {"--job", "place=b"});
  const Outcome outcome = project.epipipe(arguments);
  INFO(outcome.err << outcome.out);
  REQUIRE(outcome.status == 0);
  const nlohmann::json result = nlohmann::json::parse(outcome.out);
  CHECK(result.at("log_likelihood").get<double>() == Approx(-0.5 - std::log(2 * std::numbers::pi)));
  CHECK(result.at("gradient").at("mu").get<double>() == Approx(1));
  CHECK(!std::filesystem::exists(project.path("results")));
}

TEST_CASE("plugins lists what is installed, and the options of each") {
  const Project project;
  CHECK_THAT(project.epipipe({"plugins"}).out,
             Contains("Sums what it reads") && Contains("kalman") && Contains("simulate"));
  CHECK_THAT(project.epipipe({"plugins", "probe"}).out, Contains("add: a number (default 0)"));
  CHECK_THAT(project.epipipe({"plugins", "nuts"}).out, Contains("chains") && Contains("horizon"));
  CHECK_THAT(run_epipipe({"--version"}).out, Catch::StartsWith("epipipe "));
}

}  // namespace
}  // namespace epipipe::test
