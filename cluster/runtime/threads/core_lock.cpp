#include "cluster/runtime/threads/core_lock.hpp"

#include <chrono>
#include <span>
#include <thread>
#include <utility>

namespace henge::runtime {
namespace {

using namespace std::chrono_literals;

constexpr std::uint64_t one_read = std::uint64_t{1} << 20;
/// A reader that took the lock instead would shut out the others, who would then do the same. So
/// it looks this often for the end of a short turn, which takes some microseconds.
constexpr int max_looks = 4000;

/// A thread that wants the lock looks ever more rarely. One that comes straight back for it then
/// keeps it for a while, and the node's data stays in that core's cache.
constexpr std::chrono::microseconds first_pause{2};
constexpr std::chrono::microseconds longest_pause{256};
/// After that it looks all the time, to catch the gap between two of the holder's turns. Were it to
/// sleep instead, each of those turns would end by waking it, in vain.
constexpr std::chrono::microseconds longest_spin{384};

std::atomic<unsigned> spinning_threads = 0;
std::atomic<std::size_t> reading_threads = 0;

}  // namespace

CoreLock::Reader::Reader(CoreLock& lock) : slot_(lock.own_slot()) {
  for (int looks = 0; looks < max_looks; ++looks) {
    if (lock.locked_.load(std::memory_order_relaxed)) continue;
    ++slot_;
    held_ = !lock.locked_;
    if (held_) return;
    --slot_;
  }
}

CoreLock::Reader::~Reader() {
  if (held_) slot_.fetch_add((counted_ ? one_read : 0) - 1, std::memory_order_release);
}

CoreLock::Sleeper::Sleeper() {
  ::sem_init(&woken_, /*pshared=*/0, /*value=*/0);
}

CoreLock::Sleeper::~Sleeper() {
  ::sem_destroy(&woken_);
}

void CoreLock::Sleeper::sleep(CoreLock& lock) {
  sleeps_at_ = &lock;
  lock.unlock();
  while (::sem_wait(&woken_) != 0) {  // A signal has interrupted it.
  }
  lock.lock();
  --lock.waking_;
}

void CoreLock::Sleeper::wake() {
  CoreLock* const lock = std::exchange(sleeps_at_, nullptr);
  if (lock == nullptr) return;
  ++lock->waking_;
  next_ = std::exchange(lock->to_wake_, this);
}

std::atomic<std::uint64_t>& CoreLock::own_slot() {
  thread_local const std::size_t number = reading_threads++;
  const std::size_t place = number % slots_.size();
  std::size_t used = slots_used_;
  while (used <= place && !slots_used_.compare_exchange_weak(used, place + 1)) {
  }
  return slots_[place].value;
}

void CoreLock::lock() {
  if (try_lock()) return;
  // A short turn is over sooner than this thread could sleep and be woken. But sleepers wake in
  // groups, and need the core that it would spin on.
  static const unsigned max_spinning = std::thread::hardware_concurrency() / 2;
  const bool locked = ++spinning_threads <= max_spinning && waking_ == 0 && spin();
  --spinning_threads;
  if (locked) return;
  mutex_.lock();
  shut_out_readers();
}

bool CoreLock::spin() {
  const auto started = std::chrono::steady_clock::now();
  std::chrono::nanoseconds pause = first_pause;
  for (auto waited = 0ns; waited < longest_spin;
       waited = std::chrono::steady_clock::now() - started) {
    if (waited < pause) continue;
    if (!locked_.load(std::memory_order_relaxed) && try_lock()) return true;
    if (pause < longest_pause) pause *= 2;
  }
  return false;
}

bool CoreLock::try_lock() {
  if (!mutex_.try_lock()) return false;
  shut_out_readers();
  return true;
}

void CoreLock::unlock() {
  Sleeper* sleeper = std::exchange(to_wake_, nullptr);
  locked_.store(false, std::memory_order_release);
  mutex_.unlock();
  // A sleeper may be destroyed as soon as it is woken.
  while (sleeper != nullptr) ::sem_post(&std::exchange(sleeper, sleeper->next_)->woken_);
}

ProcessorTime CoreLock::progress() const {
  return processor_time(holder_clock_.load(std::memory_order_relaxed));
}

void CoreLock::shut_out_readers() {
  holder_clock_.store(own_processor_clock(), std::memory_order_relaxed);
  locked_ = true;
  for (const Slot& slot : std::span(slots_).first(slots_used_)) {
    for (int looks = 0; slot.value % one_read != 0; ++looks) {
      if (looks > max_looks) std::this_thread::yield();
    }
  }
}

std::uint64_t CoreLock::take_reads() {
  std::uint64_t reads = 0;
  for (Slot& slot : std::span(slots_).first(slots_used_)) {
    const std::uint64_t done = slot.value / one_read;
    if (done > 0) slot.value -= done * one_read;
    reads += done;
  }
  return reads;
}

}  // namespace henge::runtime
