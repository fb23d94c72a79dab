// The shipped pipelines, from `fetch` to results. A loopback server stands in for GitHub, and serves the reference
// files.
#include "tests/cli/server.hpp"

namespace epipipe::test {
namespace {

namespace fs = std::filesystem;

const std::string host = "https://raw.githubusercontent.com";

/// The reference file for a request: the one of the same name, but for those that the pipelines rename.
std::string reference_file(const std::string& request, const std::string& folder) {
  const std::map<std::string, std::string> renamed{
      {"stats.csv", "stats_2020-12-05.csv"},
      {"patients.csv", "patients_2020-12-05.csv"},
      {"data.csv", folder == "slovenia" ? "2020_SI_Region_Mobility_Report.csv" : "Portugal_data.csv"},
      {"vacinas.csv", "Portugal_vacinas.csv"},
      {"vaccinations.csv", "owid_vaccinations.csv"},
      {"full-list-covid-19-tests-per-day(1).csv", "full-list-covid-19-tests-per-day.csv"}};
  std::string name = request.substr(request.rfind('/') + 1);
  if (const size_t space = name.find("%20"); space != std::string::npos) name.replace(space, 3, " ");
  if (renamed.contains(name)) name = renamed.at(name);
  // Only this copy of Germany's tests is whole.
  const std::string place = name.starts_with("SARS-CoV-2-PCR") ? "seir-diffusion" : folder;
  for (const auto& entry : fs::recursive_directory_iterator(shared_path("data/" + place))) {
    if (entry.path().filename() == name) return entry.path();
  }
  return {};
}

/// A copy of a shipped pipeline whose addresses lead to the server.
class Mirrored {
 public:
  Mirrored(const std::string& name, const std::string& folder)
      : data_(shared_path("data/" + folder)), server_([folder](const std::string& request) {
          const std::string file = reference_file(request, folder);
          return file.empty() ? answer("404 Not Found") : answer("200 OK", read_file(file));
        }) {
    std::string text = read_file(source_path("pipelines/" + name + ".toml"));
    for (size_t at = 0; (at = text.find(host)) != std::string::npos;) text.replace(at, host.size(), server_.url());
    REQUIRE(text.find("url = \"https") == std::string::npos);
    scratch_.write("pipelines/p.toml", text);
    fs::create_directory_symlink(source_path("models"), scratch_.path("models"));
    for (const auto& entry : fs::directory_iterator(source_path("pipelines"))) {
      if (entry.is_directory())
        fs::create_directory_symlink(entry, scratch_.path("pipelines") / entry.path().filename());
    }
  }

  Outcome command(const std::string& verb, const Texts& arguments, int status = 0) const {
    Texts words{"env", "-i", "XDG_DATA_HOME=" + scratch_.path("home"), program_path(), verb, "pipelines/p.toml"};
    words.insert(words.end(), arguments.begin(), arguments.end());
    Outcome outcome = run_command(words, scratch_.path());
    INFO(outcome.err);
    REQUIRE(outcome.status == status);
    return outcome;
  }

  const std::string& data() const { return data_; }
  std::string path(const std::string& relative) const { return scratch_.path(relative); }

 private:
  std::string data_;
  Scratch scratch_;
  Server server_;
};

TEST_CASE("Austria runs from its downloads, and comes near the run on all files", "[shared]") {
  const Mirrored austria("austria", "austria");
  CHECK_THAT(austria.command("fetch", {}).out, Contains("2 of 2 files"));
  const Outcome outcome = austria.command("run", {"--out", "fetched"});
  CHECK_THAT(outcome.err, !Contains("warning") && Contains("shares the cases out among the ages by population"));

  // With the files that only correct for late reports and doses left out, what is left differs by the ages alone.
  austria.command("run", {"--out", "given", "--data", austria.data(), "--set", "releases.file=absent.csv", "--set",
                          "doses_by_vaccine.file=absent.csv"});
  CHECK(read_file(austria.path("fetched/state_space/forecast.csv")) ==
        read_file(austria.path("given/state_space/forecast.csv")));
  for (const auto& [step, target] : {std::pair{"ensemble", "cases"}, {"beds", "ward"}, {"beds", "icu"}}) {
    const auto median = [&, step = step, target = target](const std::string& run) {
      return read_csv(austria.path(run + "/" + step + "/forecast.csv"))
          .where({{"location", "10"}, {"target", target}, {"horizon", "14"}, {"output_type_id", "0.5"}})
          .number("value");
    };
    CHECK(median("fetched") == Approx(median("given")).epsilon(0.05));
  }
  CHECK_THAT(austria.command("run", {"--out", "early", "--set", "as_of=2020-11-17"}, 2).err,
             Contains("does not reach 2020-11-16"));
}

TEST_CASE("the beds made from the publishers' two files are those of occupancy.csv", "[shared]") {
  const Mirrored austria("austria", "austria");
  austria.command("fetch", {"--data", "mine"});
  fs::copy(austria.data() + "/CovidFallzahlen.csv", austria.path("mine"));
  austria.command("run", {"--data", "mine", "--only", "occupied_beds", "--out", "out"});
  const Csv made = read_csv(austria.path("out/occupied_beds/table.csv"));
  const Csv reference = read_csv(austria.data() + "/occupancy.csv");
  CHECK(made.numbers("location") == reference.numbers("state"));
  CHECK(made.numbers("ward") == reference.numbers("ward"));
  CHECK(made.numbers("icu") == reference.numbers("icu"));
}

TEST_CASE("the other pipelines make from a fetched folder the tables that they make from the reference", "[shared]") {
  const auto [name, folder, status, steps] = GENERATE(table<std::string, std::string, int, Texts>({
      {"germany_poland", "renewal", 0, {"known_cases", "all_deaths"}},
      {"slovenia", "slovenia", 0, {"stats", "patient_counts", "mobility"}},
      {"uk_lethality", "linear-noise", 0, {"cases", "deaths", "total_deaths", "tests", "contacts"}},
      {"germany_lethality", "linear-noise", 0, {"cases", "deaths", "tests", "contacts"}},
      {"six_countries", "seir-diffusion", 1, {"deaths", "cases", "doses", "tests"}},  // mobility has no address
  }));
  INFO(name);
  const Mirrored pipeline(name, folder);
  CHECK_THAT(pipeline.command("fetch", {}, 2).err, Contains("--data DIR"));
  CHECK_THAT(pipeline.command("fetch", {"--data", "mine"}, status).err, !Contains("cannot fetch"));
  for (const std::string& data : {std::string("mine"), pipeline.data()}) {
    Texts arguments{"--data", data, "--out", data == "mine" ? "fetched" : "given"};
    for (const std::string& step : steps) arguments.insert(arguments.end(), {"--only", step});
    pipeline.command("run", arguments);
  }
  for (const std::string& step : steps) {
    // A whole file may go on where the reference was cut.
    const std::string given = read_file(pipeline.path("given/" + step + "/table.csv"));
    CHECK(given.size() > 100);
    CHECK(read_file(pipeline.path("fetched/" + step + "/table.csv")).starts_with(given));
  }
}

}  // namespace
}  // namespace epipipe::test
