// The `map` back-end: the posterior mode on the natural scale, and Laplace's approximation around it.
#include <epipipe/detail/mode.hpp>
#include <epipipe/plugin.hpp>

#include "compare.hpp"
#include "evidence.hpp"
#include "truncated_normal.hpp"

namespace epipipe::map {
namespace {

using Terms = std::array<double, EPI_DENSITY_TERMS>;

std::vector<double> transform(const epi_function* function, const std::vector<double>& input) {
  Caller caller(function);
  std::vector<double> output(caller.output_size(0));
  caller({input.data()}, {output.data()});
  return output;
}

/// The Jacobian of the coordinates is left out, so that the mode is that of the unknowns themselves.
Objective log_posterior(Caller& density) {
  return [&density](const double* point, double* gradient) {
    Terms weights{};
    weights[EPI_LOG_LIKELIHOOD] = weights[EPI_LOG_PRIOR] = 1;
    Terms terms{};
    density({point, weights.data()}, {terms.data(), gradient});
    return terms[EPI_LOG_LIKELIHOOD] + terms[EPI_LOG_PRIOR];
  };
}

Bounds bounds_of(const epi_density_view& view) { return {{view.lower, view.dimension}, {view.upper, view.dimension}}; }

Mode find_posterior_mode(const Job& job, const epi_density_view& view, const Objective& objective) {
  const std::vector<std::vector<double>> given = optimiser_starts(job, *view.unknowns);
  std::vector<std::vector<double>> starts;
  starts.reserve(given.size());
  for (const std::vector<double>& start : given) starts.push_back(transform(view.from_unknowns, start));
  Mode mode = find_mode(objective, starts, bounds_of(view), mode_settings(job));
  if (mode.verdict != Verdict::no_start) return mode;

  const std::string cause = view.explain(&view, given.front().data());
  throw std::runtime_error("the density or its gradient is not finite at any start" +
                           (cause.empty() ? "; give the parameters other values `with start = ...`" : ": " + cause));
}

/// Carries changes in the coordinates over to the unknowns, which differ for simplexes and correlation matrices.
class Linearisation {
 public:
  Linearisation(const epi_density_view& view, const std::vector<double>& point)
      : point_(point), tangent_(derivative(view.to_unknowns, EPI_FORWARD)) {}

  Eigen::VectorXd operator()(const Eigen::VectorXd& change) {
    Eigen::VectorXd result(tangent_.output_size(0));
    tangent_({point_.data(), change.data()}, {nullptr, result.data()});
    return result;
  }

