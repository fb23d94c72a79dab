// A table step that shows what the runner gave it, and a back-end. Both misbehave on request.
#include <unistd.h>

#include <csignal>
#include <epipipe/plugin.hpp>

namespace epipipe {
namespace {

void misbehave(const Job& job, const std::string& action) {
  if (action == "throw") throw std::runtime_error("as asked");
  if (action == "refuse") throw InputError(Diagnostic{.code = "refused", .headline = "as asked", .option = "action"});
  if (action == "interrupt") kill(getpid(), SIGINT);
  if (action == "crash") std::raise(SIGSEGV);
  if (action == "warn") job.say({.level = Level::warning, .code = "warned", .headline = "as asked"});
  if (action == "file") job.emit_file("notes.txt", job.option("add").spelling());
  while ((action == "wait" || action == "interrupt") && !job.cancelled()) usleep(1000);
}

/// Emits one row: the number of rows read, `add` plus the sum of their column `x`, and the job's seed.
void probe(const Job& job) {
  misbehave(job, job.option("action").text);
  double rows = 0;
  double sum = job.option("add").number;
  for (const Table& table : job.tables("from")) {
    rows += static_cast<double>(table.rows());
    if (const Column* x = table.find("x")) sum = std::accumulate(x->values.begin(), x->values.end(), sum);
  }
  job.emit({{Column("rows", Kind::number, {rows}), Column("x", Kind::number, {sum}),
             Column("seed", Kind::text, {0}, {std::to_string(job.seed())})}});
}

/// A back-end that keeps the start, unless a file tells it to die as a task does that runs out of memory.
void fragile(const Job& job) {
  if (access(job.option("dies_if").text.c_str(), F_OK) == 0) std::raise(SIGKILL);
  job.emit(Fit{.converged = true, .estimate = job.start(0, *job.view<epi_density_view>(EPI_VIEW_DENSITY).unknowns)});
}

}  // namespace
}  // namespace epipipe

const epi_plugin* epipipe_plugin() {
  static const epipipe::Plugin plugin("probe", "1",
                                      {{.kind = EPI_TABLE_STEP,
                                        .name = "probe",
                                        .help = "Sums what it reads",
                                        .options = {{"from", EPI_OPTION_STEPS, nullptr, "what to read"},
                                                    {"add", EPI_OPTION_NUMBER, "0", "a number to add"},
                                                    {"action", EPI_OPTION_TEXT, nullptr, "how to misbehave"}},
                                        .run = epipipe::probe},
                                       {.kind = EPI_BACKEND,
                                        .name = "fragile",
                                        .help = "Fits nothing",
                                        .options = {{"dies_if", EPI_OPTION_TEXT, nullptr, "a file"}},
                                        .view = EPI_VIEW_DENSITY,
                                        .run = epipipe::fragile}});
  return plugin.get();
}
