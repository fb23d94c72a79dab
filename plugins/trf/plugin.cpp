// The `trf` back-end: least squares on the residuals view.
#include <epipipe/detail/curvature.hpp>
#include <epipipe/plugin.hpp>
#include <epipipe/random.hpp>

#include "solver.hpp"

namespace epipipe::trf {
namespace {

/// The residuals and their exact Jacobian, with workspaces for one thread.
class Residuals {
 public:
  explicit Residuals(const epi_residuals_view& view)
      : view_(view),
        count_(view.unknowns->count),
        width_(std::min(count_, most_tangents)),
        values_(view.residuals),
        tangents_(derivative(view.residuals, EPI_FORWARD, width_)),
        directions_(width_ * count_),
        columns_(width_ * view.residual_count),
        shift_(view.residual_count) {}

  /// Added to the residuals, as if the data were different.
  std::vector<double>& shift() { return shift_; }

  Solution solve_from(std::span<const double> start, const Settings& settings) {
    const Problem problem{view_.residual_count,
                          {view_.unknowns->lower, count_},
                          {view_.unknowns->upper, count_},
                          [this](const double* point, double* result) { evaluate(point, result); },
                          [this](const double* point, double* result) { differentiate(point, result); }};
    return solve(problem, start, settings);
  }

 private:
  static constexpr size_t most_tangents = 16;

  void evaluate(const double* point, double* residuals) {
    values_({point}, {residuals});
    for (size_t i = 0; i < shift_.size(); ++i) residuals[i] += shift_[i];
  }

  void differentiate(const double* point, double* jacobian) {
    for (size_t first = 0; first < count_; first += width_) {
      const size_t batch = std::min(width_, count_ - first);
      std::fill(directions_.begin(), directions_.end(), 0.0);
      for (size_t k = 0; k < batch; ++k) directions_[k * count_ + first + k] = 1;
      tangents_({point, directions_.data()}, {nullptr, columns_.data()});
      std::copy_n(columns_.begin(), batch * view_.residual_count, jacobian + first * view_.residual_count);
    }
  }

