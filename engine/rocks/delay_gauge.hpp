// How long one kind of disk operation takes.
#pragma once

#include <atomic>
#include <chrono>
#include <optional>

namespace henge::engine {

/// Thread-safe.
class DelayGauge {
 public:
  using Clock = std::chrono::steady_clock;

  /// Times one operation, for as long as it lives.
  class Timer {
   public:
    explicit Timer(DelayGauge& gauge) : gauge_(gauge) {
      if (gauge_.under_way_++ == 0) gauge_.progress_at_.store(started_, std::memory_order_relaxed);
    }
    Timer(const Timer&) = delete;
    Timer& operator=(const Timer&) = delete;

    ~Timer() {
      const Clock::time_point now = Clock::now();
      // Of two that end at once, either figure will do.
      if (now - started_ < gauge_.least_.load()) gauge_.least_ = now - started_;
      gauge_.progress_at_.store(now, std::memory_order_relaxed);
      --gauge_.under_way_;
    }

   private:
    DelayGauge& gauge_;
    const Clock::time_point started_ = Clock::now();
  };

  /// As in DiskDelays.
  std::optional<std::chrono::microseconds> take() {
    Clock::duration least = least_.exchange(Clock::duration::max());
    if (least == Clock::duration::max()) {
      if (under_way_ == 0) return std::nullopt;
      least = Clock::now() - progress_at_.load();
    }
    return std::chrono::duration_cast<std::chrono::microseconds>(least);
  }

 private:
  std::atomic<Clock::duration> least_ = Clock::duration::max();
  std::atomic<unsigned> under_way_ = 0;
  std::atomic<Clock::time_point> progress_at_ = Clock::now();
};

}  // namespace henge::engine
