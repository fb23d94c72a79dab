// What the views of one model share: its lowerings, its unknowns, and the functions that it has handed out.
#pragma once

#include <mutex>

#include "core/model/cutting.hpp"

namespace epipipe::model {

/// The names and bounds of some unknowns or coordinates.
struct Box {
  Names names;
  std::vector<double> lower, upper;

  template <class Quantities>
  Box(const Lowered& lowered, const Quantities& quantities) {
    for (const auto& quantity : quantities) {
      names.add(lowered, quantity);
      lower.resize(names.size(), quantity.lower);
      upper.resize(names.size(), quantity.upper);
    }
  }
};

/// Everything is made on first use, so whoever calls a member holds `mutex`.
class Workshop {
 public:
  explicit Workshop(Lowerer lower);

  std::recursive_mutex mutex;

  const Lowered& natural() const { return natural_; }
  const Lowered& lowered(Purpose purpose);
  const epi_unknowns& unknowns() const { return unknowns_; }
  const epi_unknowns& parameters() const { return parameters_; }
  Exports& exports() { return exports_; }

  void complete_start(std::span<double> unknowns);
  const std::vector<double>& default_start();
  /// Parameters come first, so a function that reads nothing else can take a shorter input.
  const epi_function* cut_short(const Lowered& of, const std::vector<Output>& outputs, size_t input_size);
  /// parameters -> one number
  const epi_function* log_prior();

 private:
  void check_walks();

  Lowerer lower_;
  Lowered natural_;
  Box box_;
  epi_unknowns unknowns_{}, parameters_{};
  std::map<Purpose, Lowered> lowered_;
  Exports exports_;
  const epi_function* start_ = nullptr;
  std::vector<double> default_start_;
};

}  // namespace epipipe::model
