// `epipipe fetch`, against a server of the test's own on the loopback address.
#include "tests/cli/server.hpp"

namespace epipipe::test {
namespace {

const std::string published = "x\n42\n";

class Pinned : public Project {
 public:
  explicit Pinned(const std::string& url, const std::string& more_steps = {}) : Project({}, "sample = 'sample'\n") {
    write("sample/counts.csv", "x\n1\n");
    const std::string digest = run_command({"sha256sum", write("published.csv", published)}).out.substr(0, 64);
    write("p.toml", read_file(path("p.toml")) + "url = '" + url + "'\nsha256 = '" + digest + "'\n" + more_steps);
  }

  /// With downloads of its own, and no proxy but the one given.
  Outcome command(const std::string& words, const std::string& proxy = {}) const {
    return run_command({"env", "-i", "XDG_DATA_HOME=" + path("home"), "http_proxy=" + proxy, "/bin/sh", "-c",
                        "\"$0\" " + words, program_path()},
                       path());
  }

  Texts kept() const {
    Texts files;
    std::error_code absent;
    for (const auto& entry : std::filesystem::recursive_directory_iterator(path("home"), absent)) {
      if (entry.is_regular_file()) files.push_back(entry.path());
    }
    return files;
  }
};

TEST_CASE("after fetch a run reads the real file, without the network and without the sample") {
  Server server(
      Texts{answer("302 Found\r\nLocation: /moved"), answer("200 OK", published), answer("200 OK", published)});
  const Pinned project(server.url() + "/counts", "[steps.extra]\nuse = 'csv'\nfile = 'extra.csv'\noptional = true\n");
  project.write("sample/extra.csv", "x\n1\n");
  CHECK_THAT(project.command("run p.toml --out out").err, Contains("SIMULATED") && Contains("epipipe fetch"));
  CHECK_THAT(project.command("fetch p.toml").out, Contains("counts.csv: downloaded"));
  CHECK_THAT(project.command("fetch p.toml").out, Contains("counts.csv: already there"));
  REQUIRE(project.command("run p.toml --out out").status == 0);
  CHECK(project.rows("counts", {"x"}) == Texts{"42"});
  CHECK(project.record("/simulated") == "false");
  CHECK(project.record("/inputs/1/origin") == R"("absent")");
  CHECK(server.requests() == Texts{"GET /counts", "GET /moved"});

  project.write(project.kept().at(0), "x\n43\n");
  const Outcome altered = project.command("run p.toml --out out");
  CHECK(altered.status == 2);
  CHECK_THAT(altered.err, Contains("epipipe fetch"));
  CHECK_THAT(project.command("fetch p.toml").out, Contains("downloaded"));
}

TEST_CASE("a transfer that is cut short is tried again, here through a proxy") {
  const std::string whole = answer("200 OK", published);
  Server proxy(Texts{whole.substr(0, whole.size() - 2), whole});
  Server origin(Texts{});
  const Pinned project(origin.url() + "/counts");
  CHECK(project.command("fetch p.toml", proxy.url()).status == 0);
  CHECK(proxy.requests() == Texts(2, "GET " + origin.url() + "/counts"));
  CHECK(read_file(project.kept().at(0)) == published);
}

TEST_CASE("a download that fails or is not the pinned file leaves nothing") {
  const auto [reply, requests, said] = GENERATE(table<std::string, size_t, std::string>({
      {answer("404 Not Found"), 1, "404"},
      {answer("200 OK", "x\n43\n"), 1, "not the pinned file"},
      {answer("503 Busy"), 3, "503"},
  }));
  Server server(Texts(5, reply));
  const Pinned project(server.url());
  const Outcome outcome = project.command("fetch p.toml");
  CHECK(outcome.status == 1);
  CHECK_THAT(outcome.err, Contains(said) && Contains("p.toml:6:7"));
  CHECK(server.requests().size() == requests);
  CHECK(project.kept().empty());
}

TEST_CASE("fetch begins only if every required file has a web address and a digest") {
  Server server(Texts{});
  const Pinned project(server.url(), "[steps.more]\nuse = 'csv'\nfile = 'more.csv'\n");
  const std::map<std::string, std::string> cases{
      {"", "`more.csv` has no HTTP or HTTPS `url`"},
      {"--set more.url=file://" + project.path("published.csv"), "has no HTTP or HTTPS `url`"},
      {"--set more.url=" + server.url() + " --set more.sha256=../x", "64 hex digits"}};
  for (const auto& [arguments, said] : cases) {
    const Outcome outcome = project.command("fetch p.toml " + arguments);
    CHECK(outcome.status == 2);
    CHECK_THAT(outcome.err, Contains(said));
  }
  CHECK(server.requests().empty());
}

TEST_CASE("Ctrl-C or a kill in mid-transfer leaves nothing") {
  const std::string signal = GENERATE("INT", "KILL");
  const std::string whole = answer("200 OK", published);
  const Server server([&](const std::string&) { return whole.substr(0, whole.size() - 2); }, true);
  const Pinned project(server.url());
  const Outcome outcome = project.command("--version >/dev/null && timeout -s " + signal + " 1 \"$0\" fetch p.toml");
  CHECK(outcome.status == (signal == "INT" ? 124 : 137));
  CHECK(project.kept().empty());
}

TEST_CASE("into a folder, fetch takes unpinned files too, and replaces none of the user's") {
  Server server([](const std::string&) { return answer("200 OK", published); });
  const Pinned project(server.url(),
                       "[steps.more]\nuse = 'csv'\nfile = 'sub/more.csv'\nurl = '" + server.url() + "/more'\n");
  const Outcome refused = project.command("fetch p.toml");
  CHECK(refused.status == 2);
  CHECK_THAT(refused.err, Contains(server.url() + "/more") && Contains("epipipe fetch p.toml --data DIR"));

  project.write("mine/counts.csv", "x\n7\n");
  const Outcome fetched = project.command("fetch p.toml --data mine");
  CHECK(fetched.status == 0);
  CHECK_THAT(fetched.out,
             Contains("counts.csv: already there, and kept") && Contains("more.csv: downloaded, unchecked"));
  CHECK(read_file(project.path("mine/counts.csv")) == "x\n7\n");
  CHECK(read_file(project.path("mine/sub/more.csv")) == published);

  CHECK(project.command("fetch p.toml --data mine --set more.file=../out.csv").status == 2);
  CHECK(server.requests() == Texts{"GET /more"});
}

TEST_CASE("a file without an address is named, with what its step says of it") {
  const Server server([](const std::string&) { return answer("200 OK", published); });
  const Pinned project(server.url(), "[steps.more]\nuse = 'csv'\nfile = 'more.csv'\nabout = 'Ask the agency.'\n");
  const Outcome outcome = project.command("fetch p.toml --data mine");
  CHECK(outcome.status == 1);
  CHECK_THAT(outcome.err, Contains("`more.csv` has no HTTP or HTTPS `url`") && Contains("Ask the agency."));
  CHECK(read_file(project.path("mine/counts.csv")) == published);
}

TEST_CASE("a path written as on Windows is told so") {
  const Project project("[steps.more]\nuse = 'csv'\nfile = 'data\\more.csv'\n");
  CHECK_THAT(project.run().err, Contains("not a backslash"));
}

TEST_CASE("a file that stands in for another is read only without that one") {
  const Project project("[steps.spare]\nuse = 'csv'\nfile = 'spare.csv'\ninstead_of = 'best.csv'\n");
  const auto run = [&] { return run_epipipe({"run", "p.toml", "--only", "spare", "--out", "out"}, project.path()); };
  CHECK_THAT(run().err, Contains("spare.csv") && Contains("nor `best.csv`"));
  project.write("spare.csv", "x\n1\n");
  REQUIRE(run().status == 0);
  CHECK(project.record("/inputs/0/origin") == R"("data")");
  project.write("best.csv", "x\n2\n");
  CHECK(run().err.empty());
  CHECK(project.record("/inputs/0/origin") == R"("absent")");
}

}  // namespace
}  // namespace epipipe::test
