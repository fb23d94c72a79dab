// `epipipe show`: the equations against the simulation, and the verdicts on back-ends against real fits.
#include <catch2/catch.hpp>
#include <sstream>

#include "tests/support/files.hpp"
#include "tests/support/program.hpp"

namespace epipipe::test {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;
using Words = std::vector<std::string>;

std::string shown(const std::string& model, Words words = {}) {
  const Scratch folder;
  words.insert(words.begin(), {"show", folder.write("m.epi", model)});
  const Outcome outcome = run_epipipe(words);
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  return outcome.out;
}

/// The lines under a heading, without the remark.
std::string passage(const std::string& text, const std::string& heading) {
  const size_t start = text.find('\n' + heading + '\n');
  REQUIRE(start != std::string::npos);
  std::istringstream lines(text.substr(start + heading.size() + 2));
  std::string result;
  for (std::string line; std::getline(lines, line) && line.starts_with("  ") && !line.starts_with("  #");)
    result += line.substr(2) + '\n';
  return result;
}

std::string edited(const std::string& text, const std::string& script) {
  const Scratch folder;
  return run_command({"sed", "-E", script, folder.write("text", text)}).out;
}

Csv simulated(const std::string& model) {
  const Scratch folder;
  const Outcome outcome =
      run_epipipe({"simulate", folder.write("m.epi", model), "--horizon", "12", "--out", folder.path("out")});
  INFO(model << outcome.err);
  REQUIRE(outcome.status == 0);
  return read_csv(folder.path("out/simulate/summary.csv"));
}

void check_same_paths(const std::string& first, const std::string& second) {
  const Csv expected = simulated(first);
  const Csv found = simulated(second);
  REQUIRE(expected.rows.size() >= 12);
  for (const Row& row : expected.rows) {
    const Row key{{"variable", row.at("variable")}, {"date", row.at("date")}};
    INFO(second << row.at("variable"));
    REQUIRE(found.where(key).number("mean") == Approx(std::stod(row.at("mean"))).epsilon(1e-7).margin(1e-7));
  }
}

/// Turns each printed equation into a plain inflow with that right side, and each stage into a compartment. So the
/// second model has no source, rate per head or dwell time from which the language could derive anything.
void check_equations(const std::string& shared, const std::string& own, const std::string& stages = {}) {
  const std::string solver = "dynamics ode with solver = rk4, steps = 20\n";
  const std::string printed = passage(shown(shared + own), "Differential equations");
  const std::string inflows = edited(printed, R"(
    s/([A-Z])\.([0-9])/\1_\2/g
    s/^d(.*)\/dt (.)= (.*)   for a in age where a \+ 1 is a level/flow [a in age]: outside -> \1 total if a < 3 then \2(\3) else 0/
    s/^d(.*)\/dt (.)= (.*)   for each site/flow outside -> H total \2sum(\3, site, by = region_of)/
    s/^d(.*)\/dt (.)= (.*)   for (. in \w+)$/flow [\4]: outside -> \1 total \2(\3)/
    /\/dt = 0$/d
    s/^d(.*)\/dt ([-+])= (.*)/flow outside -> \1 total \2(\3)/
    s/^d(\w+)\[(.) in (\w+)\]\/dt = /flow [\2 in \3]: outside -> \1[\2] total /
    s/^d(\w+)(\[.*\])?\/dt = /flow outside -> \1 total /)");
  const std::string compartments = edited(own, "/^compartment/!d; /# staged/d");
  CAPTURE(printed);
  check_same_paths(shared + solver + own, shared + solver + compartments + stages + inflows);
}

}  // namespace

