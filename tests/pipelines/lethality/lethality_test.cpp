#include <catch2/catch.hpp>
#include <nlohmann/json.hpp>

#include "tests/support/fitted.hpp"
#include "tests/support/memory.hpp"

namespace epipipe::test {
namespace {

using Json = nlohmann::json;
using Words = std::vector<std::string>;

std::string real_data() { return shared_path("data/linear-noise"); }
Csv reference(const std::string& name) { return read_csv(shared_path("reference/linear-noise/" + name + ".csv")); }
Json reference_json(const std::string& name) {
  return Json::parse(read_file(shared_path("reference/linear-noise/" + name + ".json")));
}
Approx within(double margin, double value) { return Approx(value).epsilon(0).margin(margin); }

/// A country's pipeline, with one cache for all its commands.
class Country {
 public:
  explicit Country(const std::string& name) : pipeline_(source_path("pipelines/" + name + "_lethality.toml")) {}

  std::string run(const Words& options, const std::string& command = "run") const {
    Words words{command, pipeline_, "--out", folder_.path("out")};
    words.insert(words.end(), options.begin(), options.end());
    const Outcome outcome = run_epipipe(words);
    INFO(outcome.err);
    REQUIRE(outcome.status == 0);
    CHECK(outcome.peak_megabytes < memory_bound(1000));
    return outcome.out;
  }

  Json evaluate(const std::string& variant, const Json& point, Words options = {}) const {
    options.insert(options.end(), {"--data", real_data(), "--step", "fit", "--set", "variants=" + variant, "--at",
                                   folder_.write("point.json", point.dump())});
    return Json::parse(run(options, "eval"));
  }

  /// The option that changes the model's solver steps.
  Words with_steps(int steps) const {
    std::string model = read_file(source_path("models/lethality.epi"));
    model.replace(model.find("steps = 8"), 9, "steps = " + std::to_string(steps));
    return {"--set", "fit.model=" + folder_.write("model.epi", model)};
  }

  Csv table(const std::string& step, const std::string& name = "table") const {
    return read_csv(folder_.path("out/" + step + "/" + name + ".csv"));
  }

