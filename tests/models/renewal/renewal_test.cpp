// models/renewal.epi against an independent implementation and Stan's posteriors.
#include <catch2/catch.hpp>
#include <epipipe/date.hpp>
#include <nlohmann/json.hpp>
#include <set>

#include "tests/support/fitted.hpp"
#include "tests/support/memory.hpp"

namespace epipipe::test {
namespace {

using nlohmann::json;

json fixed_points() { return json::parse(read_file(shared_path("reference/renewal/fixed_points.json"))); }

std::string model() { return read_file(source_path("models/renewal.epi")); }

/// Germany's counts from 2020-11-30.
std::string german_counts(const std::string& series, const json& counts) {
  constexpr int first_day = Date::from_civil(2020, 11, 30)->days;
  std::string text = "date," + series + "\n";
  for (size_t i = 0; i < counts.size(); ++i)
    text += Date{first_day + static_cast<int>(i)}.iso() + "," + counts[i].dump() + "\n";
  return text;
}

std::string german_options(const std::string& variants) {
  return "use = 'nuts'\nset = { N = 83166711 }\nhorizon = '28 days'\nvariants = [" + variants + "]\n";
}

json evaluate(const std::string& data, const std::string& variants, const json& point) {
  const Scratch folder;
  folder.write("model.epi", model());
  folder.write("data.csv", data);
  const std::string pipeline =
      "[steps.data]\nuse = 'csv'\nfile = 'data.csv'\n[steps.fit]\nmodel = 'model.epi'\ndata = 'data'\n";
  const Outcome outcome = run_epipipe({"eval", folder.write("pipeline.toml", pipeline + german_options(variants)),
                                       "--step", "fit", "--at", folder.write("point.json", point.dump())});
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  return json::parse(outcome.out);
}

/// The paths end together; the reference's may leave out the seeding days.
void check_path(const json& found, const json& expected) {
  REQUIRE(found.size() >= expected.size());
  for (size_t i = 0; i < expected.size(); ++i) {
    CAPTURE(i);
    REQUIRE(found[found.size() - expected.size() + i].get<double>() == Approx(expected[i].get<double>()).epsilon(1e-8));
  }
}

TEST_CASE("the renewal model's variants compile in either order") {
  const std::vector<double> counts{20, 25, 22, 31, 28, 35, 33, 41, 38, 45, 44, 52, 50, 58};
  const std::string options = "use = 'simulate'\ndraws = 20\nset = { N = 1e6 }\nvariants = ";
  const Fitted one(model(), options + "['text', 'deaths']\n", series_text("deaths", counts));
  const Fitted other(model(), options + "['deaths', 'text']\n", series_text("deaths", counts));
  INFO(one.messages() << other.messages());
  REQUIRE((one.status() == 0 && other.status() == 0));
  for (const Fitted* fitted : {&one, &other}) {
    CHECK(fitted->summary("rep_meanlog", "mean") == Approx(2.29).margin(0.07));
    CHECK(fitted->summary("rep_meanlog", "sd") > 0.03);
  }
}

TEST_CASE("the renewal model has the reference's log density and paths", "[shared]") {
  const json references = fixed_points();
  for (const auto& [name, series, variants] :
       {std::tuple{"renewal_cases_run", "cases", ""}, std::tuple{"renewal_cases_text", "cases", "'text'"},
        std::tuple{"renewal_deaths_run", "deaths", "'deaths'"}}) {
    for (const char* point : {"A", "B"}) {
      CAPTURE(name, point);
      const json& expected = references[name][point];
      json found = evaluate(german_counts(series, references[name]["input"]["y"]), variants, expected["point"]);
      found["terms"]["likelihood"] = found["log_likelihood"];
      found["terms"]["total"] = found["log_density"];
      for (const auto& [term, value] : expected["log_density"].items()) {
        INFO(term);
        CHECK(std::abs(found["terms"].at(term).get<double>() - value.get<double>()) <= 1e-7);
      }
      check_path(found["outputs"]["R"], expected["paths"]["R"]);
      check_path(found["outputs"]["infections"], expected["paths"]["I"]);
      check_path(found["outputs"]["expected"], expected["paths"]["mu"]);
    }
  }
}

/// The row of summary.csv for a name of the reference, such as "z[3]" or "I[2021-01-05]".
Csv summary_row(const Csv& summary, const std::string& name) {
  if (!name.starts_with("R[") && !name.starts_with("I[")) return summary.where({{"variable", name}});
  return summary.where({{"variable", name[0] == 'R' ? "R" : "infections"}, {"date", name.substr(2, name.size() - 3)}});
}

/// Each figure within four times the joint Monte Carlo error. That of a tail quantile falls with the root of the ESS,
/// and is scaled from the reference's own.
void check_posterior(const std::string& variants, const std::string& reference, bool medians_only) {
  const Fitted fitted(model(), german_options(variants),
                      german_counts("cases", fixed_points()["renewal_cases_run"]["input"]["y"]));
  INFO(fitted.messages());
  REQUIRE(fitted.status() == 0);
  const Csv summary = fitted.table("summary");
  for (const Row& row : read_csv(shared_path("reference/renewal/" + reference)).rows) {
    const std::string& name = row.at("variable");
    CAPTURE(name);
    const Csv found = summary_row(summary, name);
    const auto check = [&](const std::string& ours, const std::string& theirs, double our_error) {
      const double error = std::hypot(std::stod(row.at("mcse_" + theirs)), our_error);
      INFO(ours);
      CHECK(std::abs(found.number(ours) - std::stod(row.at(theirs))) <= 4 * error);
    };
    const auto check_tail = [&](const std::string& ours, const std::string& theirs) {
      check(ours, theirs,
            std::stod(row.at("mcse_" + theirs)) * std::sqrt(std::stod(row.at("ess_bulk")) / found.number("ess_tail")));
    };
    // sqrt(1/4 / ESS) over the density at the median, which the quartiles of a normal give.
    check("q50", "q0.5", 0.929 * (found.number("q75") - found.number("q25")) / std::sqrt(found.number("ess_bulk")));
    if (medians_only) continue;
    check_tail("q5", "q0.05");
    check_tail("q95", "q0.95");
    const bool future_infections = name.starts_with("I[") && name > "I[2021-02-21]";
    if (!future_infections) check("mean", "mean", found.number("mcse_mean"));
  }
}

TEST_CASE("the German posterior is Stan's", "[shared]") {
  check_posterior("", "germany_run_renewal_posterior.csv", false);
}

TEST_CASE("the German posterior of the supplement's reading has Stan's medians", "[shared]") {
  check_posterior("'text'", "germany_text_renewal_posterior.csv", true);
}

TEST_CASE("the case fits of both countries converge at all 21 forecast dates", "[shared][slow]") {
  const Csv windows = read_csv(shared_path("data/renewal/fitted_windows.csv")).where({{"series", "cases"}});
  std::set<std::pair<std::string, std::string>> fits;
  for (const Row& row : windows.rows) fits.emplace(row.at("region"), row.at("forecast_date"));
  REQUIRE(fits.size() == 42);
  for (const auto& [region, forecast_date] : fits) {
    CAPTURE(region, forecast_date);
    const Csv window = windows.where({{"region", region}, {"forecast_date", forecast_date}});
    std::string data = "date,cases\n";
    for (const Row& row : window.rows) data += row.at("date") + "," + row.at("confirm") + "\n";
    const int days_to_forecast =
        Date::from_iso(forecast_date)->days - Date::from_iso(window.rows.back().at("date"))->days;
    const Scratch folder;
    const Outcome outcome = run_epipipe(
        {"fit", source_path("models/renewal.epi"), "--data", folder.write("cases.csv", data), "--horizon", "28",
         "--set", region == "Germany" ? "N=83166711" : "N=38386476", "--set",
         "days_to_forecast=" + std::to_string(days_to_forecast), "--out", folder.path("out"), "--jobs", "1"});
    INFO(outcome.err);
    CHECK(outcome.status == 0);
    const Csv fit = read_csv(folder.path("out/fit/fit.csv"));
    CHECK(fit.number("max_rhat") <= 1.01);
    CHECK(fit.number("min_ess_bulk") >= 400);
    CHECK(fit.number("divergences") < 0.01 * fit.number("total_draws"));
    CHECK(outcome.peak_megabytes < memory_bound(300));
  }
}

}  // namespace
}  // namespace epipipe::test
