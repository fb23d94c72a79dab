// Draws from a multivariate normal that is cut to a box.
#pragma once

#include <Eigen/Core>
#include <epipipe/random.hpp>
#include <utility>

namespace epipipe::map {

/// The law of centre + root z, for standard normal z, given that it lies in the box. The centre must.
class TruncatedNormal {
 public:
  TruncatedNormal(Eigen::VectorXd centre, Eigen::MatrixXd root, Eigen::VectorXd lower, Eigen::VectorXd upper)
      : centre_(std::move(centre)), lower_(std::move(lower)), upper_(std::move(upper)), root_(std::move(root)) {}

  /// By rejection, which is exact; where the box holds too little of the mass for that, by a short Markov chain.
  Eigen::VectorXd draw(Random& random) const {
    constexpr int most_tries = 50;
    Eigen::VectorXd noise(root_.cols());
    for (int attempt = 0; attempt < most_tries; ++attempt) {
      for (double& entry : noise) entry = random.normal();
      Eigen::VectorXd point = centre_ + root_ * noise;
      if ((point.array() >= lower_.array() && point.array() <= upper_.array()).all()) return point;
    }
    return walk(random);
  }

 private:
  /// Slice sampling of each z in turn, from the centre.
  Eigen::VectorXd walk(Random& random) const {
    constexpr int sweeps = 50;
    Eigen::VectorXd noise = Eigen::VectorXd::Zero(root_.cols());
    Eigen::VectorXd point = centre_;
    for (int sweep = 0; sweep < sweeps; ++sweep) {
      for (Eigen::Index j = 0; j < noise.size(); ++j) {
        const double slice = std::sqrt(noise[j] * noise[j] - 2 * std::log(random.uniform()));
        const auto [least, most] = room(point, j, -slice - noise[j], slice - noise[j]);
        const double change = least + (most - least) * random.uniform();
        noise[j] += change;
        point += change * root_.col(j);
      }
    }
    return point.cwiseMax(lower_).cwiseMin(upper_);
  }

  /// Narrows a range of changes in z[j] to those that stay in the box.
  std::pair<double, double> room(const Eigen::VectorXd& point, Eigen::Index j, double least, double most) const {
    for (Eigen::Index i = 0; i < point.size(); ++i) {
      if (root_(i, j) == 0) continue;
      const double to_lower = (lower_[i] - point[i]) / root_(i, j);
      const double to_upper = (upper_[i] - point[i]) / root_(i, j);
      least = std::max(least, std::min(to_lower, to_upper));
      most = std::min(most, std::max(to_lower, to_upper));
    }
    return {least, most};
  }

  Eigen::VectorXd centre_, lower_, upper_;
  Eigen::MatrixXd root_;
};

}  // namespace epipipe::map
