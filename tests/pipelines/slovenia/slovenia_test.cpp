#include <catch2/catch.hpp>
#include <nlohmann/json.hpp>

#include "tests/support/files.hpp"
#include "tests/support/memory.hpp"
#include "tests/support/program.hpp"

namespace epipipe::test {
namespace {

using Json = nlohmann::json;

const std::map<std::string, std::string> series_of{
    {"P", "cases"},           {"H", "in_hospital"},      {"HI", "admissions"},
    {"HO", "discharges"},     {"U", "in_icu"},           {"UI", "icu_admissions"},
    {"UO", "icu_discharges"}, {"DH", "hospital_deaths"}, {"DC", "home_deaths"}};

std::string pipeline() { return source_path("pipelines/slovenia.toml"); }
std::string real_data() { return shared_path("data/slovenia"); }
Csv reference(const std::string& name) { return read_csv(shared_path("reference/slovenia/" + name + ".csv")); }

/// The reference files have a space between levels.
std::string label(std::string name) {
  std::ranges::replace(name, ' ', ',');
  return name;
}

void run(const std::vector<std::string>& arguments) {
  std::vector<std::string> command{"run", pipeline()};
  command.insert(command.end(), arguments.begin(), arguments.end());
  const Outcome outcome = run_epipipe(command);
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  CHECK(outcome.peak_megabytes < memory_bound(500));
}

Json evaluate(const Json& point, const std::vector<std::string>& more = {}) {
  const Scratch scratch;
  std::vector<std::string> command{"eval",   pipeline(),  "--step", "fit",
                                   "--data", real_data(), "--at",   scratch.write("point.json", point.dump())};
  command.insert(command.end(), more.begin(), more.end());
  const Outcome outcome = run_epipipe(command);
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  return Json::parse(outcome.out);
}

Json point(const std::string& name) {
  return Json::parse(read_file(shared_path("reference/slovenia/points.json")))[name];
}

/// The row of our results that a row of the reference posterior stands for.
Csv counterpart(const Scratch& out, const Csv& summary, const std::string& name) {
  const size_t bracket = name.find('[');
  const std::string stem = name.substr(0, bracket);
  const std::string inside = bracket == std::string::npos ? "" : name.substr(bracket + 1, name.size() - bracket - 2);
  if (stem == "wave2_deaths") {
    const Row wanted{{"variable", "wave_deaths[2]"}};
    return inside == "fitted" ? summary.where(wanted) : read_csv(out.path(inside + "/summary.csv")).where(wanted);
  }
  if (!inside.starts_with("2020-")) return summary.where({{"variable", label(name)}});
  return summary.where({{"variable", stem + (inside < "2020-07-01" ? "[1]" : "[2]")}, {"date", inside}});
}

}  // namespace

TEST_CASE("Slovenia: the sample binds, and its forecast follows the end date") {
  const Scratch scratch;
  const std::string ones = R"({"R0": 3, "beta": -1, "gamma": 0, "alpha": 0, "kappa": 1, "nu": 1, "seed": 1, "eta": 1,
                               "phi": 1, "psi": 1})";
  const Outcome outcome = run_epipipe(
      {"eval", pipeline(), "--step", "fit", "--set", "end=2020-10-31", "--at", scratch.write("point.json", ones)});
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  const Json found = Json::parse(outcome.out);
  CHECK(found["outputs"]["R[2]"].size() == 123 + 30);
  CHECK(found["terms"]["seed"].get<double>() == Approx(-2));
}