 private:
  const std::vector<double>& point_;
  Caller tangent_;
};

/// An unknown shares the standing of any coordinate that it depends on and that has no standard error.
std::vector<Standing> standings_of_unknowns(const epi_density_view& view, const Mode& mode, Linearisation& linear) {
  const std::vector<Standing> of_coordinates = mode.spread.standings();
  std::vector<Standing> result(view.unknowns->count, Standing::estimated);
  Random random(0);
  for (const Standing standing : {Standing::on_bound, Standing::not_identified}) {
    Eigen::VectorXd change(view.dimension);
    Eigen::Index row = 0;
    for (const Standing own : of_coordinates) change[row++] = own == standing ? random.normal() : 0;
    const Eigen::VectorXd effect = linear(change);
    for (Eigen::Index i = 0; i < effect.size(); ++i) {
      if (effect[i] != 0) result[static_cast<size_t>(i)] = standing;
    }
  }
  return result;
}

void add_covariance(const Job& job, const epi_density_view& view, const Mode& mode, Fit& fit) {
  Linearisation linear(view, mode.point);
  const std::vector<Standing> standings = standings_of_unknowns(view, mode, linear);
  report_standings(job, *view.unknowns, standings, fit);
  const Eigen::MatrixXd root = mode.spread.root();
  Eigen::MatrixXd parameter_root(view.unknowns->parameter_count, root.cols());
  for (Eigen::Index j = 0; j < root.cols(); ++j)
    parameter_root.col(j) = linear(root.col(j)).head(parameter_root.rows());
  fit.covariance = covariance_from(parameter_root, standings);
}

void add_draws(const Job& job, const epi_density_view& view, const Mode& mode, size_t draws, Fit& fit) {
  const auto vector = [&](const double* values) {
    return Eigen::VectorXd::Map(values, static_cast<Eigen::Index>(view.dimension));
  };
  const TruncatedNormal normal(vector(mode.point.data()), mode.spread.root(), vector(view.lower), vector(view.upper));
  Caller to_unknowns(view.to_unknowns);
  fit.chains = 1;
  fit.draws_per_chain = draws;
  fit.draws.resize(draws * view.unknowns->count);
  for (size_t draw = 0; draw < draws; ++draw) {
    if (job.cancelled()) throw std::runtime_error("cancelled");
    Random random(job.seed(), draw);
    const Eigen::VectorXd point = normal.draw(random);
    to_unknowns({point.data()}, {&fit.draws[draw * view.unknowns->count]});
  }
}

/// Without one, the posterior has no scale and the evidence no meaning.
bool has_proper_prior(const epi_density_view& view) {
  const std::vector<double> drawn = transform(view.draw_prior, {1});
  const std::span<const double> parameters(drawn.data(), view.unknowns->parameter_count);
  return std::none_of(parameters.begin(), parameters.end(), [](double value) { return std::isnan(value); });
}

void run(const Job& job) {
  const auto& view = job.view<epi_density_view>(EPI_VIEW_BOUNDED_DENSITY);
  if (view.dimension == 0) {
    throw InputError(Diagnostic{
        .code = "nothing-to-fit", .headline = "the model has no unknowns", .help = "use `simulate`", .option = "use"});
  }
  const size_t draws = count_option(job, "draws", 0);
  Caller density(derivative(view.log_density, EPI_REVERSE));
  const Objective objective = log_posterior(density);
  const Mode mode = find_posterior_mode(job, view, objective);
  const std::vector<double> terms = transform(view.log_density, mode.point);

  Fit fit{.converged = report_verdict(job, mode, view.names), .estimate = transform(view.to_unknowns, mode.point)};
  fit.record("objective", -mode.value);
  fit.record("log_likelihood", terms[EPI_LOG_LIKELIHOOD]);
  fit.record("log_posterior", mode.value);
  fit.record("evaluations", static_cast<double>(mode.evaluations));
  if (fit.converged) add_covariance(job, view, mode, fit);
  if (fit.converged && mode.spread.curvature.is_definite()) {
    if (has_proper_prior(view)) {
      const double log_jacobian = terms[EPI_LOG_JACOBIAN];
      fit.record("log_evidence", log_jacobian + log_evidence(mode));
      fit.record("log_evidence_unit_free", log_jacobian + unit_free_log_evidence(mode, objective, bounds_of(view)));
    }
    if (draws > 0) add_draws(job, view, mode, draws, fit);
  } else if (fit.converged) {
    job.say({.level = Level::warning,
             .code = "not-definite",
             .headline = "the Hessian at the mode is not positive definite, so there are no draws and no evidence",
             .help = "Laplace's approximation needs every parameter to be identified"});
  }
  job.emit(fit);
}

}  // namespace
}  // namespace epipipe::map

const epi_plugin* epipipe_plugin() {
  static const epipipe::Plugin plugin(
      "map", EPIPIPE_VERSION,
      {{.kind = EPI_BACKEND,
        .name = "map",
        .help = "The posterior mode within bounds, with Laplace draws and evidence",
        .options = {{"draws", EPI_OPTION_INTEGER, "1000", "Draws from the normal approximation at the mode"},
                    {"max_evaluations", EPI_OPTION_INTEGER, "10000", "Of the density, for each start"},
                    {"tolerance", EPI_OPTION_NUMBER, "1e-8", "Stop once the log density can gain less than this"}},
        .view = EPI_VIEW_BOUNDED_DENSITY,
        .run = epipipe::map::run},
       {.kind = EPI_TABLE_STEP,
        .name = "compare",
        .help = "Tabulates fits of several models to the same data, with their gains in evidence",
        .options = {{"from", EPI_OPTION_STEPS, nullptr, "The model steps; each of their jobs is a row", nullptr, true},
                    {"baseline", EPI_OPTION_TEXT, nullptr, "The variant or step to measure from; default: the first"},
                    {"by", EPI_OPTION_TEXTS, nullptr, "Keys that tell data sets apart; each is compared by itself"},
                    {"parameters", EPI_OPTION_TEXTS, nullptr, "Parameters to show, with their standard errors"}},
        .run = epipipe::map::compare}});
  return plugin.get();
}
