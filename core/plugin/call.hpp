// Calling a component across the C boundary.
#pragma once

#include <epipipe/fit.hpp>
#include <optional>

#include "core/model/model.hpp"
#include "core/pipeline/job.hpp"

namespace epipipe {

struct CallInput {
  std::string option, step, name;
  std::shared_ptr<const Table> table;
};

struct CallRequest {
  std::string step{};
  Value options{Kind::map};  ///< validated, with the defaults filled in
  uint64_t seed = 0;
  JobServices services{};
  std::string file{};
  std::vector<CallInput> inputs{};

  // For back-ends.
  std::function<ViewLookup(const std::string& name)> view{};
  const epi_unknowns* unknowns = nullptr;  ///< gives the sizes of the starts and of the fit
  size_t signal_values = 0;                ///< the size of `epi_fit::signal_mean`
  std::vector<double> starts{};
  bool starts_are_draws = false;
};

struct CallResult {
  JobResult job;
  std::optional<Fit> fit;
};

CallResult call_component(const epi_component& component, const CallRequest& request);

/// Asks a back-end for its marginal likelihood, and keeps the request alive until that is released. Throws
/// InputError or std::runtime_error if it declines.
std::shared_ptr<const epi_marginal> open_marginal(const epi_component& component, CallRequest request);

}  // namespace epipipe
