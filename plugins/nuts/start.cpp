#include "start.hpp"

#include "optimum.hpp"
#include "trajectory.hpp"

namespace epipipe::nuts {
namespace {

/// The share of the time limit after which the search for an optimum settles for what it has.
constexpr double search_share = 0.25;
constexpr size_t most_earlier_draws = 400;

class Search {
 public:
  Search(const Job& job, const Settings& settings, const Watch& watch)
      : job_(job), settings_(settings), watch_(watch), random_(mix_keys(job.seed(), "start")) {
    const auto& plain = job.view<epi_density_view>(EPI_VIEW_DENSITY);
    full_ = plain.dimension <= largest_full_dimension;
    if (settings.centring && full_) guided_ = job.find_view<epi_guided_view>(EPI_VIEW_GUIDED_DENSITY);
    if (guided_ != nullptr && settings.moves_flows) walks_ = job.find_view<epi_walk_view>(EPI_VIEW_WALKS);
    view_ = walks_ != nullptr ? walks_->density : guided_ != nullptr ? guided_->density : &plain;
    check_dimension();
    density_.emplace(Posterior{view_, derivative(view_->log_density, EPI_REVERSE), nullptr});
  }

  bool moves_flows() const { return walks_ != nullptr; }

  Start run() {
    const std::vector<Vector> given = given_starts();
    const Point first = finite_start(given);
    if (guided_ != nullptr) density_->use_hierarchy(hierarchy_at(first.position));
    Start start;
    Approximation guess = rough_approximation(first);
    std::vector<Vector> centres(settings_.chains, first.position);
    if (full_) {
      const double rough_evidence = evidence_bound(guess);
      Approximation laplace = laplace_approximation(first.position);
      std::vector<Vector> modes = scout(laplace, given);
      if (evidence_bound(laplace) > rough_evidence) {
        guess = std::move(laplace);
        centres = std::move(modes);
        start.knowledge = Knowledge::optimum;
      } else {
        density_->use_plan(nullptr);
      }
    }
    start.metric = start.knowledge == Knowledge::optimum ? simplified(guess.metric, settings_.metric) : guess.metric;
    for (const Vector& centre : centres) start.positions.push_back(scattered(centre, guess.metric));
    if (job_.starts_are_draws()) resume(start, given, guess.centre.log_density);
    start.posterior = density_->posterior();
    start.evaluations = density_->evaluations();
    return start;
  }

 private:
  size_t dimension() const { return view_->dimension; }

  /// A typical draw lies half the dimension below the top. This much lower is no part of the posterior.
  double largest_drop() const { return 20 + 2 * static_cast<double>(dimension()); }

  void check_dimension() const {
    if (dimension() == 0) {
      throw InputError(Diagnostic{.code = "unsuited-backend",
                                  .headline = "the model has no unknowns for `nuts` to sample",
                                  .help = "use `simulate` to run it",
                                  .option = "use"});
    }
    if (!full_ && settings_.metric == MetricKind::dense) {
      throw InputError(Diagnostic{.code = "bad-option",
                                  .headline = "a dense metric takes at most " + std::to_string(largest_full_dimension) +
                                              " coordinates, and this model has " + std::to_string(dimension()),
                                  .help = "leave `metric` out, or give \"low_rank\"",
                                  .option = "metric"});
    }
  }

  /// The walk view's scales come with a run of the whole model, and the guided view has the same ones cheaply.
  Hierarchy hierarchy_at(const Vector& coordinates) const {
    if (walks_ == nullptr) return find_hierarchy(*guided_, coordinates);
    Hierarchy hierarchy = find_hierarchy({sizeof(epi_guided_view), view_, walks_->walks, guided_->scales}, coordinates);
    hierarchy.steps_reverse = derivative(walks_->steps, EPI_REVERSE);
    return hierarchy;
  }

  /// Once time is up every point is rejected, which ends any climb.
  Objective objective() {
    return [this](const double* position, double* gradient) {
      return watch_.past(search_share) ? rejected : (*density_)(position, gradient);
    };
  }

