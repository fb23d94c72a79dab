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

  bool usable() const { return status == Status::ok || status == Status::not_converged; }
  std::string read(const Section& section) const;
  Table read_table(const Section& section) const { return Decoder(read(section)).table(); }
};

struct CacheLookup {
  std::optional<StoredJob> job{};
  bool damaged = false;
};

/// Entries appear by renaming and are checked when found, so nothing needs to be flushed to the disk.
class Cache {
 public:
  explicit Cache(const std::filesystem::path& root);

  /// Finds no job that failed: it may succeed next time.
  CacheLookup find(const Digest& key) const;
  StoredJob store(const Digest& key, JobResult result) const;

 private:
  std::filesystem::path folder_;
};

}  // namespace epipipe
