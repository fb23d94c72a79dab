// The posterior mode by Fisher scoring. The filter's predictions give the expected curvature for one likelihood a
// parameter, which spares a quasi-Newton method the thousands of gradients that it would need to learn it.
#pragma once

#include <functional>

#include "filter.hpp"

namespace epipipe::lna {

struct SearchSettings {
  size_t max_evaluations;  ///< of the likelihood, with or without its gradient
  double tolerance;        ///< stop once a full step would gain less
  std::function<bool()> cancelled;
};

struct Peak {
  enum Verdict { maximum, kink, exhausted, no_start };
  Verdict verdict = no_start;
  std::vector<double> parameters{};
  double log_likelihood = 0;
  double log_posterior = -std::numeric_limits<double>::infinity();
  size_t evaluations = 0;
  std::optional<Fault> fault{};   ///< of a start that has no likelihood
  Eigen::MatrixXd information{};  ///< expected of the likelihood plus that of the prior, on the natural scale
};

/// Where the model's solver steps are unstable at the start, it takes more of them until it has left that region.
/// The result is always for the model's own steps.
Peak search(const epi_reactions_view& view, const std::vector<double>& start, const SearchSettings& settings);

}  // namespace epipipe::lna
