#include "core/distributions/matrix.hpp"

namespace epipipe::distributions {

using graph::Term;

Matrix cholesky(const Matrix& symmetric) {
  Matrix factor(symmetric.size());
  for (size_t i = 0; i < factor.size(); ++i) {
    for (size_t j = 0; j <= i; ++j) {
      Term rest = symmetric[i][j];
      for (size_t k = 0; k < j; ++k) rest -= factor[i][k] * factor[j][k];
      factor[i].push_back(i == j ? sqrt(rest) : rest / factor[j][j]);
    }
  }
  return factor;
}

Matrix inverse(Matrix square) {
  const size_t size = square.size();
  for (size_t i = 0; i < size; ++i) {
    for (size_t j = 0; j < size; ++j) square[i].push_back(square[i][0].number(i == j ? 1 : 0));
  }
  for (size_t column = 0; column < size; ++column) {
    const auto magnitude = [column](const std::vector<Term>& row) {
      return std::abs(row[column].constant().value_or(1));
    };
    std::swap(square[column], *std::ranges::max_element(std::span(square).subspan(column), {}, magnitude));
    const Term pivot = square[column][column];
    for (Term& entry : square[column]) entry = entry.is(0) && !pivot.is(0) ? entry : entry / pivot;
    for (size_t row = 0; row < size; ++row) {
      const Term factor = square[row][column];
      for (size_t j = 0; row != column && j < 2 * size; ++j) square[row][j] -= factor * square[column][j];
    }
  }
  for (std::vector<Term>& row : square) row.erase(row.begin(), row.begin() + static_cast<ptrdiff_t>(size));
  return square;
}

Conditionals::Conditionals(std::vector<Term> mean, const Matrix& covariance)
    : mean_(std::move(mean)), factor_(cholesky(covariance)) {}

Term Conditionals::mean() const {
  Term mean = mean_[standard_.size()];
  for (size_t j = 0; j < standard_.size(); ++j) mean += factor_[standard_.size()][j] * standard_[j];
  return mean;
}

}  // namespace epipipe::distributions
