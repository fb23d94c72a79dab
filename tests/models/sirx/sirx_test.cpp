// models/sirx.epi and `trf` against the values of a scipy implementation.
#include <catch2/catch.hpp>
#include <epipipe/date.hpp>
#include <nlohmann/json.hpp>

#include "tests/support/fitted.hpp"

namespace epipipe::test {
namespace {

using Json = nlohmann::json;
using Numbers = std::vector<double>;

const std::vector<std::string> ages{"0-24", "25-49", "50-74", "75+"};
const std::string five_starts = R"(starts = [{}, { kappa = 0.1, kappa0 = 0.2, kappa1 = 0.3 },
  { kappa = 0.1, kappa0 = 0.01, kappa1 = 0.001 }, { kappa = 0.5, kappa0 = 0.03, kappa1 = 0.2 },
  { kappa = 0.06, kappa0 = 0.6, kappa1 = 0.9 }]
)";

std::string model() { return read_file(source_path("models/sirx.epi")); }

/// The end of a step's options: its bindings to the files of one state, and the steps that read those.
std::string inputs_of(int state) {
  const auto source = [&](const std::string& step, const std::string& file) {
    return "[steps." + step + "]\nuse = 'csv'\nfile = '" + shared_path("data/austria/" + file).string() + "'\n";
  };
  const std::string where = "where = { state = " + std::to_string(state) + " }\n";
  return "bind.population = 'population'\nbind.contacts = 'contacts'\nbind.cumulative_by_age = 'by_age'\n" +
         source("population", "population_age4.csv") + where + source("contacts", "contacts_age4.csv") +
         source("by_age", "cases_age4.csv") + where +
         "columns = ['date']\nwide = { names = 'age', values = 'cumulative_by_age' }\n";
}

/// One reference window; those of the history start from the state that the reference carried into them.
class Window {
 public:
  Window(Json reference, bool history) : reference_(std::move(reference)), history_(history) {}

  Numbers operator[](const std::string& key) const { return reference_.at(key).get<Numbers>(); }

  Fitted run(const std::string& options) const {
    const Json& start = reference_["start_state_before_seeding"];
    const Numbers confirmed = start[3].get<Numbers>();
    Date date = *Date::from_iso(reference_["start"].get<std::string>());
    std::string text = options + "horizon = '14 days'\nwindow = { start = " + (date + 1).iso() + " }\n";
    if (history_) {
      text +=
          "variants = 'history'\nset.carried_R = " + start[2].dump() + "\nset.carried_XS = " + start[4].dump() + "\n";
    }
    Numbers counts = (*this)["observed"];
    counts.insert(counts.begin(), std::accumulate(confirmed.begin(), confirmed.end(), 0.0));
    std::string data = "date,cumulative_cases\n";
    for (const double count : counts) data += Date{date.days++}.iso() + "," + number_text(count) + "\n";
    return {model(), text + inputs_of(reference_["state"].get<int>()), data};
  }

  Fitted simulate_at(const std::string& point) const {
    std::string options = "use = 'simulate'\ndraws = 0\n";
    size_t index = 0;
    for (const std::string name : {"kappa", "kappa0", "kappa1", "I0"}) {
      options += "set." + name + " = " + number_text((*this)[point][index++]) + "\n";
    }
    return run(options);
  }

 private:
  Json reference_;
  bool history_;
};

/// A series over window and horizon; `age` is empty for a total.
Numbers series(const Fitted& fit, const std::string& name, const std::string& age = {}) {
  return fit.table("summary").where({{"variable", age.empty() ? name : name + "[" + age + "]"}}).numbers("mean");
}

double half_sum_of_squares(const Numbers& longer, const Numbers& values) {
  double total = 0;
  for (size_t i = 0; i < values.size(); ++i) total += std::pow(longer.at(i) - values[i], 2) / 2;
  return total;
}

void check_at_given_points(const Window& window, const Json& reference, bool history) {
  const Fitted test = window.simulate_at("test_point");
  INFO(test.messages());
  REQUIRE(test.status() == 0);
  CHECK(half_sum_of_squares(series(test, "cumulative_cases"), window["observed"]) ==
        Approx(reference["test_cost"].get<double>()).epsilon(1e-5));

  const Fitted best = window.simulate_at("best");
  const size_t days = window["observed"].size();
  const Numbers cases = series(best, "cases");
  CHECK_THAT(Numbers(cases.end() - 14, cases.end()), Catch::Approx(window["forecast"]).epsilon(1e-5));
  for (size_t age = 0; history && age < ages.size(); ++age) {
    const Json& end = reference["end_state"];
    CHECK(series(best, "R", ages[age]).at(days - 1) == Approx(end[2][age].get<double>()).epsilon(1e-5));
    CHECK(series(best, "XS", ages[age]).at(days - 1) == Approx(end[4][age].get<double>()).epsilon(1e-5));
  }
}

