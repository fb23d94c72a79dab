// Finding that a model is linear and Gaussian, and writing it in state-space form.
#pragma once

#include "core/model/cutting.hpp"

namespace epipipe::model {

class LinearGaussian {
 public:
  /// `lowered` has the noise origin.
  LinearGaussian(const Lowered& lowered, Exports& exports, const epi_unknowns* unknowns, const epi_function* log_prior);
  LinearGaussian(const LinearGaussian&) = delete;
  LinearGaussian& operator=(const LinearGaussian&) = delete;

  /// Why the model has no such view, or empty.
  const std::string& obstacle() const { return obstacle_; }
  const epi_linear_gaussian_view& view() const { return view_; }
  /// Tells a generated variable which signal it is, if any.
  void mark_signal(Variable& variable) const;

 private:
  struct Signal {
    size_t index, step;
    std::optional<size_t> noise;
    Link link;
  };

  std::string obstacle_;
  epi_linear_gaussian_view view_{};
  std::vector<size_t> observed_state_, signal_state_;
  std::vector<double> observations_;
  std::vector<int64_t> initial_unknown_, first_unknown_;
  std::map<std::pair<Role, std::string>, Signal> signals_;
};

}  // namespace epipipe::model
