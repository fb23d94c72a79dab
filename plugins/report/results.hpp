// Everything that the run handed over, and the settings that say how to present it.
#pragma once

#include <epipipe/job.hpp>
#include <map>
#include <set>

#include "series.hpp"

namespace epipipe::report {

struct Step {
  std::string name, use, model, about, status;
  std::string title;  ///< its name if it has none
  bool is_model = false, leads = false, hidden = false;
  std::vector<std::string> keys{}, needs{};
};

/// A job that failed, was skipped or did not converge. Without keys it stands for its whole step.
struct Trouble {
  const Step* step;
  Keys keys;
  std::string status;
};

struct Threshold {
  std::string target, label;
  double value;
  Keys keys;
};

/// Tables are copied and regrouped on first use, so those that the page leaves out cost nothing.
class Results {
 public:
  explicit Results(const Job& job);

  const std::vector<Step>& steps() const { return steps_; }
  const Step* find_step(const std::string& name) const;
  /// Empty if there is none. The tables of the run itself belong to the step "".
  const Table& table(const std::string& step, const std::string& name) const;
  /// A cell of the one row that describes the run, such as "title".
  std::string run_text(std::string_view column) const;
  /// A step's table "forecast", "summary", "observed" or "prior".
  const std::vector<Series>& series(const Step& step, const std::string& name) const;
  /// The data that the setting `observed` puts beside a series, or nullptr.
  const Series* given_history(const std::string& name, const Keys& keys) const;
  /// What was reported for a series: by the setting `observed`, else by the step itself, else by a step that it needs.
  const Series* history(const Step& step, const std::string& name, const Keys& keys) const;

  std::string label(const std::string& name) const;
  std::optional<std::string> level_label(const std::string& key, const std::string& level) const;
  /// "North, age 75+"; empty if there are no keys.
  std::string label(const Keys& keys) const;
  /// Sorts by the order in which levels were given their labels; others come after those.
  std::vector<size_t> rank(const Keys& keys) const;

  std::vector<Threshold> thresholds(const std::string& target, const Keys& keys) const;
  /// The steps that the setting `scenarios` lays over this one.
  std::vector<const Step*> scenarios_of(const Step& baseline) const;
  bool is_scenario(const Step& step) const;

  const std::vector<Trouble>& troubles() const { return troubles_; }
  /// The first trouble in this step or in one that it rests on, for these keys; or nullptr.
  const Trouble* trouble_behind(const Step& step, const Keys& keys) const;

 private:
  using Levels = std::vector<std::pair<std::string, std::string>>;  ///< (level, label)

  void read_steps();
  void read_labels();
  void name_levels(const std::string& key, const Table& table);
  void read_thresholds();
  /// The keys that tell the series of this name apart, in any step that is shown.
  std::vector<std::string> keys_of(const std::string& name) const;
  void read_histories();
  void read_troubles();
  /// The step, and then all that it needs, directly or not.
  std::vector<const Step*> lineage(const Step& step) const;
  /// The step's main table; nullptr and a warning if it lacks a column. An absent optional file gets no warning.
  const Table* table_for(const std::string& option, const std::string& step,
                         const std::vector<std::string>& columns) const;
  void warn(const std::string& option, const std::string& headline, const std::string& help) const;

  const Job& job_;
  std::vector<Step> steps_;
  std::map<std::string, Levels> levels_;
  std::vector<Threshold> thresholds_;
  std::vector<Series> histories_;
  std::vector<Trouble> troubles_;
  mutable std::map<std::pair<std::string, std::string>, Table> tables_;
  mutable std::map<std::pair<std::string, std::string>, std::vector<Series>> series_;
};

/// `Rt`, or `R` unless it looks like the recovered of a compartment model: a count, or a small share that grows.
bool is_reproduction_number(const Series& series);
/// "did not converge", "failed" or "was skipped"; empty for "ok".
std::string status_text(const std::string& status);

}  // namespace epipipe::report
