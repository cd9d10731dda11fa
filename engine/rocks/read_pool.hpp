// Threads for reads that may wait for the disk. As many run as there are cores, and one more is
// started for each that waits. So reads from the page cache cost few switches, and reads from a
// slow disk overlap.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "engine/rocks/delay_gauge.hpp"

namespace henge::engine {

/// Thread-safe. It starts no thread until it has work.
class ReadPool {
 public:
  using Task = std::function<void()>;

  ~ReadPool() { stop(); }

  void post(Task task);
  /// Waits for the tasks that are running, and discards the rest.
  void stop();
  /// Of the tasks that had to wait for the disk.
  DelayGauge& delays() { return delays_; }

 private:
  void work();
  void run(const Task& task);
  /// Requires the mutex.
  void add_thread_if_needed();

  const unsigned cores_ = std::max(std::thread::hardware_concurrency(), 1U);
  DelayGauge delays_;

  std::mutex mutex_;
  std::condition_variable woken_;
  std::deque<Task> tasks_;
  std::vector<std::thread> threads_;
  std::size_t running_ = 0;  ///< Neither idle nor waiting for the disk.
  std::size_t idle_ = 0;
  std::size_t wakeups_ = 0;  ///< Given to idle threads, and not taken yet.
  bool stopped_ = false;
};

}  // namespace henge::engine
