// The little linear algebra that the sampler needs, built on one vectorised product.
#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <vector>

namespace epipipe::nuts {

using Vector = std::vector<double>;
using Indices = std::vector<size_t>;

/// Row-major, and zero at first. Rows are padded so that the product needs no loop over a remainder.
class Matrix {
 public:
  Matrix() = default;
  Matrix(size_t rows, size_t columns)
      : rows_(rows), columns_(columns), stride_((columns + 7) / 8 * 8), cells_(rows * stride_) {}
  static Matrix identity(size_t size);

  size_t rows() const { return rows_; }
  size_t columns() const { return columns_; }
  size_t stride() const { return stride_; }
  double* operator[](size_t row) { return cells_.data() + row * stride_; }
  const double* operator[](size_t row) const { return cells_.data() + row * stride_; }

  Matrix transposed() const;
  Matrix part(const Indices& rows, const Indices& columns) const;
  Vector diagonal() const;
  /// Multiplies each cell by the factors of its row and of its column.
  void rescale(const Vector& factors);
  void add(double factor, const Matrix& other);

 private:
  size_t rows_ = 0, columns_ = 0, stride_ = 0;
  Vector cells_;
};

/// result = the sum over the first `count` rows r of weights[r * weight_stride] * row r.
void combine_rows(const Matrix& matrix, size_t count, const double* weights, size_t weight_stride, double* result);

/// result = weights' matrix.
inline void combine_rows(const Matrix& matrix, const double* weights, double* result) {
  combine_rows(matrix, matrix.rows(), weights, 1, result);
}

Matrix operator*(const Matrix& left, const Matrix& right);

inline double dot(const Vector& a, const Vector& b) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (size_t i = 0; i < a.size(); ++i) sum += a[i] * b[i];
  return sum;
}

/// target += factor * source.
inline void add_multiple(Vector& target, double factor, const Vector& source) {
  for (size_t i = 0; i < target.size(); ++i) target[i] += factor * source[i];
}

/// 0 .. count - 1.
Indices first_indices(size_t count);

bool all_finite(std::span<const double> values);

/// Of a symmetric matrix.
struct Spectrum {
  Vector values;   ///< ascending
  Matrix vectors;  ///< orthonormal rows

  /// The matrix with the same vectors and the values `map` gives.
  Matrix mapped(const std::function<double(double)>& map) const;
};

Spectrum spectrum_of(const Matrix& symmetric);
Matrix inverse_of(const Matrix& square);

}  // namespace epipipe::nuts
