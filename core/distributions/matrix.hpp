// Small matrices of terms.
#pragma once

#include "core/graph/formula.hpp"

namespace epipipe::distributions {

using Matrix = std::vector<std::vector<graph::Term>>;

/// The lower triangle; row i has i + 1 entries. They are NaN unless the matrix is positive definite.
Matrix cholesky(const Matrix& symmetric);

/// Rows are exchanged where the entries are constants. A matrix of unknowns must have no zero pivot, which holds
/// for one that is positive definite.
Matrix inverse(Matrix square);

/// Walks through a multivariate normal one component at a time, each given those before.
class Conditionals {
 public:
  Conditionals(std::vector<graph::Term> mean, const Matrix& covariance);
  graph::Term mean() const;
  graph::Term sd() const { return factor_[standard_.size()].back(); }
  /// Gives the current component its value, and moves to the next.
  void take(graph::Term value) { standard_.push_back((value - mean()) / sd()); }

 private:
  std::vector<graph::Term> mean_, standard_;
  Matrix factor_;
};

}  // namespace epipipe::distributions
