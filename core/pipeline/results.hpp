// What the steps of a run came to.
#pragma once

#include "core/pipeline/cache.hpp"
#include "core/pipeline/sources.hpp"

namespace epipipe {

/// As "location=1, origin=2021-11-01".
std::string label(const JobKeys& keys);
/// Equal for equal values of these keys. A number and the text that spells it count as equal.
std::string signature(const JobKeys& keys, const std::vector<std::string>& names);

/// As `append_keyed`, but a table without columns, which stands for an absent input, stays without them.
void append_part(Table& whole, const JobKeys& keys, Table part);

/// Unlike `Table::take` it keeps only the labels in use, so the result does not depend on the other rows.
Table extract(const Table& table, const std::vector<size_t>& rows);

struct JobRecord {
  JobKeys keys{};
  StoredJob result{.status = Status::failed};
  std::optional<Source> source{};
  bool cached = false;
  bool skipped = false;  ///< because what it reads failed
  bool pending = false;  ///< left to another process, or waiting for a job that is
};

/// One message, said by one or more jobs of a step.
struct Notice {
  Diagnostic diagnostic;
  std::vector<std::string> jobs{};  ///< their labels
};

struct StepResult {
  std::string name{};
  std::vector<std::string> keys{};
  std::vector<JobRecord> jobs{};
  std::vector<Notice> notices{};
  /// Other than ok if the step did not get as far as having jobs.
  Status start = Status::ok;
  /// Jobs that it needs are pending, so its own list of jobs is a guess.
  bool provisional = false;

  bool unfinished() const;

  /// The worst of its start and its jobs.
  Status status() const;
  /// As `status_name`, or "skipped".
  std::string status_text() const;
  /// Whether it has failed so wholly that nothing can build on it.
  bool left_nothing() const;
  size_t count(Status status) const;
  size_t cached() const;
  double seconds() const;

  /// Of the tables that are not hidden.
  std::vector<std::string> table_names() const;
  /// The keys, and then the columns that the jobs' tables of that name have between them.
  std::vector<std::string> column_names(const std::string& table) const;
  /// The jobs' tables of that name below each other, with their keys in front.
  Table joined(const std::string& table) const;
};

}  // namespace epipipe
