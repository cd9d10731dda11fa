// The test's thread plays the watched loop.
#include "tests/support/catch.hpp"

#include <atomic>
#include <latch>

#include "cluster/runtime/threads/watchdog.hpp"
#include "tests/support/eventually.hpp"

namespace henge::runtime {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;
using Work = Watchdog::Work;

class Watched final : Watchdog::Listener {
 public:
  explicit Watched(cluster::Duration failure_timeout = 1h)
      : watchdog(lock, {.failure_timeout = failure_timeout},
                 [](const std::exception&) { std::abort(); }) {
    watchdog.add(*this);
  }
  ~Watched() { watchdog.remove(*this); }

  /// Keeps the processor busy until the watchdog has spoken, or for that long.
  bool speaks_while_working(Clock::duration limit = test::patience) const {
    const int before = spoken_;
    for (const auto end = Clock::now() + limit; spoken_ == before && Clock::now() < end;) {
    }
    return spoken_ != before;
  }

  /// The work that ended as the wait began may be spoken for, at the next look or two.
  bool speaks_while_waiting() const {
    const int before = spoken_;
    std::this_thread::sleep_for(1s);
    return spoken_ > before + 2;
  }

  CoreLock lock;
  Watchdog watchdog;

 private:
  void say_busy() override { ++spoken_; }

  std::atomic<int> spoken_ = 0;
};

TEST_CASE("the watchdog speaks for a loop that works, and not for one that hangs") {
  const Work work = GENERATE(Work::turn, Work::io);
  Watched loop;
  const Watchdog::Watch watch(loop.watchdog, work);
  std::unique_lock turn(loop.lock, std::defer_lock);
  if (work == Work::turn) turn.lock();
  CHECK(loop.speaks_while_working());
  CHECK_FALSE(loop.speaks_while_waiting());
  CHECK(loop.speaks_while_working());
}

TEST_CASE("the watchdog speaks for a loop that waits behind another thread's work") {
  Watched loop;
  std::latch locked(1);
  bool spoken = false;
  std::jthread holder([&] {
    const std::lock_guard turn(loop.lock);
    locked.count_down();
    spoken = loop.speaks_while_working();
  });
  locked.wait();
  const Watchdog::Watch watch(loop.watchdog, Work::turn);
  const std::lock_guard turn(loop.lock);
  CHECK(spoken);
}

TEST_CASE("the watchdog leaves the connections alone while the loop may be using them") {
  const Watched loop;
  CHECK_FALSE(loop.speaks_while_working(600ms));
}

TEST_CASE("the watchdog gives up on work that never ends") {
  Watched loop(100ms);
  const Watchdog::Watch watch(loop.watchdog, Work::io);
  CHECK(test::eventually([&] { return !loop.speaks_while_working(500ms); }));
}

}  // namespace
}  // namespace henge::runtime
