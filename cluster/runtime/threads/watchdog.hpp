// Speaks for a node whose loop is held up, as by a value of many megabytes on a busy machine, so
// that its peers do not replace it. It falls silent if the loop makes no progress.
#pragma once

#include <chrono>
#include <mutex>
#include <optional>
#include <vector>

#include "cluster/core/peers/config.hpp"
#include "cluster/runtime/threads/core_lock.hpp"
#include "net/transport/loop.hpp"

namespace henge::runtime {

/// Thread-safe. It never takes the node's lock, and has a thread only once it has a listener.
class Watchdog {
 public:
  /// A connection that the watched loop leaves alone while there is a Watch.
  class Listener {
   public:
    /// On the watchdog's thread.
    virtual void say_busy() = 0;

   protected:
    ~Listener() = default;
  };

  enum class Work {
    none,
    turn,  ///< The loop waits for the lock, or has it.
    io,    ///< It reads, checks or writes the bytes of a connection that is no listener.
  };

  /// Lives on the watched loop, for as long as the work lasts. Watches do not nest.
  class Watch {
   public:
    Watch(Watchdog& watchdog, Work work) : watchdog_(watchdog) { watchdog_.set_work(work); }
    Watch(const Watch&) = delete;
    Watch& operator=(const Watch&) = delete;
    ~Watch() { watchdog_.set_work(Work::none); }

   private:
    Watchdog& watchdog_;
  };

  Watchdog(const CoreLock& lock, const cluster::Config& config,
           net::Loop::ExceptionHandler on_exception);

  void add(Listener& listener);
  void remove(Listener& listener);

 private:
  void set_work(Work work);
  void look();

  const CoreLock& lock_;
  const net::Loop::ExceptionHandler on_exception_;
  const cluster::Duration interval_;
  const cluster::Duration longest_delay_;

  std::mutex mutex_;
  std::vector<Listener*> listeners_;
  Work work_ = Work::none;
  clockid_t loop_clock_{};
  /// A turn has ended since the last look, so the loop has sent any heartbeat that was due.
  bool turned_ = true;
  std::chrono::steady_clock::time_point turned_at_;
  ProcessorTime progress_seen_;
  std::optional<net::Loop> loop_;
};

}  // namespace henge::runtime
