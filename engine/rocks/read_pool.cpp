#include "engine/rocks/read_pool.hpp"

#include <pthread.h>

#include <optional>
#include <system_error>

#include "engine/rocks/table_reads.hpp"

namespace henge::engine {
namespace {

/// The most reads that the disk is asked for at once.
constexpr std::size_t max_threads = 64;

}  // namespace

void ReadPool::post(Task task) {
  const std::lock_guard lock(mutex_);
  tasks_.push_back(std::move(task));
  add_thread_if_needed();
}

void ReadPool::stop() {
  {
    const std::lock_guard lock(mutex_);
    stopped_ = true;
  }
  woken_.notify_all();
  for (std::thread& thread : threads_) thread.join();
  threads_.clear();
  tasks_.clear();
}

void ReadPool::add_thread_if_needed() {
  if (stopped_ || running_ >= std::min<std::size_t>(cores_, tasks_.size())) return;
  if (idle_ > 0) {
    --idle_;
    ++wakeups_;
    ++running_;
    return woken_.notify_one();
  }
  if (threads_.size() == max_threads) return;
  try {
    threads_.emplace_back([this] { work(); });
    ++running_;
  } catch (const std::system_error&) {
    if (threads_.empty()) throw;
  }
}

void ReadPool::work() {
  ::pthread_setname_np(::pthread_self(), "henge-read");
  // Each read that ends would otherwise interrupt the event loop.
  const sched_param no_priority{};
  ::pthread_setschedparam(::pthread_self(), SCHED_BATCH, &no_priority);
  std::unique_lock lock(mutex_);
  while (!stopped_) {
    if (tasks_.empty()) {
      --running_;
      ++idle_;
      woken_.wait(lock, [this] { return stopped_ || wakeups_ > 0; });
      if (wakeups_ > 0) --wakeups_;
      continue;
    }
    Task task = std::move(tasks_.front());
    tasks_.pop_front();
    lock.unlock();
    run(task);
    task = nullptr;
    lock.lock();
  }
}

void ReadPool::run(const Task& task) {
  std::optional<DelayGauge::Timer> waiting;
  const std::function<bool()> make_way = [this, &waiting] {
    if (waiting) return true;
    waiting.emplace(delays_);
    const std::lock_guard lock(mutex_);
    --running_;
    add_thread_if_needed();
    return true;
  };
  const WaitPolicy policy(make_way);
  task();
  if (!waiting) return;
  const std::lock_guard lock(mutex_);
  ++running_;
}

}  // namespace henge::engine
