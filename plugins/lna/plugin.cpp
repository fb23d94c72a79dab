// The `lna` back-end: the linear-noise likelihood of a compartment model, its mode, and draws of its paths.
#include <epipipe/detail/curvature.hpp>
#include <epipipe/plugin.hpp>

#include "search.hpp"

namespace epipipe::lna {
namespace {

const epi_reactions_view& view_of(const Job& job) { return job.view<epi_reactions_view>(EPI_VIEW_REACTIONS); }

std::string name_of(const epi_reactions_view& view, const Fault& fault) {
  return "`" + std::string(view.observed_names[fault.observation]) + "`";
}

[[noreturn]] void refuse_singular(const epi_reactions_view& view, const Fault& fault) {
  throw InputError(Diagnostic{
      .code = "singular-covariance",
      .headline = "the covariance of the observations is singular in step " +
                  std::to_string(fault.observation % view.fitted_steps + 1) + ": " + name_of(view, fault) +
                  " has no variance",
      .help = "no flow changes it in that step, as in a week without tests, or other series already fix it; correct "
              "the input, leave the observation out, or give it noise of its own with `~ Normal(...)`",
      .option = "data"});
}

/// A covariance that is singular in the same place at two unrelated points is so because of the model and its data.
void require_likelihood(const Job& job, const epi_reactions_view& view, Filter& filter) {
  const std::span<const double> values(view.observations, view.fitted_steps * view.observed_count);
  if (std::ranges::all_of(values, [](double value) { return std::isnan(value); })) {
    throw std::runtime_error("the window has no observations that the model takes; check the data and any `where`");
  }
  const epi_unknowns& unknowns = *view.unknowns;
  std::vector<double> point = job.start(0, unknowns);
  filter.log_likelihood(point.data(), nullptr);
  const std::optional<Fault> fault = filter.fault();
  if (!fault || fault->cause != Fault::no_variance) return;
  Random random(0);
  for (size_t i = 0; i < unknowns.parameter_count; ++i) {
    const double reach = 0.1 * (point[i] != 0 ? std::abs(point[i]) : 1);
    const double lowest = std::max(point[i] - reach, unknowns.lower[i]);
    point[i] = std::lerp(lowest, std::min(point[i] + reach, unknowns.upper[i]), random.uniform());
  }
  filter.log_likelihood(point.data(), nullptr);
  if (filter.fault() == fault) refuse_singular(view, *fault);
}

std::unique_ptr<Marginal> marginalise(const Job& job) {
  const epi_reactions_view& view = view_of(job);
  auto filter = std::make_unique<Filter>(view, job.seed(), view.solver_steps);
  require_likelihood(job, view, *filter);
  return filter;
}

[[noreturn]] void explain_failure(const epi_reactions_view& view, const std::optional<Fault>& fault) {
  const std::string headline = "the density or its gradient is not finite at any start";
  const std::string remedy = "give the parameters other values `with start = ...`";
  if (!fault) throw std::runtime_error(headline + "; " + remedy);
  if (fault->cause == Fault::no_variance) {
    throw std::runtime_error(headline + ": " + name_of(view, *fault) + " has no variance; " + remedy);
  }
  throw std::runtime_error(headline + ": the variance of " + name_of(view, *fault) +
                           " is negative or not finite; if a rate is fast, raise `steps` in `dynamics`, or else " +
                           remedy);
}

Peak highest_peak(const Job& job, const epi_reactions_view& view) {
  const SearchSettings settings{count_option(job, "max_evaluations", 1), tolerance_option(job, "tolerance"),
                                [&job] { return job.cancelled(); }};
  std::vector<std::vector<double>> starts = optimiser_starts(job, *view.unknowns);
  std::vector<Peak> peaks(starts.size());
  job.parallel(starts.size(), [&](size_t i) {
    starts[i].resize(view.unknowns->parameter_count);
    peaks[i] = search(view, starts[i], settings);
  });
  Peak best = *std::ranges::max_element(peaks, {}, &Peak::log_posterior);
  if (best.verdict == Peak::no_start) explain_failure(view, best.fault);
  best.evaluations = 0;
  for (const Peak& peak : peaks) best.evaluations += peak.evaluations;
  return best;
}

void warn_unconverged(const Job& job, const Peak& peak) {
  const bool is_exhausted = peak.verdict == Peak::exhausted;
  job.say({.level = Level::warning,
           .code = "not-converged",
           .headline = is_exhausted ? "no maximum was reached in " + std::to_string(peak.evaluations) + " evaluations"
                                    : "the search stalled although the density still slopes",
           .help = is_exhausted ? "raise `max_evaluations` or try other `starts`"
                                : "look for a kink in the model, such as a `max` of parameters; or raise `tolerance`"});
}

void add_covariance(const Job& job, const epi_unknowns& unknowns, const Peak& peak, Fit& fit) {
  constexpr double resolution = 1e-9;
  Spread spread{.dimension = peak.parameters.size()};
  for (size_t i = 0; i < spread.dimension; ++i) {
    if (peak.parameters[i] > unknowns.lower[i] && peak.parameters[i] < unknowns.upper[i]) spread.free.push_back(i);
  }
  spread.curvature = Curvature(peak.information(spread.free, spread.free), resolution);
  const std::vector<Standing> standings = spread.standings();
  report_standings(job, unknowns, standings, fit);
  fit.covariance = covariance_from(spread.root(), standings);
}

void run(const Job& job) {
  const epi_reactions_view& view = view_of(job);
  const size_t count = view.unknowns->count;
  const size_t draws = count_option(job, "draws", 0);
  const std::unique_ptr<Marginal> filter = marginalise(job);
  const Peak peak = highest_peak(job, view);

  Fit fit{.converged = peak.verdict == Peak::maximum, .estimate = peak.parameters};
  fit.record("objective", -peak.log_posterior);
  fit.record("log_likelihood", peak.log_likelihood);
  if (peak.log_posterior != peak.log_likelihood) fit.record("log_posterior", peak.log_posterior);
  fit.record("evaluations", static_cast<double>(peak.evaluations));
  if (fit.converged) {
    add_covariance(job, *view.unknowns, peak, fit);
  } else {
    warn_unconverged(job, peak);
  }
  fit.estimate.resize(count);
  filter->draw_states(fit.estimate.data(), EPI_MEAN_OF_STATES);
  fit.chains = draws > 0 ? 1 : 0;
  fit.draws_per_chain = draws;
  for (size_t draw = 0; draw < draws; ++draw) {
    if (job.cancelled()) throw std::runtime_error("cancelled");
    filter->draw_states(&*fit.draws.insert(fit.draws.end(), fit.estimate.begin(), fit.estimate.end()), draw);
  }
  job.emit(fit);
}

}  // namespace
}  // namespace epipipe::lna

const epi_plugin* epipipe_plugin() {
  static const epipipe::Plugin plugin(
      "lna", EPIPIPE_VERSION,
      {{.kind = EPI_BACKEND,
        .name = "lna",
        .help = "The linear-noise likelihood of a compartment model: its mode, and paths with process noise",
        .options = {{"draws", EPI_OPTION_INTEGER, "1000", "Joint draws of the paths, with the parameters at the mode"},
                    {"max_evaluations", EPI_OPTION_INTEGER, "20000", "Of the likelihood, for each start"},
                    {"tolerance", EPI_OPTION_NUMBER, "1e-5", "Stop once the log density can gain less than this"}},
        .view = EPI_VIEW_REACTIONS,
        .run = epipipe::lna::run,
        .marginalise = epipipe::lna::marginalise}});
  return plugin.get();
}
