#include "cluster/scripting/meter.hpp"

#include <algorithm>
#include <cstdlib>
#include <ctime>

namespace henge::scripting {
namespace {

using std::chrono::nanoseconds;

/// One instruction may compare or copy the largest string, so the hook runs more often as that
/// grows.
constexpr std::size_t bytes_between_hooks = std::size_t{16} << 20;
constexpr std::size_t max_instructions_between_hooks = 128;
constexpr std::size_t min_bytes_between_collections = std::size_t{2} << 20;

/// No message handler sees it, as it is no error of Lua's.
struct Stopped {};

nanoseconds ask(int (*function)(clockid_t, timespec*), clockid_t clock) {
  timespec time{};
  function(clock, &time);
  return std::chrono::seconds(time.tv_sec) + nanoseconds(time.tv_nsec);
}

}  // namespace

lua_State* Meter::new_state() {
  lua_ = lua_newstate(allocate, this);
  if (lua_ != nullptr) set_hook();
  return lua_;
}

Meter& Meter::of(lua_State* lua) {
  void* self = nullptr;
  lua_getallocf(lua, &self);
  return *static_cast<Meter*>(self);
}

void Meter::start() {
  running_ = true;
  stop_ = Stop::none;
  used_at_start_ = used_;
  collect_at_ = used_ + max_memory / 2;
  tick_ = ask(clock_gettime, CLOCK_MONOTONIC_COARSE);
  thread_time_.reset();
  spent_ = {};
}

void Meter::finish() {
  read_clock();
  running_ = false;
}

void Meter::stop(Stop why) {
  if (stop_ == Stop::none) stop_ = why;
  throw Stopped{};
}

void Meter::check() {
  steps_ = 0;
  if (!allows(0)) throw Stopped{};
}

void Meter::require(std::size_t bytes) {
  if (bytes <= max_memory && !fits(bytes)) collect();
  if (!allows(bytes)) throw Stopped{};
}

bool Meter::survives(int status) {
  // A status that Lua does not define stands for an exception: Stopped, or else std::bad_alloc.
  if (stop_ == Stop::none && (status == LUA_ERRMEM || status < 0)) stop_ = Stop::memory;
  return stop_ == Stop::none;
}

void* Meter::allocate(void* self, void* block, std::size_t old_size, std::size_t size) {
  Meter& meter = *static_cast<Meter*>(self);
  if (size == 0) {
    std::free(block);
    meter.used_ -= old_size;
    return nullptr;
  }
  if (size > old_size && !meter.allows(size - old_size)) return nullptr;
  void* moved = block == nullptr ? std::malloc(size) : std::realloc(block, size);
  if (moved == nullptr) return nullptr;
  meter.used_ += size - old_size;

  // Lua's own collector falls behind a script that makes large strings, and none may run here.
  const bool due = meter.running_ && meter.used_ > meter.collect_at_;
  if (size > meter.largest_block_ || (due && !meter.collection_due_)) {
    meter.largest_block_ = std::max(meter.largest_block_, size);
    meter.collection_due_ = due;
    if (meter.lua_ != nullptr) meter.set_hook();
  }
  return moved;
}

void Meter::hook(lua_State* lua, lua_Debug* /*event*/) {
  Meter& meter = of(lua);
  meter.check();
  if (meter.collection_due_) meter.collect();
}

bool Meter::fits(std::size_t bytes) const {
  const std::size_t cap = factor_ * max_memory;
  return bytes <= cap && used_ + bytes <= used_at_start_ + cap;
}

bool Meter::allows(std::size_t bytes) {
  if (!running_) return true;
  if (stop_ != Stop::none) return false;
  read_clock();
  if (spent_ > factor_ * max_time) stop_ = Stop::time;
  if (!fits(bytes)) stop_ = Stop::memory;
  return stop_ == Stop::none;
}

/// The thread's own clock, unlike the wall's, does not stop a script because the machine is busy.
/// It costs a system call, so it is read only when the kernel's coarse clock has ticked.
void Meter::read_clock() {
  const nanoseconds tick = ask(clock_gettime, CLOCK_MONOTONIC_COARSE);
  if (tick == tick_) return;
  const nanoseconds thread_time = ask(clock_gettime, CLOCK_THREAD_CPUTIME_ID);
  spent_ += thread_time_ ? thread_time - *thread_time_ : ask(clock_getres, CLOCK_MONOTONIC_COARSE);
  thread_time_ = thread_time;
  tick_ = tick;
}

void Meter::collect() {
  lua_gc(lua_, LUA_GCCOLLECT, 0);
  const std::size_t halfway = (used_ + used_at_start_ + max_memory) / 2;
  collect_at_ = std::max(halfway, used_ + min_bytes_between_collections);
  collection_due_ = false;
  set_hook();
}

void Meter::set_hook() {
  const std::size_t instructions =
      std::clamp<std::size_t>(collection_due_ ? 1 : bytes_between_hooks / largest_block_, 1,
                              max_instructions_between_hooks);
  lua_sethook(lua_, hook, LUA_MASKCALL | LUA_MASKCOUNT, static_cast<int>(instructions));
}

}  // namespace henge::scripting
