#include "core/fit/backend.hpp"

#include <epipipe/reactions.h>

#include <epipipe/function.hpp>
#include <mutex>

#include "core/fit/binding.hpp"
#include "core/fit/options.hpp"
#include "core/fit/starts.hpp"
#include "core/plugin/call.hpp"

namespace epipipe::fitting {
namespace {

const epi_linear_gaussian_view* linear_view(const Model& model) {
  return static_cast<const epi_linear_gaussian_view*>(model.view(EPI_VIEW_LINEAR_GAUSSIAN).view);
}

std::string suitable_backends(const ModelJob& job, const Model& model) {
  std::vector<std::string> names;
  for (const epi_component* backend : job.backends) {
    if (backend == job.backend || backend->view == nullptr) continue;
    try {
      if (model.view(backend->view).view != nullptr) names.push_back(quote(backend->name));
    } catch (const InputError&) {
      continue;  // this data rules it out as well
    }
  }
  if (!job.source->spec().has_unknowns) names = {quote("simulate")};
  return names.empty() ? "no other back-end can take it either" : "these can take it: " + join(names);
}

void explain_refusal(const ModelJob& job, const Model& model, std::vector<Diagnostic>& messages) {
  for (Diagnostic& message : messages) {
    if (message.code != "unsuited-backend" || !message.help.empty()) continue;
    message.headline = quote(job.backend->name) + " cannot take this model: " + message.headline;
    message.help = suitable_backends(job, model);
  }
}

std::vector<double> flat_starts(const Starts& starts, const Model& model, size_t width) {
  std::vector<double> flat;
  for (std::vector<double> point : starts.points) {
    model.complete_start(point);
    flat.insert(flat.end(), point.begin(), point.begin() + static_cast<std::ptrdiff_t>(width));
  }
  return flat;
}

/// One thread's workspace of a marginal.
class StateDrawer {
 public:
  explicit StateDrawer(const epi_marginal& marginal) : marginal_(marginal), workspace_(marginal.open(marginal.self)) {
    if (workspace_ == nullptr) throw std::runtime_error("there is not enough memory to draw the states");
  }
  StateDrawer(const StateDrawer&) = delete;
  StateDrawer& operator=(const StateDrawer&) = delete;
  ~StateDrawer() { marginal_.close(marginal_.self, workspace_); }

  void operator()(double* unknowns, uint64_t draw) {
    marginal_.draw_states(marginal_.self, workspace_, unknowns, draw);
  }

