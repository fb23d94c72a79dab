// What the curvature at an optimum says about the estimates, and how every optimiser reports it. Needs Eigen.
#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <Eigen/Eigenvalues>
#include <epipipe/job.hpp>
#include <string>
#include <vector>

namespace epipipe {

/// Only an `estimated` parameter has a standard error.
enum class Standing { estimated, on_bound, not_identified };

/// A symmetric information matrix (minus a Hessian), judged after scaling to a unit diagonal so that units do
/// not matter.
class Curvature {
 public:
  Curvature() = default;

  /// A scaled eigenvalue within `resolution` of zero is a flat direction.
  Curvature(const Eigen::MatrixXd& information, double resolution) {
    if (information.size() == 0) return;
    const Eigen::VectorXd scale =
        information.diagonal().unaryExpr([](double entry) { return entry != 0 ? 1 / std::sqrt(std::abs(entry)) : 1; });
    const Eigen::MatrixXd scaled = scale.asDiagonal() * information * scale.asDiagonal();
    unresolved_.setZero(scale.size());
    if (!factorise(scaled, resolution)) diagonalise(scaled, resolution);
    root_ = scale.asDiagonal() * root_;
    if (!definite_) flat_ = scale.asDiagonal() * flat_;
    if (is_saddle()) escape_ = scale.cwiseProduct(escape_);
    log_determinant_ -= 2 * scale.array().log().sum();
  }

  bool is_definite() const { return definite_; }
  bool is_saddle() const { return escape_.size() > 0; }
  /// Whether the coordinate takes no part in a direction that is flat or curves upwards.
  bool determines(Eigen::Index coordinate) const { return unresolved_[coordinate] < 1e-6; }

  /// root root' is the covariance, over the directions that curve downwards.
  const Eigen::MatrixXd& root() const { return root_; }
  /// Meaningful if it is definite.
  double log_determinant() const { return log_determinant_; }
  /// At a saddle, the direction that curves upwards most.
  const Eigen::VectorXd& escape() const { return escape_; }

  /// Newton's step, with the other directions treated as if they curved downwards too.
  Eigen::VectorXd ascent(const Eigen::VectorXd& gradient) const {
    Eigen::VectorXd step = root_ * (root_.transpose() * gradient);
    if (!definite_) step += flat_ * (flat_.transpose() * gradient);
    return step;
  }

 private:
  /// The quick way. The trace of the inverse bounds its largest eigenvalue.
  bool factorise(const Eigen::MatrixXd& scaled, double resolution) {
    const Eigen::LLT<Eigen::MatrixXd> cholesky(scaled);
    if (cholesky.info() != Eigen::Success) return false;
    root_ = cholesky.matrixU().solve(Eigen::MatrixXd::Identity(scaled.rows(), scaled.cols()));
    log_determinant_ = 2 * cholesky.matrixLLT().diagonal().array().log().sum();
    return root_.squaredNorm() < 1 / resolution;
  }

  void diagonalise(const Eigen::MatrixXd& scaled, double resolution) {
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(scaled);
    const Eigen::VectorXd& values = solver.eigenvalues();  // ascending
    const Eigen::Index weak = (values.array() <= resolution).count();
    const Eigen::VectorXd lengths = values.cwiseAbs().cwiseMax(resolution).cwiseSqrt().cwiseInverse();
    const Eigen::MatrixXd axes = solver.eigenvectors() * lengths.asDiagonal();
    definite_ = weak == 0;
    flat_ = axes.leftCols(weak);
    root_ = axes.rightCols(values.size() - weak);
    unresolved_ = solver.eigenvectors().leftCols(weak).rowwise().squaredNorm();
    log_determinant_ = -2 * lengths.array().log().sum();
    if (values[0] < -1e3 * resolution) escape_ = solver.eigenvectors().col(0);
  }

  Eigen::MatrixXd root_, flat_;
  Eigen::VectorXd unresolved_, escape_;
  double log_determinant_ = 0;
  bool definite_ = true;
};

/// The normal approximation around an optimum, in which coordinates on a bound are held there.
struct Spread {
  size_t dimension = 0;
  std::vector<size_t> free{};  ///< the coordinates that are not on a bound
  Curvature curvature{};       ///< over those

