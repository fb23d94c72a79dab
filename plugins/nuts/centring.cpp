#include "centring.hpp"

#include <algorithm>
#include <cmath>

namespace epipipe::nuts {

ClusterMap::ClusterMap(const CentringPlan::Cluster& cluster)
    : cluster_(cluster),
      size_(cluster.members.size()),
      factor_(size_, 2 * size_ + 1),
      sums_(4, size_),
      scales_(size_),
      pulls_(size_),
      shifted_(size_),
      solved_(size_),
      row_(2 * size_ + 1) {}

/// Gaussian elimination on [P | I | S b], a row at a time.
double ClusterMap::factorise(const Vector& scales, double gain) {
  const size_t size = size_;
  for (size_t i = 0; i < size; ++i) {
    scales_[i] = gain * scales[cluster_.members[i]];
    pulls_[i] = gain * scales_[i] * cluster_.pull[i];
  }
  double determinant = 1;
  for (size_t j = 0; j < size; ++j) {
    combine_rows(factor_, j, factor_[0] + j, factor_.stride(), row_.data());
    double* const row = factor_[j];
    const double* const precision = cluster_.precision[j];
    const double scale = scales_[j];
    const double pivot = std::sqrt(1 + scale * precision[j] * scale - row_[j]);
    const double inverse = 1 / pivot;
    row[j] = pivot;
    for (size_t i = j + 1; i < size; ++i) row[i] = (scale * precision[i] * scales_[i] - row_[i]) * inverse;
    for (size_t i = size; i < size + j; ++i) row[i] = -row_[i] * inverse;
    row[size + j] = inverse;
    row[2 * size] = (pulls_[j] - row_[2 * size]) * inverse;
    determinant *= inverse;
  }
  return std::log(determinant);
}

double ClusterMap::forward(const Vector& scales, double gain, Vector& values) {
  const double log_determinant = factorise(scales, gain);
  for (size_t i = 0; i < size_; ++i) shifted_[i] = values[cluster_.members[i]] + mean_part(i);
  combine_rows(factor_, shifted_.data(), row_.data());
  for (size_t i = 0; i < size_; ++i) values[cluster_.members[i]] = row_[size_ + i];
  return log_determinant;
}

// With W = L^-1, c = W S b, a = u + c and w = W (the gradient by z), the gradient by u is w. That by log s_i is
// (W'w)_i s_i b_i - (W' X Y)_ii, where Y = L' - W and X is symmetric with X_jk = a_j w_k + w_j c_k + [j = k] for
// j >= k (Murray's reverse of the Cholesky factorisation). Running sums over the rows apply X in quadratic time.
double ClusterMap::backward(Vector& gradient, Vector& log_scale_gradient) {
  const size_t size = size_;
  for (size_t j = 0; j < size; ++j) {
    row_[j] = gradient[cluster_.members[j]];
    const double* const inverse = factor_[j] + size;
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i <= j; ++i) sum += inverse[i] * row_[i];
    solved_[j] = sum;
  }
  std::fill_n(sums_[0], sums_.rows() * sums_.stride(), 0.0);
  std::fill_n(row_.begin(), size, 0.0);
  double* const total = row_.data();
  double* const w_y = sums_[0];
  double* const c_y = sums_[1];
  double* const w_w = sums_[2];
  double* const c_w = sums_[3];
  for (size_t j = 0; j < size; ++j) {
    const double* const row = factor_[j];
    const double w = solved_[j];
    const double c = mean_part(j);
    const double a = shifted_[j];
#pragma omp simd
    for (size_t i = 0; i < size; ++i) {
      const double inverse = row[size + i];
      const double y = row[i] - inverse;
      w_y[i] += w * y;
      c_y[i] += c * y;
      total[i] += inverse * (y + a * w_y[i] + w * c_y[i]) + y * (a * w_w[i] + w * c_w[i]);
      w_w[i] += w * inverse;
      c_w[i] += c * inverse;
    }
  }
  double log_gain_gradient = 0;
  for (size_t i = 0; i < size; ++i) {
    gradient[cluster_.members[i]] = solved_[i];
    log_scale_gradient[cluster_.members[i]] += w_w[i] * pulls_[i] - total[i];
    log_gain_gradient += 2 * w_w[i] * pulls_[i] - total[i];
  }
  return log_gain_gradient;
}

void ClusterMap::inverse(const Vector& scales, double gain, Vector& values) {
  factorise(scales, gain);
  for (size_t j = 0; j < size_; ++j) {
    double sum = -mean_part(j);
    for (size_t i = j; i < size_; ++i) sum += factor_[j][i] * values[cluster_.members[i]];
    values[cluster_.members[j]] = sum;
  }
}

Centring::Centring(const CentringPlan& plan)
    : plan_(plan),
      hierarchy_(plan.hierarchy),
      scale_function_(hierarchy_.scales),
      scale_reverse_(hierarchy_.scales_reverse),
      maps_(plan.clusters.begin(), plan.clusters.end()),
      by_coordinate_(scale_function_.input_size(0)),
      control_gradient_(by_coordinate_.size()),
      shift_(hierarchy_.others.size()) {
  for (Vector* vector : {&scales_, &values_, &effects_, &gradient_, &log_scale_gradient_, &gathered_, &turned_}) {
    vector->resize(hierarchy_.members.size());
  }
}

