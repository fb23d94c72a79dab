// Running a back-end on a bound model, and reading what it returns.
#pragma once

#include <epipipe/fit.hpp>

#include "core/fit/summary.hpp"

namespace epipipe::fitting {

/// Binds the job's data to its model. Throws InputError.
FittedModel prepare(const ModelJob& job, std::vector<Diagnostic>& messages);

/// The option `draws`, or its default.
size_t draws_wanted(const ModelJob& job);

bool needs_view(const epi_component& backend, std::string_view view);

/// The model as a back-end sees it: itself, or with `via` its parameters alone.
class BackendModel {
 public:
  BackendModel(const ModelJob& job, const FittedModel& fitted, const epi_component* via);

  const epi_unknowns& unknowns() const { return unknowns_; }
  ViewLookup view(const std::string& name) const;
  /// nullptr without `via`.
  const epi_marginal* marginal() const { return marginal_.get(); }

 private:
  const Model& model_;
  epi_unknowns unknowns_;
  std::shared_ptr<const epi_marginal> marginal_;
  // The marginal uses views of `model_` and must outlive the model that uses it in turn, hence a second one.
  std::unique_ptr<Model> marginalised_;
};

/// The fit over all the unknowns. Empty if the back-end failed, which `result` then says.
std::optional<Fit> run_backend(const ModelJob& job, const FittedModel& fitted, JobResult& result);

/// Takes the draws out of `fit`.
Posterior posterior_of(Fit& fit, const epi_unknowns& unknowns, size_t path_count);

/// The parameters of an optimum from its covariance, and the signals that a filter knows exactly.
ExactCells exact_cells(const FittedModel& fitted, const Fit& fit);

}  // namespace epipipe::fitting