  std::vector<Standing> standings() const {
    std::vector<Standing> result(dimension, Standing::on_bound);
    for (size_t k = 0; k < free.size(); ++k) {
      const bool determined = curvature.determines(static_cast<Eigen::Index>(k));
      result[free[k]] = determined ? Standing::estimated : Standing::not_identified;
    }
    return result;
  }

  /// `Curvature::root` with a row for every coordinate.
  Eigen::MatrixXd root() const {
    Eigen::MatrixXd result = Eigen::MatrixXd::Zero(static_cast<Eigen::Index>(dimension), curvature.root().cols());
    Eigen::Index row = 0;
    for (const size_t i : free) result.row(static_cast<Eigen::Index>(i)) = curvature.root().row(row++);
    return result;
  }
};

/// root root' for `Fit::covariance`, with NaN for the parameters that have no standard error.
inline std::vector<double> covariance_from(const Eigen::MatrixXd& root, std::span<const Standing> standings) {
  const Eigen::MatrixXd product = root * root.transpose();
  std::vector<double> covariance(product.data(), product.data() + product.size());
  const auto count = static_cast<size_t>(root.rows());
  for (size_t i = 0; i < count; ++i) {
    if (standings[i] == Standing::estimated) continue;
    for (size_t j = 0; j < count; ++j) covariance[i * count + j] = covariance[j * count + i] = missing;
  }
  return covariance;
}

/// Names the unknowns that have no standard error, in messages and in the columns `on_bound` and `not_identified`
/// of fit.csv.
inline void report_standings(const Job& job, const epi_unknowns& unknowns, std::span<const Standing> standings,
                             Fit& fit) {
  constexpr size_t most_named = 12;
  const auto record = [&](const std::string& column, Standing standing) {
    std::vector<std::string> names;
    for (size_t i = 0; i < standings.size() && names.size() <= most_named; ++i) {
      if (standings[i] == standing) names.emplace_back(names.size() < most_named ? unknowns.names[i] : "...");
    }
    Column& cell = fit.statistics.columns.emplace_back(column, Kind::text);
    cell.push(names.empty() ? Value{} : Value::of(join(names, " ")));
    return join(names);
  };
  // A bound is an ordinary place for an optimum, and needs no remark where the user has asked for no intervals.
  const bool wants_spread = job.option("draws") != Value::of(0.0);
  if (const std::string names = record("on_bound", Standing::on_bound); !names.empty() && wants_spread) {
    job.say({.level = Level::note,
             .code = "on-bound",
             .headline = "on a bound, so without a standard error: " + names,
             .help = "the other standard errors treat these as known"});
  }
  if (const std::string names = record("not_identified", Standing::not_identified); !names.empty()) {
    job.say({.level = Level::warning,
             .code = "not-identified",
             .headline = "not identified, so without a standard error: " + names,
             .help = "other values fit the data as well; make one of these a `const`, or give it a prior"});
  }
}

/// The value of an option that counts something.
inline size_t count_option(const Job& job, const std::string& name, double least) {
  constexpr double most = 1e9;
  const double value = job.option(name).number;
  if (value >= least && value <= most) return static_cast<size_t>(value);
  throw InputError(Diagnostic{.code = "bad-option",
                              .headline = "`" + name + "` cannot be " + number_text(value),
                              .help = "give a whole number from " + number_text(least) + " to " + number_text(most),
                              .option = name});
}

/// The value of an option that lies strictly between 0 and 1.
inline double tolerance_option(const Job& job, const std::string& name) {
  const double value = job.option(name).number;
  if (value > 0 && value < 1) return value;
  throw InputError(Diagnostic{.code = "bad-option",
                              .headline = "`" + name + "` cannot be " + number_text(value),
                              .help = "give a small positive number, such as 1e-8",
                              .option = name});
}

/// The job's starts. Of the draws of an earlier fit a few are enough.
inline std::vector<std::vector<double>> optimiser_starts(const Job& job, const epi_unknowns& unknowns) {
  const size_t count = job.starts_are_draws() ? std::min<size_t>(job.start_count(), 4) : job.start_count();
  std::vector<std::vector<double>> starts;
  starts.reserve(count);
  for (size_t i = 0; i < count; ++i) starts.push_back(job.start(i * job.start_count() / count, unknowns));
  return starts;
}

}  // namespace epipipe