TEST_CASE("Slovenia: the density, term by term", "[shared]") {
  const std::string name = GENERATE("A", "B", "C");
  const Json found = evaluate(point(name));
  const Csv terms = reference("log_density");
  const auto term = [&](const std::string& row) { return terms.where({{"term", row}}).number(name); };
  for (const char* prior : {"R0", "kappa", "eta", "psi", "phi", "beta", "gamma", "alpha", "nu", "seed"}) {
    CHECK(found["terms"][prior].get<double>() == Approx(term(std::string("prior_") + prior)).epsilon(1e-9));
  }
  for (const auto& [stream, series] : series_of) {
    INFO(name << " " << stream);
    const Json& by_wave = found["terms_by_level"];
    CHECK(by_wave.at(series + "[1]").get<double>() == Approx(term("loglik_" + stream + "_1")).epsilon(1e-6));
    CHECK(by_wave.at(series + "[2]").get<double>() == Approx(term("loglik_" + stream + "_2")).epsilon(1e-6));
  }
  CHECK(found["log_density"].get<double>() == Approx(term("total")).epsilon(1e-6));
}

TEST_CASE("Slovenia: the gradient", "[shared]") {
  const std::string name = GENERATE("A", "B");
  const Json found = evaluate(point(name))["gradient"];
  CHECK(found.size() == 47);
  for (const Row& row : reference("gradient").rows) {
    INFO(name << " " << row.at("name"));
    const double wanted = std::stod(row.at(name));
    CHECK(found.at(label(row.at("name"))).get<double>() ==
          Approx(wanted).epsilon(0).margin(1e-6 * (1 + std::abs(wanted))));
  }
}

TEST_CASE("Slovenia: the paths at a point", "[shared]") {
  const Json found = evaluate(point("A"))["outputs"];
  std::map<std::string, std::string> columns = series_of;
  columns.insert({{"R", "R"}, {"c", "infections"}});
  for (const std::string wave : {"1", "2"}) {
    const Csv paths = reference("trajectory_A").where({{"wave", wave}});
    for (const auto& [column, series] : columns) {
      const std::vector<double> wanted = paths.numbers(column);
      const Json& path = found.at(std::string(series).append("[" + wave + "]"));
      REQUIRE(path.size() >= wanted.size());
      double worst = 0;
      for (size_t day = 0; day < wanted.size(); ++day) {
        worst = std::max(worst, std::abs(path[day].get<double>() - wanted[day]) / (1 + std::abs(wanted[day])));
      }
      INFO(series << " in wave " << wave);
      CHECK(worst < 1e-7);
    }
  }
}

TEST_CASE("Slovenia: the delays and covariates", "[shared]") {
  const std::map<std::string, std::string> delays{
      {"g", "generation"}, {"P", "to_test"},   {"HI", "to_hospital"}, {"HO", "hospital_stay"},
      {"UI", "to_icu"},    {"UO", "icu_stay"}, {"DH", "to_death"},    {"DC", "to_home_death"}};
  std::string model = read_file(source_path("models/slovenia.epi")) +
                      "dim lag = 1..184\noutput z, untraced\noutput spline = natural_spline(t, over = basis)\n";
  for (const auto& [column, delay] : delays)
    model.append("output w_" + column).append(" = weights(" + delay + ", over = lag)\n");
  const Scratch scratch;
  const Json found = evaluate(point("A"), {"--set", "fit.model=" + scratch.write("model.epi", model)})["outputs"];

  for (const auto& [column, delay] : delays) {
    std::vector<double> weights;
    for (int lag = 1; lag <= 184; ++lag) weights.push_back(found.at("w_" + column + "[" + std::to_string(lag) + "]"));
    INFO(delay);
    CHECK_THAT(weights, Catch::Approx(reference("delays").numbers(column)).epsilon(0).margin(1e-9));
  }
  const std::map<std::string, std::string> covariates{
      {"z1", "z[#,1]"},      {"z2", "z[#,2]"},      {"z3", "z[#,3]"},      {"I", "untraced[#]"},
      {"s1", "spline[#,1]"}, {"s2", "spline[#,2]"}, {"s3", "spline[#,3]"}, {"s4", "spline[#,4]"}};
  const std::string wave = GENERATE("1", "2");
  for (const auto& [column, pattern] : covariates) {
    const std::vector<double> wanted = reference("inputs").where({{"wave", wave}}).numbers(column);
    std::vector<double> values = found.at(std::string(pattern).replace(pattern.find('#'), 1, wave));
    values.resize(wanted.size());
    INFO(column << " in wave " << wave);
    CHECK_THAT(values, Catch::Approx(wanted).epsilon(0).margin(1e-10));
  }
}

