#include <catch2/catch.hpp>
#include <cmath>
#include <epipipe/date.hpp>
#include <nlohmann/json.hpp>

#include "tests/support/fitted.hpp"

namespace epipipe::test {
namespace {

using Catch::Contains;
using nlohmann::json;
using Arguments = std::vector<std::string>;
using Numbers = std::vector<double>;

const Arguments all_countries{"GR", "PT", "UK", "DE", "SE", "NO"};

std::filesystem::path reference_path(const std::string& name) {
  return shared_path("reference/seir-diffusion/" + name);
}
Csv reference(const std::string& name) { return read_csv(reference_path(name)); }
json reference_json(const std::string& name) { return json::parse(read_file(reference_path(name))); }
std::string model(const std::string& name) { return read_file(source_path("models/" + name + ".epi")); }
std::string real_data() { return shared_path("data/seir-diffusion"); }

Outcome pipeline(const std::string& verb, const Scratch& out, Arguments arguments) {
  arguments.insert(arguments.begin(), {verb, source_path("pipelines/six_countries.toml"), "--out", out.path("out")});
  return run_epipipe(arguments);
}

Outcome succeeded(Outcome outcome) {
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  return outcome;
}

/// Each value within `relative` of the reference's own size, plus `of_largest` of its largest.
void check_close(const Numbers& ours, const Numbers& theirs, double relative, double of_largest = 0) {
  REQUIRE(ours.size() == theirs.size());
  double largest = 0;
  for (const double value : theirs) largest = std::max(largest, std::abs(value));
  size_t misses = 0;
  for (size_t i = 0; i < ours.size(); ++i) {
    if (std::abs(ours[i] - theirs[i]) <= relative * std::abs(theirs[i]) + of_largest * largest) continue;
    if (misses++ == 0) UNSCOPED_INFO("first at " << i << ": " << ours[i] << " for " << theirs[i]);
  }
  CHECK(misses == 0);
}

/// A column of `ours` on the dates of `theirs`, moved back by `lag` days; `absent` where it has no value.
Numbers on_dates(const Csv& ours, const std::string& column, const Csv& theirs, int lag = 0, double absent = NAN) {
  std::map<std::string, double> by_date;
  for (const Row& row : ours.rows) {
    if (!row.at(column).empty()) by_date[row.at("date")] = std::stod(row.at(column));
  }
  Numbers values;
  for (const Row& row : theirs.rows) {
    const auto found = by_date.find((Date::from_iso(row.at("date")).value() - lag).iso());
    values.push_back(found == by_date.end() ? absent : found->second);
  }
  return values;
}

void check_mean(const Csv& ours, const Csv& theirs) {
  CAPTURE(theirs.rows.at(0).at("name"), ours.number("mean"), theirs.number("mean"));
  CHECK(std::abs(ours.number("mean") - theirs.number("mean")) <=
        4 * std::hypot(ours.number("mcse_mean"), theirs.number("mcse_mean")));
}

// ---- The sample, and faults in the data ----

/// The sample as a folder of real data, with one text of one file replaced.
std::string sample_with(const Scratch& folder, const std::string& file, const std::string& old,
                        const std::string& with) {
  std::filesystem::copy(source_path("pipelines/six_countries/sample"), folder.path("data"));
  std::string text = read_file(folder.path("data/" + file));
  REQUIRE(text.find(old) != std::string::npos);
  folder.write("data/" + file, text.replace(text.find(old), old.size(), with));
  return folder.path("data");
}

TEST_CASE("the sample runs from files to regression, and the report shows the paper's figures") {
  const Scratch out;
  succeeded(pipeline("run", out, {"--set", "countries=PT", "--set", "end=2020-07-31"}));
  // make_sample.py: Rt falls from 2.5 on the first day to about 0.8 around day 85.
  const Csv rt = read_csv(out.path("out/seir/summary.csv")).where({{"variable", "Rt"}});
  CHECK(rt.where({{"date", "2020-03-17"}}).number("q5") > 1);
  CHECK(rt.where({{"date", "2020-05-31"}}).number("q50") == Approx(0.8).margin(0.12));
  CHECK(read_csv(out.path("out/regression/fit.csv")).rows.at(0).at("status") == "ok");
  CHECK_THAT(read_file(out.path("out/report.html")),
             Contains("Simulated data.") && Contains("Infections, and reported cases") && Contains("Deaths") &&
                 Contains("Reproduction number Rt") && Contains("Share ever infected"));
}

TEST_CASE("every country's files of the sample can be read") {
  const Scratch out;
  succeeded(pipeline("run", out, {"--only", "deaths", "--only", "doses", "--only", "tests", "--only", "mobility"}));
  for (const std::string step : {"deaths", "doses", "tests", "mobility"}) {
    const Csv table = read_csv(out.path("out/" + step + "/table.csv"));
    for (const std::string& country : all_countries) {
      CHECK(table.where({{"country", country}, {"date", "2021-02-01"}}).numbers(step).size() == 1);
    }
  }
}

TEST_CASE("a running total that falls is named with its date") {
  const Scratch out;
  const std::string data = sample_with(out, "Portugal_data.csv", "\n05-05-2020,", "\n05-05-2020,9");
  const Outcome outcome = pipeline("run", out, {"--data", data, "--set", "countries=PT", "--only", "cases"});
  CHECK_THAT(outcome.err, Contains("`cases` falls") && Contains("2020-05-06") && Contains("Portugal_data.csv:72"));
}

TEST_CASE("a country that a file lacks is refused") {
  const Scratch out;
  const std::string data = sample_with(out, "time_series_covid19_deaths_global.csv", "Norway", "Iceland");
  const Outcome outcome = pipeline("run", out, {"--data", data, "--set", "countries=NO", "--only", "deaths"});
  CHECK(outcome.status == 2);
  CHECK_THAT(outcome.err, Contains("Norway") && Contains("time_series_covid19_deaths_global.csv"));
}

TEST_CASE("doses that would empty S are refused with the date") {
  const Scratch out;
  const std::string data = sample_with(out, "Portugal_vacinas.csv", "\n05-01-2021,", "\n05-01-2021,99999");
  const Outcome outcome = pipeline("run", out, {"--data", data, "--set", "countries=PT", "--only", "seir"});
  CHECK(outcome.status == 2);
  CHECK_THAT(outcome.err, Contains("flow vaccination") && Contains("`S`") && Contains("2021-02-19"));
}

// ---- References ----

TEST_CASE("the publishers' files give the reference's daily inputs and covariates", "[shared]") {
  const Scratch out;
  succeeded(pipeline("run", out,
                     {"--data", real_data(), "--only", "deaths", "--only", "cases", "--only", "doses", "--only",
                      "tests", "--only", "mobility"}));
  const Csv inputs = reference("inputs_daily.csv");
  const Csv covariates = reference("regression_covariates.csv");
  for (const std::string& country : all_countries) {
    CAPTURE(country);
    const Row key{{"country", country}};
    const auto ours = [&](const std::string& step, const Csv& dates, int lag = 0, double absent = NAN) {
      return on_dates(read_csv(out.path("out/" + step + "/table.csv")).where(key), step, dates, lag, absent);
    };
    const Csv daily = inputs.where(key);
    Numbers deaths = ours("deaths", daily);
    for (double& count : deaths) count = std::max(count, 0.0);  // the model step's `negative = "zero"`
    check_close(deaths, daily.numbers("deaths"), 0);
    check_close(ours("cases", daily), daily.numbers("cases"), 0);
    check_close(ours("doses", daily, country == "UK" ? 46 : 45, 0), daily.numbers("doses"), 0);
    const Csv expected = covariates.where(key);
    check_close(ours("mobility", expected), expected.numbers("mobility"), 0, 1e-7);
    for (const int lag : {3, 6}) {
      check_close(ours("tests", expected, lag), expected.numbers("tests_lag" + std::to_string(lag)), 0, 1e-7);
    }
  }
}

/// `epipipe eval` at a point of points.json, with all lags.
json evaluate_greece(const std::string& name, const std::string& variant) {
  json point = reference_json("points.json").at(name);
  point["initial_eta"] = point["eta"][0];
  point["eta"].erase(0);
  for (const char* key : {"country", "variant", "segments"}) point.erase(key);
  if (variant == "sir") point.erase("gamma1");
  const Scratch out;
  return json::parse(succeeded(pipeline("eval", out,
                                        {"--data", real_data(), "--step", "seir", "--at",
                                         out.write("point.json", point.dump()), "--set", "countries=GR", "--set",
                                         "variants=" + variant, "--set", "seir.set.longest_lag=572"}))
                         .out);
}

TEST_CASE("log densities, gradients and paths hold at the five Greek points", "[shared]") {
  using Case = std::pair<std::string, std::string>;
  const auto [name, variant] =
      GENERATE(Case{"seir_smooth", ""}, Case{"seir_rough", ""}, Case{"seir_intended", "intended"},
               Case{"novac_smooth", "no_vaccination"}, Case{"sir_smooth", "sir"});
  CAPTURE(name);
  const json ours = evaluate_greece(name, variant);
  const Csv theirs = reference("log_density.csv").where({{"point", name}});
  for (const auto& [term, column] : std::vector<Case>{{"deaths", "deaths"},
                                                      {"eta", "walk"},
                                                      {"initial_eta", "eta0"},
                                                      {"gamma1", "gamma1"},
                                                      {"gamma2", "gamma2"},
                                                      {"sigma", "sigma"},
                                                      {"inv_phi", "inv_phi"},
                                                      {"ifr", "ifr"}}) {
    CAPTURE(term);
    CHECK(std::abs(ours.at("terms").value(term, 0.0) - theirs.number(column)) <= (term == "ifr" ? 1e-3 : 1e-6));
  }
  CHECK(std::abs(ours.at("log_density").get<double>() - theirs.number("total")) <= 1e-3);

  Numbers gradient{ours.at("gradient").at("initial_eta").get<double>()};
  for (const auto& [unknown, slope] : ours.at("gradient").items()) {
    if (unknown.starts_with("eta[")) gradient.push_back(slope.get<double>());  // by date
  }
  check_close(gradient, reference("gradient_eta.csv").numbers(name), 0, 1e-6);
  if (name != "seir_smooth" && name != "sir_smooth") return;
  const Csv path = reference("trajectory_" + name + ".csv");
  check_close(ours.at("outputs").at("infections"), path.numbers("heun_cases"), 1e-9);
  check_close(ours.at("outputs").at("expected_deaths"), path.numbers("heun_expected_deaths"), 1e-9);
  check_close(ours.at("outputs").at("S"), path.numbers("heun_S"), 1e-9);
}

TEST_CASE("the smoother gives the reference's reporting ratio", "[shared]") {
  const std::string country = GENERATE("GR", "PT", "SE");
  const Csv daily = reference("daily_" + country + "_published.csv");
  const Fitted smooth(model("smooth_ratio"),
                      "use = 'simulate'\nbind.reporting_ratio = { from = 'data', column = 'ratio_q50' }\n"
                      "window = { start = " +
                          daily.rows.at(6).at("date") + ", end = 2021-09-30 }\n",
                      read_file(reference_path("daily_" + country + "_published.csv")));
  INFO(smooth.messages());
  REQUIRE(smooth.status() == 0);
  const Csv expected = reference("regression_input_" + country + ".csv");
  Numbers logits = on_dates(smooth.table("table"), "smooth_ratio", expected);
  for (double& value : logits) value = std::log(value / (1 - value));
  check_close(logits, expected.numbers("logit_ratio"), 1e-6);
}

/// The reference's responses and covariates as the model takes them.
std::string regression_data(const Csv& input) {
  std::map<std::string, std::array<std::string, 5>> rows;
  for (const Row& row : input.rows) {
    const auto number = [&](const char* column) { return std::stod(row.at(column)); };
    rows[row.at("date")] = {row.at("cases"), number_text(std::exp(number("log_beta"))),
                            number_text(1 / (1 + std::exp(-number("logit_ratio")))), row.at("mobility")};
  }
  for (const Row& row : input.rows) {
    for (int lag = 3; lag <= 6; ++lag) {
      rows[(Date::from_iso(row.at("date")).value() - lag).iso()][4] = row.at("tests_lag" + std::to_string(lag));
    }
  }
  std::string text = "date,infections,beta,smooth_ratio,mobility,tests\n";
  for (const auto& [date, cells] : rows) text += date + "," + join({cells.begin(), cells.end()}, ",") + "\n";
  return text;
}

TEST_CASE("the regression has the reference's log density and posterior", "[shared]") {
  const std::string country = GENERATE("GR", "PT", "SE");
  CAPTURE(country);
  const std::string data = regression_data(reference("regression_input_" + country + ".csv"));
  const Scratch folder;
  const json at = reference_json("regression_log_density_" + country + ".json");
  folder.write("model.epi", model("mobility_regression"));
  folder.write("data.csv", data);
  folder.write("point.json", at.at("point").dump());
  folder.write(
      "fit.toml",
      "[steps.data]\nuse = 'csv'\nfile = 'data.csv'\n[steps.fit]\nuse = 'nuts'\nmodel = 'model.epi'\ndata = 'data'\n");
  json terms =
      json::parse(
          succeeded(run_epipipe({"eval", "fit.toml", "--step", "fit", "--at", "point.json"}, folder.path())).out)
          .at("terms");
  terms["likelihood"] = terms.at("responses");
  for (const auto& [term, value] : at.at("terms").items()) {
    CAPTURE(term);
    CHECK(std::abs(terms.at(term).get<double>() - value.get<double>()) <= 1e-5);
  }

  succeeded(run_epipipe({"run", "fit.toml", "--out", "out"}, folder.path()));
  const Csv summary = read_csv(folder.path("out/fit/summary.csv"));
  const Csv theirs = reference("regression_posterior_" + country + ".csv");
  const Arguments responses{"new_infections", "log_beta", "logit_ratio"};
  const auto check = [&](const std::string& variable, const std::string& name) {
    check_mean(summary.where({{"variable", variable}}), theirs.where({{"name", name}}));
  };
  check("s", "s");
  for (size_t i = 0; i < responses.size(); ++i) {
    check("tau[" + responses[i] + "]", "tau_" + std::to_string(i + 1));
    const Arguments covariates{"mobility_index", "tests_lag3", "tests_lag4", "tests_lag5", "tests_lag6"};
    for (size_t j = 0; j < covariates.size(); ++j) {
      check("delta[" + join({responses[i], covariates[j]}, ",") + "]", theirs.rows.at(5 * i + j).at("name"));
    }
    for (size_t j = i + 1; j < responses.size(); ++j) {
      check("Omega[" + join({responses[i], responses[j]}, ",") + "]", "Omega_" + std::to_string(10 * i + j + 11));
    }
  }
}

/// The rows of a reference posterior whose Monte Carlo errors can be trusted.
void check_posterior(const Csv& summary, const Csv& theirs, const std::string& start, bool has_second_segment) {
  std::map<std::string, Row> ours{
      {"gamma1", {{"variable", "gamma1"}}},           {"gamma2_1", {{"variable", "gamma2[slower]"}}},
      {"gamma2_2", {{"variable", "gamma2[faster]"}}}, {"inv_phi", {{"variable", "inv_phi"}}},
      {"sigma_1", {{"variable", "sigma[early]"}}},    {"log_beta_0", {{"variable", "initial_eta"}}}};
  if (has_second_segment) ours["sigma_2"] = {{"variable", "sigma[late]"}};
  for (const Row& row : theirs.rows) {
    const std::string& name = row.at("name");
    if (!name.starts_with("log_beta_")) continue;
    const Date date = Date::from_iso(start).value() + (std::stoi(name.substr(name.rfind('_') + 1)) - 1);
    ours.try_emplace(name, Row{{"variable", "eta"}, {"date", date.iso()}});
  }
  REQUIRE(ours.size() > 15);
  for (const auto& [name, key] : ours) check_mean(summary.where(key), theirs.where({{"name", name}}));
}

TEST_CASE("the first 100 days of the United Kingdom have the reference's posterior", "[shared][slow]") {
  const Scratch out;
  succeeded(pipeline("run", out,
                     {"--data", real_data(), "--only", "seir", "--set", "countries=UK", "--set", "end=2020-06-06"}));
  check_posterior(read_csv(out.path("out/seir/summary.csv")), reference("posterior_UK_100days.csv"), "2020-02-28",
                  false);
}

TEST_CASE("full-length Portugal has the reference's posterior and the paper's", "[shared][slow]") {
  const Scratch out;
  succeeded(pipeline("run", out, {"--data", real_data(), "--only", "seir", "--set", "countries=PT"}));
  const Csv summary = read_csv(out.path("out/seir/summary.csv"));
  check_posterior(summary, reference("posterior_PT_published.csv"), "2020-03-07", true);

  const Csv daily = reference("daily_PT_published.csv");
  for (const auto& [variable, name] : std::map<std::string, std::string>{
           {"beta", "beta"}, {"R0", "Rt"}, {"infections", "cases"}, {"expected_deaths", "expected_deaths"}}) {
    const Numbers ours = on_dates(summary.where({{"variable", variable}}), "q50", daily);
    const Numbers low = daily.numbers(name + "_q2.5");
    const Numbers median = daily.numbers(name + "_q50");
    const Numbers high = daily.numbers(name + "_q97.5");
    size_t misses = 0;
    for (size_t day = 1; day < ours.size(); ++day) {
      misses += std::abs(ours[day] - median[day]) <= 0.1 * (high[day] - low[day]) ? 0 : 1;
    }
    CAPTURE(variable);
    CHECK(misses == 0);
  }

  const Csv printed = reference("published_tables_S1_S3.csv").where({{"country", "PT"}, {"flag", "ok"}});
  for (const int day : {50, 150, 250, 350, 450}) {
    const Csv ours = summary.where({{"variable", "beta"}, {"date", (*Date::from_iso("2020-03-06") + day).iso()}});
    const double theirs = printed.where({{"parameter", "beta_" + std::to_string(day)}}).number("mean");
    CHECK(std::abs(ours.number("mean") - theirs) <= 0.3 * ours.number("sd"));
  }
}

}  // namespace
}  // namespace epipipe::test
