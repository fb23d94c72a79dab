// Saying where an evaluation goes wrong.
#pragma once

#include "core/model/cutting.hpp"

namespace epipipe::model {

/// Throws InputError, naming the datum, if any of the values is a missing one.
void refuse_missing(const Lowered& lowered, std::span<const double> values);

/// Evaluates the terms of the density step by step, with the definitions that they read.
class Explainer {
 public:
  /// `lowered` has the natural origin.
  Explainer(const Lowered& lowered, Exports& exports);
  /// Empty if every term is finite.
  std::string explain(std::span<const double> unknowns) const;

 private:
  struct Probe {
    const Quantity* quantity;
    Range steps;
    size_t offset;
  };
  struct Fault {
    const Quantity* quantity = nullptr;
    int step = 0;
    double value = 0;
  };

  static Fault first_fault(const std::vector<Probe>& probes, const std::vector<double>& values);
  std::string describe(const Fault& fault) const;

  const Lowered& lowered_;
  std::vector<Probe> terms_, definitions_, means_;
  const epi_function* function_;
};

}  // namespace epipipe::model
