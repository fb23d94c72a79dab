// A scenario runs the draws of a finished fit through a changed model, with the same random numbers.
#include <epipipe/detail/stack.hpp>

#include "core/fit/binding.hpp"
#include "core/fit/elements.hpp"
#include "core/fit/job_frame.hpp"
#include "core/fit/result_checks.hpp"
#include "core/fit/result_tables.hpp"
#include "core/fit/sources.hpp"
#include "core/fit/starts.hpp"
#include "core/table/concatenate.hpp"

namespace epipipe {
namespace {

using namespace fitting;

/// A constant that a variant declares anew takes the variant's value, not the one that the fit was given.
Bindings inherited_bindings(const FittedModel& baseline, const ModelSpec& changed) {
  Bindings bindings = baseline.bindings;
  for (const InputSpec& input : changed.inputs) {
    const InputSpec* before = find_named(baseline.source->spec().inputs, input.name);
    const bool redeclared = before != nullptr && before->place != input.place;
    const bool same_shape =
        before != nullptr && before->is_series == input.is_series && before->dimensions == input.dimensions;
    if (!same_shape || (redeclared && !input.is_series && input.optional)) bindings.inputs.erase(input.name);
  }
  return bindings;
}

/// The baseline's posterior in the order of the changed model's unknowns, with those that the step sets held.
Posterior carried_posterior(const ModelJob& job, const FittedModel& baseline, const FittedModel& changed) {
  const epi_unknowns& unknowns = changed.model->unknowns();
  const auto matches =
      match_unknowns(baseline.unknowns, changed.unknowns, changed.calendar().step_days, Beyond::unmatched);
  std::vector<double> held(unknowns.count, missing);
  set_unknowns(job, changed, held);
  for (size_t i = 0; i < unknowns.count; ++i) {
    if (matches[i] || !std::isnan(held[i])) continue;
    const auto* declared = find_named(changed.source->spec().unknowns, without_levels(unknowns.names[i]));
    throw InputError(
        Diagnostic{.code = "scenario-adds-unknown",
                   .headline = "the scenario needs " + quote(unknowns.names[i]) + ", which was not fitted",
                   .help = "a scenario refits nothing: give it in `set`, or fit this variant in a model step",
                   .place = declared != nullptr ? declared->place : Place{},
                   .option = declared != nullptr ? "" : "variants"});
  }
  const auto carry = [&](std::vector<double>& values, bool is_direction) {
    std::vector<double> carried(unknowns.count);
    for (size_t i = 0; i < carried.size(); ++i) {
      carried[i] = std::isnan(held[i]) ? values[*matches[i]] : is_direction ? 0 : held[i];
    }
    values = std::move(carried);
  };
  Posterior posterior = baseline.posterior;
  if (posterior.estimate) carry(*posterior.estimate, false);
  for (std::vector<double>& draw : posterior.draws) carry(draw, false);
  for (std::vector<double>& direction : posterior.directions) carry(direction, true);
  for (std::vector<double>& direction : posterior.unidentified) carry(direction, true);
  return posterior;
}

FittedModel apply_changes(const ModelJob& job, const FittedModel& baseline, std::vector<Diagnostic>& messages) {
  FittedModel changed{{baseline.model_file, baseline.model_text, baseline.variants, baseline.seed}};
  std::ranges::copy(job.options["variants"].texts(), std::back_inserter(changed.variants));
  changed.source = job.compile(changed.model_file, changed.model_text, changed.variants);
  const ModelSpec& spec = changed.source->spec();
  if (auto faults = check_scenario_step(baseline.source->spec(), spec, job.options); !faults.empty()) {
    throw InputError(std::move(faults));
  }
  changed.bindings = rebind(job, spec, inherited_bindings(baseline, spec), messages);
  changed.model = changed.source->bind(changed.bindings);
  changed.unknowns = changed.model->unknown_variables();
  changed.posterior = carried_posterior(job, baseline, changed);
  return changed;
}

/// One number under the baseline or the scenario: its central value, then its draws.
using Outcome = std::vector<double>;

/// Sets the variables that both models have side by side.
class Comparison {
 public:
  Comparison(const ModelJob& job, const Paths& baseline, const Paths& changed, const Plan& plan)
      : baseline_(baseline),
        changed_(changed),
        calendar_(changed.fitted().calendar()),
        rows_(calendar_, spread_figures),
        count_(varies(baseline) || varies(changed) ? changed.count() : 0),
        describer_(0, count_) {
    const Value& period = job.options["period"];
    if (period["start"].given()) period_.first = calendar_.read(period["start"], "period.start");
    if (period["end"].given()) period_.last = calendar_.read(period["end"], "period.end");
    for (const Variable& variable : baseline.fitted().variables()) before_[variable.label()] = &variable;
    std::vector<const Variable*> compared;
    for (const Variable& variable : changed.fitted().variables()) {
      const auto found = before_.find(variable.label());
      const bool wanted = variable.steps > 0 ? contains(plan.targets, variable.name) : variable.role != Role::parameter;
      if (wanted && found != before_.end() && found->second->steps == variable.steps) compared.push_back(&variable);
    }
    for (const auto& block : changed.blocks(compared)) compare(block);
    if (!period.keys.empty() && !plan.targets.empty() && !has_totals_) {
      refuse("bad-window", "no target has a value within the period", "choose dates of the window or the horizon",
             "period");
    }
  }