  Vector coordinates_of(const Vector& unknowns) const {
    Vector coordinates(dimension());
    Caller(view_->from_unknowns)({unknowns.data()}, {coordinates.data()});
    return coordinates;
  }

  /// In the view's coordinates. A start on a bound, which has none, moves inside.
  std::vector<Vector> given_starts() const {
    constexpr double near_bound = 5;
    const size_t count = std::min(job_.start_count(), most_earlier_draws);
    std::vector<Vector> starts;
    for (size_t i = 0; i < count; ++i) {
      starts.push_back(coordinates_of(job_.start(i * job_.start_count() / count, *view_->unknowns)));
      for (double& coordinate : starts.back()) {
        if (!std::isfinite(coordinate)) coordinate = std::isnan(coordinate) ? 0 : std::copysign(near_bound, coordinate);
      }
    }
    return starts;
  }

  /// In the view's coordinates; those without a prior vary around `centre`.
  Vector prior_draw(const Vector& centre) {
    Vector unknowns(view_->unknowns->count, missing);
    const auto key = static_cast<double>((random_.bits() >> 13U) + 1);
    if (view_->draw_prior != nullptr) Caller(view_->draw_prior)({&key}, {unknowns.data()});
    Vector draw = coordinates_of(unknowns);
    for (size_t i = 0; i < draw.size(); ++i) {
      if (!std::isfinite(draw[i])) draw[i] = centre[i] + 4 * random_.uniform() - 2;
    }
    return draw;
  }

  Point finite_start(const std::vector<Vector>& given) {
    constexpr size_t prior_attempts = 200;
    for (size_t i = 0; i < given.size() + prior_attempts; ++i) {
      Point point = density_->at(i < given.size() ? given[i] : prior_draw(given.front()));
      if (point.log_density == rejected) point = density_->at(levelled(point.position));
      if (point.log_density != rejected) return point;
    }
    const char* const text = view_->explain(view_, job_.start(0, *view_->unknowns).data());
    const std::string cause = *text != '\0' ? text
                                            : "its value is finite there but its gradient is not, as for the "
                                              "square root of zero";
    throw InputError(Diagnostic{.code = "no-finite-start",
                                .headline = "the density is not finite at the start, nor at " +
                                            std::to_string(prior_attempts) + " draws from the prior: " + cause,
                                .help = "correct that statement or its data, or give the parameters values at which "
                                        "it holds, by `with start = ...` or the step's `starts`",
                                .option = "model"});
  }

  /// Independent normals, no wider than the slope at the point suggests.
  static Approximation rough_approximation(const Point& point) {
    Vector scales = point.gradient;
    for (double& scale : scales) scale = 1 / std::sqrt(1 + std::abs(scale));
    return {point, Metric(std::move(scales))};
  }

  /// A lower bound on the log evidence, up to a constant; the better approximation has the higher one. It exposes an
  /// optimum in the neck of a funnel, where the density is high but there is no mass.
  double evidence_bound(const Approximation& approximation) {
    constexpr size_t draws = 16;
    double best = rejected;
    for (const double shrinkage : {1.0, 0.5, 0.25, 0.05}) {
      double bound = approximation.metric.log_volume() + static_cast<double>(dimension()) * std::log(shrinkage);
      for (size_t draw = 0; draw < draws; ++draw) {
        Vector position = approximation.centre.position;
        add_multiple(position, shrinkage, approximation.metric.offset(standard_normals(random_, dimension())));
        bound += density_->at(std::move(position)).log_density / draws;
      }
      best = std::max(best, bound);
    }
    return best;
  }

  /// The objective with the controls held at their values in `held`.
  Objective conditional(const Vector& held) {
    return [this, held, free = objective(), pinned = Vector()](const double* position, double* gradient) mutable {
      const Indices& controls = density_->posterior().hierarchy.controls;
      pinned.assign(position, position + dimension());
      for (const size_t i : controls) pinned[i] = held[i];
      double value = free(pinned.data(), gradient);
      for (const size_t i : controls) {
        gradient[i] = held[i] - position[i];
        value -= gradient[i] * gradient[i] / 2;
      }
      return value;
    };
  }

