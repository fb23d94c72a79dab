// The values that a fitted model generates. A cell is one of them: one variable, level and date.
#pragma once

#include "core/fit/fitted_model.hpp"

namespace epipipe::fitting {

/// A row of `width` numbers for each of some cells.
struct Sample {
  size_t width = 0;
  std::vector<size_t> rows{};  ///< by cell
  std::vector<double> values{};

  std::span<const double> of(size_t cell) const { return std::span(values).subspan(rows[cell] * width, width); }
};

/// The key of draw `index`: a whole number from 1 to below 2^52.
double noise_key(uint64_t seed, size_t index);

class Paths {
 public:
  /// At most `most` paths, evenly spread over those of the posterior. Path i has the same noise in any variant.
  Paths(const FittedModel& fitted, const Posterior& posterior, const JobServices& services,
        size_t most = std::numeric_limits<size_t>::max());

  const FittedModel& fitted() const { return fitted_; }
  const Posterior& posterior() const { return posterior_; }
  const JobServices& services() const { return services_; }
  size_t count() const { return count_; }
  /// 0 unless the paths are whole Markov chains.
  size_t chains() const { return count_ == posterior_.path_count ? posterior_.chains : 0; }

  /// The path at the estimate without noise; empty if there is no estimate.
  const std::vector<double>& central() const { return central_; }
  /// Paths differ by more than the delta method describes: by noise, or by draws of unknowns or inputs.
  bool is_random() const { return random_; }
  /// The derivative of every cell along the posterior's directions; NaN for a cell of unknown spread.
  const Sample& loadings() const { return loadings_; }

  /// Another generation of the same model: at the estimate if there is one, and along at most `most` random paths.
  std::vector<std::vector<double>> evaluate(const Generation& generation, size_t most) const;

  /// The result lasts until the next call, which reuses it if it holds those cells too.
  const Sample& draw(const std::vector<size_t>& cells) const;
  /// Groups of variables, so that the draws of one group take a bounded amount of memory.
  std::vector<std::vector<const Variable*>> blocks(const std::vector<const Variable*>& variables) const;

 private:
  class Generator;
  void linearise();

  const FittedModel& fitted_;
  const Posterior& posterior_;
  const JobServices& services_;
  size_t count_;
  bool random_ = false;
  std::vector<double> central_;
  Sample loadings_;
  mutable Sample drawn_;
};

/// Calls work(first, last) on parts of 0 .. items-1, at once if the work on `numbers` values repays that.
void share_out(const JobServices& services, size_t items, size_t numbers,
               const std::function<void(size_t, size_t)>& work);

std::vector<size_t> cells_of(const std::vector<const Variable*>& variables);

}  // namespace epipipe::fitting
