// The back-test over 69 origins, against that of an independent program in Python.
#include <catch2/catch.hpp>
#include <numeric>

#include "tests/pipelines/austria/project.hpp"

namespace epipipe::test {
namespace {

struct Counterpart {
  std::string model;
  double on_score, on_coverage;
};

/// Adds the state-space model without inputs, and after convergence with its own intervals. The nation's score is no
/// mean over nine series, so it needs the reference's one start and many draws; convergence leaves it as it is.
void add_reference_models(const Project& project) {
  std::string text = read_file(project.path("pipelines/austria.toml"));
  for (const std::string list : {"forecasts = [", R"(model_id = ["ensemble",)"}) {
    text.insert(text.find(list) + list.size(), "'plain', 'full', 'nation_plain', 'nation_state_space', ");
  }
  project.write("pipelines/austria.toml", text + R"(
    [steps.plain]
    like = "state_space"
    data = "nowcast"
    [steps.nation_state_space]
    like = "state_space"
    each = { location = [10] }
    starts = {}
    series = []
    draws = 4000
    [steps.nation_plain]
    like = "nation_state_space"
    data = "nowcast"
    [steps.full]
    like = "convergence"
    bind.projected = { from = "state_space", variable = "cases", take = "draws" }
    weekly = "cases"
    draws = 400
    [backtest.steps.later_scores]
    like = "scores"
    start = 2020-11-21)");
}

/// At the origin 2020-11-14 the plain model's likelihood for the nation has two maxima. The reference stops at 11.755
/// and we reach 11.886, which doubles that forecast and moves the mean score of week 2 by 5%. So it is compared
/// afterwards.
void check_after_second_maximum(const Project& project) {
  std::vector<double> theirs;
  const Csv forecasts = read_csv(shared_path("reference/austria/backtest_forecasts.csv"));
  for (const Row& row : forecasts.where({{"model", "ssm_plain"}, {"state", "10"}, {"week", "2"}}).rows) {
    if (row.at("origin") > "2020-11-14") theirs.push_back(std::stod(row.at("wis")));
  }
  const Csv ours =
      project.result("later_scores/table")
          .where({{"group", "nation"}, {"target", "weekly_cases"}, {"horizon", "2"}, {"model_id", "nation_plain"}});
  const auto count = static_cast<double>(theirs.size());
  CHECK(ours.number("n") == count);
  CHECK(ours.number("wis") == Approx(std::accumulate(theirs.begin(), theirs.end(), 0.0) / count).epsilon(0.05));
}

std::string model_for(const Row& reference, const std::string& model) {
  if (reference.at("target") != "cases") return model == "combined" ? "beds" : model;
  if (reference.at("level") == "states") return model;
  if (model == "state_space" || model == "full") return "nation_state_space";
  return model == "plain" ? "nation_plain" : model;
}

}  // namespace

TEST_CASE("on final data the record is the reference's, and the ensemble's is better", "[shared][slow]") {
  const Project project;
  add_reference_models(project);
  const Outcome outcome = run_epipipe({"backtest", "pipelines/austria.toml", "--data", shared_path("data/austria"),
                                       "--set", "releases.file=absent.csv", "--out", "out"},
                                      project.path(""));
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  const Csv scores = project.result("scores/table");

  const std::map<std::string, Counterpart> counterparts{{"persistence", {"persistence", 1e-4, 1e-4}},
                                                        {"ssm_plain", {"plain", 0.05, 0.05}},
                                                        {"ssm_inputs", {"state_space", 0.05, 0.05}},
                                                        {"ssm_full", {"full", 0.05, 0.05}},
                                                        {"ssm_full_empirical", {"convergence", 0.05, 0.05}},
                                                        {"sirx", {"sirx", 0.15, 0.05}},
                                                        {"combined", {"combined", 0.15, 0.05}}};
  size_t compared = 0;
  for (const Row& row :
       read_csv(shared_path("reference/austria/backtest_summary.csv")).where({{"origins", "all"}}).rows) {
    if (!counterparts.contains(row.at("model"))) continue;
    const Counterpart& ours = counterparts.at(row.at("model"));
    const bool cases = row.at("target") == "cases";
    const Csv found = scores.where({{"group", row.at("level") == "states" ? "states" : "nation"},
                                    {"target", cases ? "weekly_cases" : row.at("target")},
                                    {"horizon", cases                   ? row.at("week")
                                                : row.at("week") == "1" ? "7"
                                                                        : "14"},
                                    {"model_id", model_for(row, ours.model)}});
    CAPTURE(row.at("target"), row.at("level"), row.at("week"), row.at("model"));
    CHECK(found.number("n") == std::stod(row.at("n")));
    const auto expected = [&](const char* score) { return Approx(std::stod(row.at(score))).epsilon(ours.on_score); };
    CHECK(found.number("log_wis") == expected("log_wis"));
    if (model_for(row, ours.model) == "nation_plain" && row.at("week") == "2") {
      check_after_second_maximum(project);
    } else {
      CHECK(found.number("wis") == expected("wis"));
    }
    for (const std::string width : {"50", "90"}) {
      CHECK(found.number("coverage_" + width) == Approx(std::stod(row.at("cover" + width))).margin(ours.on_coverage));
    }
    ++compared;
  }
  CHECK(compared == 44);

  for (const char* week : {"1", "2"}) {
    const Csv states = scores.where({{"group", "states"}, {"target", "weekly_cases"}, {"horizon", week}});
    const Csv ensemble = states.where({{"model_id", "ensemble"}});
    CHECK(ensemble.number("relative_log_wis") <= 0.85);
    CHECK(ensemble.number("coverage_90") == Approx(0.9).margin(0.05));
    for (const char* member : {"convergence", "sirx", "rt"}) {
      CHECK(ensemble.number("log_wis") <= 1.03 * states.where({{"model_id", member}}).number("log_wis"));
    }
  }
}

}  // namespace epipipe::test
