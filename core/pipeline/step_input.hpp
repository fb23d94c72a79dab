// A finished step as the jobs of a later step see it.
#pragma once

#include <mutex>
#include <unordered_map>

#include "core/pipeline/results.hpp"

namespace epipipe {

/// A job sees those jobs of the source that agree with it on the keys that both have, and of their tables the rows
/// that agree with it on its other keys. A table is split once for all jobs, so a job's cost does not grow with
/// their number. Every member may be called from any thread.
class StepInput {
 public:
  /// `keys` are those of the reading step.
  StepInput(const StepResult& source, const std::vector<std::string>& keys);

  const StepResult& source() const { return source_; }
  const std::vector<std::string>& table_names() const { return table_names_; }

  /// Failed ones too.
  const std::vector<const JobRecord*>& matching(const JobKeys& keys) const;

  /// The rows of one job's table that belong to the reader with these keys; nullptr if there is no such table.
  std::shared_ptr<const Table> table(const JobRecord& job, const std::string& name, const JobKeys& keys) const;
  /// The same for all matching jobs that did not fail, below each other and with their keys as columns.
  std::shared_ptr<const Table> stacked(const std::string& name, const JobKeys& keys) const;

  /// The digest of what `table` gives, without reading more than the split needs.
  TableDigest digest(const JobRecord& job, const std::string& name, const JobKeys& keys) const;

 private:
  struct Part {
    std::shared_ptr<const Table> table;
    TableDigest digest;
  };
  struct Split {
    std::unordered_map<std::string, Part> parts;  ///< by the signature of the keys
    Part otherwise;                               ///< no rows; or all of them, if the table has none of the keys
  };

  std::vector<std::string> splitting_keys(const JobRecord& job, const std::string& name) const;
  const Part& part(const JobRecord& job, const std::string& name, const JobKeys& keys) const;
  Table stack(const std::string& name, const JobKeys& keys) const;

  const StepResult& source_;
  std::vector<std::string> shared_keys_, other_keys_, table_names_;
  std::unordered_map<std::string, std::vector<const JobRecord*>> groups_;

  mutable std::recursive_mutex mutex_;
  mutable std::map<const Section*, Split> splits_;
  mutable std::map<std::string, std::shared_ptr<const Table>> stacks_;  ///< those that are the same for every reader
};

}  // namespace epipipe
