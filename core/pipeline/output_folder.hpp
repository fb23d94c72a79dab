// The folder that a run writes to.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace epipipe {

inline constexpr std::string_view record_file = "run.json";
inline constexpr std::string_view report_file = "report.html";

inline std::filesystem::path cache_folder(const std::filesystem::path& out) { return out / ".cache"; }
inline std::filesystem::path lock_file(const std::filesystem::path& out) { return cache_folder(out) / "lock"; }

/// Results are written aside and put in place together, so that a run which stops early changes nothing that a
/// user sees. Only files that an earlier run wrote are ever removed.
class OutputFolder {
 public:
  /// Makes and locks the folder. Throws InputError if it cannot be written, if another run holds it, or if a file
  /// stands where one of these steps' folders belongs.
  OutputFolder(std::filesystem::path root, std::vector<std::string> steps);
  OutputFolder(const OutputFolder&) = delete;
  OutputFolder& operator=(const OutputFolder&) = delete;
  ~OutputFolder();

  /// Laid out like the folder itself.
  std::filesystem::path staging() const { return cache_folder(root_) / "staging"; }

  /// The folders that earlier runs wrote for steps which are not among this run's. They stay as they are.
  std::vector<std::string> earlier_steps() const;

  /// Withdraws the earlier record, report and results of this run's steps, and only then moves the new ones in,
  /// the record last. So old and new never stand side by side, and a folder that has a record is complete.
  void publish();

 private:
  void lock();

  std::filesystem::path root_;
  std::vector<std::string> steps_;
  int lock_ = -1;
};

}  // namespace epipipe
