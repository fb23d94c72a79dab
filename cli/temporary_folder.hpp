// A folder for files that nobody needs afterwards.
#pragma once

#include <fmt/core.h>
#include <sys/stat.h>

#include <filesystem>

namespace epipipe::cli {

/// Named after the run, so that the process which takes over after a crash finds it and removes it.
class TemporaryFolder {
 public:
  explicit TemporaryFolder(uint64_t run)
      : path_(std::filesystem::temp_directory_path() / fmt::format("epipipe-{:016x}", run)) {
    if (mkdir(path_.c_str(), S_IRWXU) != 0 && errno != EEXIST) {
      throw std::system_error(errno, std::generic_category(), "cannot make " + path_.string());
    }
  }
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
};

}  // namespace epipipe::cli
