#include "core/pipeline/slurm_queue.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <chrono>
#include <epipipe/detail/encoding.hpp>
#include <epipipe/text.hpp>
#include <optional>
#include <thread>

#include "core/pipeline/files.hpp"

namespace epipipe {
namespace {

using namespace std::chrono_literals;

/// Slurm reads `%` in the name of a log as the start of a pattern.
std::string without_patterns(const std::string& path) {
  std::string escaped;
  for (const char letter : path) escaped.append(letter == '%' ? 2 : 1, letter);
  return escaped;
}

std::string without_last_line_end(const std::string& text) { return text.substr(0, text.find_last_not_of('\n') + 1); }

/// The child takes signals as usual, but not those of the terminal: an sbatch that Ctrl-C cut short could have
/// submitted an array after all.
int start(std::vector<std::string>& command, const std::string& out, const std::string& err, pid_t& child) {
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_addopen(&files, STDOUT_FILENO, out.c_str(), O_WRONLY | O_CREAT | O_TRUNC, DEFFILEMODE);
  posix_spawn_file_actions_addopen(&files, STDERR_FILENO, err.c_str(), O_WRONLY | O_CREAT | O_TRUNC, DEFFILEMODE);
  sigset_t none;
  sigemptyset(&none);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setsigmask(&attributes, &none);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETPGROUP);

  std::vector<char*> words(command.size() + 1, nullptr);
  for (size_t i = 0; i < command.size(); ++i) words[i] = command[i].data();
  const int failure = posix_spawnp(&child, words[0], &files, &attributes, words.data(), environ);
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&files);
  return failure;
}

/// The child's status. After Ctrl-C it gets a moment to end by itself, and is then left to run.
std::optional<int> wait_unless_interrupted(pid_t child) {
  constexpr auto slice = 2ms;
  constexpr auto patience = 350ms;
  auto deadline = std::chrono::steady_clock::time_point::max();
  int status = -1;
  while (waitpid(child, &status, WNOHANG) == 0) {
    const auto now = std::chrono::steady_clock::now();
    if (HeldSignals::any_waiting()) deadline = std::min(deadline, now + patience);
    if (now > deadline) return std::nullopt;
    std::this_thread::sleep_for(slice);
  }
  return status;
}

void pause_unless_interrupted(std::chrono::milliseconds time) {
  constexpr auto slice = 50ms;
  for (auto slept = 0ms; slept <= time; slept += slice) {
    if (HeldSignals::any_waiting()) throw std::runtime_error("interrupted");
    if (slept < time) std::this_thread::sleep_for(slice);
  }
}

}  // namespace

SlurmQueue::SlurmQueue(std::string name, std::vector<std::string> sbatch_options, std::filesystem::path folder)
    : name_(std::move(name)), sbatch_options_(std::move(sbatch_options)), folder_(std::move(folder)) {
  FileWriter(folder_ / "task.sh").write("#!/bin/sh\nexec \"$@\"\n").close();
}

SlurmQueue::~SlurmQueue() {
  if (!has_tasks_ && !awaits_sbatch_) return;
  try {
    if (call({"scancel", "--name=" + name_}).ok && !awaits_sbatch_) return;
  } catch (const std::exception&) {
    // The advice below holds for this too.
  }
  std::fputs(("Some Slurm tasks may be left. Cancel them with: scancel --name=" + name_ + '\n').c_str(), stderr);
}

SlurmQueue::Answer SlurmQueue::call(std::vector<std::string> command) {
  const std::string out = folder_ / "command.out";
  const std::string err = folder_ / "command.err";
  pid_t child = 0;
  if (const int failure = start(command, out, err, child)) {
    throw InputError(
        Diagnostic{.code = "no-slurm",
                   .headline = "cannot run `" + command.front() + "`: " + std::generic_category().message(failure),
                   .help = "run this where Slurm's commands are on PATH, or leave out --executor"});
  }
  const std::optional<int> status = wait_unless_interrupted(child);
  awaits_sbatch_ = awaits_sbatch_ || (!status && command.front() == "sbatch");
  if (!status) throw std::runtime_error("interrupted");
  return {*status == 0, read_binary_file(out), without_last_line_end(read_binary_file(err))};
}

std::string SlurmQueue::submit(const SlurmArray& array) {
  pause_unless_interrupted(0ms);
  std::vector<std::string> command{"sbatch",
                                   "--parsable",
                                   "--job-name=" + name_,
                                   "--comment=" + array.log_stem.filename().string(),
                                   fmt::format("--array=0-{}", array.tasks - 1),
                                   "--output=" + SlurmArray::log_of(without_patterns(array.log_stem), "%a")};
  if (!array.after.empty()) command.push_back("--dependency=afterany:" + join(array.after, ":"));
  command.insert(command.end(), sbatch_options_.begin(), sbatch_options_.end());
  command.push_back(folder_ / "task.sh");
  command.insert(command.end(), array.command.begin(), array.command.end());
  const Answer answer = call(command);
  if (!answer.ok) {
    throw InputError(
        Diagnostic{.code = "slurm-refused",
                   .headline = "Slurm did not take the jobs:\n" + answer.err,
                   .help = "check --partition, --time, --memory and --tasks against the cluster's limits"});
  }
  has_tasks_ = true;
  return answer.out.substr(0, answer.out.find_first_of(";\n"));
}

void SlurmQueue::wait(const std::function<void(size_t left)>& tick) {
  // Ever more seldom, to spare the controller; and patiently, since it may be restarting.
  constexpr auto longest_pause = 10'000ms;
  constexpr int most_failures = 30;
  int failures = 0;
  for (auto pause = 200ms; has_tasks_; pause = std::min(pause * 9 / 8, longest_pause)) {
    pause_unless_interrupted(pause);
    const Answer answer = call({"squeue", "--noheader", "--all", "--array", "--name=" + name_, "--format=%i"});
    failures = answer.ok ? 0 : failures + 1;
    if (failures == most_failures) throw std::runtime_error("Slurm does not answer: " + answer.err);
    if (!answer.ok) continue;
    has_tasks_ = !answer.out.empty();
    tick(static_cast<size_t>(std::count(answer.out.begin(), answer.out.end(), '\n')));
  }
}

}  // namespace epipipe
