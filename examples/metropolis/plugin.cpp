// A back-end: the robust adaptive random-walk sampler of Vihola (2012), Statistics and Computing 22:997.
// It needs no gradient, and suits models with a few unknowns.
#include <epipipe/convergence.hpp>
#include <epipipe/plugin.hpp>
#include <epipipe/random.hpp>

namespace {

using Vector = std::vector<double>;

class Chain {
 public:
  Chain(const epipipe::Job& job, const epi_density_view& view, size_t index)
      : density_(view.log_density), random_(job.seed(), index), point_(view.dimension) {
    const Vector start = job.start(index % job.start_count(), *view.unknowns);
    epipipe::Caller(view.from_unknowns)({start.data()}, {point_.data()});
    value_ = log_density(point_);
    if (!std::isfinite(value_))
      throw std::runtime_error(std::string("bad start: ") + view.explain(&view, start.data()));
    for (size_t i = 0; i < point_.size(); ++i) shape_.emplace_back(point_.size())[i] = 0.1;
  }

  const Vector& point() const { return point_; }

  /// Proposes point + S u with normal u. A positive `gain` then stretches S along that step if it was more likely
  /// to be accepted than the target rate, and else shrinks it.
  void step(double gain) {
    constexpr double target_rate = 0.234;
    Vector normals(point_.size());
    for (double& normal : normals) normal = random_.normal();
    Vector proposal = point_;
    for (size_t i = 0; i < point_.size(); ++i) proposal[i] += dot(shape_[i], normals);
    const double value = log_density(proposal);
    const double chance = std::isfinite(value) ? std::min(1.0, std::exp(value - value_)) : 0;
    const double stretch = (std::sqrt(1 + gain * (chance - target_rate)) - 1) / dot(normals, normals);
    for (size_t i = 0; i < point_.size(); ++i) {
      for (size_t j = 0; j < point_.size(); ++j) shape_[i][j] += stretch * (proposal[i] - point_[i]) * normals[j];
    }
    if (random_.uniform() >= chance) return;
    point_ = proposal;
    value_ = value;
  }

 private:
  static double dot(const Vector& a, const Vector& b) { return std::inner_product(a.begin(), a.end(), b.begin(), 0.0); }

  double log_density(const Vector& point) {
    std::array<double, EPI_DENSITY_TERMS> terms{};
    density_({point.data()}, {terms.data()});
    return terms[EPI_LOG_LIKELIHOOD] + terms[EPI_LOG_PRIOR] + terms[EPI_LOG_JACOBIAN];
  }

  epipipe::Caller density_;
  epipipe::Random random_;
  Vector point_;
  double value_ = 0;
  std::vector<Vector> shape_;
};

size_t count_option(const epipipe::Job& job, const char* name) {
  if (job.option(name).number >= 1) return static_cast<size_t>(job.option(name).number);
  throw epipipe::InputError(
      epipipe::Diagnostic{.code = "invalid-option", .headline = "give 1 or more", .option = name});
}

bool has_mixed(const epipipe::Fit& fit, size_t unknowns) {
  epipipe::SeriesAnalyser analyser(fit.chains, fit.draws_per_chain);
  for (size_t i = 0; i < unknowns; ++i) {
    analyser.load(&fit.draws[i], unknowns);
    const epipipe::Convergence mixing = analyser.mixing();
    if (!(mixing.rhat <= 1.01 && mixing.ess_bulk >= 400)) return false;
  }
  return true;
}

void sample(const epipipe::Job& job) {
  const auto& view = job.view<epi_density_view>(EPI_VIEW_DENSITY);
  const size_t unknowns = view.unknowns->count;
  const size_t warmup = count_option(job, "warmup");
  const size_t thin = count_option(job, "thin");
  epipipe::Fit fit{.chains = 4, .draws_per_chain = count_option(job, "samples"), .markov = true};
  fit.draws.resize(fit.chains * fit.draws_per_chain * unknowns);
  job.parallel(fit.chains, [&](size_t index) {
    Chain chain(job, view, index);
    epipipe::Caller to_unknowns(view.to_unknowns);
    for (size_t i = 1; i <= warmup && !job.cancelled(); ++i) {
      chain.step(std::min(1.0, static_cast<double>(view.dimension) * std::pow(static_cast<double>(i), -0.6)));
    }
    for (size_t draw = 0; draw < fit.draws_per_chain && !job.cancelled(); ++draw) {
      for (size_t i = 0; i < thin; ++i) chain.step(0);
      to_unknowns({chain.point().data()}, {&fit.draws[(index * fit.draws_per_chain + draw) * unknowns]});
    }
  });
  if (job.cancelled()) throw std::runtime_error("it was stopped");
  fit.converged = has_mixed(fit, unknowns);
  job.emit(fit);  // epipipe makes the summaries, forecasts and files
}

}  // namespace

const epi_plugin* epipipe_plugin() {
  static const epipipe::Plugin plugin(
      "metropolis", "1.0",
      {{.kind = EPI_BACKEND,
        .name = "metropolis",
        .help = "An adaptive random-walk sampler",
        .options = {{"warmup", EPI_OPTION_INTEGER, "5000", "Steps of each chain that tune the proposal"},
                    {"samples", EPI_OPTION_INTEGER, "1000", "Draws to keep of each chain"},
                    {"thin", EPI_OPTION_INTEGER, "10", "Steps from one draw to the next"}},
        .view = EPI_VIEW_DENSITY,
        .run = sample}});
  return plugin.get();
}
