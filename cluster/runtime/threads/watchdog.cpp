#include "cluster/runtime/threads/watchdog.hpp"

#include <utility>

namespace henge::runtime {
namespace {

/// In failure timeouts. A turn that takes longer may be a loop that never ends.
constexpr int turn_limit = 5;

}  // namespace

Watchdog::Watchdog(SharedCore& shared, const cluster::Config& config)
    : shared_(shared),
      interval_(config.heartbeat_interval()),
      longest_turn_(turn_limit * config.failure_timeout) {}

void Watchdog::add(Listener& listener) {
  const std::lock_guard lock(mutex_);
  listeners_.push_back(&listener);
  if (loop_) return;
  loop_.emplace("henge-watchdog",
                [this](const std::exception& exception) { shared_.fail(exception); });
  loop_->repeat(interval_, [this] { look(); });
}

void Watchdog::remove(Listener& listener) {
  const std::lock_guard lock(mutex_);
  std::erase(listeners_, &listener);
}

void Watchdog::count_step() {
  const std::lock_guard lock(mutex_);
  ++steps_;
}

void Watchdog::look() {
  const std::lock_guard lock(mutex_);
  if (steps_ % 2 == 0) return;
  const auto now = std::chrono::steady_clock::now();
  const auto before = std::exchange(progress_seen_, shared_.progress());
  if (steps_ != steps_seen_) {
    steps_seen_ = steps_;
    seen_at_ = now;
  } else if (progress_seen_ != before && now - seen_at_ < longest_turn_) {
    for (Listener* listener : listeners_) listener->say_busy();
  }
}

}  // namespace henge::runtime
