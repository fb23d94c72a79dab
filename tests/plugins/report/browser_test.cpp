#include <unistd.h>

#include <catch2/catch.hpp>
#include <cstdlib>

#include "made_up_run.hpp"
#include "tests/support/files.hpp"
#include "tests/support/program.hpp"

namespace epipipe::test {
namespace {

/// What probe.js finds on the page. $CHROMIUM names the browser if it is not `chromium` on PATH.
std::string probe(std::string page) {
  page.insert(page.find("<title>"), "<script>errors = []; addEventListener('error', (e) => errors.push(e));</script>");
  page.insert(page.rfind("</body>"),
              "<script>" + read_file(source_path("tests/plugins/report/probe.js")) + "</script>");
  const Scratch scratch;
  const char* browser = std::getenv("CHROMIUM");
  std::vector<std::string> command{browser != nullptr ? browser : "chromium",
                                   "--headless",
                                   "--disable-gpu",
                                   "--disable-quic",
                                   "--no-first-run",
                                   "--disable-background-networking",
                                   "--disable-component-update",
                                   "--disable-sync",
                                   "--user-data-dir=" + scratch.path("profile"),
                                   "--window-size=500,900",
                                   "--dump-dom"};
  if (geteuid() == 0) command.emplace_back("--no-sandbox");  // it will not start as root otherwise
  command.push_back("file://" + scratch.write("report.html", page));
  const Outcome outcome = run_command(command);
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  return outcome.out.substr(0, 2000);
}

TEST_CASE("in Chromium, at the width of a phone, every chart is drawn offline and names stay text") {
  using Catch::Contains;
  MadeUpRun run = two_regions();
  run.tables[{"", "run"}] = "title|pipeline\n</title><u>R&D</u> <!--body-->|two.toml\n";
  run.tables[{"regions", "table"}] = "location|location_name\n1|\"><u>North\n2|</script><u>South\n";
  run.tables[{"limits", "table"}] = "target|threshold|label\nicu|70|<u>\"full\"\n";
  run.tables[{"", "messages"}] = "step|level|headline\nmodel|warning|no column `<u>`\n";
  const std::string found = probe(run.render());
  // For each region: three in the outlook, two series of the model and one trace.
  CHECK_THAT(found, Contains("charts: 12\n") && Contains("blank: 0\n") && Contains("errors: 0\n"));
  CHECK_THAT(found, Contains("overflow: 0\n") && Contains("requests: 0\n"));
  CHECK_THAT(found, Contains("markup_from_text: 0\n") &&
                        Contains("title: &lt;/title&gt;&lt;u&gt;R&amp;D&lt;/u&gt; &lt;!--body--&gt;\n"));
  CHECK_THAT(found, Contains("beds: Data=50,Forecast=80,&lt;u&gt;\"full\" (70)=70\n"));
  CHECK_THAT(found, Contains("dates: 28 Feb,14 Mar,28 Mar\n"));
}

}  // namespace
}  // namespace epipipe::test
