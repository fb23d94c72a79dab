#include "core/plugin/supervisor.hpp"

#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <cstring>
#include <epipipe/text.hpp>
#include <map>
#include <mutex>
#include <set>
#include <shared_mutex>
#include <system_error>

namespace epipipe {
namespace {

/// Each costs a new start, so a plugin that always crashes must not be tried on every job of a large step.
constexpr size_t most_crashes_of_a_kind = 100;
constexpr size_t most_threads = 4096;

using Hash = size_t;

Hash hash_of(std::string_view text) { return std::hash<std::string_view>{}(text); }

struct Slot {
  Hash kind, identity;
  std::array<char, 240> name;
};

/// What a child leaves for its parent. It starts as zeros.
struct Shared {
  std::array<std::atomic<bool>, most_threads> busy;
  std::array<Slot, most_threads> slots;
  size_t said_count;
  std::array<Hash, 4096> said;
};

/// What the parent has learnt, and each child inherits.
struct History {
  std::map<Hash, std::map<Hash, std::string>> crashes;  ///< how, by kind and identity
  std::set<Hash> suspects;                              ///< kinds
  std::vector<std::vector<Slot>> shared_crashes;
  std::set<Hash> said;
};

Shared* shared = nullptr;
History history;

/// `exit` destroys the calling thread's objects first. Ending there keeps it from destroying the static objects under
/// other jobs, whose results would go into the cache.
struct ExitTrap {
  bool armed = false;

  ~ExitTrap() {
    if (!armed) return;
    std::fflush(stdout);
    _exit(1);
  }
};
thread_local ExitTrap exit_trap;

/// Shows a task to the parent until the end of the scope.
class Underway {
 public:
  explicit Underway(const RiskyTask& task) {
    while (shared->busy[index_].exchange(true)) index_ = (index_ + 1) % most_threads;
    Slot& slot = shared->slots[index_] = {hash_of(task.kind), hash_of(task.identity), {}};
    task.kind.copy(slot.name.data(), slot.name.size() - 1);
    exit_trap.armed = true;
  }
  Underway(const Underway&) = delete;
  Underway& operator=(const Underway&) = delete;
  ~Underway() {
    exit_trap.armed = false;
    shared->busy[index_] = false;
  }

 private:
  size_t index_ = 0;
};

/// The other signals come from outside, and ask the program to stop.
bool is_crash_signal(int status) {
  constexpr std::array signals{SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGTRAP, SIGSYS, SIGKILL, SIGALRM};
  return WIFSIGNALED(status) && std::ranges::count(signals, WTERMSIG(status)) > 0;
}

std::string describe_end(int status) {
  if (WIFEXITED(status)) return "it ended the process, as `exit` does";
  if (WTERMSIG(status) == SIGKILL) return "it was killed, as happens when memory runs out";
  if (WTERMSIG(status) == SIGALRM) return "it did not end in time";
  return std::string("it crashed: ") + strsignal(WTERMSIG(status));
}

/// False if no task was under way.
bool learn_from_crash(int status) {
  std::vector<Slot> tasks;
  for (size_t i = 0; i < most_threads; ++i) {
    if (shared->busy[i].exchange(false)) tasks.push_back(shared->slots[i]);
  }
  const size_t said = std::min(std::exchange(shared->said_count, 0), shared->said.size());
  history.said.insert(shared->said.begin(), shared->said.begin() + said);
  if (tasks.size() == 1) history.crashes[tasks.front().kind][tasks.front().identity] = describe_end(status);
  if (tasks.size() > 1) {
    for (const Slot& task : tasks) history.suspects.insert(task.kind);
    history.shared_crashes.push_back(tasks);
  }
  return !tasks.empty();
}

void warn_of_unexplained_crashes(const std::function<void(const Diagnostic&)>& say) {
  for (const std::vector<Slot>& tasks : history.shared_crashes) {
    if (std::ranges::any_of(tasks, [](const Slot& task) { return history.crashes.contains(task.kind); })) continue;
    std::set<std::string> names;
    for (const Slot& task : tasks) names.emplace(task.name.data());
    say({Level::warning, "unexplained-crash",
         "jobs crashed side by side, but not one at a time: " + join({names.begin(), names.end()}),
         "memory may have run out, or a plugin may not be safe for threads; --jobs 1 avoids both"});
  }
}

[[noreturn]] void end_like(int status) {
  if (WIFEXITED(status)) _exit(WEXITSTATUS(status));
  const rlimit no_core{};  // it would replace the child's
  setrlimit(RLIMIT_CORE, &no_core);
  std::signal(WTERMSIG(status), SIG_DFL);
  sigset_t none;
  sigemptyset(&none);
  pthread_sigmask(SIG_SETMASK, &none, nullptr);
  std::raise(WTERMSIG(status));
  _exit(1);
}

/// Returns the child's status. The signals must be blocked.
int wait_and_forward(pid_t child, const sigset_t& signals) {
  int status = 0;
  while (waitpid(child, &status, WNOHANG) == 0) {
    const int signal = sigwaitinfo(&signals, nullptr);
    if (signal > 0 && signal != SIGCHLD) kill(child, signal);
  }
  return status;
}

void become_child(pid_t parent, const sigset_t& mask) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (getppid() != parent) _exit(1);
  pthread_sigmask(SIG_SETMASK, &mask, nullptr);
}

}  // namespace

