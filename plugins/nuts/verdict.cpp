#include "verdict.hpp"

#include <fmt/format.h>

namespace epipipe::nuts {
namespace {

constexpr double least_bfmi = 0.3;
constexpr size_t most_named = 4;

Vector energies_of(const Sample& sample) {
  Vector energies;
  for (const Transition& transition : sample.transitions) energies.push_back(transition.energy);
  return energies;
}

double least_ess(const Convergence& figures) { return std::min(figures.ess_bulk, figures.ess_tail); }

/// An unknown that stands out, by how much, and the words for it.
struct Suspect {
  size_t unknown;
  double weight;
  std::string text;
};

/// Parameters come before states, which mostly follow them.
std::string list_of(std::vector<Suspect> suspects, const Sample& sample) {
  std::ranges::stable_sort(suspects, std::greater{}, [&](const Suspect& suspect) {
    return std::pair(suspect.unknown < sample.unknowns->parameter_count, suspect.weight);
  });
  std::vector<std::string> texts;
  for (size_t i = 0; i < std::min(suspects.size(), most_named); ++i) texts.push_back(suspects[i].text);
  return join(texts) + (suspects.size() > most_named ? fmt::format(" and {} more", suspects.size() - most_named) : "");
}

/// The correlation of an unknown's ranks with a figure of each draw.
double rank_correlation(const Sample& sample, size_t unknown, const Vector& figures) {
  const auto value = [&](size_t draw) { return sample.draws[draw * sample.unknowns->count + unknown]; };
  Indices order = first_indices(figures.size());
  if (std::ranges::any_of(order, [&](size_t draw) { return std::isnan(value(draw)); })) return 0;
  std::ranges::stable_sort(order, {}, value);
  if (value(order.front()) == value(order.back())) return 0;
  const auto count = static_cast<double>(order.size());
  double sum = 0;
  for (size_t rank = 0; rank < order.size(); ++rank) {
    sum += (static_cast<double>(rank) - (count - 1) / 2) / count * figures[order[rank]];
  }
  return sum / count / std::sqrt(detail::variance_of(figures) / 12);
}

/// The parameters that go with a figure clearly, and at least half as much as any does.
std::vector<Suspect> correlates(const Sample& sample, const Vector& figures) {
  std::vector<Suspect> suspects;
  double threshold = 3 / std::sqrt(static_cast<double>(figures.size()));
  for (size_t i = 0; i < sample.unknowns->parameter_count; ++i) {
    const double correlation = rank_correlation(sample, i, figures);
    if (std::isnan(correlation)) continue;
    threshold = std::max(threshold, std::abs(correlation) / 2);
    suspects.push_back({i, std::abs(correlation),
                        fmt::format("`{}` is {}", sample.unknowns->names[i], correlation > 0 ? "large" : "small")});
  }
  std::erase_if(suspects, [threshold](const Suspect& suspect) { return suspect.weight < threshold; });
  return suspects;
}

Diagnostic rhat_advice(const Sample& sample, const Verdict& verdict) {
  std::vector<Suspect> suspects;
  for (size_t i = 0; i < verdict.by_unknown.size(); ++i) {
    const double rhat = verdict.by_unknown[i].rhat;
    if (rhat > largest_rhat)
      suspects.push_back({i, rhat, fmt::format("`{}` ({:.3f})", sample.unknowns->names[i], rhat)});
  }
  constexpr double apart = 1.1;
  return {Level::warning, "high-rhat",
          suspects.empty()
              ? "the chains never moved, or their draws are not finite"
              : fmt::format("the chains disagree: R-hat is above {} for {}", largest_rhat, list_of(suspects, sample)),
          verdict.max_rhat < apart
              ? "they are close, so raise `samples` or `max_samples`"
              : "the data may leave these unknowns open, or fit them in several separate ways: look at their traces, "
                "and give them tighter priors or bounds"};
}

Diagnostic ess_advice(const Sample& sample, const Verdict& verdict, const Settings& settings) {
  std::vector<Suspect> suspects;
  for (size_t i = 0; i < verdict.by_unknown.size(); ++i) {
    const Convergence& figures = verdict.by_unknown[i];
    if (least_ess(figures) >= settings.target_ess) continue;
    suspects.push_back({i, figures.ess_bulk > 0 ? -least_ess(figures) : 0,
                        fmt::format("`{}` (bulk {:.0f}, tail {:.0f})", sample.unknowns->names[i], figures.ess_bulk,
                                    figures.ess_tail)});
  }
  const double least = std::max(1.0, std::min(verdict.min_ess_bulk, verdict.min_ess_tail));
  const double needed = std::ceil(1.2 * static_cast<double>(sample.length) * settings.target_ess / least / 100) * 100;
  return {
      Level::warning, "low-ess",
      fmt::format("after {} draws a chain the effective sample size is below {} for {}", sample.length,
                  settings.target_ess, list_of(suspects, sample)),
      fmt::format("at this rate it takes about `max_samples = {:.0f}`; tighter priors on these unknowns may be quicker",
                  needed)};
}

Diagnostic divergence_advice(const Sample& sample, const Verdict& verdict, const Settings& settings) {
  Vector flags;
  for (const Transition& transition : sample.transitions) flags.push_back(transition.divergent ? 1 : 0);
  const std::vector<Suspect> suspects = correlates(sample, flags);
  const bool failed = verdict.divergent_share >= failing_divergence_share;
  std::string help = "the draws may miss part of the posterior: ";
  if (!settings.centring) help += "leave `centring` out, or ";
  if (settings.target_accept < 0.99) help += "set `target_accept = 0.99`, or ";
  help += "use bounds and priors to keep away from where a scale nears zero, or a mean overflows or turns negative";
  return {
      failed ? Level::warning : Level::note, "divergences",
      fmt::format("{} of {} transitions diverged ({:.2g}%){}", verdict.divergences, flags.size(),
                  100 * verdict.divergent_share, suspects.empty() ? "" : ", mostly where " + list_of(suspects, sample)),
      failed ? help : "so few seldom bias the result; a higher `target_accept` makes them rarer"};
}

Diagnostic energy_advice(const Sample& sample, const Verdict& verdict) {
  const std::vector<Suspect> suspects = correlates(sample, energies_of(sample));
  return {Level::warning, "low-bfmi",
          fmt::format("the chains change their energy too slowly (E-BFMI {:.2f}, below {}){}", verdict.min_bfmi,
                      least_bfmi, suspects.empty() ? "" : "; it is highest where " + list_of(suspects, sample)),
          "this is the mark of a funnel or a heavy tail: give such a parameter a tighter prior, or write "
          "`with offset = ..., scale = ...` on the unknowns whose spread it sets"};
}

Diagnostic depth_advice(const Sample& sample, const Verdict& verdict, const Settings& settings) {
  return {verdict.converged ? Level::note : Level::warning, "max-depth",
          fmt::format("{} of {} trajectories reached `max_depth = {}`", verdict.max_depth_hits,
                      sample.transitions.size(), settings.max_depth),
          "this costs time but biases nothing. Raise `max_depth`, or look for parameters that the data identify only "
          "in combination"};
}

}  // namespace

Verdict judge(const Sample& sample, const Settings& settings) {
  Verdict verdict{.min_ess_bulk = -rejected, .min_ess_tail = -rejected, .min_bfmi = -rejected};
  // R-hat needs two chains, so a lone one is judged by its halves.
  SeriesAnalyser analyser(std::max<size_t>(sample.chains, 2), sample.chains == 1 ? sample.length / 2 : sample.length);
  for (size_t i = 0; i < sample.unknowns->count; ++i) {
    analyser.load(&sample.draws[i], sample.unknowns->count);
    const Convergence& figures = verdict.by_unknown.emplace_back(analyser.convergence());
    verdict.max_rhat = std::fmax(verdict.max_rhat, figures.rhat);  // a constant has none
    verdict.min_ess_bulk = std::min(verdict.min_ess_bulk, std::fmax(figures.ess_bulk, 0));
    verdict.min_ess_tail = std::min(verdict.min_ess_tail, std::fmax(figures.ess_tail, 0));
  }
  if (verdict.max_rhat == 0) verdict.max_rhat = missing;
  const Vector energies = energies_of(sample);
  for (size_t chain = 0; chain < sample.chains; ++chain) {
    verdict.min_bfmi = std::min(verdict.min_bfmi, energy_bfmi({&energies[chain * sample.length], sample.length}));
  }
  for (const Transition& transition : sample.transitions) {
    verdict.divergences += transition.divergent ? 1 : 0;
    verdict.max_depth_hits += transition.depth == settings.max_depth ? 1 : 0;
  }
  verdict.divergent_share = static_cast<double>(verdict.divergences) / static_cast<double>(energies.size());
  verdict.mixed =
      verdict.max_rhat <= largest_rhat && std::min(verdict.min_ess_bulk, verdict.min_ess_tail) >= settings.target_ess;
  verdict.converged =
      verdict.mixed && verdict.divergent_share < failing_divergence_share && verdict.min_bfmi >= least_bfmi;
  return verdict;
}

std::vector<Diagnostic> advise(const Sample& sample, const Verdict& verdict, const Settings& settings) {
  std::vector<Diagnostic> advice;
  if (std::isnan(verdict.max_rhat) || verdict.max_rhat > largest_rhat) advice.push_back(rhat_advice(sample, verdict));
  if (std::min(verdict.min_ess_bulk, verdict.min_ess_tail) < settings.target_ess) {
    advice.push_back(ess_advice(sample, verdict, settings));
  }
  if (verdict.divergences > 0) advice.push_back(divergence_advice(sample, verdict, settings));
  if (verdict.min_bfmi < least_bfmi) advice.push_back(energy_advice(sample, verdict));
  if (10 * verdict.max_depth_hits > sample.transitions.size())
    advice.push_back(depth_advice(sample, verdict, settings));
  return advice;
}

}  // namespace epipipe::nuts