 private:
  const epi_marginal& marginal_;
  void* workspace_;
};

/// Gives each draw of the parameters states that are drawn given it.
void add_drawn_states(const ModelJob& job, const epi_marginal& marginal, const epi_unknowns& unknowns, Fit& fit) {
  const size_t parameters = unknowns.parameter_count;
  const size_t count = fit.draws.size() / std::max<size_t>(parameters, 1);
  std::vector<double> draws(count * unknowns.count);
  share_out(job.services, count, draws.size(), [&](size_t first, size_t last) {
    StateDrawer draw_states(marginal);
    for (size_t draw = first; draw < last && !job.services.cancelled(); ++draw) {
      std::copy_n(&fit.draws[draw * parameters], parameters, &draws[draw * unknowns.count]);
      draw_states(&draws[draw * unknowns.count], draw);
    }
  });
  fit.draws = std::move(draws);
}

/// Gives an optimum of the parameters the mean of the states. A filter of reactions knows it; of others it is that of
/// many draws.
void add_mean_states(const ModelJob& job, const epi_marginal& marginal, const epi_unknowns& unknowns, Fit& fit) {
  constexpr size_t count = 1000;
  constexpr uint64_t asks_for_mean = UINT64_MAX;
  StateDrawer draw_states(marginal);
  fit.estimate.resize(unknowns.count);
  if (needs_view(*job.via, EPI_VIEW_REACTIONS)) return draw_states(fit.estimate.data(), asks_for_mean);
  std::vector<double> point = fit.estimate;
  for (size_t draw = 0; draw < count; ++draw) {
    draw_states(point.data(), draw);
    for (size_t i = unknowns.parameter_count; i < unknowns.count; ++i) fit.estimate[i] += point[i] / count;
  }
}

void require_usable(const Fit& fit, const std::string& backend) {
  const auto finite = [](double value) { return std::isfinite(value); };
  if (fit.estimate.empty() && fit.draws.empty()) {
    throw std::runtime_error(quote(backend) + " returned neither an estimate nor draws");
  }
  if (!std::ranges::all_of(fit.estimate, finite) || !std::ranges::all_of(fit.draws, finite)) {
    throw std::runtime_error(quote(backend) + " returned values that are not finite");
  }
}

bool is_on_bound(const epi_unknowns& unknowns, size_t index, double value) {
  const double range = unknowns.upper[index] - unknowns.lower[index];
  const double tolerance = 1e-6 * (std::isfinite(range) ? range : std::max(std::abs(value), 1.0));
  return value - unknowns.lower[index] <= tolerance || unknowns.upper[index] - value <= tolerance;
}

/// Cholesky's columns for a matrix that may be singular, as that of a simplex is. A parameter on a bound is held
/// there.
void add_directions(std::vector<double> covariance, const epi_unknowns& unknowns, Posterior& posterior) {
  const size_t size = unknowns.count;
  const std::vector<double> given = covariance;
  std::ranges::replace_if(
      covariance, [](double entry) { return !std::isfinite(entry); }, 0.0);
  for (size_t pivot = 0; pivot < size; ++pivot) {
    const double variance = given[pivot * size + pivot];
    if (!std::isfinite(variance) && !is_on_bound(unknowns, pivot, (*posterior.estimate)[pivot])) {
      posterior.unidentified.emplace_back(size)[pivot] = 1;
    }
    const double left = covariance[pivot * size + pivot];
    if (!(left > 1e-14 * variance)) continue;
    std::vector<double>& column = posterior.directions.emplace_back(size);
    for (size_t i = pivot; i < size; ++i) column[i] = covariance[i * size + pivot] / std::sqrt(left);
    for (size_t i = pivot; i < size; ++i) {
      for (size_t j = pivot; j < size; ++j) covariance[i * size + j] -= column[i] * column[j];
    }
  }
}

void add_parameters(const FittedModel& fitted, const Fit& fit, ExactCells& exact) {
  const epi_unknowns& unknowns = fitted.model->unknowns();
  const auto& draws = fitted.posterior.draws;
  const auto matches =
      match_unknowns(fitted.unknowns, fitted.variables(), fitted.calendar().step_days, Beyond::unmatched);
  for (size_t cell = 0; cell < matches.size(); ++cell) {
    const size_t index = matches[cell].value_or(unknowns.count);
    if (index >= unknowns.parameter_count) continue;
    const double sd =
        fit.covariance.empty() ? missing : std::sqrt(fit.covariance[index * (unknowns.parameter_count + 1)]);
    const bool drawn = !draws.empty() && draws.front()[index] != draws.back()[index];
    if (drawn && (fit.covariance.empty() || std::isfinite(sd))) continue;
    Spread spread = normal_spread(fit.estimate[index], sd);
    spread.clamp(unknowns.lower[index], unknowns.upper[index]);
    exact.emplace_back(cell, spread);
  }
}

/// By step and observed series, or by observed series alone if they do not vary.
std::vector<double> observation_sds(const epi_linear_gaussian_view& view, const Fit& fit) {
  Caller system(view.system);
  std::vector<double> sds(system.output_size(EPI_OBSERVATION_SD));
  system({fit.estimate.data()}, {nullptr, nullptr, nullptr, nullptr, nullptr, sds.data()});
  return sds;
}

void add_signals(const FittedModel& fitted, const Fit& fit, ExactCells& exact) {
  const epi_linear_gaussian_view& view = *linear_view(*fitted.model);
  const std::vector<double> sds = observation_sds(view, fit);
  for (const Variable& variable : fitted.variables()) {
    for (size_t i = 0; variable.signal && i < variable.size(); ++i) {
      const size_t step = variable.signal_step + i;
      const size_t entry = step * view.signal_count + *variable.signal;
      const double noise =
          variable.signal_noise ? sds[(step * view.observed_count + *variable.signal_noise) % sds.size()] : 0;
      exact.emplace_back(variable.offset + i,
                         normal_spread(fit.signal_mean[entry], std::hypot(fit.signal_sd[entry], noise), variable.link));
    }
  }
}

}  // namespace

FittedModel prepare(const ModelJob& job, std::vector<Diagnostic>& messages) {
  const ModelSpec& spec = job.source->spec();
  if (auto faults = check_model_step(spec, job.options); !faults.empty()) throw InputError(std::move(faults));
  FittedModel fitted{{job.model_file, job.model_text, job.options["variants"].texts(), job.seed}, job.source};
  bind_job(job, fitted, messages);
  fitted.model = job.source->bind(fitted.bindings);
  fitted.unknowns = fitted.model->unknown_variables();
  return fitted;
}

size_t draws_wanted(const ModelJob& job) {
  constexpr size_t usual = 1000;
  return job.options["draws"].given() ? static_cast<size_t>(job.options["draws"].number) : usual;
}

bool needs_view(const epi_component& backend, std::string_view view) {
  return backend.view != nullptr && backend.view == view;
}

BackendModel::BackendModel(const ModelJob& job, const FittedModel& fitted, const epi_component* via)
    : model_(*fitted.model), unknowns_(model_.unknowns()) {
  if (via == nullptr) return;
  marginal_ =
      open_marginal(*via, {.step = job.step,
                           .options = via == job.via ? job.via_options : job.options,
                           .seed = job.seed,
                           .services = job.services,
                           .view = [&model = model_](const std::string& name) { return model.view(name); },
                           .unknowns = &model_.unknowns(),
                           .starts = flat_starts({{std::vector(unknowns_.count, missing)}}, model_, unknowns_.count)});
  marginalised_ = fitted.source->bind(fitted.bindings);
  unknowns_.count = unknowns_.parameter_count;
}

ViewLookup BackendModel::view(const std::string& name) const {
  return marginal_ != nullptr ? marginalised_->marginal_view(name, *marginal_) : model_.view(name);
}

std::optional<Fit> run_backend(const ModelJob& job, const FittedModel& fitted, JobResult& result) {
  const Model& model = *fitted.model;
  const BackendModel seen(job, fitted, job.via);
  const Starts starts = read_starts(job, fitted);
  CallRequest request{.step = job.step, .options = job.options, .seed = job.seed, .services = job.services};
  // Least squares gets its intervals by the delta method, which needs no draws of the parameters.
  if (!needs_view(*job.backend, EPI_VIEW_RESIDUALS)) {
    request.options.set("draws", Value::of(static_cast<double>(draws_wanted(job))));
  }
  request.unknowns = &seen.unknowns();
  request.starts = flat_starts(starts, model, seen.unknowns().count);
  request.starts_are_draws = starts.are_draws;
  if (job.via == nullptr && needs_view(*job.backend, EPI_VIEW_LINEAR_GAUSSIAN)) {
    if (const auto* view = linear_view(model)) request.signal_values = view->steps * view->signal_count;
  }
  // Data that a view cannot take is the fault to report, not the back-end's complaint that it has no view.
  std::mutex mutex;
  std::exception_ptr bad_data;
  request.view = [&](const std::string& name) {
    try {
      return seen.view(name);
    } catch (const InputError& error) {
      const std::lock_guard lock(mutex);
      bad_data = std::current_exception();
      return ViewLookup{.reason = error.what()};
    }
  };
  CallResult called = call_component(*job.backend, request);
  if (bad_data && !called.fit) std::rethrow_exception(bad_data);

  explain_refusal(job, model, called.job.messages);
  called.job.messages.insert(called.job.messages.begin(), result.messages.begin(), result.messages.end());
  result = std::move(called.job);
  if (result.status == Status::failed || result.status == Status::bad_input) return std::nullopt;
  if (!called.fit) throw std::runtime_error(quote(job.backend->name) + " returned no fit");
  if (model.unknowns().count > 0) require_usable(*called.fit, job.backend->name);
  if (seen.marginal() != nullptr) {
    add_drawn_states(job, *seen.marginal(), model.unknowns(), *called.fit);
    if (!called.fit->estimate.empty()) add_mean_states(job, *seen.marginal(), model.unknowns(), *called.fit);
  }
  return std::move(called.fit);
}

Posterior posterior_of(Fit& fit, const epi_unknowns& unknowns, size_t path_count) {
  Posterior posterior;
  const std::vector<double> draws = std::move(fit.draws);
  for (size_t first = 0; first < draws.size(); first += unknowns.count) {
    posterior.draws.emplace_back(&draws[first], &draws[first] + unknowns.count);
  }
  posterior.path_count = posterior.draws.size();
  if (fit.markov && !draws.empty()) posterior.chains = fit.chains;
  if (posterior.chains > 0 || (fit.estimate.empty() && !draws.empty())) return posterior;
  posterior.estimate = fit.estimate;
  posterior.is_optimum = true;
  // Without draws of the states their uncertainty would be missing from any interval.
  if (draws.empty() && !fit.covariance.empty() && unknowns.count == unknowns.parameter_count) {
    add_directions(fit.covariance, unknowns, posterior);
    if (!posterior.directions.empty()) posterior.path_count = path_count;
  }
  return posterior;
}

ExactCells exact_cells(const FittedModel& fitted, const Fit& fit) {
  ExactCells exact;
  if (!fitted.posterior.is_optimum) return exact;
  add_parameters(fitted, fit, exact);
  if (!fit.signal_mean.empty() && !fit.signal_sd.empty()) add_signals(fitted, fit, exact);
  return exact;
}

}  // namespace epipipe::fitting
