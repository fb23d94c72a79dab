#include "density.hpp"

#include <array>
#include <cmath>
#include <numeric>

namespace epipipe::nuts {

Density::Density(Posterior posterior)
    : posterior_(std::move(posterior)), gradient_(posterior_.gradient), coordinates_(posterior_.view->dimension) {
  use_plan(posterior_.plan);
}

void Density::use_plan(std::shared_ptr<const CentringPlan> plan) {
  centring_.reset();
  posterior_.plan = std::move(plan);
  if (posterior_.plan) centring_.emplace(*posterior_.plan);
}

double Density::operator()(const double* position, double* gradient) {
  static constexpr std::array<double, EPI_DENSITY_TERMS> weights{1, 1, 1};
  ++evaluations_;
  const double log_determinant = centring_ ? centring_->forward(position, coordinates_) : 0;
  const double* const coordinates = centring_ ? coordinates_.data() : position;
  if (!all_finite({coordinates, dimension()})) return rejected;
  std::array<double, EPI_DENSITY_TERMS> terms{};
  gradient_({coordinates, weights.data()}, {terms.data(), gradient});
  const double log_density = std::accumulate(terms.begin(), terms.end(), log_determinant);
  if (!std::isfinite(log_density)) return rejected;
  if (centring_) centring_->backward(position, gradient);
  if (!all_finite({gradient, dimension()})) return rejected;
  return log_density;
}

Point Density::at(Vector position) {
  Point point{std::move(position), Vector(dimension())};
  point.log_density = (*this)(point.position.data(), point.gradient.data());
  return point;
}

const Vector& Density::coordinates(const Vector& position) {
  if (!centring_) return position;
  centring_->forward(position.data(), coordinates_);
  return coordinates_;
}

Vector Density::position(Vector coordinates) {
  if (!centring_) return coordinates;
  return centring_->inverse(std::move(coordinates));
}

}  // namespace epipipe::nuts
