// Finding an input's rows and columns in the tables and fits of earlier steps.
#pragma once

#include "core/fit/model_job.hpp"
#include "core/fit/options.hpp"

namespace epipipe::fitting {

/// The jobs of a step that this job reads; none for "previous" in the first job.
const std::vector<FinishedJob>& jobs_of(const ModelJob& job, const std::string& step);
/// Whether the name stands for the results of a model or scenario step, rather than for one table.
bool is_model_step(const ModelJob& job, const std::string& step);
/// The keys of an earlier job that this one lacks.
JobKeys unshared_keys(const ModelJob& job, const FinishedJob& earlier);
/// The tables of a step's jobs below each other, with their unshared keys as columns. Never nullptr.
std::shared_ptr<const Table> table_of(const ModelJob& job, const std::string& step);

/// Where one rule finds one input. The columns belong to `table`.
struct Reading {
  BindRule rule;
  std::shared_ptr<const Table> table{};
  std::vector<size_t> rows{};
  const Column* date = nullptr;
  /// One for each dimension; in a wide table, all but the last.
  std::vector<const Column*> keys{};
  /// One; in a wide table, one for each level of the last dimension, named like it.
  std::vector<const Column*> values{};
  bool wide = false;
  std::vector<std::vector<double>> draws{};  ///< [row][draw], for `take = "draws"`
};

/// The readings of each input that `bind` or `data` supplies, in the order of preference.
std::map<std::string, std::vector<Reading>> find_inputs(const ModelJob& job, const ModelSpec& spec,
                                                        std::vector<Diagnostic>& messages);

/// The error for an input that nothing supplies.
Diagnostic unbound_input(const ModelJob& job, const InputSpec& input);

/// A fault in a row, at the row's file and line if they are known and else at the rule.
[[noreturn]] void refuse_row(const Reading& reading, size_t row, std::string code, std::string headline,
                             std::string help);

}  // namespace epipipe::fitting
