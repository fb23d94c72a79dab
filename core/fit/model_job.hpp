// One job of a model step: bind the data, fit or simulate, and make the result tables.
#pragma once

#include "core/model/model.hpp"
#include "core/pipeline/job.hpp"

namespace epipipe {

struct ModelJob {
  std::string step{};
  JobKeys keys{};
  uint64_t seed = 0;
  JobServices services{};
  std::shared_ptr<const ModelSource> source{};  ///< nullptr for `scenario`
  /// What `source` was compiled from, with the option `variants`. A fit keeps them, so that a later step can run
  /// its model again through `compile`.
  std::string model_file{}, model_text{};
  Compiler compile{};
  const epi_component* backend = nullptr;        ///< nullptr for `simulate`
  const epi_component* via = nullptr;            ///< the back-end that integrates the states out, if any
  Value via_options{Kind::map};                  ///< its defaults
  Value options{Kind::map};                      ///< those of `model_step_options` and of the back-end, validated
  std::vector<const epi_component*> backends{};  ///< all that are loaded, to name those that could take the model
  bool match_lone_column = false;  ///< a lone number column binds to a lone data input, whatever their names
  /// For each step of `steps_read`, its jobs that agree with this one on the keys that both have. Under the
  /// name "previous": the job before this one in the step's `sequence`, if there is one.
  std::map<std::string, std::vector<FinishedJob>> inputs{};
};

/// The options that every model step has, beside those of its back-end.
std::span<const epi_option> model_step_options();

/// The options of `use = "scenario"`.
std::span<const epi_option> scenario_step_options();

struct StepReference {
  std::string step;
  std::string option;  ///< where it is named, as "bind.cases.from"
};

/// The earlier steps that these options name ("previous" aside).
std::vector<StepReference> steps_read(const Value& options);

/// The faults of a model step that show without data.
std::vector<Diagnostic> check_model_step(const ModelSpec& spec, const Value& options);

/// The same for a scenario: `fitted` is the model of the step `from`, and `changed` has the scenario's variants too.
std::vector<Diagnostic> check_scenario_step(const ModelSpec& fitted, const ModelSpec& changed, const Value& options);

/// These never throw: a fault is a status and messages.
JobResult run_model_job(const ModelJob& job);
JobResult run_scenario_job(const ModelJob& job);

/// What stands for a job that never ran: a row of fit.csv that says `failed`.
JobResult failed_model_job();

/// The log density by term and its gradient, as JSON, at the point that the JSON text names. Throws InputError.
std::string evaluate_model_job(const ModelJob& job, const std::string& point_file, const std::string& point_text);

}  // namespace epipipe
