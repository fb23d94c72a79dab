// A back-end for the benchmarks: it fits nothing, and times the gradient of the density at the first start.
#include <unistd.h>

#include <ctime>
#include <epipipe/plugin.hpp>
#include <fstream>

namespace {

double cpu_seconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

double resident_bytes() {
  double mapped = 0;
  double resident = 0;
  std::ifstream("/proc/self/statm") >> mapped >> resident;
  return resident * static_cast<double>(sysconf(_SC_PAGESIZE));
}

/// Opens workspaces until they fill enough new memory to measure.
double workspace_bytes(const epi_function* function) {
  constexpr double enough = 200e6;
  std::vector<epipipe::Caller> callers;
  const double before = resident_bytes();
  while (resident_bytes() - before < enough) callers.emplace_back(function);
  return (resident_bytes() - before) / static_cast<double>(callers.size());
}

/// The median of five batches that last `seconds` together. Shorter ones go first, to find the batch's size and to warm
/// up the caches and any compiler.
template <class Work>
double seconds_a_call(const Work& work, double seconds) {
  constexpr size_t batches = 5;
  std::vector<double> times;
  for (size_t batch = 1; times.size() < batches;) {
    const double before = cpu_seconds();
    for (size_t i = 0; i < batch; ++i) work();
    const double elapsed = cpu_seconds() - before;
    if (elapsed * batches >= seconds) {
      times.push_back(elapsed / static_cast<double>(batch));
    } else {
      times.clear();
      batch *= 2;
    }
  }
  std::sort(times.begin(), times.end());
  return times[batches / 2];
}

void run(const epipipe::Job& job) {
  const auto& view = job.view<epi_density_view>(EPI_VIEW_DENSITY);
  epipipe::Fit fit{.converged = true, .estimate = job.start(0, *view.unknowns)};
  std::vector<double> point(view.dimension);
  epipipe::Caller(view.from_unknowns)({fit.estimate.data()}, {point.data()});

  const epi_function* reverse = epipipe::derivative(view.log_density, EPI_REVERSE);
  epipipe::Caller density(reverse);
  const std::vector<double> weights(EPI_DENSITY_TERMS, 1);
  std::vector<double> terms(EPI_DENSITY_TERMS);
  std::vector<double> gradient(view.dimension);
  const auto evaluate = [&] { density({point.data(), weights.data()}, {terms.data(), gradient.data()}); };
  evaluate();
  fit.record("ready_seconds", cpu_seconds());
  const double value = std::accumulate(terms.begin(), terms.end(), 0.0);
  if (!std::isfinite(value)) throw std::runtime_error("the density is not finite at the start");

  fit.record("gradient_seconds", seconds_a_call(evaluate, job.option("seconds").number));
  if (job.option("value_too").number != 0) {
    epipipe::Caller plain(view.log_density);
    const auto without_gradient = [&] { plain({point.data()}, {terms.data()}); };
    fit.record("value_seconds", seconds_a_call(without_gradient, job.option("seconds").number));
  }
  fit.record("log_density", value);
  fit.record("workspace_bytes", workspace_bytes(reverse));
  job.emit(fit);
}

}  // namespace

const epi_plugin* epipipe_plugin() {
  static const epipipe::Plugin plugin(
      "stopwatch", "1",
      {{.kind = EPI_BACKEND,
        .name = "stopwatch",
        .help = "Times the gradient of the log density",
        .options = {{"seconds", EPI_OPTION_NUMBER, "0.4", "The least time to measure"},
                    {"value_too", EPI_OPTION_BOOLEAN, "false", "Also time the density without its gradient"},
                    {"draws", EPI_OPTION_INTEGER, "0", "None, so that little else is done"}},
        .view = EPI_VIEW_DENSITY,
        .run = run}});
  return plugin.get();
}
