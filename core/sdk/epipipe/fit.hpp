// What every back-end returns; see `epi_fit` for the layouts.
#pragma once

#include <vector>

#include "table.hpp"

namespace epipipe {

struct Fit {
  bool converged = false;
  Table statistics{};
  std::vector<double> estimate{};
  std::vector<double> covariance{};
  size_t chains = 0;
  size_t draws_per_chain = 0;
  std::vector<double> draws{};
  bool markov = false;
  Table sampler{};
  std::vector<double> signal_mean{};
  std::vector<double> signal_sd{};

  /// Adds a column of fit.csv.
  void record(const std::string& name, double value) {
    statistics.columns.emplace_back(name, Kind::number, std::vector<double>{value});
  }
};

/// See `epi_marginal`. The host clones it for each thread.
class Marginal {
 public:
  virtual ~Marginal() = default;
  virtual Marginal* clone() const = 0;
  virtual double log_likelihood(const double* parameters, double* gradient) = 0;
  virtual void draw_states(double* unknowns, uint64_t draw) = 0;
};

}  // namespace epipipe