TEST_CASE("the printed equations give the model's paths") {
  SECTION("stages, with other exits and a total") {
    check_equations("output S, E, I, R\n",
                    "compartment S = 990, R\ncompartment E = 9, I = 4 # staged\n"
                    "flow S -> E at 0.9 * I / (S + E + I + R)\nflow E -> I after Erlang(stages = 3, mean = 4 days)\n"
                    "flow I -> R after Gamma(shape = 2, scale = 1 + 1)\nflow E -> outside at 0.1 - 0.02\n"
                    "flow I -> R total if t > 3 then 0.5 else 0.1\nflow R -> S after Exponential(mean = 2 weeks)\n",
                    "compartment E_1 = 3, E_2 = 3, E_3 = 3, I_1 = 2, I_2 = 2\n");
  }
  SECTION("contacts, ageing, births and deaths") {
    check_equations(
        "dim age = 1..3\nconst c[age, age] = [[3, 1, 0], [1, 2, 1], [0.5, 1, 1]], up[age] = [0.1, 0.2, 0.3]\n"
        "output S, I\n",
        "compartment S[age] = [500, 300, 200], I[age] = 1\n"
        "flow [a in age]: S[a] -> I[a] at sum(b in age: c[a, b] * I[b]) / 2000\nflow I -> S at up\n"
        "flow [a in age]: S[a] -> S[a+1] at up[a]\nflow outside -> S[age = 1] total 7\n"
        "flow I[age = 3] -> outside at 0.4\n");
  }
  SECTION("ends with other dimensions") {
    check_equations("dim strain = old, new\nconst beta[strain] = [0.3, 0.6]\noutput S, I, R\n",
                    "compartment S = 990, I[strain] = 5, R\nflow S -> I at beta * I / 1000\n"
                    "flow [s in strain]: I[s] -> R at 0.1 * s * beta\nflow I[old] -> I[new] at 0.05\n");
  }
  SECTION("a map") {
    check_equations(
        "dim site = a, b, c\ndim region = north, south\n"
        "const region_of[site] in region = [north, south, north]\noutput H\n",
        "compartment I[site] = [5, 7, 11], H[region]\nflow I -> H[region_of] at 0.2\n");
  }
}

TEST_CASE("many stages, or as many as a constant says, are written with an index") {
  const std::string model = "const n = 7\ncompartment E = 1, I\nflow E -> I after Erlang(stages = n, mean = 3)\n";
  CHECK(passage(shown(model), "Differential equations") ==
        "dE.1/dt = -n / 3 * E.1\n"
        "dE.k/dt = n / 3 * E.(k - 1) - n / 3 * E.k   for k = 2 .. n\n"
        "E = sum(k = 1 .. n: E.k)\n"
        "dI/dt = n / 3 * E.n\n");
}

TEST_CASE("printed definitions and recurrences keep their meaning") {
  const std::string model =
      "a = 2 - (3 - t) - -t^2 / (4 * (t + 1)) / 2 days\nb = (-2)^2 + (2^3)^(1 / t) + 2^-t^0.5\n"
      "c = (if not (t > 3 or t < 2) and (t > 1) == 1 then 1 else 2) * -(a + b)\n"
      "d = schedule(until 2: 1, until 5: 1 to 4, else: c) + mean(a[t - 2 .. t])\nx = 0.5 * x[t - 1] + d\ninitial x = "
      "3\n";
  const std::string outputs = "output a, b, c, d, x\n";
  const std::string text = shown(model + outputs);
  CHECK(passage(text, "Difference equations") == "x[t] = 0.5 * x[t - 1] + d\ninitial x = 3\n");
  check_same_paths(
      model + outputs,
      edited(passage(text, "Definitions") + passage(text, "Difference equations"), R"(s/^(.)\[t\]/\1/)") + outputs);
}

TEST_CASE("variants are applied, and inferred dimensions are shown") {
  const std::string model =
      "dim age\ndata y[age]\nparam a > 0 ~ Normal(0, 1)\nconst w[age]\nm = a * w\nobserve y ~ Poisson(m)\n"
      "variant half { m = base(m) * t / 2 }";
  CHECK(passage(shown(model), "Definitions") == "m[age] = a * w\n");
  CHECK(passage(shown(model, {"--variant", "half"}), "Definitions") == "m'[age] = a * w\nm[age, t] = m' * t / 2\n");
  CHECK(passage(shown(model), "What is computed from what") == "a --> m\nm --> y (observed)\n");
}