  /// The best coordinates at which the controls keep their values.
  Vector conditional_optimum(const Vector& coordinates) {
    if (walks_ == nullptr) return find_optimum(conditional(coordinates), density_->at(coordinates)).position;
    const Point level = climb_flows(levelled(coordinates));
    const bool given_is_better = density_->at(coordinates).log_density > level.log_density;
    return given_is_better ? climb_flows(coordinates).position : level.position;
  }

  /// Far from the data the curvature in hundreds of flows is flat in some direction by chance. Centred coordinates
  /// are never flatter than the prior, so the climb goes in those, planned anew as it rises.
  Point climb_flows(Vector coordinates) {
    constexpr int most_rounds = 12;
    constexpr size_t evaluations = 300;
    constexpr double little = 3;
    for (int round = 0; round < most_rounds; ++round) {
      const Point from = centre_at(*density_, objective(), coordinates);
      if (from.log_density == rejected) break;
      Vector scales = scales_of_curvature(curvature_at(objective(), from.position).diagonal());
      for (double& scale : scales) scale = std::min(scale, 1.0);
      const Point top = climb_from(conditional(coordinates), from.position, Metric(std::move(scales)), evaluations);
      if (top.log_density > from.log_density) coordinates = density_->coordinates(top.position);
      if (top.log_density < from.log_density + little) break;
    }
    density_->use_plan(nullptr);
    return density_->at(std::move(coordinates));
  }

  /// With all flows at the first one's value. A constant rate tends to exhaust the susceptibles, and no climb leads
  /// back from such an epidemic, whereas the data are almost linear in small flows.
  Vector levelled(Vector coordinates) const {
    if (walks_ == nullptr) return coordinates;
    std::optional<double> level;
    for (size_t i = 0; i < dimension(); ++i) {
      if (walks_->walks[i] != 0) level = coordinates[i] = level.value_or(coordinates[i]);
    }
    return coordinates;
  }

  /// A joint optimum sends hierarchical scales to zero or far too high. In centred coordinates the determinant
  /// stands in for integrating the members out, so their optimum is near that of the marginal posterior.
  /// Plan and optimum depend on each other, and are improved in turn.
  Point centred_optimum(Vector coordinates) {
    constexpr int most_rounds = 6;
    constexpr double settled = 0.05;
    coordinates = conditional_optimum(coordinates);
    Point top;
    for (int round = 0; round < most_rounds; ++round) {
      const Point from = centre_at(*density_, objective(), coordinates);
      if (from.log_density == rejected) {
        density_->use_plan(nullptr);
        return density_->at(coordinates);
      }
      top = find_optimum(objective(), from);
      if (top.log_density - from.log_density < settled) break;
      coordinates = density_->coordinates(top.position);
    }
    return top;
  }

  Approximation laplace_approximation(const Vector& coordinates) {
    density_->use_plan(nullptr);
    Point top = density_->posterior().hierarchy.members.empty() ? find_optimum(objective(), density_->at(coordinates))
                                                                : centred_optimum(coordinates);
    Metric metric = inverse_curvature(curvature_at(objective(), top.position));
    return {std::move(top), std::move(metric)};
  }

  /// Chains that all start from one optimum would agree with each other and miss any other. So more climbs start
  /// from the other given starts and from the prior. A higher optimum replaces the first. Returns the optimum that
  /// each chain should start from: the rivals are among them, for R-hat to notice.
  std::vector<Vector> scout(Approximation& laplace, const std::vector<Vector>& given) {
    constexpr double clearly_higher = 1;
    constexpr double rival_drop = 6;
    const size_t given_scouts = job_.starts_are_draws() ? 0 : given.size() - 1;
    std::vector<Vector> tops{density_->coordinates(laplace.centre.position)};
    Point best = laplace.centre;
    for (size_t i = 0; i < std::max(given_scouts, 2 * settings_.chains); ++i) {
      if (i >= given_scouts && walks_ != nullptr) break;  // a walk drawn from its prior gives no usable epidemic
      const Vector from = density_->position(i < given_scouts ? given[i + 1] : prior_draw(given.front()));
      const Point top = climb_from(objective(), from, laplace.metric, 200 + 2 * dimension());
      if (top.log_density < best.log_density - rival_drop) continue;
      tops.push_back(density_->coordinates(top.position));
      if (top.log_density > best.log_density) best = top;
    }
    if (best.log_density > laplace.centre.log_density + clearly_higher) {
      laplace = laplace_approximation(Vector(density_->coordinates(best.position)));
    }
    std::vector<Point> rivals;
    for (const Vector& top : tops) rivals.push_back(density_->at(density_->position(top)));
    std::erase_if(rivals, [&](const Point& top) { return top.log_density < laplace.centre.log_density - rival_drop; });
    return furthest_apart(laplace, rivals);
  }

