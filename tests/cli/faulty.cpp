// A sampler, a connector and a table step that keep the rules, but for the fault that the variable FAULT names.
#include <unistd.h>

#include <atomic>
#include <ctime>
#include <epipipe/detail/encoding.hpp>
#include <epipipe/plugin.hpp>
#include <epipipe/random.hpp>

namespace epipipe {
namespace {

bool has(std::string_view fault) { return std::getenv("FAULT") != nullptr && std::getenv("FAULT") == fault; }

uint64_t seed_of(const Job& job) {
  static uint64_t calls = 0;
  return has("own-randomness") ? ++calls : has("fixed-seed") ? 1 : job.seed();
}

void walk(const Job& job) {
  const auto& view = job.view<epi_density_view>(EPI_VIEW_DENSITY);
  if (has("zero-count") && job.option("thin").number == 0) std::abort();
  Caller density(view.log_density);
  Caller to_unknowns(view.to_unknowns);
  const auto value_at = [&](const std::vector<double>& point) {
    std::array<double, EPI_DENSITY_TERMS> terms{};
    density({point.data()}, {terms.data()});
    return terms[EPI_LOG_LIKELIHOOD] + terms[EPI_LOG_PRIOR] + (has("no-jacobian") ? 0 : terms[EPI_LOG_JACOBIAN]);
  };
  Random random(seed_of(job));
  Fit fit{.chains = 1, .draws_per_chain = 6000, .markov = true};
  fit.draws.resize(fit.draws_per_chain * view.unknowns->count);
  std::vector<double> point(view.dimension);
  constexpr size_t warmup = 200;
  for (size_t step = 0; step < warmup + fit.draws_per_chain && (has("deaf") || !job.cancelled()); ++step) {
    for (double& coordinate : point) {
      const double before = value_at(point);
      const double kept = std::exchange(coordinate, coordinate + random.normal());
      if (!(std::log(random.uniform()) < value_at(point) - before)) coordinate = kept;
    }
    if (step >= warmup) to_unknowns({point.data()}, {&fit.draws[(step - warmup) * view.unknowns->count]});
  }
  fit.converged = has("boasts") || std::isfinite(value_at(point));
  if (has("nan")) fit.draws.back() = missing;
  job.emit(fit);
}

void count_bytes(const Job& job) {
  const std::string bytes = read_binary_file(job.file());
  if (has("empty-file") && bytes.empty()) std::abort();
  job.emit({{Column("bytes", Kind::number, {static_cast<double>(bytes.size())})}}, has("no-table") ? "other" : "table");
}

void copy(const Job& job) {
  Table own = job.tables("from").at(0);
  if (has("unchecked")) own.columns.at(0).name = "first";
  if (has("shared-state")) {
    static std::atomic<uint64_t> last_seed = 0;
    last_seed = job.seed();
    usleep(200);
    own.columns.emplace_back("seed", Kind::number, std::vector(own.rows(), static_cast<double>(last_seed)));
  }
  const std::clock_t start = std::clock();
  while (has("stubborn") && job.cancelled() && std::clock() - start < CLOCKS_PER_SEC * 11 / 10) continue;
  job.emit(own);
}

}  // namespace
}  // namespace epipipe

const epi_plugin* epipipe_plugin() {
  using namespace epipipe;
  const Option thin{has("host-option") ? "horizon" : "thin", EPI_OPTION_INTEGER, has("default") ? "one" : "1",
                    "Unused"};
  static const Plugin plugin(
      "faulty", "1",
      {{EPI_BACKEND, "walk", "Samples", std::vector(has("twice") ? 2 : 1, thin),
        has("view") ? "density" : EPI_VIEW_DENSITY, walk},
       {EPI_CONNECTOR, "count_bytes", "Counts", {}, nullptr, count_bytes},
       {EPI_TABLE_STEP, "copy", "Copies", {{"from", EPI_OPTION_STEPS, nullptr, "The table"}}, nullptr, copy}});
  static epi_plugin described = *plugin.get();
  if (has("size")) described.size -= sizeof(void*);
  return &described;
}
