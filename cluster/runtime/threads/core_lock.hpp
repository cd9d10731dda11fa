// The node's lock. Beside the usual exclusive use it has readers, which write to no memory that
// another core uses, and so scale with the cores. std::shared_mutex counts its readers in one word.
#pragma once

#include <semaphore.h>

#include <array>
#include <atomic>
#include <cstdint>
#include <mutex>

#include "cluster/runtime/threads/processor_time.hpp"

namespace henge::runtime {

class CoreLock {
 public:
  /// While it is held, nobody has the lock. It waits only for a moment, and may fail.
  class Reader {
   public:
    explicit Reader(CoreLock& lock);
    Reader(const Reader&) = delete;
    Reader& operator=(const Reader&) = delete;
    ~Reader();

    bool held() const { return held_; }
    /// Counts it for take_reads().
    void count() { counted_ = true; }

   private:
    std::atomic<std::uint64_t>& slot_;
    bool held_ = false;
    bool counted_ = false;
  };

  /// Where one thread waits for news. Unlike a condition variable, it wakes the thread only once
  /// the lock is free, so that the thread need not sleep a second time to get it.
  class Sleeper {
   public:
    Sleeper();
    Sleeper(const Sleeper&) = delete;
    Sleeper& operator=(const Sleeper&) = delete;
    ~Sleeper();

    /// Requires the lock, and lets go of it until wake() has been called.
    void sleep(CoreLock& lock);
    /// Requires the lock. It does nothing unless the thread sleeps.
    void wake();

   private:
    friend class CoreLock;

    /// GCC 12's std::binary_semaphore spins and yields before it sleeps.
    sem_t woken_{};
    CoreLock* sleeps_at_ = nullptr;
    Sleeper* next_ = nullptr;
  };

  void lock();
  bool try_lock();
  void unlock();

  /// From any thread. It changes for as long as whoever holds the lock gets any work done.
  ProcessorTime progress() const;

  /// Requires the lock. How many readers have been counted since the last call.
  std::uint64_t take_reads();

 private:
  /// The low bits count the readers that are inside, and the others the reads that are done.
  struct alignas(128) Slot {
    std::atomic<std::uint64_t> value = 0;
  };

  std::atomic<std::uint64_t>& own_slot();
  /// Whether it got the lock.
  bool spin();
  void shut_out_readers();

  std::mutex mutex_;
  Sleeper* to_wake_ = nullptr;  ///< A list, for the next unlock().
  /// Sleepers that have been woken, and do not have the lock yet.
  std::atomic<unsigned> waking_ = 0;
  std::atomic<clockid_t> holder_clock_ = CLOCK_THREAD_CPUTIME_ID;  ///< Of its processor time.
  alignas(128) std::atomic<bool> locked_ = false;
  /// No later slot has ever been used.
  std::atomic<std::size_t> slots_used_ = 0;
  std::array<Slot, 32> slots_;
};

}  // namespace henge::runtime
