// The results of jobs, one file each, named by the digest of all that the job depends on.
#pragma once

#include <filesystem>

#include "core/pipeline/bytes.hpp"
#include "core/pipeline/job.hpp"

namespace epipipe {

/// A table or file within an entry.
struct Section {
  size_t offset = 0, size = 0, content_size = 0, rows = 0;
  TableDigest digest{};
  std::vector<std::string> columns{};  ///< those that are not hidden
};

/// A job's result on disk. Only its index is held in memory, so a run's memory does not grow with its results.
struct StoredJob {
  Status status = Status::ok;
  std::vector<Diagnostic> messages{};
  std::map<std::string, Section> tables{}, files{};
  std::string path{};
  size_t body_offset = 0;
  uint64_t run = 0;  ///< the number of the run that computed it
  double seconds = 0;

  bool usable() const { return status == Status::ok || status == Status::not_converged; }
  std::string read(const Section& section) const;
  Table read_table(const Section& section) const;
};

struct CacheLookup {
  std::optional<StoredJob> job{};
  bool damaged = false;
};

/// Entries appear by renaming and are checked when found, so nothing needs to be flushed to the disk.
class Cache {
 public:
  /// `run` is the number that all processes of this run share. With `force`, only its own entries count.
  Cache(std::filesystem::path root, uint64_t run, bool force);

  /// A number for a new run.
  static uint64_t new_run();

  const std::filesystem::path& root() const { return root_; }
  uint64_t run() const { return run_; }

  /// Finds no job that failed in an earlier run: it may succeed this time.
  CacheLookup find(const Digest& key) const;
  StoredJob store(const Digest& key, JobResult result, double seconds = 0) const;

 private:
  std::filesystem::path root_;
  uint64_t run_;
  bool force_;
};

}  // namespace epipipe
