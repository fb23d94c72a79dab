#include "sampler.hpp"

#include <fmt/format.h>

#include <deque>

#include "chain.hpp"
#include "optimum.hpp"
#include "start.hpp"
#include "verdict.hpp"

namespace epipipe::nuts {
namespace {

/// The share of the time limit after which no more is spent on tuning.
constexpr double tuning_share = 0.5;

size_t default_warmup(Knowledge knowledge) {
  switch (knowledge) {
    case Knowledge::none: return 1000;
    case Knowledge::optimum: return 200;
    default: return 80;
  }
}

/// The lengths of the windows after which the metric is learnt; each is half as long again as the one before.
Indices metric_windows(size_t iterations) {
  Indices windows;
  for (size_t length = 15; iterations > 0; length += length / 2) {
    windows.push_back(iterations < 2 * length ? iterations : length);
    iterations -= windows.back();
  }
  return windows;
}

Table sampler_table(const std::vector<Transition>& transitions) {
  Table table;
  const auto add = [&](const char* name, auto member) {
    Vector& cells = table.columns.emplace_back(name).values;
    for (const Transition& transition : transitions) cells.push_back(static_cast<double>(transition.*member));
  };
  add("lp__", &Transition::log_density);
  add("accept_stat__", &Transition::acceptance);
  add("stepsize__", &Transition::step_size);
  add("treedepth__", &Transition::depth);
  add("n_leapfrog__", &Transition::steps);
  add("divergent__", &Transition::divergent);
  add("energy__", &Transition::energy);
  return table;
}

/// The chains share one metric and one step size. They learn both together, meeting only between windows, so
/// that the result is the same on any number of threads.
/// The flows suit a walk that the data pin, and its steps one that they leave free, as at the ends of a short series.
/// In a longer one the steps are far too slow to fall back on.
constexpr size_t largest_for_steps = 200;

class Sampler {
 public:
  Sampler(const Job& job, const Settings& settings, const Watch& watch)
      : job_(job),
        settings_(settings),
        watch_(watch),
        start_(find_start(job, settings_, watch_)),
        density_(start_.posterior),
        metric_(start_.metric) {
    for (size_t chain = 0; chain < settings_.chains; ++chain) {
      chains_.emplace_back(start_.posterior, metric_, start_.positions[chain],
                           Random(mix_keys(job.seed(), "chain"), chain), settings_.max_depth);
    }
  }

  /// False, with nothing reported, if other coordinates should be tried.
  bool run() {
    warm_up(settings_.warmup.value_or(default_warmup(start_.knowledge)));
    draw(settings_.samples);
    while (!watch_.past(1)) {
      if (retries_ < settings_.retries && (diverges() || stalls()) && !watch_.past(tuning_share)) {
        if (start_.moves_flows && metric_.dimension() <= largest_for_steps) return false;
        retry();
      } else if (!verdict_.mixed && sample_.length < settings_.max_samples) {
        draw(next_length());
      } else {
        break;
      }
    }
    report();
    return true;
  }

 private:
  /// Sets the step size to the geometric mean of what each chain finds.
  template <class Find>
  void pool_step_size(const Find& find) {
    Vector logs(chains_.size());
    job_.parallel(chains_.size(), [&](size_t chain) { logs[chain] = std::log(find(chains_[chain])); });
    step_size_ = std::exp(detail::mean_of(logs));
  }

  void guess_step_size() {
    pool_step_size([this](Chain& chain) { return chain.plausible_step_size(step_size_); });
  }

  void tune(size_t iterations) {
    pool_step_size([&](Chain& chain) {
      return chain.tune(iterations, step_size_, settings_.target_accept, [this] { return watch_.past(tuning_share); });
    });
  }

  std::vector<Trail> take_trails() {
    // The low-rank estimate of a large model takes the eigenvectors of a matrix with two rows a draw.
    const size_t most = metric_.dimension() > largest_full_dimension ? 256 : 2000;
    std::vector<Trail> trails;
    for (Chain& chain : chains_) trails.push_back(chain.take_trail(std::max<size_t>(most / chains_.size(), 2)));
    return trails;
  }

  /// Returns whether the coordinates changed, and with them the metric.
  bool update_centring(const std::vector<Trail>& trails) {
    std::optional<Approximation> recentred = recentre(density_, trails, metric_, settings_.metric);
    if (!recentred) return false;
    for (Chain& chain : chains_) chain.use_plan(density_.posterior().plan, recentred->centre);
    metric_ = std::move(recentred->metric);
    return true;
  }

  void learn(double trust, bool centring_too) {
    const std::vector<Trail> trails = take_trails();
    if (!centring_too || !update_centring(trails)) metric_ = learn_metric(trails, metric_, trust, settings_.metric);
  }

  void warm_up(size_t iterations) {
    const size_t closing = std::max(iterations / 8, std::min<size_t>(iterations / 2, 50));
    const Indices windows = metric_windows(iterations - closing);
    guess_step_size();
    double trust = trust_in(start_.knowledge);
    for (size_t i = 0; i < windows.size(); ++i) {
      tune(windows[i]);
      if (watch_.past(tuning_share)) break;
      learn(trust, i + 2 == windows.size() && start_.knowledge != Knowledge::draws);
      if (start_.knowledge == Knowledge::none) {
        guess_step_size();
      } else {
        trust = (trust + static_cast<double>(windows[i] * chains_.size())) / 2;
      }
    }
    tune(closing);
  }

