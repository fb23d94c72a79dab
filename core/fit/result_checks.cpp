#include "core/fit/result_checks.hpp"

#include "core/fit/options.hpp"

namespace epipipe::fitting {
namespace {

/// The first step at which a compartment lies further below zero than a solver's error could take it.
std::optional<size_t> first_negative(std::span<const double> values) {
  double largest = 0;
  for (const double value : values) largest = std::fmax(largest, value);
  const auto found = std::ranges::find_if(values, [&](double value) { return value < -1e-4 - 1e-6 * largest; });
  return found == values.end() ? std::nullopt : std::optional(static_cast<size_t>(found - values.begin()));
}

}  // namespace

std::vector<Diagnostic> check_compartments(const Paths& paths) {
  constexpr size_t most_paths = 40;
  const FittedModel& fitted = paths.fitted();
  // Linear noise is normal about the mean path, and knows no bounds.
  if (fitted.source->spec().has_linear_noise) return {};
  const Generation& compartments = fitted.model->compartments();
  if (compartments.variables.empty()) return {};
  const std::vector<std::vector<double>> tried = paths.evaluate(compartments, most_paths);
  const bool has_estimate = paths.posterior().estimate.has_value();

  std::vector<Diagnostic> warnings;
  std::vector<std::string> named;
  for (const Variable& variable : compartments.variables) {
    std::vector<std::optional<size_t>> steps;
    steps.reserve(tried.size());
    for (const auto& path : tried)
      steps.push_back(first_negative({&path[variable.offset], fitted.shown_size(variable)}));
    const auto count = std::ranges::count_if(steps, [](const auto& step) { return step.has_value(); });
    const bool at_estimate = has_estimate && steps.front();
    // A few paths lie beyond the ranges that are reported.
    if ((!at_estimate && 20 * count <= std::ssize(steps)) || contains(named, variable.name)) continue;
    const size_t step = at_estimate
                            ? *steps.front()
                            : *std::ranges::min(steps, {}, [](const auto& own) { return own.value_or(SIZE_MAX); });
    named.push_back(variable.name);
    warnings.push_back(
        {.level = Level::warning,
         .code = "negative-compartment",
         .headline = "the compartment " + quote(variable.label()) + " falls below zero" +
                     (at_estimate ? ""
                                  : " in " + std::to_string(count) + " of " + std::to_string(steps.size()) +
                                        " paths tried, first") +
                     fitted.calendar().when(fitted.calendar().date_of(variable, step)) +
                     ", so what follows from it is meaningless",
         .help = "a flow with `total` takes more than is left: limit it, as min(doses, " + variable.name +
                 "), or give it a rate with `at`. Else check the initial values, or give the solver more `steps`",
         .option = "model"});
  }
  return warnings;
}

std::vector<Diagnostic> check_coverage(const FittedModel& fitted, const Summary& summary) {
  constexpr double nominal = 0.9, too_few = 0.6, least_surprise = 9.2;  // a chance of 1 in 10,000
  // What is observed exactly has no noise in its range.
  if (fitted.source->spec().has_exact_observations) return {};
  std::vector<Diagnostic> warnings;
  for (const Variable& variable : fitted.variables()) {
    size_t count = 0;
    size_t inside = 0;
    for (size_t step = 0; step < variable.is_compared.size(); ++step) {
      const Spread& spread = summary.cells[variable.offset + step];
      const double value = variable.data[step];
      if (!variable.is_compared[step] || std::isnan(value) || !spread.has_interval()) continue;
      ++count;
      inside += spread.quantile(0.05) <= value && value <= spread.quantile(0.95) ? 1 : 0;
    }
    const double share = static_cast<double>(inside) / static_cast<double>(count);
    // Chernoff's bound on the binomial tail.
    const double divergence =
        (inside == 0 ? 0 : share * std::log(share / nominal)) + (1 - share) * std::log((1 - share) / (1 - nominal));
    const bool is_surprising = static_cast<double>(count) * divergence > least_surprise;
    if (!(share < too_few && is_surprising)) continue;
    warnings.push_back({.level = Level::warning,
                        .code = "poor-fit",
                        .headline = "the model misses " + quote(variable.label()) + ": only " + std::to_string(inside) +
                                    " of its " + std::to_string(count) + " values lie within their 90% range",
                        .help = "see its chart in the report. Check the rates and what is observed, try other "
                                "`starts`, or allow more noise, as NegBin does beside Poisson. If it is as it should "
                                "be, set poor_fit = \"keep\""});
  }
  return warnings;
}

}  // namespace epipipe::fitting