TEST_CASE("Slovenia: the optimiser finds the local mode", "[shared]") {
  // The density has no bound as kappa and alpha go to 0, so the search must start on the mode's side.
  const Json near = point("A");
  const std::string starts = "fit.starts={kappa=" + near["kappa"].dump() + ",alpha=" + near["alpha"].dump() +
                             ",beta=" + near["beta"].dump() + "}";
  const Scratch out;
  run({"--data", real_data(), "--out", out.path(), "--only", "fit", "--set", "fit.use=map", "--set", "fit.draws=0",
       "--set", starts});
  const Csv summary = read_csv(out.path("fit/summary.csv"));
  const Csv posterior = reference("posterior");
  for (const Row& row : reference("modes").rows) {
    const std::string& name = row.at("name");
    const double wanted = std::stod(row.at("natural"));
    INFO(name);
    if (name == "objective") {
      CHECK(read_csv(out.path("fit/fit.csv")).number("log_posterior") == Approx(wanted).epsilon(0).margin(1e-3));
    } else {
      const double sd = posterior.where({{"name", name}}).number("sd");
      CHECK(summary.where({{"variable", label(name)}}).number("mean") == Approx(wanted).margin(0.05 * sd));
    }
  }
}

TEST_CASE("Slovenia: the posterior, the forecast and the scenarios", "[shared][slow]") {
  const Scratch out;
  run({"--data", real_data(), "--out", out.path()});
  const Csv fit = read_csv(out.path("fit/fit.csv"));
  CHECK(fit.number("max_rhat") <= 1.01);
  CHECK(fit.number("min_ess_bulk") >= 400);
  const Csv summary = read_csv(out.path("fit/summary.csv"));
  for (const Row& row : reference("posterior").rows) {
    const std::string& name = row.at("name");
    INFO(name);
    const Csv ours = counterpart(out, summary, name);
    // A scenario has no error of its own: it takes the fit's draws, of which the least mixed set the limit.
    const double own_error = std::isnan(ours.number("mcse_mean"))
                                 ? ours.number("sd") / std::sqrt(std::min(fit.number("min_ess_bulk"), 1000.0))
                                 : ours.number("mcse_mean");
    const double error = std::hypot(own_error, std::stod(row.at("mcse_mean")));
    CHECK(ours.number("mean") == Approx(std::stod(row.at("mean"))).margin(4 * error));
    const bool long_tailed = name.starts_with("seed") || name.starts_with("attack") || name.starts_with("wave2");
    CHECK(ours.number("sd") == Approx(std::stod(row.at("sd"))).epsilon(long_tailed ? 0.3 : 0.15));
  }
}

TEST_CASE("Slovenia: the simulated sample runs to another end date", "[slow]") {
  const Scratch out;
  run({"--set", "end=2020-11-15", "--out", out.path()});
  const Csv forecast = read_csv(out.path("fit/forecast.csv")).where({{"target", "in_icu"}, {"output_type_id", "0.5"}});
  REQUIRE(forecast.rows.size() == 30);
  CHECK(forecast.rows.back().at("target_end_date") == "2020-12-15");
  // The sample was made with R at 0.58 of its value while contacts were traced.
  const Csv gamma = read_csv(out.path("fit/summary.csv")).where({{"variable", "gamma[2]"}});
  CHECK(gamma.number("mean") == Approx(-std::log(0.58)).margin(3 * gamma.number("sd")));
  const Csv averted = read_csv(out.path("tracing_kept/comparison.csv")).where({{"of", "difference"}});
  CHECK(averted.where({{"variable", "wave_deaths[1]"}}).number("q5") == 0);
  CHECK(averted.where({{"variable", "wave_deaths[2]"}}).number("q95") < 0);
}

}  // namespace epipipe::test
