#include "engine/worker.hpp"

#include <pthread.h>

namespace henge::engine {

Worker::Worker(const char* name, std::chrono::milliseconds interval, Task chore)
    : thread_([this, name, interval, chore = std::move(chore)] {
        ::pthread_setname_np(::pthread_self(), name);
        run(interval, chore);
      }) {}

void Worker::post(Task task) {
  {
    const std::lock_guard lock(mutex_);
    tasks_.push_back(std::move(task));
  }
  woken_.notify_one();
}

void Worker::stop() {
  {
    const std::lock_guard lock(mutex_);
    stopped_ = true;
  }
  woken_.notify_one();
  if (thread_.joinable()) thread_.join();
  tasks_.clear();
}

void Worker::run(std::chrono::milliseconds interval, const Task& chore) {
  using Clock = std::chrono::steady_clock;
  for (auto chore_at = Clock::now() + interval;;) {
    std::unique_lock lock(mutex_);
    woken_.wait_until(lock, chore_at, [this] { return stopped_ || !tasks_.empty(); });
    if (stopped_) return;
    Task task;
    if (!tasks_.empty()) {
      task = std::move(tasks_.front());
      tasks_.pop_front();
    }
    lock.unlock();
    if (task) task();
    if (const auto now = Clock::now(); now >= chore_at) {
      chore_at = now + interval;
      chore();
    }
  }
}

}  // namespace henge::engine