void continue_under_supervision(const std::function<void(const Diagnostic&)>& say) {
  void* memory = mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) throw std::system_error(errno, std::generic_category(), "cannot share memory");
  shared = static_cast<Shared*>(memory);

  sigset_t signals;
  sigset_t before;
  sigemptyset(&signals);
  for (const int signal : stopping_signals) sigaddset(&signals, signal);
  sigaddset(&signals, SIGCHLD);
  pthread_sigmask(SIG_BLOCK, &signals, &before);
  std::signal(SIGCHLD, SIG_DFL);  // were it ignored, the child's status would be lost
  std::fflush(nullptr);
  for (const pid_t parent = getpid();;) {
    const pid_t child = fork();
    if (child < 0) throw std::system_error(errno, std::generic_category(), "cannot start a process");
    if (child == 0) return become_child(parent, before);
    const int status = wait_and_forward(child, signals);
    if ((WIFEXITED(status) || is_crash_signal(status)) && learn_from_crash(status)) continue;
    if (WIFEXITED(status)) warn_of_unexplained_crashes(say);
    if (is_crash_signal(status)) {
      say({Level::error, "crash", "epipipe failed outside any job: " + describe_end(status),
           "finished jobs are kept; unless memory ran out, this is a bug in epipipe or in a plugin"});
    }
    end_like(status);
  }
}

std::optional<std::string> run_unless_crashed(const RiskyTask& task, const std::function<void()>& work) {
  if (shared == nullptr) {
    work();
    return std::nullopt;
  }
  const Hash kind = hash_of(task.kind);
  if (const auto known = history.crashes.find(kind); known != history.crashes.end()) {
    const auto own = known->second.find(hash_of(task.identity));
    if (own != known->second.end()) return own->second;
    if (known->second.size() >= most_crashes_of_a_kind) {
      return "it was not tried, since it had crashed on " + std::to_string(most_crashes_of_a_kind) + " other jobs";
    }
  }
  static std::shared_mutex turns;
  std::shared_lock beside_others(turns, std::defer_lock);
  std::unique_lock alone(turns, std::defer_lock);
  history.suspects.contains(kind) ? alone.lock() : beside_others.lock();
  const Underway underway(task);
  work();
  return std::nullopt;
}

Diagnostic crash_of(const std::string& culprit, const std::string& how) {
  return {Level::error, "crash", culprit + " failed: " + how,
          "unless memory ran out, this is a bug in it; `epipipe plugins --check LIBRARY` may find the cause"};
}

bool is_news(std::string_view message) {
  if (history.said.contains(hash_of(message))) return false;
  if (shared != nullptr && shared->said_count < shared->said.size()) {
    shared->said[shared->said_count++] = hash_of(message);
  }
  return true;
}

}  // namespace epipipe
