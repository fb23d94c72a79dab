// The reactions view of a model whose flows have linear noise.
#pragma once

#include "core/graph/ode.hpp"
#include "core/model/workshop.hpp"

namespace epipipe::model {

class ReactionsView {
 public:
  explicit ReactionsView(Workshop& workshop);
  ReactionsView(const ReactionsView&) = delete;
  ReactionsView& operator=(const ReactionsView&) = delete;

  ViewLookup lookup() const { return {obstacle_.empty() ? &view_ : nullptr, obstacle_}; }

 private:
  std::vector<Output> piece_outputs(const Reactions& reactions) const;
  /// Sets `obstacle_` if an observation is no noisy sum of states.
  std::vector<Output> observation_outputs(const Reactions& reactions);
  const epi_function* slopes(size_t width);

  Workshop& workshop_;
  const Lowered& lowered_;
  std::string obstacle_;
  epi_reactions_view view_{};
  graph::Lifted rates_{};  ///< (states, locals, s) -> the slopes and then the variances
  std::map<size_t, const epi_function*> slopes_;
  std::vector<epi_observed_entry> entries_;
  std::vector<double> observations_;
  Names observed_names_;
};

}  // namespace epipipe::model