TEST_CASE("SIR-X matches the reference in every calibration and forecast window", "[shared]") {
  const bool history = GENERATE(true, false);
  const std::string file = history ? "sirx_history.json" : "sirx_origins.json";
  for (const Json& reference : Json::parse(read_file(shared_path("reference/austria/" + file)))) {
    INFO("state " << reference["state"].dump() << " from " << reference["start"].dump());
    const Window window(reference, history);
    check_at_given_points(window, reference, history);

    const auto best_cost = reference["best_cost"].get<double>();
    CHECK(window.run("use = 'trf'\n").statistic("objective") <= 1.4 * best_cost);
    const Fitted fit = window.run("use = 'trf'\n" + five_starts);
    CHECK(fit.status() == 0);
    CHECK(fit.statistic("objective") <= 1.01 * best_cost);
    CHECK(half_sum_of_squares(series(fit, "cumulative_cases"), window["fitted"]) <= 0.25 * 0.25 * best_cost);
    const Numbers cases = series(fit, "cases");
    const Numbers forecast = window["forecast"];
    CHECK(std::accumulate(cases.end() - 14, cases.end(), 0.0) ==
          Approx(std::accumulate(forecast.begin(), forecast.end(), 0.0)).epsilon(0.15));
  }
}

TEST_CASE("SIR-X with waning and switching rates follows the reference for 174 days", "[shared]") {
  const std::string variant = R"(
variant forward {
  fn by_period(first, second, third) = if t > 97 then third else if t > 21 then second else first
  kappa = by_period(0.2, 0.25, 0.3)
  kappa0 = by_period(0.05, 0.03, 0.02)
  kappa1 = by_period(0, 0.02, 0.06)
  gamma = by_period(0, 0.005, 0.005)
  const infected[age] = [0, 500, 0, 0]
  const confirmed = 0
  const distancing_share = 0
  dynamics ode with solver = rk4, steps = 8
  output S, I, R, XI, XS
}
)";
  const Fitted run(model() + variant,
                   "use = 'simulate'\nvariants = 'forward'\ndraws = 0\nset.cumulative_cases = 0\n"
                   "window = { start = 2020-03-01, length = '174 days' }\n" +
                       inputs_of(9));
  INFO(run.messages());
  REQUIRE(run.status() == 0);
  const Csv reference = read_csv(shared_path("reference/austria/sirx_forward.csv"));
  for (const std::string& age : ages) {
    Numbers total(174);
    for (const std::string compartment : {"S", "I", "R", "XI", "XS"}) {
      const Numbers expected = reference.numbers(compartment + "_" + age);
      const Numbers found = series(run, compartment, age);
      CAPTURE(compartment, age);
      CHECK_THAT(found, Catch::Approx(Numbers(expected.begin() + 1, expected.end())).epsilon(1e-5).margin(1e-3));
      for (size_t day = 0; day < total.size(); ++day) total[day] += found.at(day);
    }
    CHECK_THAT(total, Catch::Approx(Numbers(total.size(), total.front())).epsilon(1e-9));
  }
}

TEST_CASE("SIR-X recovers the rates that made its data") {
  const std::string options = R"(window = { start = 1, end = 40 }
bind.population = 'population'
set = { contacts = [[0.7, 0.3], [0.4, 0.6]], cumulative_by_age = 0)";
  const std::string population = R"( }
[steps.population]
use = 'table'
rows = [{ age = 'young', population = 6e5 }, { age = 'old', population = 4e5 }]
)";
  const Fitted truth(model(), "use = 'simulate'\ndraws = 0\n" + options +
                                  ", cumulative_cases = 0, kappa = 0.15, kappa0 = 0.08, kappa1 = 0.05, I0 = 300" +
                                  population);
  INFO(truth.messages());
  REQUIRE(truth.status() == 0);
  const std::string counts = series_text("cumulative_cases", series(truth, "cumulative_cases"));
  const Fitted fit(model(), "use = 'trf'\n" + options + population, counts + "0,0\n");
  INFO(fit.messages());
  REQUIRE(fit.status() == 0);
  CHECK(fit.summary("kappa", "mean") == Approx(0.15).epsilon(1e-4));
  CHECK(fit.summary("I0", "mean") == Approx(300).epsilon(1e-4));
}

}  // namespace
}  // namespace epipipe::test
