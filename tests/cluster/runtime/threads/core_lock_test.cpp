#include "tests/support/catch.hpp"

#include <atomic>
#include <deque>
#include <thread>

#include "cluster/runtime/threads/core_lock.hpp"
#include "tests/support/eventually.hpp"

namespace henge::runtime {
namespace {

/// A thread that sleeps once, and is asleep when it has been constructed.
class SleepingThread {
 public:
  SleepingThread(CoreLock& lock, CoreLock::Sleeper& sleeper)
      : thread_([this, &lock, &sleeper] {
          const std::lock_guard held(lock);
          began_ = true;
          sleeper.sleep(lock);
          awake_ = true;
        }) {
    while (!began_) std::this_thread::yield();
    const std::lock_guard asleep(lock);
  }

  bool wakes(std::chrono::milliseconds limit = test::patience) const {
    return test::eventually([&] { return awake_.load(); }, limit);
  }

 private:
  std::atomic<bool> began_ = false;
  std::atomic<bool> awake_ = false;
  std::jthread thread_;
};

TEST_CASE("all the sleepers that one holder wakes go on once the lock is free") {
  CoreLock lock;
  std::array<CoreLock::Sleeper, 8> sleepers;
  std::deque<SleepingThread> threads;
  for (auto& sleeper : sleepers) threads.emplace_back(lock, sleeper);
  {
    const std::lock_guard held(lock);
    for (auto& sleeper : sleepers) sleeper.wake();
    CHECK_FALSE(threads.back().wakes(std::chrono::milliseconds(50)));
  }
  for (const auto& thread : threads) CHECK(thread.wakes());
}

TEST_CASE("a sleeper keeps no wake for its next sleep") {
  CoreLock lock;
  CoreLock::Sleeper sleeper;
  const auto wake_twice = [&] {
    const std::lock_guard held(lock);
    sleeper.wake();
    sleeper.wake();
  };
  for (int round = 0; round < 2; ++round) {
    wake_twice();
    const SleepingThread thread(lock, sleeper);
    CHECK_FALSE(thread.wakes(std::chrono::milliseconds(50)));
    wake_twice();
    CHECK(thread.wakes());
  }
}

}  // namespace
}  // namespace henge::runtime
