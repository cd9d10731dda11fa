// Speaks for a node whose loop is held up in a long turn, as by a value of many megabytes on a busy
// machine, so that its peers do not replace it. It falls silent if the turn makes no progress.
#pragma once

#include <chrono>
#include <cstdint>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "cluster/runtime/threads/shared_core.hpp"
#include "net/transport/loop.hpp"

namespace henge::runtime {

/// Thread-safe. It never takes the node's lock, and has a thread only once it has a listener.
class Watchdog {
 public:
  /// A connection that the watched loop leaves alone during a turn.
  class Listener {
   public:
    /// On the watchdog's thread, while that loop is in a turn.
    virtual void say_busy() = 0;

   protected:
    ~Listener() = default;
  };

  /// Lives for as long as the watched loop waits for the lock, or has it.
  class Watch {
   public:
    explicit Watch(Watchdog& watchdog) : watchdog_(watchdog) { watchdog_.count_step(); }
    Watch(const Watch&) = delete;
    Watch& operator=(const Watch&) = delete;
    ~Watch() { watchdog_.count_step(); }

   private:
    Watchdog& watchdog_;
  };

  Watchdog(SharedCore& shared, const cluster::Config& config);

  void add(Listener& listener);
  void remove(Listener& listener);

 private:
  void count_step();
  void look();

  SharedCore& shared_;
  const cluster::Duration interval_;
  const cluster::Duration longest_turn_;

  std::mutex mutex_;
  std::vector<Listener*> listeners_;
  /// Counts the starts and ends of turns, so it is odd within one.
  std::uint64_t steps_ = 0;
  std::uint64_t steps_seen_ = 0;
  std::chrono::steady_clock::time_point seen_at_;
  decltype(shared_.progress()) progress_seen_{};
  std::optional<net::Loop> loop_;
};

}  // namespace henge::runtime
