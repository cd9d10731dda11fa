// How much processor time a thread has had, which shows from outside whether it gets any work done.
#pragma once

#include <pthread.h>

#include <cstdint>
#include <ctime>
#include <ratio>

namespace henge::runtime {

struct ProcessorTime {
  clockid_t clock{};
  std::int64_t nanoseconds = 0;

  friend bool operator==(const ProcessorTime&, const ProcessorTime&) = default;
};

/// The clock of the calling thread, which any thread may read.
inline clockid_t own_processor_clock() {
  thread_local const clockid_t own = [] {
    clockid_t clock{};
    ::pthread_getcpuclockid(::pthread_self(), &clock);
    return clock;
  }();
  return own;
}

inline ProcessorTime processor_time(clockid_t clock) {
  timespec used{};
  ::clock_gettime(clock, &used);
  return {clock, used.tv_sec * std::nano::den + used.tv_nsec};
}

}  // namespace henge::runtime
