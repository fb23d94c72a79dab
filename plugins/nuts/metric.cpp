#include "metric.hpp"

#include <algorithm>
#include <cmath>

namespace epipipe::nuts {
namespace {

/// Eigenvalues below this share of the largest are rounding error.
constexpr double resolution = 1e-14;

Vector reciprocals(Vector values) {
  for (double& value : values) value = 1 / value;
  return values;
}

Spectrum positive_spectrum(const Matrix& symmetric) {
  Spectrum spectrum = spectrum_of(symmetric);
  for (double& value : spectrum.values) value = std::max(value, resolution * spectrum.values.back());
  return spectrum;
}

/// The solution X of X slopes X = spread.
Spectrum balance(const Matrix& spread, const Matrix& slopes) {
  const Spectrum spectrum = positive_spectrum(slopes);
  const Matrix root = spectrum.mapped([](double value) { return std::sqrt(value); });
  const Matrix inverse_root = spectrum.mapped([](double value) { return 1 / std::sqrt(value); });
  const Matrix middle = positive_spectrum(root * spread * root).mapped([](double value) { return std::sqrt(value); });
  return positive_spectrum(inverse_root * middle * inverse_root);
}

/// The same for each coordinate alone, as standard deviations.
Vector balanced_scales(Vector spread, const Vector& slopes) {
  for (size_t i = 0; i < spread.size(); ++i) spread[i] = std::sqrt(std::sqrt(spread[i]) / std::sqrt(slopes[i]));
  return spread;
}

/// The directions whose variance the diagonal alone misses by more than a factor of two.
Spectrum outliers(const Spectrum& shape) {
  Indices kept;
  Vector values;
  for (size_t i = 0; i < shape.values.size(); ++i) {
    if (shape.values[i] > 0.5 && shape.values[i] < 2) continue;
    kept.push_back(i);
    values.push_back(shape.values[i]);
  }
  return {values, shape.vectors.part(kept, first_indices(shape.vectors.columns()))};
}

Metric metric_of(Vector scales, Spectrum shape, MetricKind kind) {
  // Up to here a dense product takes less time than the gradient of even a simple model.
  constexpr size_t cheap_dimension = 128;
  const double typical = shape.values[shape.values.size() / 2];
  for (double& value : shape.values) value /= typical;
  for (double& scale : scales) scale *= std::sqrt(typical);
  Spectrum few = outliers(shape);
  const bool dense_pays = scales.size() <= cheap_dimension || 2 * few.values.size() > scales.size();
  const bool dense = kind == MetricKind::dense || (kind == MetricKind::automatic && !few.values.empty() && dense_pays);
  return Metric(std::move(scales), dense ? std::move(shape) : std::move(few));
}

Metric balanced_metric(Matrix spread, Matrix slopes, MetricKind kind) {
  Vector scales = balanced_scales(spread.diagonal(), slopes.diagonal());
  if (kind == MetricKind::diagonal) return Metric(std::move(scales));
  spread.rescale(reciprocals(scales));
  slopes.rescale(scales);
  return metric_of(std::move(scales), balance(spread, slopes), kind);
}

/// A row for each draw, less its own chain's mean: chains in different modes still agree on their shape.
Matrix deviations(const std::vector<Trail>& trails, std::vector<Vector> Trail::*part, size_t dimension) {
  size_t count = 0;
  for (const Trail& trail : trails) count += (trail.*part).size();
  Matrix result(count, dimension);
  size_t row = 0;
  for (const Trail& trail : trails) {
    Vector mean(dimension);
    for (const Vector& draw : trail.*part) add_multiple(mean, 1 / static_cast<double>((trail.*part).size()), draw);
    for (const Vector& draw : trail.*part) std::ranges::transform(draw, mean, result[row++], std::minus{});
  }
  return result;
}

Matrix scatter(const Matrix& rows, double trust, const Matrix& prior) {
  Matrix result = rows.transposed() * rows;
  result.add(trust, prior);
  return result;
}

/// Orthonormal rows that span the given ones.
Matrix span_of(const Matrix& rows) {
  const Spectrum gram = spectrum_of(rows * rows.transposed());
  const auto rank = static_cast<size_t>(
      std::ranges::count_if(gram.values, [&](double value) { return value > 1e-8 * gram.values.back(); }));
  Matrix basis(rank, rows.columns());
  for (size_t i = 0; i < rank; ++i) {
    const size_t source = gram.values.size() - 1 - i;
    combine_rows(rows, gram.vectors[source], basis[i]);
    for (size_t j = 0; j < basis.columns(); ++j) basis[i][j] /= std::sqrt(gram.values[source]);
  }
  return basis;
}

/// The diagonal, corrected within the span of the draws and gradients.
Metric low_rank_metric(const Matrix& positions, const Matrix& gradients, const Metric& previous, MetricKind kind) {
  const size_t count = positions.rows();
  const size_t dimension = positions.columns();
  Vector spread = previous.scales();
  for (double& scale : spread) scale *= scale;
  Vector slopes = reciprocals(spread);
  for (size_t row = 0; row < count; ++row) {
    for (size_t i = 0; i < dimension; ++i) {
      spread[i] += positions[row][i] * positions[row][i];
      slopes[i] += gradients[row][i] * gradients[row][i];
    }
  }
  Vector scales = balanced_scales(spread, slopes);
  if (kind == MetricKind::diagonal) return Metric(std::move(scales));

  Matrix both(2 * count, dimension);
  Indices gradient_rows;
  for (size_t row = 0; row < count; ++row) {
    std::transform(scales.begin(), scales.end(), positions[row], both[row], [](double s, double x) { return x / s; });
    std::transform(scales.begin(), scales.end(), gradients[row], both[count + row], std::multiplies{});
    gradient_rows.push_back(count + row);
  }
  const Matrix basis = span_of(both);
  const Matrix projected = both * basis.transposed();
  const Matrix unit = Matrix::identity(basis.rows());
  const Indices all = first_indices(basis.rows());
  // Few draws in many dimensions have eigenvalues of about the dimension by chance; only larger ones should count.
  const auto chance = static_cast<double>(dimension);
  Spectrum shape = outliers(balance(scatter(projected.part(first_indices(count), all), chance, unit),
                                    scatter(projected.part(gradient_rows, all), chance, unit)));
  shape.vectors = shape.vectors * basis;
  return Metric(std::move(scales), std::move(shape));
}

}  // namespace

Metric::Metric(Vector scales, Spectrum shape)
    : scales_(std::move(scales)), shape_(std::move(shape)), directions_(shape_.vectors.transposed()) {
  if (2 * shape_.values.size() > dimension()) dense_ = covariance();
}

MetricKind Metric::kind() const {
  if (shape_.values.empty()) return MetricKind::diagonal;
  return shape_.values.size() < dimension() ? MetricKind::low_rank : MetricKind::dense;
}

void Metric::velocity(const Vector& momentum, Vector& result, Vector& scratch) const {
  const size_t size = dimension();
  if (dense_.rows() > 0) {
    combine_rows(dense_, momentum.data(), result.data());
    return;
  }
  for (size_t i = 0; i < size; ++i) result[i] = scales_[i] * momentum[i];
  if (!shape_.values.empty()) {
    double* const along = &scratch[size];
    combine_rows(directions_, result.data(), along);
    for (size_t j = 0; j < shape_.values.size(); ++j) along[j] *= shape_.values[j] - 1;
    combine_rows(shape_.vectors, along, scratch.data());
    add_multiple(result, 1, scratch);
  }
  for (size_t i = 0; i < size; ++i) result[i] *= scales_[i];
}

Vector Metric::stretched(Vector vector, bool inverse) const {
  if (shape_.values.empty()) return vector;
  Vector along(shape_.values.size());
  combine_rows(directions_, vector.data(), along.data());
  for (size_t j = 0; j < along.size(); ++j) {
    const double root = std::sqrt(shape_.values[j]);
    along[j] *= (inverse ? 1 / root : root) - 1;
  }
  Vector change(dimension());
  combine_rows(shape_.vectors, along.data(), change.data());
  add_multiple(vector, 1, change);
  return vector;
}

Vector Metric::offset(Vector whitened) const {
  Vector result = stretched(std::move(whitened), false);
  for (size_t i = 0; i < result.size(); ++i) result[i] *= scales_[i];
  return result;
}

Vector Metric::whitened_gradient(Vector gradient) const {
  for (size_t i = 0; i < gradient.size(); ++i) gradient[i] *= scales_[i];
  return stretched(std::move(gradient), false);
}

Vector Metric::momentum(Vector whitened) const {
  Vector result = stretched(std::move(whitened), true);
  for (size_t i = 0; i < result.size(); ++i) result[i] /= scales_[i];
  return result;
}

double Metric::log_volume() const {
  double sum = 0;
  for (const double scale : scales_) sum += std::log(scale);
  for (const double value : shape_.values) sum += std::log(value) / 2;
  return sum;
}

Matrix Metric::covariance() const {
  if (dense_.rows() > 0) return dense_;
  Matrix result = Matrix::identity(dimension());
  if (!shape_.values.empty()) result.add(1, shape_.mapped([](double value) { return value - 1; }));
  result.rescale(scales_);
  return result;
}

Metric Metric::inverse() const { return Metric(reciprocals(scales_), {reciprocals(shape_.values), shape_.vectors}); }

Vector scales_of_curvature(Vector diagonal) {
  for (double& value : diagonal) value = std::isnormal(value) ? 1 / std::sqrt(std::abs(value)) : 1;
  return diagonal;
}

Metric inverse_curvature(Matrix curvature) {
  constexpr double flattest = 1e-9;
  Vector scales = scales_of_curvature(curvature.diagonal());
  curvature.rescale(scales);
  for (size_t i = 0; i < scales.size(); ++i) curvature[i][i] = std::copysign(1.0, curvature[i][i]);
  Spectrum shape = spectrum_of(curvature);
  for (double& value : shape.values) value = 1 / std::max(std::abs(value), flattest);
  return Metric(std::move(scales), std::move(shape));
}

Metric simplified(const Metric& metric, MetricKind kind) {
  Matrix covariance = metric.covariance();
  Vector scales = balanced_scales(covariance.diagonal(), metric.inverse().covariance().diagonal());
  if (kind == MetricKind::diagonal) return Metric(std::move(scales));
  covariance.rescale(reciprocals(scales));
  return metric_of(std::move(scales), positive_spectrum(covariance), kind);
}

double misfit(const std::vector<Trail>& trails, const Metric& metric) {
  const size_t size = metric.dimension();
  const Matrix positions = deviations(trails, &Trail::positions, size);
  const Matrix gradients = deviations(trails, &Trail::gradients, size);
  const Metric inverse = metric.inverse();
  double sum = 0;
  for (size_t row = 0; row < positions.rows(); ++row) {
    Vector gap = inverse.whitened_gradient({positions[row], positions[row] + size});
    add_multiple(gap, 1, metric.whitened_gradient({gradients[row], gradients[row] + size}));
    sum += dot(gap, gap);
  }
  return sum / static_cast<double>(positions.rows());
}

Metric learn_metric(const std::vector<Trail>& trails, const Metric& previous, double trust, MetricKind kind) {
  const Matrix positions = deviations(trails, &Trail::positions, previous.dimension());
  const Matrix gradients = deviations(trails, &Trail::gradients, previous.dimension());
  const Metric learnt = previous.dimension() > largest_full_dimension
                            ? low_rank_metric(positions, gradients, previous, kind)
                            : balanced_metric(scatter(positions, trust, previous.covariance()),
                                              scatter(gradients, trust, previous.inverse().covariance()), kind);
  return std::isfinite(learnt.log_volume()) ? learnt : previous;
}

}  // namespace epipipe::nuts
