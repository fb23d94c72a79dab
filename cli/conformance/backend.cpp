// A back-end on small models whose posterior is known in closed form. Their priors are so wide that maximum
// likelihood, the mode and the mean all agree, unless an answer says otherwise.
#include "core/fit/backend.hpp"

#include <epipipe/reactions.h>
#include <fmt/core.h>

#include <epipipe/convergence.hpp>

#include "cli/conformance/trial.hpp"

namespace epipipe::cli::conformance {
namespace {

struct Answer {
  const char* name;
  double mean, sd;
  double mode = mean;  ///< an optimum may lie anywhere from here to the mean, by the scale on which it is sought
};

struct Problem {
  std::vector<std::string> views;
  std::string model;
  std::vector<double> y;
  std::vector<Answer> answers{};
};

/// A line through y = 1, 3, 2, 5, 4 at x = -2 .. 2 has the level 3 and the slope 8 / 10.
const std::vector<double> points{1, 3, 2, 5, 4};

const std::vector<Problem>& problems() {
  static const std::vector<Problem> all{
      // The rate's posterior is Gamma(4, 5): a sampler that forgets the Jacobian finds 0.6 for its mean.
      {{EPI_VIEW_DENSITY, EPI_VIEW_BOUNDED_DENSITY},
       "data y\nparam level ~ Normal(0, 100)\nparam slope ~ Normal(0, 100)\n"
       "param rate > 0 ~ Exponential(rate = 0.001) with start = 1\ncount = max(y - 3, 0)\n"
       "observe y ~ Normal(level + slope * (t - 3), 1)\nobserve count ~ Poisson(rate)\n",
       points,
       {{"level", 3, std::sqrt(0.2)}, {"slope", 0.8, std::sqrt(0.1)}, {"rate", 0.8, 0.4, 0.6}}},
      // The residuals' scale is estimated: 3.6 / 3 as a variance.
      {{EPI_VIEW_RESIDUALS},
       "data y\nparam level with start = 1\nparam slope in [0, 2] with start = 0.1\n"
       "observe y = level + slope * (t - 3)\n",
       points,
       {{"level", 3, std::sqrt(1.2 * 0.2)}, {"slope", 0.8, std::sqrt(1.2 * 0.1)}}},
      // Seen at its first and fifth step with the errors' variance 1, the walk has the covariance [2 1; 1 6].
      {{EPI_VIEW_LINEAR_GAUSSIAN},
       "data y\nparam drift ~ Normal(0, 100)\nstate x ~ Normal(x[t-1] + drift, 1)\nobserve y ~ Normal(x, 1)\n",
       {1, missing, missing, missing, 10},
       {{"drift", 91.0 / 46, std::sqrt(11.0 / 46)}}},
      // 100 arrivals a step have that variance, so the covariance is 100 times the one above.
      {{EPI_VIEW_REACTIONS},
       "data y\nparam offset ~ Normal(0, 10000)\ncompartment B\nflow outside -> B total 100\ndynamics linear_noise\n"
       "observe y ~ Normal(B + offset, 10)\n",
       {150, missing, missing, missing, 610},
       {{"offset", 60, std::sqrt(1100.0 / 6)}}}};
  return all;
}

struct Attempt {
  Outcome outcome{};
  std::optional<Fit> fit{};
  std::vector<std::string> unknowns{};
  size_t parameter_count = 0;
};

ModelJob job_for(const Trial& trial, const Problem& problem, const Value& changed = Value{Kind::map}) {
  std::vector<double> steps(problem.y.size());
  std::iota(steps.begin(), steps.end(), 1.0);
  const auto data =
      std::make_shared<const Table>(Table{{Column("t", Kind::number, steps), Column("y", Kind::number, problem.y)}});
  ModelJob job{.step = "check", .model_file = "check.epi", .model_text = problem.model};
  job.source = trial.toolkit().compile(job.model_file, job.model_text, {});
  job.backend = &trial.component();
  Value given;
  given.set("model", Value::of(job.model_file));
  given.set("data", Value::of("data"));
  job.options = trial.options(given);
  for (const std::string& name : changed.keys) job.options.set(name, changed[name]);
  job.inputs["data"] = {{{}, [data](const std::string& name) { return name == "table" ? data : nullptr; }}};
  return job;
}

Attempt attempt(const ModelJob& job) {
  JobResult result;
  const fitting::FittedModel fitted = fitting::prepare(job, result.messages);
  const epi_unknowns& unknowns = fitted.model->unknowns();
  Attempt made{.unknowns = {unknowns.names, unknowns.names + unknowns.count},
               .parameter_count = unknowns.parameter_count};
  try {
    made.fit = fitting::run_backend(job, fitted, result);
  } catch (const std::exception& error) {
    result = {.status = Status::failed, .messages = {{.headline = error.what()}}};
  }
  if (made.fit) {
    result.tables["_fit"].columns = {Column("estimate", Kind::number, made.fit->estimate),
                                     Column("covariance", Kind::number, made.fit->covariance),
                                     Column("draws", Kind::number, made.fit->draws)};
  }
  made.outcome = Outcome::of(result);
  return made;
}

bool is_sample(const Fit& fit) { return !fit.draws.empty() && (fit.markov || fit.estimate.empty()); }

Verdict wrong(const Answer& answer, const char* figure, double found, double exact) {
  return {Grade::failed,
          fmt::format("`{}` has the {} {:.4g}, and the exact one is {:.4g}", answer.name, figure, found, exact)};
}

/// Five standard errors, and a little for methods that approximate.
Verdict judge_draws(const Fit& fit, size_t index, size_t width, const Answer& answer) {
  const size_t count = fit.draws.size() / width;
  double sum = 0;
  double squares = 0;
  for (size_t i = index; i < fit.draws.size(); i += width) {
    sum += fit.draws[i];
    squares += fit.draws[i] * fit.draws[i];
  }
  const double mean = sum / static_cast<double>(count);
  const double sd = std::sqrt(std::max(squares / static_cast<double>(count) - mean * mean, 0.0));
  auto effective = static_cast<double>(count);
  if (fit.markov) {
    SeriesAnalyser analyser(fit.chains, fit.draws_per_chain);
    analyser.load(&fit.draws[index], width);
    effective = analyser.mixing().ess_bulk;
  }
  constexpr double fewest = 100;
  if (!(effective >= fewest)) {
    return {Grade::failed, fmt::format("it claims to have converged, but its draws of `{}` are worth only {:.0f}",
                                       answer.name, std::fmax(effective, 0))};
  }
  const double margin = answer.sd * (5 / std::sqrt(effective) + 0.05);
  if (std::abs(mean - answer.mean) > margin) return wrong(answer, "mean", mean, answer.mean);
  return std::abs(sd - answer.sd) > margin ? wrong(answer, "standard deviation", sd, answer.sd) : Verdict{};
}

Verdict judge_optimum(const Fit& fit, size_t index, size_t parameters, const Answer& answer) {
  const double margin = 0.05 * answer.sd;
  const double estimate = fit.estimate[index];
  if (estimate < answer.mode - margin || estimate > answer.mean + margin) {
    return wrong(answer, "estimate", estimate, answer.mode);
  }
  if (fit.covariance.empty() || answer.mode != answer.mean) return {};
  const double sd = std::sqrt(fit.covariance[index * (parameters + 1)]);
  return std::abs(sd - answer.sd) <= margin ? Verdict{} : wrong(answer, "standard deviation", sd, answer.sd);
}

Verdict judge(const Attempt& made, const Problem& problem) {
  if (!made.fit) return {Grade::failed, made.outcome.error};
  if (!made.fit->converged) {
    return {Grade::failed, "it does not converge on a small, smooth model; set `converged`, or raise the defaults"};
  }
  for (const Answer& answer : problem.answers) {
    const auto index = static_cast<size_t>(std::ranges::find(made.unknowns, answer.name) - made.unknowns.begin());
    Verdict verdict = is_sample(*made.fit) ? judge_draws(*made.fit, index, made.unknowns.size(), answer)
                                           : judge_optimum(*made.fit, index, made.parameter_count, answer);
    if (verdict.grade != Grade::ok) return verdict;
  }
  return {};
}

Verdict solve(ModelJob job, const Problem& problem) {
  const Attempt first = attempt(job);
  Verdict verdict = judge(first, problem);
  if (verdict.grade != Grade::ok || !is_sample(*first.fit)) return verdict;
  ++job.seed;
  if (attempt(job).outcome.bytes != first.outcome.bytes) return {};
  return {Grade::failed, "another seed gives the same draws; take all randomness from the job's seed"};
}

/// The optimiser `map` finds the same answer through the component's likelihood.
Verdict solve_through(const Trial& trial, const Problem& problem) {
  ModelJob job = job_for(trial, problem);
  job.via = job.backend;
  job.via_options = job.options;
  job.backend = trial.toolkit().registry.find("map").component;
  if (job.backend == nullptr) return {Grade::skipped, "it needs the back-end `map`"};
  Value given;
  for (const char* name : {"model", "data"}) given.set(name, job.options[name]);
  std::vector<Diagnostic> none;
  job.options = options_of(*job.backend).validate(given, none);
  return solve(job, problem);
}

Verdict must_not_converge(const ModelJob& job) {
  const Attempt made = attempt(job);
  if (!made.fit || !made.fit->converged) return {};
  return {Grade::failed, "it claims to have converged; a result that is not finite rejects the point"};
}

/// Any of these may be refused, but none may crash.
std::vector<Case> hard_cases(const Trial& trial, const Problem& own) {
  std::vector<Case> cases;
  const auto survive = [&](const std::string& label, const Problem& problem, const Value& changed) {
    cases.push_back({label, [&trial, &problem, changed] {
                       attempt(job_for(trial, problem, changed));
                       return Verdict{};
                     }});
  };
  for (const Problem& other : problems()) {
    if (&other != &own) survive("a model made for the view " + other.views.front(), other, {});
  }
  for (const epi_option* option : std::span(trial.component().options, trial.component().option_count)) {
    // epipipe itself refuses a negative number of draws.
    const bool is_count = option->type == EPI_OPTION_INTEGER && std::string_view(option->name) != "draws";
    for (const double value : is_count ? std::vector<double>{0, -1} : std::vector<double>{}) {
      Value changed;
      changed.set(option->name, Value::of(value));
      survive(fmt::format("`{} = {}`", option->name, value), own, changed);
    }
  }
  Problem hopeless = own;
  const std::string name = own.answers.front().name;
  hopeless.model.insert(hopeless.model.rfind(name), "sqrt(-1 - " + name + "^2) + ");
  cases.push_back(
      {"a model that is nowhere finite", [&trial, hopeless] { return must_not_converge(job_for(trial, hopeless)); }});
  return cases;
}

}  // namespace

void check_backend(Trial& trial) {
  const std::string view = trial.component().view != nullptr ? trial.component().view : EPI_VIEW_DENSITY;
  const auto offers = [&view](const Problem& problem) { return std::ranges::count(problem.views, view) > 0; };
  const auto found = std::ranges::find_if(problems(), offers);
  if (found == problems().end()) {
    return trial.record("known answer", {Grade::failed, "no model has a view `" + view + "`; see views.h"});
  }
  const Problem& problem = *found;
  const ModelJob job = job_for(trial, problem);
  trial.check("known answer", "it finds the exact answer through " + view, {{"", [&] { return solve(job, problem); }}});
  if (trial.component().marginalise != nullptr) {
    trial.check("likelihood", "so does `map` via it", {{"", [&] { return solve_through(trial, problem); }}});
  }
  const Runner run = [&job](uint64_t seed, const JobServices& services) {
    ModelJob seeded = job;
    seeded.seed = seed;
    seeded.services = services;
    return attempt(seeded).outcome;
  };
  check_reproducibility(trial, run, 2);
  check_cancellation(trial, run, true);
  trial.check("bad input", "other models, counts of 0 and -1, and a model that is nowhere finite",
              hard_cases(trial, problem));
}

}  // namespace epipipe::cli::conformance
