#include "cluster/runtime/threads/watchdog.hpp"

#include <utility>

namespace henge::runtime {
namespace {

/// In failure timeouts. Work that takes longer may be a loop that never ends.
constexpr int delay_limit = 5;

}  // namespace

Watchdog::Watchdog(const CoreLock& lock, const cluster::Config& config,
                   net::Loop::ExceptionHandler on_exception)
    : lock_(lock),
      on_exception_(std::move(on_exception)),
      interval_(config.heartbeat_interval()),
      longest_delay_(delay_limit * config.failure_timeout) {}

void Watchdog::add(Listener& listener) {
  const std::lock_guard lock(mutex_);
  listeners_.push_back(&listener);
  if (loop_) return;
  loop_.emplace("henge-watchdog", on_exception_);
  loop_->repeat(interval_, [this] { look(); });
}

void Watchdog::remove(Listener& listener) {
  const std::lock_guard lock(mutex_);
  std::erase(listeners_, &listener);
}

void Watchdog::set_work(Work work) {
  const std::lock_guard lock(mutex_);
  turned_ = turned_ || work_ == Work::turn;
  work_ = work;
  loop_clock_ = own_processor_clock();
}

void Watchdog::look() {
  const std::lock_guard lock(mutex_);
  const auto now = std::chrono::steady_clock::now();
  const ProcessorTime before = progress_seen_;
  progress_seen_ = work_ == Work::turn ? lock_.progress() : processor_time(loop_clock_);
  if (turned_) {
    turned_ = false;
    turned_at_ = now;
  } else if (work_ != Work::none && progress_seen_ != before && now - turned_at_ < longest_delay_) {
    for (Listener* listener : listeners_) listener->say_busy();
  }
}

}  // namespace henge::runtime