  bool differs() const { return differs_; }

  Table finish(const std::string& name) {
    Table table = rows_.finish();
    for (Column* column : {&first_, &last_})
      table.columns.emplace_back(std::move(*column)).values.resize(side_.values.size(), missing);
    table.columns.insert(table.columns.begin() + 2, std::move(side_));
    table.columns.insert(table.columns.begin() + 1, std::move(measure_));
    table.columns.insert(table.columns.begin(), constant_column("scenario", Value::of(name), table.rows()));
    return table;
  }

 private:
  static bool varies(const Paths& paths) { return paths.is_random() || paths.loadings().width > 0; }

  std::vector<Outcome> outcomes(const Paths& paths, const Sample& sample, const Variable& variable) const {
    std::vector<Outcome> steps;
    for (size_t cell = variable.offset; cell < variable.offset + paths.fitted().shown_size(variable); ++cell) {
      Outcome& outcome = steps.emplace_back(1, paths.central().empty() ? missing : paths.central()[cell]);
      if (count_ > 0) outcome.insert(outcome.end(), sample.of(cell).begin(), sample.of(cell).end());
    }
    return steps;
  }

  void compare(const std::vector<const Variable*>& block) {
    const std::vector<const Variable*> none;
    std::vector<const Variable*> twins;
    twins.reserve(block.size());
    for (const Variable* variable : block) twins.push_back(before_.at(variable->label()));
    const Sample& before = baseline_.draw(cells_of(count_ > 0 ? twins : none));
    const Sample& after = changed_.draw(cells_of(count_ > 0 ? block : none));
    for (size_t i = 0; i < block.size(); ++i) {
      const Variable& variable = *block[i];
      const std::vector<Outcome> old_path = outcomes(baseline_, before, *twins[i]);
      const std::vector<Outcome> new_path = outcomes(changed_, after, variable);
      add(variable, variable.steps > 0 ? "path" : "value", old_path, new_path);
      if (variable.steps > 0) add_total_and_peak(variable, old_path, new_path);
    }
  }

  /// The steps of the period on which a series has values. By default it begins with the window.
  std::vector<size_t> period_steps(const Variable& variable, const std::vector<Outcome>& path) const {
    const Date first = period_.first.value_or(changed_.fitted().window_start(variable));
    std::vector<size_t> steps;
    for (size_t step = 0; step < path.size(); ++step) {
      const Date date = calendar_.date_of(variable, step);
      const bool empty = std::ranges::all_of(path[step], [](double value) { return std::isnan(value); });
      if (!empty && date >= first && date <= period_.last.value_or(date)) steps.push_back(step);
    }
    return steps;
  }

  void add_total_and_peak(const Variable& variable, const std::vector<Outcome>& before,
                          const std::vector<Outcome>& after) {
    const std::vector<size_t> steps = period_steps(variable, after);
    if (steps.empty()) return;
    const auto reduced = [&](const std::vector<Outcome>& path, const auto& reduce) {
      Outcome result = path[steps.front()];
      for (const size_t step : std::span(steps).subspan(1))
        std::ranges::transform(result, path[step], result.begin(), reduce);
      return std::vector<Outcome>{result};
    };
    const auto peak = [](double a, double b) { return std::isnan(b) || b > a ? b : a; };
    const size_t start = side_.values.size();
    add(variable, "total", reduced(before, std::plus{}), reduced(after, std::plus{}));
    add(variable, "peak", reduced(before, peak), reduced(after, peak));
    for (const auto& [column, step] : {std::pair(&first_, steps.front()), std::pair(&last_, steps.back())}) {
      column->values.resize(start, missing);
      column->values.resize(side_.values.size(), calendar_.cell(calendar_.date_of(variable, step)));
    }
    has_totals_ = true;
  }

