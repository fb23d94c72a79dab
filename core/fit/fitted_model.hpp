// What is kept of a fit, so that later steps can start from it, draw from it, or run it under a scenario.
#pragma once

#include "core/fit/windows.hpp"

namespace epipipe::fitting {

/// What is known about the unknowns, whichever back-end found it. Every vector runs over all the unknowns.
struct Posterior {
  std::optional<std::vector<double>> estimate{};  ///< an optimum, or the values that a simulation is given
  bool is_optimum = false;
  std::vector<std::vector<double>> draws{};  ///< chain after chain
  size_t chains = 0;                         ///< 0 unless the draws come from Markov chains
  /// For the delta method: the columns of a square root of the estimate's covariance.
  std::vector<std::vector<double>> directions{};
  /// A unit vector for each parameter that the data leaves open. What moves with one has no known spread.
  std::vector<std::vector<double>> unidentified{};
  size_t path_count = 0;  ///< how many paths to draw: as many as `draws`, if there are any
};

/// One value of the data that an option of the step has changed. NaN is missing.
struct Repair {
  std::string label;  ///< of the input, with its levels
  Date date;
  std::string option, policy;
  double before, after;
  Place place;
};

struct StoredFit {
  std::string model_file{}, model_text{};
  std::vector<std::string> variants{};
  uint64_t seed = 0;
  Bindings bindings{};
  std::vector<Variable> unknowns{};
  Posterior posterior{};
};

struct FittedModel : StoredFit {
  std::shared_ptr<const ModelSource> source{};
  std::unique_ptr<Model> model{};
  std::vector<Repair> repairs{};

  Calendar calendar() const { return {bindings.dated, source->spec().step_days}; }
  const std::vector<Variable>& variables() const { return model->generation().variables; }
  /// The values of a variable that are reported. A window that the next one follows at once has no forecast.
  size_t shown_size(const Variable& variable) const;
  /// The first date of a series after the lead steps.
  Date window_start(const Variable& series) const;
};

/// Adds the hidden tables that `load_fit` reads.
void store_fit(const StoredFit& fit, JobResult& result);
/// Throws InputError, blaming `option`, if the job left no fit.
StoredFit load_fit(const FinishedJob& job, const std::string& step, const std::string& option);
/// Compiles and binds the model again, with another horizon (in days) if one is given.
FittedModel restore(StoredFit stored, const Compiler& compile, const Value& horizon = {});

/// Where each of the unknowns `to` stands among `from`, by name, levels and date.
enum class Beyond { unmatched, nearest_date };
std::vector<std::optional<size_t>> match_unknowns(const std::vector<Variable>& from, const std::vector<Variable>& to,
                                                  int step_days, Beyond beyond);

}  // namespace epipipe::fitting
