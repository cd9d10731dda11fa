#include "cluster/runtime/threads/log_queue.hpp"

#include <fmt/format.h>
#include <pthread.h>

namespace henge::runtime {
namespace {

constexpr std::size_t max_lines = 1024;
constexpr std::chrono::seconds time_to_close{1};
constexpr std::chrono::seconds time_to_write_a_line{3};

}  // namespace

LogQueue::LogQueue(LogHandler handler) : handler_(std::move(handler)) {
  if (handler_) thread_ = std::thread([this] { work(); });
}

LogHandler LogQueue::input() {
  return handler_ ? LogHandler(std::bind_front(&LogQueue::add, this)) : nullptr;
}

void LogQueue::add(LogLevel level, std::string_view message) {
  const std::lock_guard lock(mutex_);
  if (lines_.size() < max_lines) {
    lines_.emplace_back(level, message);
    changed_.notify_one();
  } else {
    ++dropped_;
  }
}

void LogQueue::close() {
  if (!thread_.joinable()) return;
  {
    const std::lock_guard lock(mutex_);
    close_by_ = Clock::now() + time_to_close;
  }
  changed_.notify_one();
  thread_.join();
}

void LogQueue::work() {
  ::pthread_setname_np(::pthread_self(), "henge-log");
  std::unique_lock lock(mutex_);
  while (true) {
    if (lines_.empty() && dropped_ > dropped_and_logged_) {
      lines_.emplace_back(LogLevel::warning,
                          fmt::format("{} log lines were dropped, as the log did not keep up",
                                      dropped_ - dropped_and_logged_));
      dropped_and_logged_ = dropped_;
    }
    changed_.wait(lock, [this] { return !lines_.empty() || close_by_; });
    if (lines_.empty() || (close_by_ && Clock::now() > *close_by_)) return;
    const auto [level, message] = std::move(lines_.front());
    lines_.pop_front();
    writing_since_ = Clock::now();
    lock.unlock();
    bool written = true;
    try {
      handler_(level, message);
    } catch (const std::exception&) {
      written = false;
    }
    lock.lock();
    writing_since_.reset();
    if (!written) dropped_and_logged_ = ++dropped_;
  }
}

std::uint64_t LogQueue::dropped() const {
  const std::lock_guard lock(mutex_);
  return dropped_;
}

std::string LogQueue::trouble() const {
  const std::lock_guard lock(mutex_);
  const bool stuck = writing_since_ && Clock::now() - *writing_since_ > time_to_write_a_line;
  if (!stuck && dropped_ == dropped_and_logged_) return {};
  return "cannot write its log as fast as it should, and drops the lines that pile up: look at "
         "whatever reads that log";
}

}  // namespace henge::runtime