TEST_CASE("a back-end is said to take a model exactly if it does") {
  const std::string walk = "data y\nparam s in [0.5, 2] ~ Normal(1, 1)\nstate x ~ Normal(x[t-1], 1)\n";
  const std::string decay = "data y\nparam r in [0.1, 0.5]\ncompartment A = 10\nflow A -> outside at r\n";
  const std::string model =
      GENERATE_COPY(walk + "observe y ~ Normal(x, s)", walk + "observe log(y) ~ Normal(x^2, s)",
                    walk + "observe y ~ Poisson(exp(x) * s)", decay + "observe y = A",
                    decay + "observe y ~ Normal(A, 1)", decay + "dynamics linear_noise\nobserve y ~ Normal(A, 1)",
                    decay + "dynamics linear_noise\nobserve y ~ Poisson(A)");
  const Scratch folder;
  folder.write("m.epi", model);
  folder.write("y.csv", "day,y\n1,8\n2,7\n3,5\n4,4\n");
  std::istringstream verdicts(passage(shown(model), "Back-ends"));
  size_t count = 0;
  for (std::string backend, verdict; verdicts >> backend && std::getline(verdicts, verdict); ++count) {
    const auto takes = [&](const std::string& via) {
      folder.write("p.toml",
                   "[steps.y]\nuse = 'csv'\nfile = 'y.csv'\n[steps.fit]\nmodel = 'm.epi'\ndata = 'y'\nreport = false\n"
                   "draws = 0\nuse = '" +
                       backend + "'\n" + via +
                       (backend == "nuts" ? "\nchains = 1\nsamples = 20\nmax_samples = 20" : ""));
      const Outcome outcome = run_epipipe({"run", "p.toml", "--jobs", "1"}, folder.path());
      UNSCOPED_INFO(outcome.err);
      if (outcome.status == 2) CHECK_THAT(outcome.err, Contains("unsuited-backend"));
      return outcome.status != 2;
    };
    CAPTURE(model, backend, verdict);
    const size_t via = verdict.find("with via");
    CHECK(takes("") ==
          (verdict.find("yes") != std::string::npos && verdict.find("yes, with via") == std::string::npos));
    if (via != std::string::npos) CHECK(takes(verdict.substr(via + 5)));
  }
  CHECK(count >= 6);
}

TEST_CASE("every shipped model is shown, with a well-formed diagram whose boxes do not overlap") {
  const Scratch folder;
  Words command{"python3", source_path("tests/dsl/show/check_drawings.py")};
  for (const char* shipped : {"models", "examples"}) {
    for (const fs::directory_entry& entry : fs::recursive_directory_iterator(source_path(shipped))) {
      if (entry.path().extension() != ".epi") continue;
      CHECK_THAT(run_epipipe({"show", entry.path()}).out, Contains("\n  nuts  "));
      command.push_back(
          folder.write(std::to_string(command.size()), run_epipipe({"show", entry.path(), "--format", "svg"}).out));
    }
  }
  const std::string odd =
      "dim k = \"</svg>\", \"&\\\"\nconst r[k] = 1\ncompartment A = 1, Ü, C\nflow A -> Ü at r[\"</svg>\"] * "
      "r[\"&\\\"]\n"
      "flow Ü -> A at t < 3\nflow A -> Ü at 1\n";
  command.push_back(folder.write("odd", shown(odd, {"--format", "svg"})));
  const Outcome outcome = run_command(command);
  CHECK(outcome.status == 0);
  CHECK(outcome.err.empty());
  CHECK_THAT(shown(odd, {"--format", "dot"}), Contains(R"(n0 -> n1 [label="r[\"</svg>\"] * r[\"&amp;\\\"]"])"));
}

TEST_CASE("the report describes each model once, with the variants of its jobs") {
  const Scratch folder;
  folder.write("m.epi",
               "compartment A = 1\nflow out: A -> outside at 0.5\noutput A\n"
               "variant slow { flow out: A -> outside at 0.25 }\nvariant fast { flow out: A -> outside at 2 }");
  folder.write("p.toml",
               "[steps.a]\nuse = 'simulate'\nmodel = 'm.epi'\nhorizon = 3\neach = { n = [1, 2] }\n"
               "[steps.b]\nlike = 'a'\neach = { v = ['slow'] }\nvariants = '{v}'\n[steps.c]\nlike = 'a'\n"
               "[steps.hidden]\nlike = 'a'\nvariants = 'fast'\nreport = false\n");
  for (const char* from : {"its jobs", "the cache"}) {
    CAPTURE(from);
    REQUIRE(run_epipipe({"run", "p.toml"}, folder.path()).status == 0);
    CHECK(edited(read_file(folder.path("results/p/report.html")), R"(/dA\/dt/!d; s/.*(dA\/dt[^<]*).*/\1/)") ==
          "dA/dt = -0.5 * A\ndA/dt = -0.25 * A\n");
  }
}

}  // namespace epipipe::test
