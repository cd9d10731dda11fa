// The thread behind a Subscription.
#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "henge/store.hpp"

namespace henge {

/// The thread owns all that it uses, so it can be let go when its own callback ends it.
class Subscription::Watcher {
 public:
  explicit Watcher(std::jthread thread) : thread_(std::move(thread)) {}
  ~Watcher() {
    thread_.request_stop();
    if (thread_.get_id() == std::this_thread::get_id()) thread_.detach();
  }

 private:
  std::jthread thread_;
};

namespace api {

/// False if told to stop meanwhile.
inline bool pause(const std::stop_token& stop, std::chrono::milliseconds time) {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any().wait_for(lock, stop, time, [] { return false; });
  return !stop.stop_requested();
}

}  // namespace api
}  // namespace henge