  Spread describe(const Outcome& outcome) {
    Spread spread = count_ > 0 ? describer_.describe(std::span(outcome).subspan(1)) : Spread();
    if (!spread.has_interval() && !std::isnan(outcome[0])) return Spread(outcome[0]);
    if (changed_.posterior().is_optimum) spread.mean = outcome[0];
    return spread;
  }

  void add(const Variable& variable, const std::string& measure, const std::vector<Outcome>& before,
           const std::vector<Outcome>& after) {
    std::vector<Outcome> difference = after;
    for (size_t i = 0; i < after.size(); ++i) {
      std::ranges::transform(after[i], before[i], difference[i].begin(), std::minus{});
      differs_ = differs_ || std::ranges::any_of(difference[i], [](double value) { return std::abs(value) > 0; });
    }
    using Side = std::pair<const char*, const std::vector<Outcome>*>;
    for (const auto& [side, outcomes] :
         {Side{"baseline", &before}, Side{"scenario", &after}, Side{"difference", &difference}}) {
      std::vector<Spread> spreads;
      for (const Outcome& outcome : *outcomes) spreads.push_back(describe(outcome));
      rows_.add(variable, measure == "path" ? std::optional<size_t>(0) : std::nullopt, spreads);
      append_repeated(measure_, Value::of(measure), spreads.size());
      append_repeated(side_, Value::of(side), spreads.size());
    }
  }

  struct Period {
    std::optional<Date> first, last;
  };

  const Paths& baseline_;
  const Paths& changed_;
  Calendar calendar_;
  SpreadTable rows_;
  size_t count_;
  DrawDescriber describer_;
  Period period_;
  std::map<std::string, const Variable*> before_;
  Column measure_{"measure", Kind::text}, side_{"of", Kind::text};
  Column first_{"_first", calendar_.kind()}, last_{"_last", calendar_.kind()};  ///< of a total or peak
  bool differs_ = false, has_totals_ = false;
};

JobResult run_one(const ModelJob& job, const FinishedJob& earlier, const std::string& from) {
  JobResult result;
  const FittedModel baseline = restore(load_fit(earlier, from, "from"), job.compile, job.options["horizon"]);
  const FittedModel changed = apply_changes(job, baseline, result.messages);

  // The draws of a Markov chain are all that it has, so some must be used.
  const auto most =
      std::max<size_t>(static_cast<size_t>(job.options["draws"].number), baseline.posterior.estimate ? 0 : 1);
  const Paths before(baseline, baseline.posterior, job.services, most);
  const Paths after(changed, changed.posterior, job.services, most);
  const Plan plan = make_plan(changed, job.options);
  add_path_tables(changed, plan, summarise(after, plan), location_of(job), result);
  std::ranges::move(check_compartments(after), std::back_inserter(result.messages));
  Comparison comparison(job, before, after, plan);
  if (!comparison.differs()) {
    result.messages.push_back(
        {.level = Level::note,
         .code = "scenario-changes-nothing",
         .headline = "the scenario gives the same results as its baseline",
         .help = "a change acts only on what is computed from it; fitted states keep their values"});
  }
  result.tables["comparison"] = comparison.finish(job.step);
  if (job.options["keep_draws"].is_true() && jobs_of(job, from).size() == 1) store_fit(changed, result);
  return result;
}

bool has_converged(const FinishedJob& job) {
  const auto fit = job.table("fit");
  return fit != nullptr && fit->require("status").text(0) == "ok";
}

Table run_all(const ModelJob& job, JobResult& result) {
  const std::vector<std::string> from = job.options["from"].texts();
  if (from.size() != 1) refuse("bad-option", "a scenario has one baseline", "name one model step in `from`", "from");
  for (const FinishedJob& earlier : jobs_of(job, from.front())) {
    const JobResult part = run_one(job, earlier, from.front());
    for (const auto& [name, table] : part.tables) append_keyed(result.tables[name], unshared_keys(job, earlier), table);
    std::ranges::copy_if(part.messages, std::back_inserter(result.messages),
                         [&](const Diagnostic& message) { return !contains(result.messages, message); });
    if (!has_converged(earlier)) result.status = Status::not_converged;
  }
  if (result.status == Status::not_converged) {
    result.messages.push_back({.level = Level::warning,
                               .code = "not-converged",
                               .headline = "this scenario rests on a fit that did not converge",
                               .help = "see the messages of step " + quote(from.front())});
  }
  return {};
}

}  // namespace

JobResult run_scenario_job(const ModelJob& job) { return run_framed(job, run_all); }

}  // namespace epipipe
