#include "core/fit/model_job.hpp"

#include <epipipe/detail/stack.hpp>
#include <epipipe/function.hpp>
#include <epipipe/random.hpp>

#include "core/fit/backend.hpp"
#include "core/fit/data_checks.hpp"
#include "core/fit/draw_files.hpp"
#include "core/fit/job_frame.hpp"
#include "core/fit/options.hpp"
#include "core/fit/repairs.hpp"
#include "core/fit/result_checks.hpp"
#include "core/fit/result_tables.hpp"
#include "core/fit/starts.hpp"

namespace epipipe {
namespace {

using namespace fitting;

bool is_missing(double value) { return std::isnan(value); }

/// Draws the unknowns that a point leaves out from their priors, given the others. The points take turns.
/// Unknowns without a prior stay NaN. Only the first `kept` of each draw are returned.
std::vector<std::vector<double>> draw_from_prior(const FittedModel& fitted,
                                                 const std::vector<std::vector<double>>& given, size_t count,
                                                 size_t kept) {
  Caller draw_prior(fitted.model->prior_draw());
  const uint64_t seed = mix_keys(fitted.seed, "prior");
  std::vector<std::vector<double>> draws(count);
  std::vector<double> point = given.front();
  for (size_t i = 0; i < count; ++i) {
    const double key = noise_key(seed, i);
    draw_prior({&key, given[i % given.size()].data()}, {point.data()});
    draws[i].assign(point.data(), point.data() + kept);
  }
  return draws;
}

size_t simulations_wanted(const ModelJob& job, const FittedModel& fitted, const Starts& starts) {
  size_t count = starts.are_draws ? starts.points.size() : 0;
  for (const auto& [name, input] : fitted.bindings.inputs) {
    count = std::max(count, input.draws.size() / std::max<size_t>(input.values.size(), 1));
  }
  return count == 0 || job.options["draws"].given() ? draws_wanted(job) : count;
}

/// An unknown takes the value that the step gives it, else draws from its prior, else the model's start.
Posterior simulated(const ModelJob& job, const FittedModel& fitted, std::vector<Diagnostic>& messages) {
  Starts given = read_starts(job, fitted);
  for (std::vector<double>& point : given.points) set_unknowns(job, fitted, point);
  Posterior posterior{.path_count = simulations_wanted(job, fitted, given)};
  std::vector<double> first = given.points.front();
  if (posterior.path_count > 0 && (given.points.size() > 1 || std::ranges::any_of(first, is_missing))) {
    posterior.draws = draw_from_prior(fitted, given.points, posterior.path_count, first.size());
    first = posterior.draws.front();
  }
  const bool varies = given.points.size() > 1 || std::ranges::count_if(first, is_missing) <
                                                     std::ranges::count_if(given.points.front(), is_missing);
  std::vector<std::string> unset;
  for (const Variable& variable : fitted.unknowns) {
    if (is_missing(first[variable.offset]) && !contains(unset, variable.name)) unset.push_back(variable.name);
  }
  if (!unset.empty()) {
    messages.push_back({.level = Level::note,
                        .code = "simulated-at-start",
                        .headline = "these are simulated at the model's starting values: " + join(unset),
                        .help = "give others with `set` (on the command line, --set NAME=VALUE)"});
  }
  if (!varies) posterior.draws.clear();
  if (posterior.draws.empty()) fitted.model->complete_start(posterior.estimate.emplace(first));
  for (std::vector<double>& draw : posterior.draws) fitted.model->complete_start(draw);
  return posterior;
}

void add_prior_table(const ModelJob& job, const FittedModel& fitted, const Plan& plan, JobResult& result) {
  constexpr size_t count = 2000;
  const Model& model = *fitted.model;
  Posterior prior{.path_count = count};
  const bool predictive = job.options["prior"].text == "predictive";
  const epi_unknowns& unknowns = model.unknowns();
  prior.draws = draw_from_prior(fitted, {std::vector(unknowns.count, missing)}, count,
                                predictive ? unknowns.count : unknowns.parameter_count);
  std::vector<std::string> figures = spread_figures;
  figures.insert(figures.end(), {"_q1", "_q99"});
  SpreadTable rows(fitted.calendar(), figures);
  DrawDescriber describer(0, count);
  std::vector<double> draws(count);
  for (const Variable& variable : fitted.unknowns) {
    if (variable.offset >= unknowns.parameter_count || variable.steps > 0) continue;
    std::ranges::transform(prior.draws, draws.begin(), [&](const auto& draw) { return draw[variable.offset]; });
    const Spread spread = describer.describe(draws);
    if (spread.has_interval()) rows.add(variable, 0, {&spread, 1});
  }
  if (predictive) {
    for (std::vector<double>& draw : prior.draws) model.complete_start(draw);
    const Summary summary = summarise(Paths(fitted, prior, job.services), {.reported = plan.reported});
    for (const Variable* variable : plan.reported) {
      if (variable->role == Role::parameter) continue;
      rows.add(*variable, 0, std::span(summary.cells).subspan(variable->offset, fitted.shown_size(*variable)));
    }
  }
  if (Table table = rows.finish(); table.rows() > 0) result.tables["prior"] = std::move(table);
}

bool wants_prior(const ModelJob& job) {
  const std::string& choice = job.options["prior"].text;
  if (choice == "none" || job.backend == nullptr) return false;
  return choice == "predictive" || (draws_wanted(job) > 0 && (needs_view(*job.backend, EPI_VIEW_DENSITY) ||
                                                              needs_view(*job.backend, EPI_VIEW_BOUNDED_DENSITY)));
}

/// For a sampler that reports no diagnostics of its own.
void record_worst_mixing(const FittedModel& fitted, const Summary& summary, Fit& fit) {
  Convergence worst;
  for (const Variable& variable : fitted.variables()) {
    const bool sampled = variable.role == Role::parameter || variable.role == Role::state;
    for (size_t step = 0; sampled && step < variable.size(); ++step) {
      const Convergence& own = summary.cells[variable.offset + step].convergence;
      worst = {.rhat = std::fmax(worst.rhat, own.rhat), .ess_bulk = std::fmin(worst.ess_bulk, own.ess_bulk)};
    }
  }
  if (fit.statistics.find("min_ess_bulk") == nullptr) fit.record("min_ess_bulk", worst.ess_bulk);
  if (fit.statistics.find("max_rhat") == nullptr) fit.record("max_rhat", worst.rhat);
}

void record_window(const FittedModel& fitted, Fit& fit) {
  const std::vector<Window>& windows = fitted.bindings.windows;
  if (windows.empty()) return;
  const Calendar calendar = fitted.calendar();
  const auto record = [&](const char* name, Date date) {
    fit.statistics.columns.push_back(constant_column(name, {calendar.kind(), calendar.cell(date)}, 1));
  };
  record("start_date", std::ranges::min(windows, {}, &Window::first).first);
  record("origin_date", std::ranges::max(windows, {}, &Window::last).last);
}

/// The back-end's own messages, which begin at `first_said`, may already say why.
void mark_unconverged(const ModelJob& job, size_t first_said, JobResult& result) {
  result.status = Status::not_converged;
  const auto is_note = [](const Diagnostic& message) { return message.level == Level::note; };
  if (!std::ranges::all_of(std::span(result.messages).subspan(first_said), is_note)) return;
  result.messages.push_back({.level = Level::warning,
                             .code = "not-converged",
                             .headline = quote(job.backend->name) + " did not converge, so its results are unreliable",
                             .help = "try other `starts`, or allow it more work"});
}

Table fit_and_report(const ModelJob& job, JobResult& result) {
  FittedModel fitted = prepare(job, result.messages);
  const Plan plan = make_plan(fitted, job.options);
  const auto say = [&](std::vector<Diagnostic> messages) {
    std::ranges::move(messages, std::back_inserter(result.messages));
  };
  if (job.backend != nullptr) say(check_data(job, fitted));
  const size_t said = result.messages.size();
  Fit fit;
  if (job.backend == nullptr) {
    fitted.posterior = simulated(job, fitted, result.messages);
  } else if (auto found = run_backend(job, fitted, result)) {
    fit = std::move(*found);
    fitted.posterior = posterior_of(fit, fitted.model->unknowns(), draws_wanted(job));
    if (!fit.converged) mark_unconverged(job, said, result);
  } else {
    return {};
  }

  const Paths paths(fitted, fitted.posterior, job.services);
  const Summary summary = summarise(paths, plan, exact_cells(fitted, fit));
  add_path_tables(fitted, plan, summary, location_of(job), result);
  Table observed = observed_table(fitted, plan, summary);
  if (!all_missing(observed.require("observation"))) result.tables["observed"] = std::move(observed);
  if (wants_prior(job)) add_prior_table(job, fitted, plan, result);
  add_draw_files(job, paths, summary, fit.sampler, result);
  if (paths.chains() > 0) {
    result.tables["_trace"] = trace_table(paths, summary, fit.sampler);
    record_worst_mixing(fitted, summary, fit);
  }
  store_fit(fitted, result);
  if (!fitted.repairs.empty()) result.tables["repairs"] = repair_table(fitted.repairs, fitted.calendar());
  say(fitted.model->warnings());
  say(check_compartments(paths));
  if (job.backend != nullptr && job.options["poor_fit"].text != "keep") say(check_coverage(fitted, summary));
  record_window(fitted, fit);
  return std::move(fit.statistics);
}

}  // namespace

JobResult run_model_job(const ModelJob& job) { return run_framed(job, fit_and_report); }

}  // namespace epipipe
