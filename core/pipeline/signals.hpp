// Ending a run from a signal. That is safe at any moment, since cache entries and results appear only by renaming.
#pragma once

#include <csignal>

namespace epipipe {

/// From now on Ctrl-C ends the program at once, and a limit on the size of files is an error like a full disk.
void handle_signals();

/// Makes Ctrl-C and its like wait until the end of the scope. Worker threads hold them for good, so that they
/// arrive only where this can delay them.
class HeldSignals {
 public:
  HeldSignals();
  HeldSignals(const HeldSignals&) = delete;
  HeldSignals& operator=(const HeldSignals&) = delete;
  ~HeldSignals();

  /// Whether one of them has arrived and is being held.
  static bool any_waiting();

 private:
  sigset_t before_{};
};

}  // namespace epipipe
