// `epipipe fetch`, against a server of the test's own on the loopback address.
#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>

#include <mutex>
#include <thread>

#include "tests/cli/project.hpp"

namespace epipipe::test {
namespace {

/// Gives these answers in turn, one a connection, and then none.
class Server {
 public:
  explicit Server(Texts answers) : socket_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
    sockaddr_in address{AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {}};
    socklen_t size = sizeof(address);
    auto* general = reinterpret_cast<sockaddr*>(&address);
    REQUIRE(
        (bind(socket_, general, size) == 0 && listen(socket_, 4) == 0 && getsockname(socket_, general, &size) == 0));
    url_ = "http://127.0.0.1:" + std::to_string(ntohs(address.sin_port));
    thread_ = std::thread([this, all = std::move(answers)] { serve(all); });
  }
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server() {
    shutdown(socket_, SHUT_RDWR);
    thread_.join();
    close(socket_);
  }

  const std::string& url() const { return url_; }
  /// The first line of each.
  Texts requests() {
    const std::lock_guard lock(mutex_);
    return requests_;
  }

 private:
  void serve(const Texts& answers) {
    for (size_t count = 0;; ++count) {
      const int client = accept(socket_, nullptr, nullptr);
      if (client < 0) return;
      std::string request;
      for (char letter = 0; !request.ends_with("\r\n\r\n") && read(client, &letter, 1) == 1;) request += letter;
      const std::lock_guard lock(mutex_);
      requests_.push_back(request.substr(0, request.find(" HTTP")));
      if (count < answers.size()) send(client, answers[count].data(), answers[count].size(), MSG_NOSIGNAL);
      close(client);
    }
  }

  int socket_;
  std::string url_;
  std::mutex mutex_;
  Texts requests_;
  std::thread thread_;
};

const std::string published = "x\n42\n";

std::string answer(const std::string& status, const std::string& body = {}) {
  return "HTTP/1.1 " + status + "\r\nConnection: close\r\nContent-Length: " + std::to_string(body.size()) + "\r\n\r\n" +
         body;
}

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
  Server server({answer("302 Found\r\nLocation: /moved"), answer("200 OK", published), answer("200 OK", published)});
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
  Server proxy({whole.substr(0, whole.size() - 2), whole});
  Server origin({});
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
  Server server({});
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

}  // namespace
}  // namespace epipipe::test
