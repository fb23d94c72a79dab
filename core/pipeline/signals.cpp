#include "core/pipeline/signals.hpp"

#include <unistd.h>

#include <algorithm>
#include <string_view>

#include "core/plugin/supervisor.hpp"

namespace epipipe {
namespace {

void on_interrupt(int signal) {
  constexpr std::string_view text = "\nInterrupted. Finished jobs are kept, so the same command goes on from here.\n";
  [[maybe_unused]] const ssize_t written = write(STDERR_FILENO, text.data(), text.size());
  std::signal(signal, SIG_DFL);
  std::raise(signal);
}

}  // namespace

void handle_signals() {
  std::signal(SIGINT, on_interrupt);
  std::signal(SIGXFSZ, SIG_IGN);
}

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
