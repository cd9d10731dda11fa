// Passes log lines to their handler on a thread of its own, so that a log which is slow or stuck
// costs lines, and holds up nothing else.
#pragma once

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <deque>
#include <mutex>
#include <optional>
#include <string>
#include <thread>

#include "henge/options.hpp"

namespace henge::runtime {

/// Thread-safe.
class LogQueue {
 public:
  explicit LogQueue(LogHandler handler);
  ~LogQueue() { close(); }

  /// Gives its lines to this queue, which must outlive it. Empty if the queue has no handler.
  LogHandler input();
  /// Waits a while for the lines that are left, and then only for the handler's present call.
  void close();

  std::uint64_t dropped() const;
  /// As in Host::troubles(). Empty while the handler keeps up.
  std::string trouble() const;

 private:
  using Clock = std::chrono::steady_clock;

  void add(LogLevel level, std::string_view message);
  void work();

  const LogHandler handler_;
  mutable std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::pair<LogLevel, std::string>> lines_;
  std::optional<Clock::time_point> writing_since_;
  std::optional<Clock::time_point> close_by_;
  std::uint64_t dropped_ = 0;
  std::uint64_t dropped_and_logged_ = 0;
  std::thread thread_;
};

}  // namespace henge::runtime
