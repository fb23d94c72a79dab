// Every model here has a posterior or a sampling distribution that is known in closed form.
#include <nlohmann/json.hpp>

#include "tests/core/fit/project.hpp"

namespace epipipe::test {
namespace {

constexpr double z95 = 1.6448536269514722;

// With these four values the posterior of mu is Normal(2, sqrt(1/5)).
const Numbers four{1, 2, 3, 4};
const std::string normal_mean = "data y\nparam mu ~ Normal(0, 1)\nobserve y ~ Normal(mu, 1)\noutput twice = 2 * mu";
const std::string walk =
    "data y\nparam drift\nstate x ~ Normal(x[t-1] + drift, 0.3)\ninitial x ~ Normal(0, 1)\n"
    "observe log(y) ~ Normal(x, 0.4)";

Csv variable(const Project& project, const std::string& name, const std::string& step = "m") {
  return project.result(step, "summary").where({{"variable", name}});
}

double quantile(const Project& project, const std::string& target, const std::string& horizon,
                const std::string& level) {
  return project.result("m", "forecast")
      .where({{"target", target}, {"horizon", horizon}, {"output_type_id", level}})
      .number("value");
}

}  // namespace

TEST_CASE("Markov draws give summaries, joint forecasts, predictive checks and files") {
  Project project;
  project.table("d", daily("y", four))
      .model("m", "nuts", normal_mean, "data = \"d\"\nhorizon = \"7 days\"\nweekly = \"y\"\nchains = 4\nsamples = 1500")
      .run();
  const Csv mu = variable(project, "mu");
  CHECK(mu.header == std::vector<std::string>{"variable", "date", "mean", "sd", "q5", "q25", "q50", "q75", "q95",
                                              "mcse_mean", "ess_bulk", "ess_tail", "rhat"});
  CHECK(mu.number("mean") == Approx(2).margin(4 * mu.number("mcse_mean")));
  CHECK(mu.number("sd") == Approx(std::sqrt(0.2)).epsilon(0.06));
  CHECK(mu.number("rhat") < 1.01);
  CHECK(variable(project, "twice").number("q95") == Approx(2 * mu.number("q95")));

  // The days of a week share mu: their sum has variance 49/5 + 7, not 7 (1/5 + 1).
  CHECK(project.result("m", "forecast").rows.size() == 23 * 8);
  CHECK(quantile(project, "y", "3", "0.95") == Approx(2 + z95 * std::sqrt(1.2)).margin(0.15));
  CHECK(quantile(project, "weekly_y", "1", "0.95") == Approx(14 + z95 * std::sqrt(16.8)).margin(0.6));

  CHECK(project.result("m", "observed").numbers("observation") == four);
  CHECK(project.result("m", "prior").where({{"variable", "mu"}}).number("q95") == Approx(z95).margin(0.2));
  CHECK(project.result("m", "fit").rows.at(0).at("status") == "ok");
  const std::string chain = read_file(project.path("out/m/draws/chain_4.csv"));
  CHECK_THAT(chain, Catch::Contains("\nlp__,") && Catch::Contains(",mu,twice\n"));
}

TEST_CASE("draws/ numbers the elements of arrays, in a folder for each job") {
  Project project;
  project.table("d", daily("y", four))
      .model("m", "map",
             "dim g = a, b\ndata y\nparam mu[g] ~ Normal(0, 1)\n"
             "state f ~ GP(kernel = matern32, length = 2, sd = 1, basis = 2) with coefficients = z\n"
             "observe y ~ Normal(f + sum(mu, g), 1)",
             "data = \"d\"\nsave = \"y\"\neach = { place = [\"a/b\"] }")
      .run();
  const std::string chain = read_file(project.path("out/m/draws/place=a%2Fb/chain_1.csv"));
  for (const char* part : {"mu.1,mu.2", "z.1,z.2", "y.1,y.2,y.3,y.4", "# levels of g: a b", "y: 2021-01-01"}) {
    CHECK_THAT(chain, Catch::Contains(part));
  }
}

TEST_CASE("least squares gets the textbook intervals of a straight line") {
  const std::string line = "data y\nparam a, b\nobserve y = a + b * t\noutput trend = a + b * t";
  Project project;
  project.table("d", daily("y", {1, 3, 2, 5, 4}));
  // The fit is 0.6 + 0.8 t, with residual variance 3.6 / 3 and a sum of squares of t about 3 of 10.
  SECTION("by the delta method") {
    project.model("m", "trf", line, "data = \"d\"\nhorizon = \"7 days\"\nweekly = \"trend\"").run();
    CHECK(project.result("m", "fit").number("objective") == Approx(1.8));
    CHECK(variable(project, "b").number("sd") == Approx(std::sqrt(0.12)));
    CHECK(quantile(project, "trend", "1", "0.95") == Approx(5.4 + z95 * std::sqrt(1.2 * (0.2 + 0.9))));
    CHECK(quantile(project, "weekly_trend", "1", "0.95") == Approx(7 * (7.8 + z95 * std::sqrt(1.2 * (0.2 + 3.6)))));
  }
  SECTION("or none, if no draws are wanted") {
    project.model("m", "trf", line, "data = \"d\"\nhorizon = \"1 day\"\ndraws = 0\ntargets = \"trend\"").run();
    CHECK(variable(project, "b").number("sd") == Approx(std::sqrt(0.12)));
    CHECK(project.result("m", "forecast").number("value") == Approx(5.4));
  }
}

TEST_CASE("a parameter on a bound or not identified gets no standard deviation") {
  Project project;
  project.table("d", daily("y", {5, 3, 4, 1}))
      .model("m", "trf", "data y\nparam a, b >= 0\nobserve y = a + b * t\noutput end = a + 9 * b", "data = \"d\"")
      .model("twins", "trf", "data y\nparam a, b\nobserve y = a + b\noutput half = a / 2", "data = \"d\"")
      .run();
  CHECK(std::isnan(variable(project, "b").number("sd")));
  CHECK(variable(project, "end").number("sd") == Approx(variable(project, "a").number("sd")));
  for (const char* name : {"a", "half"}) CHECK(std::isnan(variable(project, name, "twins").number("q95")));
}

TEST_CASE("a filter's forecast is exact, with or without draws") {
  const std::string draws = GENERATE("0", "50");
  Project project;
  project.table("d", daily("y", {2, 3, 5, 4, 8, 9}))
      .model("m", "kalman", walk, "data = \"d\"\nhorizon = \"7 days\"\ndraws = " + draws)
      .run();
  const Csv last = variable(project, "x").where({{"date", "2021-01-06"}});
  const double mean = last.number("mean") + 3 * variable(project, "drift").number("mean");
  const double sd = std::sqrt(std::pow(last.number("sd"), 2) + 3 * 0.09 + 0.16);
  CHECK(quantile(project, "y", "3", "0.95") == Approx(std::exp(mean + z95 * sd)).epsilon(1e-9));
  CHECK(project.result("m", "table").where({{"date", "2021-01-09"}}).number("y") == Approx(std::exp(mean)));
}

TEST_CASE("only the series asked for are reported") {
  Project project;
  project.table("d", daily("y", {2, 3, 5}))
      .model("m", "kalman", walk, "data = \"d\"\nseries = \"x\"\ntargets = []")
      .run();
  CHECK(project.result("m", "table").header == std::vector<std::string>{"date", "x"});
  CHECK(project.result("m", "summary").where({{"variable", "y"}}).rows.empty());
}

TEST_CASE("a sampler can work through a filter") {
  const std::string model = "data y\nparam mu ~ Normal(0, 1)\nstate x ~ Normal(mu, 0.6)\nobserve y ~ Normal(x, 0.8)";
  const std::string backend = GENERATE("nuts", "map");
  Project project;
  project.table("d", daily("y", four)).model("m", backend, model, "data = \"d\"\nvia = \"kalman\"").run();
  CHECK(variable(project, "mu").number("mean") == Approx(2).margin(0.08));
  CHECK(variable(project, "x").numbers("mean").back() == Approx(2 + 0.36 * 2).margin(0.08));
}

TEST_CASE("`fit` works through the linear-noise filter where the model needs it") {
  // Arrivals are Poisson, so their linear-noise likelihood is Normal(rate, sqrt(rate)), whose maximum solves
  // rate^2 + rate = the mean square.
  const Scratch scratch;
  const std::string model =
      "data y\nparam rate > 0 with start = 50\ncompartment X\nflow arrival: outside -> X total rate\n"
      "dynamics linear_noise\nobserve y = arrival\n";
  const Outcome outcome =
      run_epipipe({"fit", scratch.write("m.epi", model), "--data", scratch.write("d.csv", daily("y", {90, 110, 100})),
                   "--horizon", "2", "--out", scratch.path("out")});
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  const double rate = std::sqrt(0.25 + 30200.0 / 3) - 0.5;
  CHECK(read_csv(scratch.path("out/fit/values.csv")).number("rate") == Approx(rate));
  const Csv ahead = read_csv(scratch.path("out/fit/summary.csv")).where({{"variable", "y"}, {"date", "2021-01-05"}});
  CHECK(ahead.number("mean") == Approx(rate));
  CHECK(ahead.number("sd") == Approx(std::sqrt(rate * 4 / 3)).epsilon(0.1));
}

TEST_CASE("a series that covers weeks is forecast by week") {
  Project project;
  project.table("d", "date,y\n2021-01-07,70\n2021-01-14,84\n")
      .model("m", "map", "data y\nparam rate > 0\nobserve y ~ Poisson(rate) with covers = 7 days",
             "data = \"d\"\nhorizon = \"15 days\"\nwindow.start = 2021-01-01")
      .run();
  CHECK(variable(project, "rate").number("mean") == Approx(11));
  const Csv medians = project.result("m", "forecast").where({{"output_type_id", "0.5"}});
  CHECK(medians.where({{"target", "weekly_y"}, {"origin_date", "2021-01-14"}}).numbers("horizon") == Numbers{1, 2});
  CHECK_THAT(medians.numbers("value"), Catch::Approx(Numbers{77, 77}).margin(2));
}

TEST_CASE("a week can end on a given day, and begin with days that are observed") {
  const auto [so_far, sum] = GENERATE(table<std::string, double>({{"observed", 30 + 40 + 5}, {"predicted", 7}}));
  Project project;
  project.table("d", daily("y", {10, 20, 30, 40}))
      .model("m", "simulate", "data y\nobserve y = 1",
             "data = \"d\"\nhorizon = \"13 days\"\nweekly = \"y\"\nweek_ends = \"saturday\"\nweek_so_far = \"" +
                 so_far + "\"")
      .run();
  const Csv weeks = project.result("m", "forecast").where({{"target", "weekly_y"}, {"origin_date", "2021-01-02"}});
  CHECK(weeks.numbers("value") == Numbers{sum, 7});
  CHECK(weeks.rows.at(1).at("target_end_date") == "2021-01-16");
}

TEST_CASE("a simulation draws what it is not given from the prior") {
  const std::string model = "param mu ~ Normal(0, 3)\nparam x ~ Normal(mu, 1)\noutput y = x + t";
  Project project;
  project.model("m", "simulate", model, "horizon = \"2 days\"\ndraws = 4000")
      .model("given", "simulate", model, "horizon = \"2 days\"\ndraws = 4000\nset.mu = 5")
      .model("fixed", "simulate", model, "horizon = \"2 days\"\nset = { mu = 5, x = 1 }")
      .run();
  CHECK(variable(project, "x").number("sd") == Approx(std::sqrt(10)).epsilon(0.05));
  CHECK(variable(project, "x", "given").number("mean") == Approx(5).margin(0.07));
  CHECK(variable(project, "x", "given").number("sd") == Approx(1).epsilon(0.05));
  CHECK(project.result("fixed", "table").numbers("y") == Numbers{2, 3});
}

TEST_CASE("draws of an earlier fit pair by index") {
  Project project;
  project.table("d", daily("y", four))
      .model("first", "map", normal_mean, "data = \"d\"\ndraws = 500")
      .model("m", "simulate", "const mu\nconst twice\noutput gap = twice - 2 * mu\noutput same = mu",
             R"(bind = { mu = { from = "first", take = "draws" }, twice = { from = "first", take = "draws" } })")
      .run();
  CHECK(variable(project, "same").number("q95") == variable(project, "mu", "first").number("q95"));
  CHECK(variable(project, "gap").number("sd") == 0);
}

TEST_CASE("starts come from values, a table or an earlier fit") {
  const std::string model = "data y\nparam a with start = 1\nobserve y = a^2";
  const std::string starts = GENERATE("{ a = -1 }", "\"points\"", "\"first\"");
  Project project;
  project.table("d", daily("y", {4, 4}))
      .table("points", "label,a\nleft,-3\n")
      .model("first", "trf", model, "data = \"d\"\nstarts.a = -5")
      .model("m", "trf", model, "data = \"d\"\nstarts = " + starts)
      .run();
  CHECK(variable(project, "a").number("mean") == Approx(-2));
}

TEST_CASE("a fit that did not converge is marked, and still written") {
  Project project;
  project.table("d", daily("y", four)).model("m", "nuts", normal_mean, "data = \"d\"\nsamples = 10\nmax_samples = 10");
  project.step("same", "use = \"scenario\"\nfrom = \"m\"").run(1);
  CHECK(project.result("m", "fit").rows.at(0).at("status") == "not_converged");
  CHECK(project.result("same", "fit").rows.at(0).at("status") == "not_converged");
  CHECK(std::isfinite(variable(project, "mu").number("mean")));
}

TEST_CASE("a back-end that cannot take a model names those that can") {
  Project project;
  project.table("d", daily("y", four))
      .model("m", "kalman", "data y\nparam rate > 0\nobserve y ~ Poisson(rate)", "data = \"d\"");
  project.refused({"`kalman` cannot take", "`nuts`", "pipeline.toml:5"});
}

TEST_CASE("`eval` gives the terms and the gradient at a point") {
  const double constant = -0.5 * std::log(2 * M_PI);
  Project project;
  project.table("d", daily("y", {1, 2}))
      .model("m", "map",
             "dim g = a, b\ndata y\nparam mu[g] ~ Normal(0, 1)\nstate x ~ Normal(mu[a], 1)\nobserve y ~ Normal(x + "
             "mu[b], 1)",
             "data = \"d\"");
  SECTION("named by lists, maps or levels") {
    const Outcome outcome =
        project.eval("m", GENERATE(R"({"mu": [1, 2], "x": [0, 3]})", R"({"mu": {"b": 2, "a": 1}, "x": [0, 3]})",
                                   R"({"mu[a]": 1, "mu[b]": 2, "x": 0, "x[2021-01-02]": 3})"));
    INFO(outcome.err);
    const auto json = nlohmann::json::parse(outcome.out);
    CHECK(json["terms"]["mu"].get<double>() == Approx(2 * constant - 2.5));
    CHECK(json["log_likelihood"].get<double>() == Approx(2 * constant - 5));
    CHECK(json["log_density"].get<double>() == Approx(6 * constant - 10));
    CHECK(json["gradient"]["mu[b]"].get<double>() == Approx(-6));
    CHECK(json["gradient"]["x[2021-01-02]"].get<double>() == Approx(-5));
  }
  SECTION("or says what is wrong with it") {
    const auto [point, word] = GENERATE(table<std::string, std::string>({{R"({"mu": [1, 2]})", "x[2021-01-01]"},
                                                                         {R"({"mu": [1, 2, 3]})", "2 values"},
                                                                         {R"({"nu": 1})", "`mu`"},
                                                                         {"{\n\"mu\" 1}", "point.json:2"}}));
    const Outcome outcome = project.eval("m", point);
    CHECK(outcome.status == 2);
    CHECK_THAT(outcome.err, Catch::Contains(word));
  }
}

TEST_CASE("`eval` integrates out the states that a filter's point leaves out") {
  Project project;
  project.table("d", daily("y", {1, 2}))
      .model("m", "kalman", "data y\nparam mu\nstate x ~ Normal(mu, 0.6)\nobserve y ~ Normal(x, 0.8)", "data = \"d\"");
  const Outcome outcome = project.eval("m", R"({"mu": 0})");
  INFO(outcome.err);
  const auto json = nlohmann::json::parse(outcome.out);
  CHECK(json["log_likelihood"].get<double>() == Approx(-std::log(2 * M_PI) - 2.5));
  CHECK(json["gradient"]["mu"].get<double>() == Approx(3));
}

}  // namespace epipipe::test
