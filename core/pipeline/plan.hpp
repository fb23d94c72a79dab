// A pipeline with its names resolved and everything checked that can be checked before a job runs.
#pragma once

#include <mutex>
#include <set>

#include "core/model/model.hpp"
#include "core/options/options.hpp"
#include "core/pipeline/digest.hpp"
#include "core/pipeline/job.hpp"
#include "core/pipeline/placeholders.hpp"
#include "core/pipeline/sources.hpp"
#include "core/plugin/registry.hpp"
#include "core/show/description.hpp"

namespace epipipe {

/// What the program hands to the runner.
struct Toolkit {
  Registry registry{};
  Compiler compile{};
  Describer describe{};
  std::function<Column(const std::string& expression, const Table& table)> evaluate_rows{};
  std::string evaluator_file{};  ///< the plugin that compiles models; empty for the interpreter
  std::string version{};
};

enum class StepKind { connector, table, model, scenario };

/// What a step's `use` stands for.
struct Use {
  StepKind kind = StepKind::table;
  FoundComponent provider{};  ///< none for the built-in uses
  OptionTable options{};

  /// Throws InputError.
  static Use named(const std::string& name, const Registry& registry);
};

/// The uses that need no plugin, with their help.
const std::map<std::string, std::string>& built_in_uses();
/// The error for a name that is neither built in nor a component.
Diagnostic unknown_use(const std::string& name, const Registry& registry);

/// The options that every step has, whatever it uses.
std::span<const epi_option> step_options();

/// The name by which a job of a `sequence` reads the job before it.
inline constexpr std::string_view previous_step = "previous";

/// An earlier step, or one of its tables, named in an option.
struct Reference {
  std::string option{}, step{};
  std::string table{};  ///< empty unless written as "step.table"

  static Reference parse(const std::string& option, const std::string& text);
  std::string text() const { return table.empty() ? step : step + '.' + table; }
  std::string main_table() const { return table.empty() ? "table" : table; }
};

/// One item of `each`: a key whose values the inputs have, a step whose rows are the jobs, or listed values.
struct EachItem {
  std::string key{};
  std::optional<Reference> rows{};
  std::optional<std::vector<Value>> values{};
};

struct CompiledModel {
  std::string file, text;
  Digest digest;  ///< of the text
  std::shared_ptr<const ModelSource> source;
  std::vector<std::string> variants;
};

/// All that a job needs of its step's options.
struct Recipe {
  Value options{Kind::map};
  std::shared_ptr<const CompiledModel> model{};
  FoundComponent via{};
  Value via_options{Kind::map};
  std::optional<Source> source{};
};

struct Step {
  StepDefinition definition{};
  Value common{};  ///< those of `step_options`, validated
  Use use{};
  std::vector<EachItem> each{};
  std::vector<Reference> references{};  ///< what its jobs read, `data` first
  std::vector<std::string> needs{};     ///< the steps that must finish first
  Recipe outline{};                     ///< as far as it is the same for every job

  const std::string& name() const { return definition.name; }
  const Settings& settings() const { return definition.settings; }
  bool is_hidden() const { return common["report"].text == "false"; }
  bool runs_model() const { return use.kind == StepKind::model || use.kind == StepKind::scenario; }
};

struct PlanRequest {
  std::optional<std::string> data_folder{};
  std::vector<std::string> only{};    ///< these steps and what they need; empty for all
  std::vector<Diagnostic> notices{};  ///< to stand in the record
};

class Plan {
 public:
  /// Throws InputError with every fault found. The toolkit must outlive the plan.
  Plan(Pipeline pipeline, const PlanRequest& request, const Toolkit& toolkit);

  const Pipeline& pipeline() const { return pipeline_; }
  const Toolkit& toolkit() const { return toolkit_; }
  /// In the order of the file.
  const std::vector<Step>& steps() const { return steps_; }
  size_t index_of(const std::string& step) const;
  /// The step and all that it needs, directly or not.
  std::set<std::string> lineage(const std::string& step) const;
  /// Whether any of these steps reads the simulated sample.
  bool simulated() const { return sources_.simulated() && reads_data(); }
  /// Notes and warnings about the run as a whole, and about its models.
  const std::vector<Diagnostic>& notices() const { return notices_; }

  const FoundComponent& reporter() const { return reporter_; }
  const Value& report_options() const { return report_options_; }

  /// For the job with these columns. Throws InputError. May be called from any thread.
  Recipe recipe(const Step& step, const JobKeys& columns) const;
  /// Those of the recipes that have been made for the step, by file and variants.
  std::vector<std::shared_ptr<const CompiledModel>> models_of(const Step& step) const;

 private:
  class Builder;

  bool reads_data() const;
  Recipe recipe_in(const Step& step, const Scope& scope) const;
  void resolve(const Step& step, const Filled& filled, Recipe& recipe, std::vector<Diagnostic>& faults) const;
  std::shared_ptr<const CompiledModel> compile(const std::string& file, const std::vector<std::string>& variants) const;

  Pipeline pipeline_;
  const Toolkit& toolkit_;
  Sources sources_;
  std::vector<Step> steps_;
  std::vector<Diagnostic> notices_;
  FoundComponent reporter_;
  Value report_options_;

  mutable std::mutex models_mutex_;
  using ModelKey = std::pair<std::string, std::vector<std::string>>;
  mutable std::map<ModelKey, std::shared_ptr<const CompiledModel>> models_;
  mutable std::map<std::string, std::set<ModelKey>> models_by_step_;
};

}  // namespace epipipe
