#include "optimum.hpp"

namespace epipipe::nuts {
namespace {

/// Leaves the row as it is if a neighbour is rejected.
bool difference_gradients(const Objective& objective, Vector position, size_t coordinate, double step, double* row) {
  Vector above(position.size());
  Vector below(position.size());
  const double high = position[coordinate] + step;
  const double low = position[coordinate] - step;
  position[coordinate] = high;
  if (high == low || objective(position.data(), above.data()) == rejected) return false;
  position[coordinate] = low;
  if (objective(position.data(), below.data()) == rejected) return false;
  for (size_t i = 0; i < position.size(); ++i) below[i] = (below[i] - above[i]) / (high - low);
  if (!all_finite(below)) return false;
  std::ranges::copy(below, row);
  return true;
}

Vector middle_of(const std::vector<Trail>& trails, size_t dimension) {
  Vector sum(dimension);
  double count = 0;
  for (const Trail& trail : trails) {
    for (const Vector& position : trail.positions) add_multiple(sum, 1, position);
    count += static_cast<double>(trail.positions.size());
  }
  for (double& value : sum) value /= count;
  return sum;
}

/// From one density's coordinates to another's; false if a point is rejected there.
bool move_trails(std::vector<Trail>& trails, Density& from, Density& to) {
  for (Trail& trail : trails) {
    for (size_t i = 0; i < trail.positions.size(); ++i) {
      trail.positions[i] = to.position(from.coordinates(trail.positions[i]));
      if (to(trail.positions[i].data(), trail.gradients[i].data()) == rejected) return false;
    }
  }
  return true;
}

}  // namespace

Matrix curvature_at(const Objective& objective, const Vector& position) {
  // A step should be a small share of the coordinate's conditional standard deviation, whatever its units.
  constexpr double ideal_share = 1e-2;
  constexpr int attempts = 3;
  Matrix rows(position.size(), position.size());
  for (size_t i = 0; i < position.size(); ++i) {
    double step = 1e-4 * std::max(1.0, std::abs(position[i]));
    for (int attempt = 0; attempt < attempts; ++attempt) {
      const bool finite = difference_gradients(objective, position, i, step, rows[i]);
      const double share = finite ? step * std::sqrt(std::abs(rows[i][i])) : 100 * ideal_share;
      if (share == 0 || (share > 1e-3 * ideal_share && share < 10 * ideal_share)) break;
      step *= std::min(ideal_share / share, 1e3);
    }
  }
  Matrix curvature(position.size(), position.size());
  curvature.add(0.5, rows);
  curvature.add(0.5, rows.transposed());
  return curvature;
}

Point climb_from(const Objective& objective, const Vector& position, const Metric& metric, size_t max_evaluations) {
  const size_t size = position.size();
  Point best;
  Point trial{{}, Vector(size)};
  const Objective whitened = [&](const double* steps, double* slopes) {
    trial.position = metric.offset({steps, steps + size});
    add_multiple(trial.position, 1, position);
    trial.log_density = objective(trial.position.data(), trial.gradient.data());
    if (trial.log_density > best.log_density) best = trial;
    std::ranges::copy(metric.whitened_gradient(trial.gradient), slopes);
    return trial.log_density;
  };
  climb(whitened, Vector(size), {Vector(size, rejected), Vector(size, -rejected)},
        {.max_evaluations = max_evaluations, .tolerance = 1e-4});
  return best;
}

Point find_optimum(const Objective& objective, Point start) {
  constexpr int most_runs = 8;
  constexpr double little = 0.1;
  const size_t evaluations = 100 + 2 * start.position.size();
  for (int run = 0; run < most_runs && start.log_density != rejected; ++run) {
    // Far from the top only the diagonal is a safe guide: a direction may be flat there by chance.
    const Matrix curvature = curvature_at(objective, start.position);
    const Metric metric = run == 0 ? Metric(scales_of_curvature(curvature.diagonal())) : inverse_curvature(curvature);
    Point top = climb_from(objective, start.position, metric, evaluations);
    const double gain = top.log_density - start.log_density;
    if (gain > 0) start = std::move(top);
    if (run > 0 && gain < little) break;
  }
  return start;
}

Point centre_at(Density& density, const Objective& objective, const Vector& coordinates) {
  density.use_plan(nullptr);
  const Vector gradient = density.at(coordinates).gradient;
  density.use_plan(std::make_shared<CentringPlan>(
      plan_centring(density.posterior().hierarchy, coordinates, gradient, curvature_at(objective, coordinates))));
  return density.at(density.position(coordinates));
}

std::optional<Approximation> recentre(Density& density, const std::vector<Trail>& trails, const Metric& metric,
                                      MetricKind kind) {
  if (density.posterior().hierarchy.members.empty()) return {};
  const Vector middle = middle_of(trails, density.dimension());
  if (density.at(middle).log_density == rejected) return {};

  Density earlier(density.posterior());
  Point centre = centre_at(density, std::ref(density), earlier.coordinates(middle));
  std::vector<Trail> moved = trails;
  if (centre.log_density != rejected && move_trails(moved, earlier, density)) {
    const Metric curved = inverse_curvature(curvature_at(std::ref(density), centre.position));
    if (misfit(moved, simplified(curved, kind)) < misfit(trails, metric)) {
      return Approximation{std::move(centre), learn_metric(moved, curved, curvature_trust, kind)};
    }
  }
  density.use_plan(earlier.posterior().plan);
  return {};
}

}  // namespace epipipe::nuts
