// The pipeline on its simulated sample.
#include <catch2/catch.hpp>
#include <nlohmann/json.hpp>

#include "tests/pipelines/austria/project.hpp"
#include "tests/support/memory.hpp"

namespace epipipe::test {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;

constexpr const char* sample = "pipelines/austria/sample";

/// Every result file and its content.
std::map<std::string, std::string> results(const Project& project) {
  std::map<std::string, std::string> files;
  for (const auto& entry : fs::recursive_directory_iterator(project.path("out"))) {
    const fs::path& file = entry.path();
    if (file.extension() == ".csv") files[file] = read_file(file);
  }
  return files;
}

/// Leaves out of each file the rows from the first one that begins with this date.
void cut_sample(const Project& project, const std::string& iso, const std::string& dotted) {
  for (const auto& entry : fs::directory_iterator(project.path(sample))) {
    const std::string text = read_file(entry.path());
    const std::string name = entry.path().filename();
    const size_t end = text.find('\n' + (name == "CovidFaelle_Timeline.csv" ? dotted : iso));
    if (name != "case_vintages.csv") project.write(std::string(sample) + "/" + name, text.substr(0, end));
  }
}

}  // namespace

TEST_CASE("the sample gives a whole forecast, which a second run and faulty runs leave as it is") {
  const Project project;
  const Outcome first = project.run();
  INFO(first.err);
  REQUIRE(first.status == 0);
  CHECK_THAT(first.err, Contains("simulated"));
  CHECK(first.peak_megabytes < memory_bound(300));
  check_whole_forecast(project);
  CHECK(project.result("sirx_history/fit").where({{"status", "ok"}}).rows.size() == 40);

  // The sample's releases have 88% of a day's cases after one day.
  const Csv nowcast = project.result("nowcast/table").where({{"location", "10"}, {"date", "2021-11-22"}});
  CHECK(nowcast.number("factor") == Approx(1 / 0.88).epsilon(1e-3));

  const auto before = results(project);
  project.run_well();
  CHECK((results(project) == before));
  const auto record = nlohmann::json::parse(read_file(project.path("out/run.json")));
  REQUIRE(record.at("steps").size() > 30);
  for (const auto& step : record.at("steps")) CHECK(step.at("jobs_cached") == step.at("jobs"));

  struct Fault {
    std::string file, right, wrong, place, help;
  };
  const std::string report = read_file(project.path("out/report.html"));
  for (const Fault& fault :
       std::vector<Fault>{{"models/beds.epi", "(icu_rate * cases", "(icu_rat * cases", "beds.epi:", "`icu_rate`"},
                          {"pipelines/austria.toml", "\nhorizon =", "\nhorizn =", "austria.toml:", "`horizon`"},
                          {std::string(sample) + "/occupancy.csv", ",ward,", ",wards,", "occupancy.csv", "`wards`"},
                          {"pipelines/austria.toml", "\"kalman\"", "\"kalmann\"", "austria.toml:", "`kalman`"}}) {
    const std::string text = read_file(project.path(fault.file));
    project.write(fault.file, std::string(text).replace(text.find(fault.right), fault.right.size(), fault.wrong));
    const Outcome outcome = project.run();
    CHECK(outcome.status == 2);
    CHECK_THAT(outcome.err, Contains(fault.place) && Contains("did you mean " + fault.help));
    CHECK((results(project) == before));
    CHECK((read_file(project.path("out/report.html")) == report));
    project.write(fault.file, text);
  }
}

TEST_CASE("no forecast, of today or an earlier origin, reads data from after its origin") {
  const Project later;
  later.run_well({"--set", "as_of=2021-11-15", "--only", "beds"});
  const Project cut;
  cut_sample(cut, "2021-11-08", "08.11.2021");
  const auto first_week = [](const Project& project) {
    return project.result("earlier_bed_demand/table").where({{"as_of", "2021-11-08"}}).numbers("icu");
  };
  // The earlier origins of a week later, on data that ends with the last of them.
  cut.run_well({"--set", "as_of=2021-11-15", "--set", "known_cases.covered=false", "--only", "earlier_bed_demand"});
  REQUIRE(first_week(later).size() == 10 * 114);
  CHECK_THAT(first_week(cut), Catch::Approx(first_week(later)).epsilon(1e-9));

  const Outcome beyond = cut.run({"--set", "as_of=2021-11-15"});
  CHECK(beyond.status == 2);
  CHECK_THAT(beyond.err, Contains("does not reach 2021-11-14") && Contains("to 2021-11-07"));
}

TEST_CASE("releases and doses may be absent, and imports and detection present") {
  const Project project;
  fs::rename(project.path(sample), project.path("data"));
  fs::remove(project.path("data/case_vintages.csv"));
  fs::remove(project.path("data/COVID19_vaccination_doses_timeline.csv"));
  CHECK_THAT(project.run_well({"--data", "data"}),
             Contains("case_vintages.csv") && Contains("doses_timeline.csv") && Contains("imports.csv"));
  check_whole_forecast(project);
  CHECK(project.result("nowcast/table").numbers("factor") == std::vector<double>(1200, 1));

  // Known effects after the origin multiply the forecast of those days.
  const auto last_day = [&project] {
    return project.result("state_space/table").where({{"location", "9"}, {"date", "2021-12-06"}}).number("cases");
  };
  const double plain = last_day();
  project.write("data/imports.csv", "date,state,imported_share\n2021-12-06,9,0.2\n");
  project.write("data/detection.csv", "date,state,relative_detection\n2021-12-06,9,1.5\n");
  project.run_well({"--data", "data", "--only", "state_space"});
  CHECK(last_day() == Approx(plain * 1.5 / (1 - 0.2)));
}

TEST_CASE("the script writes the sample as it is") {
  const Scratch scratch;
  REQUIRE(run_command({"python3", source_path("pipelines/austria/make_sample.py"), scratch.path()}).status == 0);
  for (const auto& entry : fs::directory_iterator(source_path(sample))) {
    INFO(entry.path());
    CHECK((read_file(scratch.path(entry.path().filename())) == read_file(entry.path())));
  }
}

}  // namespace epipipe::test
