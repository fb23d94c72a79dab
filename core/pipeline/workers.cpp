#include "core/pipeline/workers.hpp"

#include <sched.h>

#include <memory>

#include "core/pipeline/signals.hpp"

namespace epipipe {
namespace {

/// The state of one `parallel`. A helper that starts after it has returned finds no index left, and so never
/// touches `task`.
struct Loop {
  const std::function<void(size_t)>* task = nullptr;
  size_t count = 0, next = 0, done = 0;
  std::exception_ptr error;
  std::mutex mutex;
  std::condition_variable finished;

  void help() {
    std::unique_lock lock(mutex);
    while (next < count) {
      const size_t index = next++;
      lock.unlock();
      std::exception_ptr thrown;
      try {
        (*task)(index);
      } catch (...) {
        thrown = std::current_exception();
      }
      lock.lock();
      if (!error) error = thrown;
      if (++done == count) finished.notify_all();
    }
  }
};

}  // namespace

size_t available_processors() {
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof(allowed), &allowed) == 0) return static_cast<size_t>(CPU_COUNT(&allowed));
  return std::max(1U, std::thread::hardware_concurrency());
}

Workers::Workers(size_t count) {
  const HeldSignals held;  // the threads inherit that
  for (size_t i = 0; i < count; ++i) threads_.emplace_back([this] { work(); });
}

Workers::~Workers() {
  {
    const std::lock_guard lock(mutex_);
    closing_ = true;
  }
  has_work_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void Workers::submit(std::function<void()> task) {
  const std::lock_guard lock(mutex_);
  queue_.push_back(std::move(task));
  has_work_.notify_one();
}

void Workers::parallel(size_t count, const std::function<void(size_t)>& task) {
  const auto loop = std::make_shared<Loop>();
  loop->task = &task;
  loop->count = count;
  {
    // Helpers go first: finishing a job that has begun frees its memory, and starting another takes more.
    const std::lock_guard lock(mutex_);
    for (size_t i = 1; i < std::min(count, threads_.size()); ++i) {
      queue_.emplace_front([loop] { loop->help(); });
      has_work_.notify_one();
    }
  }
  loop->help();
  std::unique_lock lock(loop->mutex);
  loop->finished.wait(lock, [&] { return loop->done == count; });
  if (loop->error) std::rethrow_exception(loop->error);
}

void Workers::wait(const std::function<void()>& tick) {
  constexpr std::chrono::milliseconds interval{200};
  std::unique_lock lock(mutex_);
  while (!is_idle_.wait_for(lock, interval, [this] { return queue_.empty() && running_ == 0; })) {
    lock.unlock();
    tick();
    lock.lock();
  }
}

void Workers::for_each(size_t threads, size_t count, const std::function<void(size_t)>& task,
                       const std::function<void()>& tick) {
  std::exception_ptr error;
  Workers workers(threads);
  workers.submit([&] {
    try {
      workers.parallel(count, task);
    } catch (...) {
      error = std::current_exception();
    }
  });
  workers.wait(tick);
  if (error) std::rethrow_exception(error);
}

void Workers::work() {
  std::unique_lock lock(mutex_);
  for (;;) {
    has_work_.wait(lock, [this] { return closing_ || !queue_.empty(); });
    if (queue_.empty()) return;
    const std::function<void()> task = std::move(queue_.front());
    queue_.pop_front();
    ++running_;
    lock.unlock();
    task();
    lock.lock();
    if (--running_ == 0 && queue_.empty()) is_idle_.notify_all();
  }
}

}  // namespace epipipe
