// The plugin's one use of Eigen, apart from the code that is compiled for several instruction sets.
#include <Eigen/Eigenvalues>

#include "matrix.hpp"

namespace epipipe::nuts {

Spectrum spectrum_of(const Matrix& symmetric) {
  Spectrum result{Vector(symmetric.rows()), Matrix(symmetric.rows(), symmetric.rows())};
  if (symmetric.rows() == 0) return result;
  const auto size = static_cast<Eigen::Index>(symmetric.rows());
  const Eigen::OuterStride<> stride(static_cast<Eigen::Index>(symmetric.stride()));
  const Eigen::MatrixXd copy =
      Eigen::Map<const Eigen::MatrixXd, 0, Eigen::OuterStride<>>(symmetric[0], size, size, stride);
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(copy);
  Eigen::Map<Eigen::VectorXd>(result.values.data(), size) = solver.eigenvalues();
  Eigen::Map<Eigen::MatrixXd, 0, Eigen::OuterStride<>>(result.vectors[0], size, size, stride) = solver.eigenvectors();
  return result;
}

}  // namespace epipipe::nuts
