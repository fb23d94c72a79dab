// A table step that shows what the runner gave it, and a back-end. Both misbehave on request, and so does the library
// itself, as the variable PROBE_FAULT says.
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <epipipe/plugin.hpp>
#include <thread>

namespace epipipe {
namespace {

size_t recurse(size_t depth) { return depth == SIZE_MAX ? 0 : recurse(depth + 1) + 1; }

/// As a plugin does that is not safe for threads.
void crash_in_company() {
  static std::atomic<int> inside = 0;
  if (++inside > 1) std::abort();
  usleep(300'000);
  --inside;
}

void end_process(const std::string& action) {
  if (action == "crash") std::raise(SIGSEGV);
  if (action == "abort") std::abort();
  if (action == "exit") std::exit(0);
  if (action == "_exit") _exit(0);
  if (action == "overflow") recurse(0);
  if (action == "kill") std::raise(SIGKILL);
  if (action == "thread") std::thread(std::abort).join();
  if (action == "company") crash_in_company();
}

void misbehave(const Job& job, const std::string& action) {
  end_process(action);
  if (action == "throw") throw std::runtime_error("as asked");
  if (action == "refuse") throw InputError(Diagnostic{.code = "refused", .headline = "as asked", .option = "action"});
  if (action == "interrupt") kill(getppid(), SIGINT);  // the process that the user started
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

/// A back-end that keeps the start, unless a file tells it to die as a whole task does that Slurm kills.
void fragile(const Job& job) {
  if (access(job.option("dies_if").text.c_str(), F_OK) == 0) {
    kill(getppid(), SIGKILL);
    pause();
  }
  misbehave(job, job.option("action").text);
  Fit fit{.converged = true, .estimate = job.start(0, *job.view<epi_density_view>(EPI_VIEW_DENSITY).unknowns)};
  if (job.option("action").text == "nan") fit.estimate.front() = missing;
  job.emit(fit);
}

std::vector<Component> components(const std::string& fault) {
  const Option action{"action", EPI_OPTION_TEXT, nullptr, "how to misbehave"};
  std::vector<Component> all{{.kind = EPI_TABLE_STEP,
                              .name = "probe",
                              .help = "Sums what it reads",
                              .options = {{"from", EPI_OPTION_STEPS, nullptr, "what to read"},
                                          {"add", EPI_OPTION_NUMBER, "0", "a number to add"},
                                          action},
                              .run = probe},
                             {.kind = EPI_BACKEND,
                              .name = "fragile",
                              .help = "Fits nothing",
                              .options = {{"dies_if", EPI_OPTION_TEXT, nullptr, "a file"}, action},
                              .view = EPI_VIEW_DENSITY,
                              .run = fragile}};
  if (fault == "report") all.push_back({EPI_REPORTER, "report", "", {}, nullptr, [](const Job&) { std::abort(); }});
  return all;
}

}  // namespace
}  // namespace epipipe

const epi_plugin* epipipe_plugin() {
  const std::string fault = std::getenv("PROBE_FAULT") != nullptr ? std::getenv("PROBE_FAULT") : "";
  epipipe::end_process(fault);
  if (fault == "throw") throw std::runtime_error("as asked");
  static const epipipe::Plugin plugin("probe", "1", epipipe::components(fault));
  static epi_plugin described = *plugin.get();
  if (fault == "version") ++described.interface_version;
  return &described;
}
