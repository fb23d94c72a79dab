// The plugin's one use of Eigen, apart from the code that is compiled for several instruction sets.
#include <Eigen/Eigenvalues>
#include <Eigen/LU>

#include "matrix.hpp"

namespace epipipe::nuts {
namespace {

/// Eigen stores by column, so it sees and writes the transpose.
Eigen::MatrixXd to_eigen(const Matrix& square) {
  const auto size = static_cast<Eigen::Index>(square.rows());
  const Eigen::OuterStride<> stride(static_cast<Eigen::Index>(square.stride()));
  return Eigen::Map<const Eigen::MatrixXd, 0, Eigen::OuterStride<>>(square[0], size, size, stride);
}

Matrix from_eigen(const Eigen::MatrixXd& square) {
  const auto size = static_cast<size_t>(square.rows());
  Matrix result(size, size);
  for (size_t i = 0; i < size; ++i) std::copy_n(square.data() + i * size, size, result[i]);
  return result;
}

}  // namespace

Spectrum spectrum_of(const Matrix& symmetric) {
  if (symmetric.rows() == 0) return {};
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(to_eigen(symmetric));
  return {{solver.eigenvalues().begin(), solver.eigenvalues().end()}, from_eigen(solver.eigenvectors())};
}

Matrix inverse_of(const Matrix& square) { return from_eigen(to_eigen(square).partialPivLu().inverse()); }

}  // namespace epipipe::nuts
