// The `kalman` back-end: maximum likelihood with the states integrated out, then their exact distribution.
#include <epipipe/detail/mode.hpp>
#include <epipipe/plugin.hpp>

#include "likelihood.hpp"

namespace epipipe::kalman {
namespace {

const epi_linear_gaussian_view& view_of(const Job& job) {
  return job.view<epi_linear_gaussian_view>(EPI_VIEW_LINEAR_GAUSSIAN);
}

/// Maximises the log likelihood plus the log prior, where the parameters have one.
Mode estimate_parameters(const Job& job, const epi_linear_gaussian_view& view, Likelihood& likelihood) {
  const size_t count = view.unknowns->parameter_count;
  if (count == 0) return {.value = likelihood.log_likelihood(nullptr, nullptr), .verdict = Verdict::maximum};

  Caller prior(derivative(view.log_prior, EPI_REVERSE));
  std::vector<double> prior_gradient(count);
  const Objective objective = [&](const double* parameters, double* gradient) {
    const double weight = 1;
    double log_prior = 0;
    prior({parameters, &weight}, {&log_prior, prior_gradient.data()});
    if (!std::isfinite(log_prior)) return log_prior;
    const double value = likelihood.log_likelihood(parameters, gradient);
    for (size_t i = 0; i < count; ++i) gradient[i] += prior_gradient[i];
    return value + log_prior;
  };
  std::vector<std::vector<double>> starts = optimiser_starts(job, *view.unknowns);
  for (std::vector<double>& start : starts) start.resize(count);
  return find_mode(objective, starts, {{view.unknowns->lower, count}, {view.unknowns->upper, count}},
                   mode_settings(job));
}

/// Joint draws of the states, with the parameters at their estimate.
void add_draws(const Job& job, Likelihood& likelihood, size_t draws, Fit& fit) {
  fit.chains = 1;
  fit.draws_per_chain = draws;
  fit.draws.reserve(draws * fit.estimate.size());
  for (size_t draw = 0; draw < draws; ++draw) {
    if (job.cancelled()) throw std::runtime_error("cancelled");
    const auto unknowns = fit.draws.insert(fit.draws.end(), fit.estimate.begin(), fit.estimate.end());
    likelihood.draw_states(&*unknowns, draw);
  }
}

void require_observations(const epi_linear_gaussian_view& view) {
  const std::span<const double> values(view.observations, view.fitted_steps * view.observed_count);
  if (std::any_of(values.begin(), values.end(), [](double value) { return !std::isnan(value); })) return;
  throw std::runtime_error("the window has no observations that the model takes; check the data and any `where`");
}

void run(const Job& job) {
  const epi_linear_gaussian_view& view = view_of(job);
  const size_t draws = count_option(job, "draws", 0);
  require_observations(view);
  Likelihood likelihood(view, job.seed());
  const Mode mode = estimate_parameters(job, view, likelihood);

  Fit fit{.estimate = mode.point};
  const double log_likelihood = std::isfinite(mode.value) ? likelihood.describe(fit) : mode.value;
  if (!std::isfinite(log_likelihood)) {
    throw std::runtime_error(
        "the likelihood is zero or not a number at every start; give the standard deviations positive values "
        "`with start = ...`, and check that the inputs are finite");
  }
  double log_prior = 0;
  Caller(view.log_prior)({fit.estimate.data()}, {&log_prior});
  fit.record("objective", -(log_likelihood + log_prior));
  fit.record("log_likelihood", log_likelihood);
  if (log_prior != 0) fit.record("log_posterior", log_likelihood + log_prior);
  fit.record("evaluations", static_cast<double>(std::max<size_t>(mode.evaluations, 1)));
  fit.converged = report_verdict(job, mode, view.unknowns->names);
  if (fit.converged) {
    const std::vector<Standing> standings = mode.spread.standings();
    report_standings(job, *view.unknowns, standings, fit);
    fit.covariance = covariance_from(mode.spread.root(), standings);
  }
  if (draws > 0) add_draws(job, likelihood, draws, fit);
  job.emit(fit);
}

std::unique_ptr<Marginal> marginalise(const Job& job) { return std::make_unique<Likelihood>(view_of(job), job.seed()); }

}  // namespace
}  // namespace epipipe::kalman

const epi_plugin* epipipe_plugin() {
  static const epipipe::Plugin plugin(
      "kalman", EPIPIPE_VERSION,
      {{.kind = EPI_BACKEND,
        .name = "kalman",
        .help = "Maximum likelihood, smoothing and forecasts for linear Gaussian state-space models",
        .options = {{"draws", EPI_OPTION_INTEGER, "1000", "Joint draws of the states, for sums over time"},
                    {"max_evaluations", EPI_OPTION_INTEGER, "10000", "Of the likelihood, for each start"},
                    {"tolerance", EPI_OPTION_NUMBER, "1e-8", "Stop once the log likelihood can gain less than this"}},
        .view = EPI_VIEW_LINEAR_GAUSSIAN,
        .run = epipipe::kalman::run,
        .marginalise = epipipe::kalman::marginalise}});
  return plugin.get();
}