  /// Brings every chain to this length, or as near as time allows, and judges the draws.
  void draw(size_t length) {
    // Chains may have to take turns on one thread; against a time limit they do so often.
    const size_t stride = settings_.time_limit ? fewest_samples : length;
    size_t reached = sample_.length;
    do {
      reached = std::min(reached + stride, length);
      job_.parallel(chains_.size(), [&](size_t chain) {
        chains_[chain].sample(reached, step_size_, [this] { return watch_.past(1); });
      });
    } while (reached < length && !watch_.past(1));
    gather();
    verdict_ = judge(sample_, settings_);
  }

  void gather() {
    size_t length = chains_.front().draws().transitions.size();
    for (Chain& chain : chains_) length = std::min(length, chain.draws().transitions.size());
    sample_ = {start_.posterior.view->unknowns, chains_.size(), length};
    const size_t values = length * sample_.unknowns->count;
    sample_.draws.reserve(chains_.size() * values);
    for (Chain& chain : chains_) {
      const Draws& draws = chain.draws();
      sample_.draws.insert(sample_.draws.end(), draws.unknowns.data(), draws.unknowns.data() + values);
      sample_.transitions.insert(sample_.transitions.end(), draws.transitions.data(),
                                 draws.transitions.data() + length);
    }
  }

  double missing_factor() const {
    return settings_.target_ess / std::max(1.0, std::min(verdict_.min_ess_bulk, verdict_.min_ess_tail));
  }

  /// Half the share that would fail the fit, so that a longer run is unlikely to cross it.
  bool diverges() const { return verdict_.divergent_share > failing_divergence_share / 2; }

  /// Far fewer effective draws than a well-tuned chain gives, and too few to reach the target.
  bool stalls() const {
    constexpr double poor_efficiency = 0.02;
    return verdict_.min_ess_bulk < poor_efficiency * static_cast<double>(sample_.transitions.size()) &&
           missing_factor() * static_cast<double>(sample_.length) > static_cast<double>(settings_.max_samples);
  }

  size_t next_length() const {
    const double factor = std::clamp(1.2 * missing_factor(), 1.5, 4.0);
    return std::min(settings_.max_samples, static_cast<size_t>(factor * static_cast<double>(sample_.length)));
  }

  /// The draws so far become warm-up.
  void retry() {
    constexpr size_t iterations = 150;
    if (diverges()) settings_.target_accept = std::min(1 - (1 - settings_.target_accept) / 3, highest_target_accept);
    ++retries_;
    learn(curvature_trust, true);
    tune(iterations);
    for (Chain& chain : chains_) chain.draws() = {};
    sample_ = {};
    draw(settings_.samples);
  }

  void report() {
    if (watch_.past(1) && (!verdict_.converged || sample_.length < settings_.samples)) {
      job_.say({.level = verdict_.converged ? Level::note : Level::warning,
                .code = "time-limit",
                .headline = fmt::format("the time limit stopped sampling after {} draws a chain", sample_.length),
                .help = "raise `time_limit` for more",
                .option = "time_limit"});
    }
    for (const Diagnostic& advice : advise(sample_, verdict_, settings_)) job_.say(advice);
    Fit fit{.converged = verdict_.converged,
            .chains = sample_.chains,
            .draws_per_chain = sample_.length,
            .draws = std::move(sample_.draws),
            .markov = true,
            .sampler = sampler_table(sample_.transitions)};
    record_statistics(fit);
    chains_.clear();
    job_.emit(fit);
  }

  void record_statistics(Fit& fit) const {
    size_t evaluations = start_.evaluations + density_.evaluations();
    for (const Chain& chain : chains_) evaluations += chain.evaluations();
    fit.record("evaluations", static_cast<double>(evaluations));
    fit.record("min_ess_bulk", verdict_.min_ess_bulk);
    fit.record("max_rhat", verdict_.max_rhat);
    fit.record("divergences", static_cast<double>(verdict_.divergences));
    fit.record("min_ess_tail", verdict_.min_ess_tail);
    fit.record("min_bfmi", verdict_.min_bfmi);
    fit.record("total_draws", static_cast<double>(sample_.transitions.size()));
    fit.record("step_size", step_size_);
    fit.record("retries", static_cast<double>(retries_));
    constexpr std::array<const char*, 3> origins{"point", "optimum", "draws"};
    fit.statistics.columns.emplace_back("metric").push(Value::of(name_of(metric_.kind())));
    fit.statistics.columns.emplace_back("started_from").push(Value::of(origins[static_cast<size_t>(start_.knowledge)]));
  }

  const Job& job_;
  Settings settings_;
  const Watch& watch_;
  Start start_;
  Density density_;
  Metric metric_;
  std::deque<Chain> chains_;
  double step_size_ = 0.5;
  size_t retries_ = 0;
  Sample sample_;
  Verdict verdict_;
};

}  // namespace

void run_sampler(const Job& job) {
  Settings settings = read_settings(job);
  const Watch watch(job, settings.time_limit);
  if (Sampler(job, settings, watch).run()) return;
  settings.moves_flows = false;
  Sampler(job, settings, watch).run();
}

}  // namespace epipipe::nuts
