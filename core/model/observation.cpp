// Comparing a model with its data.
#include <epipipe/text.hpp>
#include <utility>

#include "core/graph/rewrite.hpp"
#include "core/model/builder.hpp"

namespace epipipe::model {
namespace {

using distributions::Support;

constexpr int predictive_stream = 1;

double linked(Link link, double value) {
  if (link == Link::log) return std::log(value);
  if (link == Link::log1p) return std::log1p(value);
  return link == Link::logit ? std::log(value) - std::log1p(-value) : value;
}

/// The values as a series over these steps, or as a number.
Term tabulated(graph::Function& function, const Quantity& of, std::vector<double> values) {
  if (!of.is_series() || std::ranges::all_of(values, [&](double value) { return value == values[0]; })) {
    return function.constant(values[0]);
  }
  return function.series(function.new_table([values = std::move(values), steps = of.steps](int t) {
    return values[static_cast<size_t>(std::clamp(t, steps.begin, steps.end - 1) - steps.begin)];
  }));
}

/// What the value would have to be, or nothing if it is.
std::string unmet_support(const Distribution& law, double value, double most) {
  if (law.family->is_count()) {
    if (value < 0) return "a count, which cannot be negative";
    if (value != std::floor(value)) return "a count, which is a whole number";
    return value > most ? "a count of at most " + number_text(most) + ", the number of trials" : "";
  }
  const bool takes_zero = law.is("Exponential");
  if (law.family->support == Support::positive && (takes_zero ? value < 0 : value <= 0)) return "a positive number";
  return law.family->support == Support::unit && (value <= 0 || value >= 1) ? "a number between 0 and 1" : "";
}

/// The data on the scale of the link, with each censored value at its limit.
std::vector<double> compared_values(const ObservationSite& site, const Lowered& lowered) {
  std::vector<double> most(site.is_compared.size(), infinity);
  if (site.law && site.variable.has_trials) {
    most = graph::known_values(site.law->parameters[0], site.steps).value_or(most);
  }
  std::vector<double> values(site.is_compared.size(), not_a_number);
  for (size_t i = 0; i < values.size(); ++i) {
    const double datum = site.variable.data[i];
    if (!site.is_compared[i] || std::isnan(datum)) continue;
    const bool is_censored = !site.limits.empty() && datum <= site.limits[i];
    values[i] = linked(site.variable.link, is_censored ? site.limits[i] : datum);
    std::string unmet = site.law && !is_censored ? unmet_support(*site.law, values[i], most[i]) : "";
    if (!std::isfinite(values[i]))
      unmet = site.variable.link == Link::identity ? "a finite number" : "a number within the range of its link";
    if (unmet.empty()) continue;
    const int step = site.steps.begin + static_cast<int>(i);
    const std::string when = site.is_series() ? " on " + lowered.text_of(lowered.date_of(site, step)) : "";
    const Place row = site.place_of ? site.place_of(step) : Place{};
    throw InputError(Diagnostic{
        Level::error, "outside-support",
        "`" + (site.formula.empty() ? site.variable.label() : site.formula) + "` is " + number_text(datum) + when +
            ", but the model observes it as " + unmet,
        "correct the value, or leave it out with `where` on line " + std::to_string(site.place.line) + " of the model",
        row.file.empty() ? site.place : row});
  }
  return values;
}

/// Cuts the observation to the steps from its first value to its last.
void trim(Observation& observation, const Lowered& lowered) {
  std::vector<double>& data = observation.data;
  while (!data.empty() && std::isnan(data.back())) data.pop_back();
  const auto first = std::ranges::find_if_not(data, [](double value) { return std::isnan(value); });
  const int begin = observation.steps.begin + static_cast<int>(first - data.begin());
  data.erase(data.begin(), first);
  observation.variable.first = lowered.date_of(observation, begin);
  observation.steps = {begin, begin + static_cast<int>(data.size())};
}

Term log_likelihood(const ObservationSite& site, Observation& observation, graph::Function& function) {
  std::vector<double> filled = observation.data;
  std::vector<double> present(filled.size());
  std::vector<double> censored(filled.size());
  for (size_t i = 0; i < filled.size(); ++i) {
    const size_t in_window = i + static_cast<size_t>(observation.steps.begin - site.steps.begin);
    present[i] = std::isnan(filled[i]) ? 0 : 1;
    // Any value within the support will do for a gap, which is masked.
    if (std::isnan(filled[i])) filled[i] = filled[i - 1];
    if (present[i] == 0 || site.limits.empty() || !(site.variable.data[in_window] <= site.limits[in_window])) continue;
    censored[i] = 1;
    observation.is_censored = true;
  }
  const Term y = tabulated(function, observation, filled);
  Term log_density = site.law->log_density(y);
  if (observation.is_censored)
    log_density = select(tabulated(function, observation, censored), site.law->log_cdf(y), log_density);
  return select(tabulated(function, observation, present), log_density, 0);
}

/// How many will be tested is seldom known ahead, and that is no reason to refuse the other forecasts.
void note_unknown_trials(const ObservationSite& site, Term count, Lowered& lowered) {
  const Range horizon{site.steps.end, static_cast<int>(site.variable.steps) + 1};
  if (!site.is_series() || horizon.empty()) return;
  const std::optional<std::vector<double>> trials = graph::known_values(count, horizon);
  if (!trials || !std::ranges::all_of(*trials, [](double value) { return std::isnan(value); })) return;
  lowered.warnings.push_back({Level::note, "no-future-trials",
                              "`" + site.variable.name + "` has no forecast, for its trials are not known ahead",
                              "make the probability an `output`, or declare the trials `with future = hold`",
                              site.place});
}

}  // namespace

std::vector<Range> Observation::runs() const {
  std::vector<Range> runs;
  for (int t = steps.begin; t < steps.end; ++t) {
    if (std::isnan(data[static_cast<size_t>(t - steps.begin)])) continue;
    if (runs.empty() || runs.back().end != t) runs.push_back({t, t});
    ++runs.back().end;
  }
  return runs;
}

Term Observation::data_term() const {
  if (!is_series()) return value.number(data.empty() ? not_a_number : data[0]);
  return value.function->series(value.function->new_table([values = data, range = steps](int t) {
    return range.contains(t) ? values[static_cast<size_t>(t - range.begin)] : not_a_number;
  }));
}

Term Observation::difference() const { return value - data_term(); }

Term apply_link(Link link, Term value) {
  if (link == Link::log) return log(value);
  if (link == Link::log1p) return log1p(value);
  return link == Link::logit ? logit(value) : value;
}

Term invert_link(Link link, Term value) {
  if (link == Link::log) return exp(value);
  if (link == Link::log1p) return expm1(value);
  return link == Link::logit ? logistic(value) : value;
}

void Builder::feed_back(const Quantity& observed, graph::ArrayId data) {
  if (origin() != Origin::generation) return;
  const int first_forecast =
      observed.steps.begin + (observed.variable.origin - observed.variable.first) / lowered_.step_days + 1;
  const Term given = function().series(function().new_table(*function().array(data).table));
  feedback_.push_back({data, given, select(function().during({-graph::far, first_forecast}), given, observed.value)});
}

void Builder::close_feedback() {
  std::vector<Term*> terms;
  for (std::vector<Quantity>* list : {&lowered_.reported, &lowered_.stocks}) {
    for (Quantity& quantity : *list) terms.push_back(&quantity.value);
  }
  for (Feedback& feedback : feedback_) terms.push_back(&feedback.present);
  // Within a recurrence the present must be read as a term: its array is only filled at the end of the step.
  for (const Feedback& feedback : feedback_)
    graph::replace_everywhere(function(), {{function().series(feedback.data).id, feedback.present}}, terms);
  for (const Feedback& feedback : std::exchange(feedback_, {})) {
    function().add_steps(feedback.data, feedback.given, {-graph::far, lowered_.all.begin});
    function().add_steps(feedback.data, feedback.present, {lowered_.all.begin, graph::far});
  }
}

Term Builder::add_observation(const ObservationSite& site) {
  Observation observation{{site.variable, site.steps, site.law ? site.law->centre() : site.value, site.place}};
  Term prediction = observation.value;
  if (origin() == Origin::generation) {
    if (site.law)
      prediction =
          select(key_, site.law->draw(noise(site, {site.steps.begin, graph::far}, predictive_stream)), prediction);
    if (site.law && site.variable.has_trials && graph::is_known(site.law->parameters[0]))
      prediction = select(known(site.law->parameters[0]), prediction, not_a_number);
  } else {
    if (site.law && site.variable.has_trials && is_first_) note_unknown_trials(site, site.law->parameters[0], lowered_);
    observation.variable.data.clear();
    observation.data = compared_values(site, lowered_);
    trim(observation, lowered_);
    if (site.law) observation.information = site.law->family->information(site.law->parameters);
    if (site.law && site.law->is("Normal")) observation.sd = site.law->parameters[1];
    // Under linear noise the likelihood is the back-end's.
    if (site.law && !observation.data.empty() && !lowered_.reactions) {
      const Term value = log_likelihood(site, observation, function());
      lowered_.terms.push_back({{observation.variable, observation.steps, value, site.place}, EPI_LOG_LIKELIHOOD});
    }
    lowered_.observations.push_back(std::move(observation));
  }
  prediction = invert_link(site.variable.link, prediction);
  if (site.is_forecast.empty()) return prediction;
  Quantity whole = site;
  whole.steps.end = whole.steps.begin + static_cast<int>(site.is_forecast.size());
  return select(tabulated(function(), whole, {site.is_forecast.begin(), site.is_forecast.end()}), prediction,
                not_a_number);
}

}  // namespace epipipe::model
