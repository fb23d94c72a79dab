#include "cli/commands.hpp"
#include "cli/one_model.hpp"

namespace epipipe::cli {
namespace {

std::string default_backend(const ModelSpec& spec) {
  if (!spec.has_unknowns) return "simulate";
  if (spec.has_exact_observations) return "trf";
  if (spec.all_priors) return "nuts";
  return spec.has_states ? "kalman" : "map";
}

}  // namespace

int fit_command(const Arguments& arguments, Session& session) {
  const std::shared_ptr<const ModelSource> model = named_model(arguments, session.toolkit());
  return run_one_model(arguments, session, model->spec(), arguments.backend.value_or(default_backend(model->spec())));
}

}  // namespace epipipe::cli