 private:
  std::string pipeline_;
  Scratch folder_;
};

Json published(const std::string& variant) {
  Json point;
  for (const Row& row : reference("inputs/uk_published_map").rows) {
    if (!row.at(variant).empty()) point[row.at("name")] = std::stod(row.at(variant));
  }
  return point;
}

TEST_CASE("the raw files give the reference's counts and contacts", "[shared]") {
  const std::string name = GENERATE("uk", "germany");
  const bool is_uk = name == "uk";
  const Country country(name);
  country.run({"--data", real_data(), "--only", "cases", "--only", "deaths", "--only", "tests", "--only", "contacts",
               "--only", is_uk ? "total_deaths" : "population"});
  const Csv cases = country.table("cases");
  const Csv deaths = country.table("deaths");
  for (const Row& week : reference("inputs/" + name + "_weekly").rows) {
    const Row date{{"date", week.at("last_day")}};
    CHECK(country.table("tests").where(date).number("tests") == std::stod(week.at("tests")));
    for (const auto& [column, cell] : week) {
      if (!column.starts_with("cum_") || cell.empty()) continue;
      const std::string age = column.substr(column.rfind('_') + 1);
      INFO(column << " " << week.at("last_day"));
      if (age == "all") {
        CHECK(country.table("total_deaths").where(date).number("cumulative_deaths_all") == std::stod(cell));
      } else if (column.starts_with("cum_cases")) {
        CHECK(cases.where(date).where({{"age", age}}).number("cumulative_cases") == std::stod(cell));
      } else {
        CHECK(deaths.where(date).where({{is_uk ? "death_age" : "age", age}}).number("cumulative_deaths") ==
              std::stod(cell));
      }
    }
  }
  const Csv groups = reference("inputs/" + name + "_groups");
  for (const Row& pair : country.table("contacts").rows) {
    CHECK(std::stod(pair.at("contacts")) ==
          Approx(groups.where({{"age", pair.at("age")}}).number("C_" + pair.at("age_2"))).epsilon(1e-12));
  }
}

TEST_CASE("the ten UK variants have the reference's densities at the published parameters", "[shared]") {
  const Country uk("uk");
  for (const Row& row : reference("uk_points").rows) {
    INFO(row.at("variant"));
    const Json result = uk.evaluate(row.at("variant"), published(row.at("variant")));
    CHECK(result["gradient"].size() == std::stoul(row.at("parameters")));
    CHECK(result["log_likelihood"].get<double>() == within(1e-6, std::stod(row.at("log_likelihood_rk4_8"))));
    CHECK(result["log_likelihood"].get<double>() == within(0.005, std::stod(row.at("log_likelihood"))));
    CHECK(result["log_prior"].get<double>() == within(1e-8, std::stod(row.at("log_prior"))));
  }
}

TEST_CASE("with more solver steps, BC1 has the reference's gradient and weekly terms", "[shared]") {
  const Country uk("uk");
  const Json result = uk.evaluate("BC1", published("BC1"), uk.with_steps(32));
  const Csv priors = reference("inputs/uk_priors");
  for (const Row& row : reference("uk_bc1_gradient").rows) {
    const Csv prior = priors.where({{"name", row.at("name")}});
    const double x = std::stod(row.at("value"));
    const double centre = prior.number("centre");
    const double spread = prior.number("spread");
    const double of_prior = prior.rows.at(0).at("family") == "normal"
                                ? x * (centre - x) / (spread * spread)
                                : std::log(centre / x) / std::pow(std::log(spread), 2);
    const double expected = std::stod(row.at("x_dloglik_dx"));
    INFO(row.at("name"));
    CHECK(x * result["gradient"][row.at("name")].get<double>() - of_prior ==
          within(0.002 + 1e-4 * std::abs(expected), expected));
  }
  const std::vector<double> terms = reference("uk_bc1_path").numbers("log_likelihood_term");
  CHECK(result["log_likelihood"].get<double>() == within(1e-4, std::accumulate(terms.begin() + 1, terms.end(), 0.0)));
  Words options = uk.with_steps(64);
  options.insert(options.end(), {"--set", "weeks=10"});
  CHECK(uk.evaluate("BC1", published("BC1"), options)["log_likelihood"].get<double>() ==
        within(1e-5, std::accumulate(terms.begin() + 1, terms.begin() + 11, 0.0)));
}

TEST_CASE("Germany has the reference's density", "[shared]") {
  const Country germany("germany");
  const Json expected = reference_json("germany_point");
  const Json result = germany.evaluate("C1", expected["parameters"], germany.with_steps(16));
  CHECK(result["log_likelihood"].get<double>() == within(1e-3, expected["log_likelihood"].get<double>()));
  CHECK(result["log_prior"].get<double>() == within(1e-8, expected["log_prior"].get<double>()));
}

/// The reference's small model, as one more variant.
const std::string two_ages = R"(
variant two_ages {
  dim age = young, old
  drop death_age, death_group, sifr_age, sifr_group, usual_beta, usual_sifr, shielded, early, late
  const population[age] = [800000, 200000]
  const cases0[age] = [10, 5]
  const contacts[age, age] = [[10, 1], [4, 3]]
  const alpha[age] = [0.4, 0.15]
  const affected[age] = [0, 1]
  const E0[age] = [400, 80]
  const A0[age] = [300, 60]
  const Ia0[age] = [200, 10]
  const Is0[age] = [200, 50]
  const beta_mode[age] = [0.08, 0.15]
  const sifr_mode[age] = [0.01, 0.1]
  const restraint[age] = [1, 0.8]
  param beta[age] in [1e-5, 10] ~ Around(beta_mode, 1.5)
  param sifr[age] in [1e-5, 0.3] ~ Around(sifr_mode, 3)
  param pi_a in [1e-5, 1] ~ Around(0.05, 1.5)
  param a in [1e-5, 1] ~ Around(0.5, 2)
  param overdispersion_testing in [0.1, 1000] ~ Around(2, 3)
  param t_sifr_change in [4, 11] ~ Normal(7, 2)
  activity = if t > 3.5 then a * restraint else 1
  worse = sqrt(sifr * (1 + affected * (lethality - 1)))
  pi_s2 = 1
  pi_m = 20
  eta[source] = [2, overdispersion_testing, 1.5]
  data cumulative_deaths[age]
  observe cumulative_deaths = ImQ
  dynamics linear_noise with steps = 32
})";

TEST_CASE("with two ages, the mode and evidence are the reference's", "[shared]") {
  const bool changes = GENERATE(true, false);
  const Json expected = reference_json("small")["twoage"][changes ? "fit_change" : "fit_no_change"];
  std::string data = "t,age,tests,cumulative_cases,cumulative_deaths,cumulative_deaths_all\n";
  for (const Row& week : reference("inputs/twoage_weekly").rows) {
    for (const std::string age : {"young", "old"}) {
      data += join(Words{week.at("t"), age, week.at("tests"), week.at("cum_cases_" + age), week.at("cum_deaths_" + age),
                         week.at("cum_deaths_all")},
                   ",") +
              "\n";
    }
  }
  const std::string variants = changes ? "variants = ['C1', 'two_ages']\n" : "variants = ['C0', 'two_ages']\n";
  const Fitted fit(read_file(source_path("models/lethality.epi")) + two_ages,
                   variants + "use = 'map'\nvia = 'lna'\ndraws = 0\ntolerance = 1e-6", data);
  INFO(fit.messages());
  REQUIRE(fit.status() == 0);
  CHECK(fit.statistic("log_posterior") == within(1e-4, expected["log_posterior"].get<double>()));
  CHECK(fit.statistic("log_evidence") == within(0.01, expected["log_evidence_laplace"].get<double>()));
  for (const auto& entry : expected["map"].items()) {
    CHECK(fit.summary(entry.key(), "mean") ==
          within(0.02 * expected["sd"][entry.key()].get<double>(), entry.value().get<double>()));
  }
}

TEST_CASE("from its priors alone, BC1 ends within 1 of the reference's optimum", "[shared][slow]") {
  const Country uk("uk");
  uk.run({"--data", real_data(), "--set", "variants=BC1", "--set", "start=priors", "--only", "search"});
  CHECK(uk.table("search", "fit").number("log_posterior") >
        reference("uk_fit_results").where({{"variant", "BC1"}}).number("log_posterior") - 1);
}

TEST_CASE("BC1 is refitted to the reference's optimum", "[shared][slow]") {
  const Country uk("uk");
  uk.run({"--data", real_data(), "--set", "variants=BC1", "--set", "draws=10"});
  const Csv evidence = uk.table("evidence");
  const Csv optimum = reference("uk_fit_map");
  CHECK(evidence.number("log_posterior") >
        reference("uk_fit_results").where({{"variant", "BC1"}}).number("log_posterior") - 0.05);
  CHECK(evidence.number("sifr_change") == within(0.02, optimum.where({{"name", "sifr_change"}}).number("BC1")));
  CHECK(evidence.number("t_sifr_change") == within(0.1, optimum.where({{"name", "t_sifr_change"}}).number("BC1")));
  CHECK(evidence.number("sifr_change_sd") ==
        Approx(reference_json("uk_evidence")["BC1"]["sd"]["sifr_change"].get<double>()).epsilon(0.02));
}

TEST_CASE("the three pipelines and their variants pass the check") {
  const std::string name = GENERATE("uk", "germany", "france");
  const Outcome outcome = run_epipipe({"check", source_path("pipelines/" + name + "_lethality.toml")});
  INFO(outcome.err);
  CHECK(outcome.status == 0);
}

TEST_CASE("the samples can be fitted", "[slow]") {
  const std::string name = GENERATE("uk", "germany");
  const Country country(name);
  country.run({"--set", "variants=C0", "--set", "weeks=10", "--set", "draws=10"});
  CHECK(country.table("course", "observed").where({{"variable", "deaths"}}).rows.size() == 10);
}

TEST_CASE("France's variant recovers the change that was simulated", "[slow]") {
  const Country france("france");
  france.run({});
  const Csv change = france.table("fit", "summary").where({{"variable", "sifr_change"}});
  CHECK(change.number("sd") < 0.15);
  CHECK(change.number("mean") == within(3 * change.number("sd"), france.table("truth").number("sifr_change")));
}

}  // namespace
}  // namespace epipipe::test
