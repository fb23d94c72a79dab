#include "core/pipeline/signals.hpp"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <string_view>
#include <utility>

namespace epipipe {
namespace {

constexpr std::array stopping_signals{SIGINT, SIGTERM, SIGHUP};

thread_local const char* current_job = nullptr;

void write_now(std::string_view text) {
  [[maybe_unused]] const ssize_t written = write(STDERR_FILENO, text.data(), text.size());
}

void end_by(int signal) {
  std::signal(signal, SIG_DFL);
  std::raise(signal);
}

void on_interrupt(int signal) {
  write_now("\nInterrupted. Finished jobs are kept, so the same command goes on from here.\n");
  end_by(signal);
}

void on_crash(int signal) {
  if (current_job == nullptr) return end_by(signal);
  write_now("\nerror[crash]: the program crashed in ");
  write_now(current_job);
  write_now("\n  = help: that is a bug in the plugin or in epipipe; earlier results and finished jobs are kept\n");
  _exit(1);
}

}  // namespace

void handle_signals() {
  std::signal(SIGINT, on_interrupt);
  for (const int signal : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT}) {
    // A sanitizer's own handler says more, so it stays.
    struct sigaction before {};
    if (sigaction(signal, nullptr, &before) == 0 && before.sa_handler == SIG_DFL) std::signal(signal, on_crash);
  }
}

CurrentJob::CurrentJob(const char* description) : outer_(std::exchange(current_job, description)) {}
CurrentJob::~CurrentJob() { current_job = outer_; }
const char* CurrentJob::description() { return current_job; }

HeldSignals::HeldSignals() {
  sigset_t held;
  sigemptyset(&held);
  for (const int signal : stopping_signals) sigaddset(&held, signal);
  pthread_sigmask(SIG_BLOCK, &held, &before_);
}

bool HeldSignals::any_waiting() {
  sigset_t waiting;
  sigpending(&waiting);
  // A held signal waits even if it is to be ignored, as SIGHUP is under nohup.
  return std::ranges::any_of(stopping_signals, [&waiting](int signal) {
    struct sigaction action {};
    return sigismember(&waiting, signal) == 1 && sigaction(signal, nullptr, &action) == 0 &&
           action.sa_handler != SIG_IGN;
  });
}

HeldSignals::~HeldSignals() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

}  // namespace epipipe
