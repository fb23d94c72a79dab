#include "core/pipeline/output_folder.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <epipipe/detail/encoding.hpp>
#include <epipipe/text.hpp>
#include <set>
#include <thread>

#include "core/options/settings.hpp"
#include "core/pipeline/files.hpp"
#include "core/pipeline/signals.hpp"

namespace epipipe {
namespace {

namespace fs = std::filesystem;

/// In each step's folder: the files that the run wrote there, one a line.
constexpr std::string_view manifest = ".epipipe-files";

/// Relative to the folder, and without the manifest.
std::vector<std::string> files_below(const fs::path& folder) {
  std::set<std::string> files;
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(folder)) {
    if (entry.is_symlink() || !entry.is_directory()) files.insert(entry.path().lexically_relative(folder));
  }
  files.erase(std::string(manifest));
  return {files.begin(), files.end()};
}

/// What an earlier run wrote to a step's folder.
struct EarlierFiles {
  fs::path folder;
  std::vector<std::string> files;
  bool are_alone;  ///< the user keeps no files there

  static EarlierFiles in(const fs::path& folder) {
    const std::vector<std::string> lines = split(read_binary_file(folder / manifest), '\n');
    const std::set<std::string> written(lines.begin(), lines.end());
    std::vector<std::string> files = files_below(folder);
    const size_t foreign = std::erase_if(files, [&](const std::string& file) { return !written.contains(file); });
    return {folder, std::move(files), foreign == 0 && !fs::is_symlink(folder)};
  }

  void withdraw(const fs::path& bin) const {
    if (are_alone) return fs::rename(folder, bin / folder.filename());
    for (const std::string& file : files) fs::remove(folder / file);
    fs::remove(folder / manifest);
  }
};

void install(const fs::path& staged, const fs::path& target) {
  if (!fs::is_directory(staged) || !fs::exists(target)) return fs::rename(staged, target);
  std::vector<std::string> files = files_below(staged);
  if (fs::exists(staged / manifest)) files.emplace(files.begin(), manifest);
  for (const std::string& file : files) {
    fs::create_directories((target / file).parent_path());
    fs::rename(staged / file, target / file);
  }
}

InputError unwritable(const fs::path& path, const std::string& reason) {
  return InputError(Diagnostic{.code = "unwritable-folder",
                               .headline = "cannot write results to `" + path.string() + "`: " + reason,
                               .help = "choose another folder with --out"});
}

}  // namespace

OutputFolder::OutputFolder(fs::path root, std::vector<std::string> steps)
    : root_(std::move(root)), steps_(std::move(steps)) {
  std::error_code error;
  for (const std::string& step : steps_) {
    const bool taken = fs::exists(fs::symlink_status(root_ / step, error)) && !fs::is_directory(root_ / step, error);
    if (taken) throw unwritable(root_ / step, "a file of that name is in the way");
  }
  fs::create_directories(cache_folder(root_), error);
  if (error) throw unwritable(root_, error.message());
  lock();
  fs::remove_all(staging(), error);
  if (error) throw unwritable(staging(), error.message());
}

OutputFolder::~OutputFolder() {
  std::error_code ignored;  // the next run clears it anyway
  fs::remove_all(staging(), ignored);
  close(lock_);
}

void OutputFolder::lock() {
  lock_ = open(lock_file(root_).c_str(), O_RDWR | O_CREAT | O_CLOEXEC, DEFFILEMODE);
  if (lock_ < 0) throw unwritable(root_, std::generic_category().message(errno));
  // A run that has just been killed holds the lock until the system has freed its memory.
  constexpr int tries = 100;
  for (int tried = 0; tried < tries; ++tried) {
    // Any other error means that this file system has no locks, which is no reason to refuse the run.
    if (flock(lock_, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK) return;
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  close(lock_);
  throw InputError(Diagnostic{.code = "folder-in-use",
                              .headline = "another run is writing to `" + root_.string() + '`',
                              .help = "wait for it to end, or choose another folder with --out"});
}

std::vector<std::string> OutputFolder::earlier_steps() const {
  std::set<std::string> found;
  std::error_code error;
  for (const fs::directory_entry& entry : fs::directory_iterator(root_)) {
    if (fs::exists(entry.path() / manifest, error)) found.insert(entry.path().filename());
  }
  for (const std::string& step : steps_) found.erase(step);
  return {found.begin(), found.end()};
}

void OutputFolder::publish() {
  for (const std::string& step : steps_) {
    const fs::path folder = staging() / step;
    if (!fs::exists(folder)) continue;
    const std::string files = join(files_below(folder), "\n") + '\n';
    FileWriter(folder / manifest).write(files).close();
  }
  std::set<fs::path> staged;
  for (const fs::directory_entry& entry : fs::directory_iterator(staging())) staged.insert(entry.path().filename());
  staged.erase(record_file);
  const fs::path bin = staging() / ".withdrawn";
  fs::create_directory(bin);
  std::vector<EarlierFiles> earlier;
  for (const std::string& step : steps_) {
    if (fs::exists(root_ / step / manifest)) earlier.push_back(EarlierFiles::in(root_ / step));
  }

  const HeldSignals held;
  fs::remove(root_ / record_file);
  fs::remove(root_ / report_file);
  for (const EarlierFiles& files : earlier) files.withdraw(bin);
  for (const fs::path& name : staged) install(staging() / name, root_ / name);
  install(staging() / record_file, root_ / record_file);
}

}  // namespace epipipe
