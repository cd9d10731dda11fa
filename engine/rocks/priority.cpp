#include "engine/rocks/priority.hpp"

#include <rocksdb/env.h>
#include <sched.h>
#include <unistd.h>

#include <thread>
#include <tuple>

#include "engine/rocks/tuning.hpp"

namespace henge::engine {
namespace {

/// RocksDB itself offers only 19, which is too low for threads that hold up its writes now and
/// then.
constexpr int niceness = 10;

}  // namespace

void lower_thread_priority() {
  thread_local bool lowered = false;
  if (lowered) return;
  lowered = true;
  // On Linux these settings are a thread's own. If they are refused, only latency suffers.
  const sched_param none{};
  if (::sched_getscheduler(0) == SCHED_OTHER) ::sched_setscheduler(0, SCHED_BATCH, &none);
  std::ignore = ::nice(niceness);
}

/// Not those that flush: writes wait for them, and memtables outgrow their budget while they
/// starve.
void start_low_priority_threads() {
  std::thread([] {
    lower_thread_priority();
    rocksdb::Env::Default()->SetBackgroundThreads(threads_per_pool, rocksdb::Env::LOW);
  }).join();
}

}  // namespace henge::engine