  const epi_residuals_view& view_;
  size_t count_, width_;
  Caller values_, tangents_;
  std::vector<double> directions_, columns_, shift_;
};

/// The solution of least cost, with the evaluations of all. Among equal costs, one that converged wins.
Solution best_of_starts(const Job& job, const epi_residuals_view& view, const Settings& settings) {
  const std::vector<std::vector<double>> starts = optimiser_starts(job, *view.unknowns);
  std::vector<Solution> solutions(starts.size());
  job.parallel(starts.size(), [&](size_t i) { solutions[i] = Residuals(view).solve_from(starts[i], settings); });

  const auto rank = [](const Solution& solution) {
    const double handicap = solution.ending == Ending::minimum ? 1 : 1 + 1e-6;
    return std::pair(solution.ending == Ending::rejected, solution.cost * handicap);
  };
  Solution best = *std::min_element(solutions.begin(), solutions.end(),
                                    [&](const Solution& a, const Solution& b) { return rank(a) < rank(b); });
  best.evaluations = 0;
  for (const Solution& solution : solutions) best.evaluations += solution.evaluations;
  if (best.ending != Ending::rejected) return best;

  const auto* density = job.find_view<epi_density_view>(EPI_VIEW_BOUNDED_DENSITY);
  const std::string cause = density != nullptr ? density->explain(density, starts.front().data()) : "";
  throw std::runtime_error("the residuals or their derivatives are not finite at any start" +
                           (cause.empty() ? "; give the parameters other values `with start = ...`" : ": " + cause));
}

/// The spread for residuals of variance 1.
Spread unit_spread(const Solution& solution) {
  Spread spread{solution.point.size()};
  for (size_t i = 0; i < spread.dimension; ++i) {
    if (!solution.on_bound[i]) spread.free.push_back(i);
  }
  const auto rows = static_cast<Eigen::Index>(solution.residuals.size());
  Eigen::MatrixXd jacobian(rows, spread.free.size());
  Eigen::Index column = 0;
  for (const size_t i : spread.free) {
    jacobian.col(column++) = Eigen::VectorXd::Map(&solution.jacobian[i * solution.residuals.size()], rows);
  }
  constexpr double resolution = 1e-13;  // the rounding error of J'J
  spread.curvature = Curvature(jacobian.transpose() * jacobian, resolution);
  return spread;
}

/// The standard deviation of a residual; NaN if no degree of freedom is left to estimate it.
double residual_sd(const epi_residuals_view& view, const Solution& solution, const Spread& spread) {
  if (view.standardised != 0) return 1;
  const double freedom = static_cast<double>(view.residual_count) - static_cast<double>(spread.curvature.root().cols());
  return freedom > 0 ? std::sqrt(2 * solution.cost / freedom) : missing;
}

/// A parametric bootstrap: each draw is a fit to the fitted curve plus fresh noise. Unlike normal draws, these keep
/// to the bounds and follow curved valleys.
void add_bootstrap(const Job& job, const epi_residuals_view& view, const Solution& best, double sd,
                   const Settings& settings, Fit& fit) {
  constexpr size_t batch = 25;
  const size_t count = best.point.size();
  fit.chains = 1;
  fit.draws.resize(fit.draws_per_chain * count);
  job.parallel((fit.draws_per_chain + batch - 1) / batch, [&](size_t task) {
    Residuals residuals(view);
    for (size_t draw = task * batch; draw < std::min((task + 1) * batch, fit.draws_per_chain); ++draw) {
      Random random(job.seed(), draw);
      for (size_t i = 0; i < view.residual_count; ++i) residuals.shift()[i] = sd * random.normal() - best.residuals[i];
      const Solution refit = residuals.solve_from(best.point, settings);
      if (refit.ending == Ending::rejected) throw std::runtime_error("the model cannot be evaluated near its optimum");
      std::copy(refit.point.begin(), refit.point.end(), &fit.draws[draw * count]);
    }
  });
}

void warn_unconverged(const Job& job, const Solution& solution) {
  const bool exhausted = solution.ending == Ending::exhausted;
  job.say({.level = Level::warning,
           .code = "not-converged",
           .headline = exhausted ? "no minimum was reached in " + std::to_string(solution.evaluations) + " evaluations"
                                 : "the search stalled although the sum of squares still slopes",
           .help = exhausted ? "raise `max_evaluations`, or try other `starts`"
                             : "look for a jump in the model, or for values that it cannot take but the bounds allow"});
}

void run(const Job& job) {
  const auto& view = job.view<epi_residuals_view>(EPI_VIEW_RESIDUALS);
  if (view.unknowns->count == 0 || view.residual_count == 0) {
    const bool has_data = view.residual_count > 0;
    throw InputError(Diagnostic{.code = "nothing-to-fit",
                                .headline = has_data ? "the model has no unknowns" : "the window has no observations",
                                .help = has_data ? "use `simulate`" : "check the data and `window`",
                                .option = "use"});
  }
  const size_t draws = count_option(job, "draws", 0);
  const Settings settings{count_option(job, "max_evaluations", 1), tolerance_option(job, "tolerance"),
                          [&job] { return job.cancelled(); }};
  const Solution best = best_of_starts(job, view, settings);

  Fit fit{.converged = best.ending == Ending::minimum, .estimate = best.point};
  fit.record("objective", best.cost);
  fit.record("evaluations", static_cast<double>(best.evaluations));
  if (!fit.converged) {
    warn_unconverged(job, best);
    job.emit(fit);
    return;
  }
  const Spread spread = unit_spread(best);
  const std::vector<Standing> standings = spread.standings();
  const double sd = residual_sd(view, best, spread);
  report_standings(job, *view.unknowns, standings, fit);
  const auto parameters = static_cast<Eigen::Index>(view.unknowns->parameter_count);
  fit.covariance = covariance_from(sd * spread.root().topRows(parameters), standings);
  if (std::isnan(sd)) {
    job.say({.level = Level::note,
             .code = "no-spread",
             .headline = "there are no more observations than unknowns, so no standard errors or draws"});
  } else if (draws > 0) {
    fit.draws_per_chain = draws;
    add_bootstrap(job, view, best, sd, settings, fit);
  }
  job.emit(fit);
}

}  // namespace
}  // namespace epipipe::trf

const epi_plugin* epipipe_plugin() {
  static const epipipe::Plugin plugin(
      "trf", EPIPIPE_VERSION,
      {{.kind = EPI_BACKEND,
        .name = "trf",
        .help = "Least squares within bounds, by the trust-region reflective method",
        .options = {{"draws", EPI_OPTION_INTEGER, nullptr,
                     "Bootstrap fits for intervals; 0 for no intervals, unset for linearised ones"},
                    {"max_evaluations", EPI_OPTION_INTEGER, "10000", "Of residuals or Jacobian, for each start"},
                    {"tolerance", EPI_OPTION_NUMBER, "1e-8",
                     "Stop once a step gains less than this share of the cost"}},
        .view = EPI_VIEW_RESIDUALS,
        .run = epipipe::trf::run}});
  return plugin.get();
}
