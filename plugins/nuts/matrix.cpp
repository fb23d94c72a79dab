#include "matrix.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <epipipe/detail/cpu.hpp>
#include <numeric>

namespace epipipe::nuts {
namespace {

constexpr size_t lanes = 4;
using Lanes = double __attribute__((vector_size(lanes * sizeof(double))));

struct Product {
  const Matrix& matrix;
  size_t count;
  const double* weights;
  size_t weight_stride;
  double* result;

  /// The columns from `first` that fit into this many registers, where their sums stay throughout.
  template <size_t registers>
  __attribute__((always_inline)) size_t block(size_t first) const {
    std::array<Lanes, registers> sums{};
    for (size_t row = 0; row < count; ++row) {
      const double* cells = matrix[row] + first;
      const double weight = weights[row * weight_stride];
      for (size_t i = 0; i < registers; ++i) {
        Lanes part;
        std::memcpy(&part, cells + i * lanes, sizeof part);
        sums[i] += weight * part;
      }
    }
    const std::array<Lanes, registers> stored = sums;
    std::memcpy(result + first, stored.data(), std::min(sizeof stored, (matrix.columns() - first) * sizeof(double)));
    return first + registers * lanes;
  }
};

}  // namespace

EPIPIPE_FOR_EACH_CPU("fma")
void combine_rows(const Matrix& matrix, size_t count, const double* weights, size_t weight_stride, double* result) {
  const Product product{matrix, count, weights, weight_stride, result};
  for (size_t first = 0; first < matrix.stride();) {
    switch ((matrix.stride() - first) / lanes) {
      case 2: first = product.block<2>(first); break;
      case 4: first = product.block<4>(first); break;
      case 6: first = product.block<6>(first); break;
      case 10: first = product.block<10>(first); break;
      default: first = product.block<8>(first);
    }
  }
}

Matrix Matrix::identity(size_t size) {
  Matrix result(size, size);
  for (size_t i = 0; i < size; ++i) result[i][i] = 1;
  return result;
}

Matrix Matrix::transposed() const {
  Matrix result(columns_, rows_);
  for (size_t i = 0; i < rows_; ++i) {
    for (size_t j = 0; j < columns_; ++j) result[j][i] = (*this)[i][j];
  }
  return result;
}

Matrix Matrix::part(const Indices& rows, const Indices& columns) const {
  Matrix result(rows.size(), columns.size());
  for (size_t i = 0; i < rows.size(); ++i) {
    for (size_t j = 0; j < columns.size(); ++j) result[i][j] = (*this)[rows[i]][columns[j]];
  }
  return result;
}

Vector Matrix::diagonal() const {
  Vector result(rows_);
  for (size_t i = 0; i < rows_; ++i) result[i] = (*this)[i][i];
  return result;
}

void Matrix::rescale(const Vector& factors) {
  for (size_t i = 0; i < rows_; ++i) {
    for (size_t j = 0; j < columns_; ++j) (*this)[i][j] = (*this)[i][j] * factors[i] * factors[j];
  }
}

void Matrix::add(double factor, const Matrix& other) { add_multiple(cells_, factor, other.cells_); }

Matrix operator*(const Matrix& left, const Matrix& right) {
  Matrix result(left.rows(), right.columns());
  for (size_t i = 0; i < left.rows(); ++i) combine_rows(right, left[i], result[i]);
  return result;
}

Indices first_indices(size_t count) {
  Indices result(count);
  std::iota(result.begin(), result.end(), size_t{0});
  return result;
}

bool all_finite(std::span<const double> values) {
  const double* const cells = values.data();
  double zero = 0;  // NaN once an infinity or a NaN joins it
#pragma omp simd reduction(+ : zero)
  for (size_t i = 0; i < values.size(); ++i) zero += 0 * cells[i];
  return zero == 0;
}

Matrix Spectrum::mapped(const std::function<double(double)>& map) const {
  Matrix weighted = vectors;
  for (size_t i = 0; i < values.size(); ++i) {
    const double value = map(values[i]);
    for (size_t j = 0; j < vectors.columns(); ++j) weighted[i][j] *= value;
  }
  return vectors.transposed() * weighted;
}

}  // namespace epipipe::nuts
