// The log density of a model, in each system of coordinates and with its states integrated out.
#pragma once

#include <epipipe/detail/draft.h>

#include "core/model/explain.hpp"
#include "core/model/marginal.hpp"
#include "core/model/workshop.hpp"

namespace epipipe::model {

class DensityViews {
 public:
  explicit DensityViews(Workshop& workshop) : workshop_(workshop) {}

  /// Nothing if the name is that of no density view.
  std::optional<ViewLookup> find(const std::string& name);
  ViewLookup find_marginal(const std::string& name, const epi_marginal& marginal);
  DensityValue evaluate(std::span<const double> unknowns);

 private:
  /// `marginal` is nullptr for the density of all the unknowns.
  const epi_density_view& density(Coordinates coordinates, const epi_marginal* marginal);
  const epi_function* draw_prior(bool parameters_only);
  const epi_function* observations(const Lowered& of);
  ViewLookup guided();
  ViewLookup walks();
  std::string explain(std::span<const double> leading_unknowns);

  Workshop& workshop_;
  std::map<std::pair<Coordinates, const epi_marginal*>, epi_density_view> densities_;
  std::deque<Box> boxes_;
  std::deque<MarginalDensity> marginals_;
  std::vector<uint8_t> is_guided_, is_walk_;
  epi_guided_view guided_{};
  epi_walk_view walks_{};
  std::optional<Explainer> explainer_;
};

}  // namespace epipipe::model