  /// The centre, and then each time the rival that is furthest from all those chosen so far.
  std::vector<Vector> furthest_apart(const Approximation& laplace, const std::vector<Point>& rivals) const {
    const Metric inverse = laplace.metric.inverse();
    std::vector<Vector> chosen{laplace.centre.position};
    Vector distances(rivals.size(), -rejected);
    while (!rivals.empty() && chosen.size() < settings_.chains) {
      for (size_t i = 0; i < rivals.size(); ++i) {
        Vector gap = rivals[i].position;
        add_multiple(gap, -1, chosen.back());
        gap = inverse.whitened_gradient(std::move(gap));
        distances[i] = std::min(distances[i], dot(gap, gap));
      }
      chosen.push_back(rivals[static_cast<size_t>(std::ranges::max_element(distances) - distances.begin())].position);
    }
    chosen.resize(settings_.chains, laplace.centre.position);
    return chosen;
  }

  /// A draw from the approximation around this centre, pulled in until its density is reasonable.
  Vector scattered(const Vector& centre, const Metric& metric) {
    constexpr int most_halvings = 30;
    const double lowest = density_->at(centre).log_density - largest_drop();
    const Vector offset = metric.offset(standard_normals(random_, dimension()));
    for (int halving = 0; halving < most_halvings; ++halving) {
      Vector position = centre;
      add_multiple(position, std::ldexp(1.0, -halving), offset);
      if (density_->at(position).log_density > lowest) return position;
    }
    return centre;
  }

  /// Takes positions and metric from the draws of an earlier fit, unless the posterior has moved away from them.
  void resume(Start& start, const std::vector<Vector>& draws, double top) {
    constexpr size_t fewest_draws = 20;
    Trail trail;
    for (const Vector& draw : draws) {
      Point point = density_->at(density_->position(draw));
      if (point.log_density < top - largest_drop()) continue;
      trail.positions.push_back(std::move(point.position));
      trail.gradients.push_back(std::move(point.gradient));
    }
    const size_t count = trail.positions.size();
    if (count < std::max({fewest_draws, settings_.chains, draws.size() / 2})) return;
    for (size_t chain = 0; chain < settings_.chains; ++chain) {
      start.positions[chain] = density_->coordinates(trail.positions[chain * count / settings_.chains]);
    }
    const std::optional<Approximation> recentred = recentre(*density_, {trail}, start.metric, settings_.metric);
    start.metric = recentred ? recentred->metric
                             : learn_metric({trail}, start.metric, trust_in(start.knowledge), settings_.metric);
    for (Vector& position : start.positions) position = density_->position(position);
    start.knowledge = Knowledge::draws;
  }

  const Job& job_;
  const Settings& settings_;
  const Watch& watch_;
  Random random_;
  bool full_ = true;  ///< full matrices are affordable
  const epi_guided_view* guided_ = nullptr;
  const epi_walk_view* walks_ = nullptr;
  const epi_density_view* view_ = nullptr;
  std::optional<Density> density_;
};

}  // namespace

double trust_in(Knowledge knowledge) {
  switch (knowledge) {
    case Knowledge::none: return 0.01;
    case Knowledge::optimum: return curvature_trust;
    default: return 200;
  }
}

Start find_start(const Job& job, const Settings& settings, const Watch& watch) {
  Search search(job, settings, watch);
  Start start = search.run();
  start.moves_flows = search.moves_flows();
  return start;
}

}  // namespace epipipe::nuts
