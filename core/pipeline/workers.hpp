// The threads of a run.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace epipipe {

/// The processors that this process may use.
size_t available_processors();

class Workers {
 public:
  explicit Workers(size_t count);
  Workers(const Workers&) = delete;
  Workers& operator=(const Workers&) = delete;
  ~Workers();

  /// The task must not throw. It may submit others.
  void submit(std::function<void()> task);

  /// Called by a task: runs task(0 .. count-1) itself, helped by any thread that falls idle meanwhile, and then
  /// throws what one of them threw.
  void parallel(size_t count, const std::function<void(size_t)>& task);

  /// Returns once no task is left. Until then it calls `tick` several times a second.
  void wait(const std::function<void()>& tick);

  /// Runs task(0 .. count-1) on threads of its own, ticking as `wait` does, and throws what one of them threw.
  static void for_each(size_t threads, size_t count, const std::function<void(size_t)>& task,
                       const std::function<void()>& tick);

 private:
  void work();

  std::mutex mutex_;
  std::condition_variable has_work_, is_idle_;
  std::deque<std::function<void()>> queue_;
  size_t running_ = 0;
  bool closing_ = false;
  std::vector<std::thread> threads_;
};

}  // namespace epipipe
