// Slurm's own commands: sbatch, squeue and scancel.
#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "core/pipeline/signals.hpp"

namespace epipipe {

struct SlurmArray {
  size_t tasks = 0;  ///< numbered from 0
  std::filesystem::path log_stem{};
  std::vector<std::string> command{};
  std::vector<std::string> after{};  ///< the arrays that must have ended first, in whatever way

  static std::string log_of(const std::string& stem, const std::string& task) { return stem + '.' + task + ".log"; }
};

/// The arrays of one run, which share a name. While it lives, Ctrl-C waits until they have been cancelled. No text
/// passes through a shell: commands get their arguments one by one, and the batch script is always the same.
class SlurmQueue {
 public:
  /// `folder` is for the batch script and for what the commands print.
  SlurmQueue(std::string name, std::vector<std::string> sbatch_options, std::filesystem::path folder);
  SlurmQueue(const SlurmQueue&) = delete;
  SlurmQueue& operator=(const SlurmQueue&) = delete;
  /// Cancels what has not ended.
  ~SlurmQueue();

  const std::string& name() const { return name_; }

  /// Returns the array's number. Throws InputError if Slurm is absent or refuses.
  std::string submit(const SlurmArray& array);
  /// Until no task is left, telling their number now and then. Throws std::runtime_error on Ctrl-C.
  void wait(const std::function<void(size_t left)>& tick);

 private:
  struct Answer {
    bool ok;
    std::string out, err;
  };

  Answer call(std::vector<std::string> command);

  HeldSignals held_;  ///< first, so that it ends last
  std::string name_;
  std::vector<std::string> sbatch_options_;
  std::filesystem::path folder_;
  bool has_tasks_ = false;
  bool awaits_sbatch_ = false;  ///< Ctrl-C came before its answer, so it may submit an array yet
};

}  // namespace epipipe