/// The controls and the noise are the same in both coordinates, so the point may be in either.
void Centring::read_scales(const double* point) {
  scale_function_({point}, {by_coordinate_.data()});
  for (size_t i = 0; i < scales_.size(); ++i) scales_[i] = by_coordinate_[plan_.scale_source[i]];
  if (const auto& noise = plan_.noise) gain_ = std::exp(noise->slope * (point[noise->coordinate] - noise->origin));
}

void Centring::rotate(Vector& values, Matrix CentringPlan::Rotation::*direction) {
  for (const CentringPlan::Rotation& rotation : plan_.rotations) {
    const Indices& members = rotation.members;
    for (size_t i = 0; i < members.size(); ++i) gathered_[i] = values[members[i]];
    combine_rows(rotation.*direction, gathered_.data(), turned_.data());
    for (size_t i = 0; i < members.size(); ++i) values[members[i]] = turned_[i];
  }
}

void Centring::find_shift() {
  for (size_t i = 0; i < effects_.size(); ++i) effects_[i] = scales_[i] * values_[i];
  combine_rows(plan_.shear, effects_.data(), shift_.data());
}

/// Turns the values into flows, and returns the log determinant up to a constant.
double Centring::follow_tangent() {
  combine_rows(plan_.tangent->to_model, effects_.data(), values_.data());
  add_multiple(values_, 1, plan_.tangent->base);
  double log_determinant = 0;
  for (const Indices& family : hierarchy_.families) {
    log_determinant += static_cast<double>(family.size()) * std::log(scales_[family.front()]);
  }
  return log_determinant;
}

double Centring::forward(const double* position, Vector& coordinates) {
  std::copy_n(position, coordinates.size(), coordinates.begin());
  read_scales(position);
  for (size_t i = 0; i < values_.size(); ++i) values_[i] = position[hierarchy_.members[i]];
  double log_determinant = 0;
  for (ClusterMap& map : maps_) log_determinant += map.forward(scales_, gain_, values_);
  find_shift();
  rotate(values_, &CentringPlan::Rotation::to_model);
  if (plan_.tangent) log_determinant += follow_tangent();
  for (size_t i = 0; i < shift_.size(); ++i) coordinates[hierarchy_.others[i]] += shift_[i];
  for (size_t i = 0; i < values_.size(); ++i) coordinates[hierarchy_.members[i]] = values_[i];
  return log_determinant;
}

void Centring::backward(const double* position, double* gradient) {
  const size_t count = gradient_.size();
  for (size_t i = 0; i < count; ++i) gradient_[i] = gradient[hierarchy_.members[i]];
  rotate(gradient_, &CentringPlan::Rotation::from_model);
  for (size_t i = 0; i < shift_.size(); ++i) shift_[i] = gradient[hierarchy_.others[i]];
  combine_rows(plan_.shear_back, shift_.data(), turned_.data());
  if (plan_.tangent) {
    combine_rows(plan_.tangent->to_model_back, gradient_.data(), gathered_.data());
    add_multiple(turned_, 1, gathered_);
    std::ranges::fill(gradient_, 0.0);
  }
  for (size_t i = 0; i < count; ++i) {
    gradient_[i] += scales_[i] * turned_[i];
    log_scale_gradient_[i] = effects_[i] * turned_[i] + (plan_.tangent ? 1 : 0);
  }
  double log_gain_gradient = 0;
  for (ClusterMap& map : maps_) log_gain_gradient += map.backward(gradient_, log_scale_gradient_);
  if (const auto& noise = plan_.noise) gradient[noise->coordinate] += noise->slope * log_gain_gradient;

  std::ranges::fill(by_coordinate_, 0.0);
  for (size_t i = 0; i < count; ++i) {
    gradient[hierarchy_.members[i]] = gradient_[i];
    if (scales_[i] > negligible_scale) by_coordinate_[plan_.scale_source[i]] += log_scale_gradient_[i] / scales_[i];
  }
  scale_reverse_({position, by_coordinate_.data()}, {nullptr, control_gradient_.data()});
  for (const size_t control : hierarchy_.controls) gradient[control] += control_gradient_[control];
}

Vector Centring::inverse(Vector coordinates) {
  read_scales(coordinates.data());
  for (size_t i = 0; i < values_.size(); ++i) values_[i] = coordinates[hierarchy_.members[i]];
  rotate(values_, &CentringPlan::Rotation::from_model);
  if (plan_.tangent) {
    add_multiple(values_, -1, plan_.tangent->base);
    combine_rows(plan_.tangent->from_model, values_.data(), effects_.data());
    std::ranges::transform(effects_, scales_, values_.begin(), std::divides{});
  }
  find_shift();
  for (ClusterMap& map : maps_) map.inverse(scales_, gain_, values_);
  for (size_t i = 0; i < shift_.size(); ++i) coordinates[hierarchy_.others[i]] -= shift_[i];
  for (size_t i = 0; i < values_.size(); ++i) coordinates[hierarchy_.members[i]] = values_[i];
  return coordinates;
}

}  // namespace epipipe::nuts
