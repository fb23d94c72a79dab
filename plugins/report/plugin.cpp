#include <epipipe/plugin.hpp>

#include "sections.hpp"

namespace epipipe::report {
namespace {

void write_report(const Job& job) {
  job.emit_file("report.html", render_page(Results(job), job.option("about").spelling()));
}

Component component() {
  return {
      .kind = EPI_REPORTER,
      .name = "report",
      .help = "One self-contained HTML page from the results of a run; its options are the pipeline's [report] table",
      .options =
          {{"about", EPI_OPTION_TEXT, nullptr, "A paragraph under the title"},
           {"labels", EPI_OPTION_MAP, nullptr,
            R"(Words for names and levels: { icu = "ICU beds", location = { 1 = "North" } })"},
           {"observed", EPI_OPTION_MAP, nullptr,
            R"(The data drawn beside a forecast or output: { icu = "step" } or { icu = { from = "step", column = "x" } })"},
           {"thresholds", EPI_OPTION_ANY, nullptr,
            "Steps, or rows, with target, threshold, label and any keys such as location"},
           {"scenarios", EPI_OPTION_MAP, nullptr,
            R"(Steps whose forecasts are laid over another's: { baseline = ["step", ...] })"}},
      .run = write_report};
}

}  // namespace
}  // namespace epipipe::report

const epi_plugin* epipipe_plugin() {
  static const epipipe::Plugin plugin("report", EPIPIPE_VERSION, {epipipe::report::component()});
  return plugin.get();
}
