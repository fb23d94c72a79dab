#include "cli/commands.hpp"
#include "cli/one_model.hpp"

namespace epipipe::cli {
namespace {

std::string default_backend(const ModelSpec& spec) {
  if (!spec.has_unknowns) return "simulate";
  if (spec.has_linear_noise) return "map";
  if (spec.has_exact_observations) return "trf";
  if (spec.all_priors) return "nuts";
  return spec.has_states ? "kalman" : "map";
}

}  // namespace

int fit_command(const Arguments& arguments, Session& session) {
  const std::shared_ptr<const ModelSource> model = named_model(arguments, session.toolkit());
  const std::string backend = arguments.backend.value_or(default_backend(model->spec()));
  Arguments completed = arguments;
  // First, so that the user's own `--set via=` wins.
  if (model->spec().has_linear_noise && (backend == "map" || backend == "nuts")) {
    completed.assignments.insert(completed.assignments.begin(), "via=lna");
  }
  return run_one_model(completed, session, model->spec(), backend);
}

}  // namespace epipipe::cli
