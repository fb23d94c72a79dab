#include "update.hpp"

namespace epipipe::lna {
namespace {

using Eigen::Index;

Index signed_size(size_t size) { return static_cast<Index>(size); }

/// result += left' right
void add_product(const Matrix& left, const double* right, Index side, double* result) {
  lna::add_product(static_cast<size_t>(left.rows()), static_cast<size_t>(left.cols()), static_cast<size_t>(side),
                   left.data(), right, result);
}

/// left right, where `right` has `side` columns.
Matrix product(const Matrix& left, const double* right, Index side) {
  Matrix result = Matrix::Zero(left.rows(), side);
  add_product(left.transpose(), right, side, result.data());
  return result;
}

}  // namespace

Update::Update(const epi_reactions_view& view, size_t step) : view_(&view) {
  std::vector<Index> row_of(view.observed_count, -1);
  for (size_t series = 0; step < view.fitted_steps && series < view.observed_count; ++series) {
    const size_t place = series * view.fitted_steps + step;
    if (std::isnan(view.observations[place])) continue;
    row_of[series] = signed_size(rows_.size());
    rows_.push_back(place);
  }
  for (size_t i = 0; i < view.entry_count; ++i) {
    const Index row = row_of[view.entries[i].observed];
    if (row >= 0) entries_.push_back({row, view.entries[i].state, i * view.fitted_steps + step});
  }
}

void Update::project(const Schedule& schedule, const Moments& moments, Random* noise) {
  const Index count = signed_size(rows_.size());
  const Index side = signed_size(moments.side);
  link_.setZero(count, side);
  covariance_.setZero(count, count);
  error_.resize(count);
  for (Index row = 0; row < count; ++row) {
    const size_t place = rows_[static_cast<size_t>(row)];
    const double sd = schedule[EPI_OBSERVED_SD][place];
    covariance_(row, row) = sd * sd;
    error_[row] = view_->observations[place] - schedule[EPI_OBSERVED_OFFSET][place];
    if (noise != nullptr) error_[row] += sd * noise->normal();
  }
  for (const Entry& entry : entries_) {
    const double weight = schedule[EPI_OBSERVED_WEIGHT][entry.weight];
    link_(entry.row, signed_size(entry.state)) += weight;
    error_[entry.row] -= weight * (moments.path[entry.state] + moments.deviation(entry.state));
  }
  cross_ = product(link_, moments.matrix.data(), side);
  cross_.col(signed_size(view_->state_count)) = -error_;
  for (const Entry& entry : entries_) {
    covariance_.col(entry.row) += schedule[EPI_OBSERVED_WEIGHT][entry.weight] * cross_.col(signed_size(entry.state));
  }
}

/// A variance that should be zero is left over from sums and differences of the states' own variances.
Eigen::VectorXd Update::rounding_in_covariance(const Moments& moments, std::span<const double> variances) const {
  constexpr double relative = 1e-12;
  Eigen::VectorXd sd = Eigen::VectorXd::Zero(error_.size());
  for (const Entry& entry : entries_) {
    const double variance = std::max(std::abs(moments.at(entry.state, entry.state)), variances[entry.state]);
    sd[entry.row] += std::abs(link_(entry.row, signed_size(entry.state))) * std::sqrt(variance);
  }
  return relative * sd.cwiseAbs2();
}

std::optional<Fault> Update::predict(const Schedule& schedule, const Moments& moments,
                                     std::span<const double> variances, Random* noise) {
  project(schedule, moments, noise);
  const Eigen::VectorXd rounding = rounding_in_covariance(moments, variances);
  // Cholesky's method row by row, on the inverse factor, so that the row at fault is known.
  whitener_.setZero(error_.size(), error_.size());
  for (Index row = 0; row < error_.size(); ++row) {
    const auto earlier = whitener_.topLeftCorner(row, row);
    const Eigen::VectorXd factor = earlier * covariance_.row(row).head(row).transpose();
    const double left = covariance_(row, row) - factor.squaredNorm();
    if (!(left > rounding[row]) || !std::isfinite(left + error_[row])) {
      const bool is_zero = std::isfinite(left + error_[row]) && std::abs(left) <= rounding[row];
      return Fault{is_zero ? Fault::no_variance : Fault::unstable, rows_[static_cast<size_t>(row)]};
    }
    whitener_.row(row).head(row) = (-factor.transpose() * earlier).eval();
    whitener_(row, row) = 1;
    whitener_.row(row) /= std::sqrt(left);
  }
  gain_ = product(whitener_.transpose(), product(whitener_, cross_.data(), cross_.cols()).data(), cross_.cols());
  return std::nullopt;
}

double Update::log_density() const {
  const double constant = static_cast<double>(error_.size()) * std::log(2 * std::numbers::pi);
  return whitener_.diagonal().array().log().sum() - ((whitener_ * error_).squaredNorm() + constant) / 2;
}

void Update::correct(Moments& moments) const {
  const Matrix white = product(whitener_, cross_.data(), cross_.cols());
  add_product(-white, white.data(), white.cols(), moments.matrix.data());
  moments.at(view_->state_count, view_->state_count) = 0;
}

/// With C = H P, K' = V^-1 C and a = V^-1 e, the update is P - C' V^-1 C and d + C' a, and V = C H' + R.
void Update::retreat(const Schedule& schedule, const Moments& predicted, Moments& adjoint,
                     Schedule& by_schedule) const {
  const Index states = signed_size(view_->state_count);
  const Index side = gain_.cols();
  const Eigen::VectorXd surprise = -gain_.col(states);
  Matrix gain = gain_;
  gain.col(states).setZero();
  const Matrix carried = product(gain, adjoint.matrix.data(), side);
  const Eigen::VectorXd shift = carried.col(states);
  const Eigen::VectorXd by_error = shift - surprise;
  const Matrix by_covariance = (carried * gain.transpose() - whitener_.transpose() * whitener_ -
                                surprise * by_error.transpose() - shift * surprise.transpose()) /
                               2;
  const Eigen::Map<const Eigen::RowVectorXd> by_deviation(&adjoint.at(view_->state_count, 0), side);
  Matrix by_cross = surprise * by_deviation - carried + product(by_covariance, link_.data(), side);
  by_cross.col(states) = -by_error;

  for (Index row = 0; row < error_.size(); ++row) {
    const size_t place = rows_[static_cast<size_t>(row)];
    by_schedule[EPI_OBSERVED_OFFSET][place] = -by_error[row];
    by_schedule[EPI_OBSERVED_SD][place] = 2 * schedule[EPI_OBSERVED_SD][place] * by_covariance(row, row);
  }
  for (const Entry& entry : entries_) {
    const Eigen::Map<const Eigen::RowVectorXd> own(&predicted.matrix[entry.state * predicted.side], side);
    by_schedule[EPI_OBSERVED_WEIGHT][entry.weight] =
        by_covariance.row(entry.row).dot(cross_.col(signed_size(entry.state))) + by_cross.row(entry.row).dot(own) -
        by_error[entry.row] * predicted.path[entry.state];
    adjoint.path[entry.state] -= schedule[EPI_OBSERVED_WEIGHT][entry.weight] * by_error[entry.row];
  }
  add_product(link_, by_cross.data(), side, adjoint.matrix.data());
  add_product(by_cross, link_.data(), side, adjoint.matrix.data());
}

void Update::retreat(std::vector<double>& pull) const {
  const Index states = signed_size(view_->state_count);
  Eigen::Map<Eigen::VectorXd> by_deviation(pull.data(), states);
  const Eigen::VectorXd by_error = gain_.leftCols(states) * by_deviation + gain_.col(states);
  by_deviation -= link_.leftCols(states).transpose() * by_error;
}

}  // namespace epipipe::lna
