// The distribution of one number, from draws or in closed form.
#pragma once

#include <epipipe/convergence.hpp>
#include <epipipe/table.hpp>

#include "core/model/model.hpp"

namespace epipipe::fitting {

/// The levels that forecast hubs ask for.
inline constexpr std::array quantile_levels{0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4,   0.45, 0.5,
                                            0.55, 0.6,   0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99};
inline constexpr size_t median_index = quantile_levels.size() / 2;

/// NaN stands for what is not known.
struct Spread {
  double central, mean, sd = missing;
  std::array<double, quantile_levels.size()> quantiles{};
  Convergence convergence{};

  /// A value alone, which is also its median.
  explicit Spread(double value = missing);

  bool has_interval() const { return !std::isnan(quantiles.front()); }
  double quantile(double level) const;
  void clamp(double lower, double upper);
};

/// The inverse link of a normal value. Its `mean` is the estimate, which is the median.
Spread normal_spread(double mean, double sd, Link link = Link::identity);

/// Each thread needs its own.
class DrawDescriber {
 public:
  /// `chains` is 0 for independent draws.
  DrawDescriber(size_t chains, size_t count);

  /// Draws that are NaN are left out.
  Spread describe(std::span<const double> draws, bool diagnose = false);
  /// How many the last call left out.
  size_t left_out() const { return left_out_; }

 private:
  bool markov_;
  size_t left_out_ = 0;
  SeriesAnalyser analyser_;
};

bool is_constant(std::span<const double> draws);

}  // namespace epipipe::fitting
