#include "core/pipeline/upkeep.hpp"

#include <vector>

#include "core/pipeline/output_folder.hpp"

namespace epipipe {
namespace {

namespace fs = std::filesystem;

/// The entries of any format, and Slurm's logs. Nothing else is touched: with `--out ~`, others write to .cache too.
std::vector<fs::path> own_folders(const fs::path& cache) {
  std::vector<fs::path> folders;
  std::error_code error;
  for (const fs::directory_entry& entry : fs::directory_iterator(cache, error)) {
    const std::string name = entry.path().filename();
    if (name.starts_with("jobs-") || name == "slurm") folders.push_back(entry.path());
  }
  return folders;
}

}  // namespace

void mark_as_used(const fs::path& entry) {
  std::error_code ignored;  // at worst the entry is cleaned away early, and made again
  fs::last_write_time(entry, fs::file_time_type::clock::now(), ignored);
}

CacheSize tidy_cache(const fs::path& out, std::optional<uint64_t> unused_days) {
  const auto oldest_kept = fs::file_time_type::clock::now() - std::chrono::days(unused_days.value_or(0));
  CacheSize size;
  std::error_code error;
  for (const fs::path& folder : own_folders(cache_folder(out))) {
    for (const fs::directory_entry& file : fs::recursive_directory_iterator(folder, error)) {
      const uint64_t bytes = file.file_size(error);
      if (error) continue;
      const bool is_stale = unused_days && (*unused_days == 0 || file.last_write_time(error) < oldest_kept);
      const bool removed = (is_stale || file.path().extension() == ".part") && fs::remove(file, error);
      (removed ? size.removed : size.kept) += bytes;
    }
  }
  return size;
}

}  // namespace epipipe
