// What a storage takes of the disk and of the process's descriptors, and what it says that it
// holds.
#include <sys/resource.h>

#include <list>

#include "engine/rocks/expiry.hpp"
#include "engine/rocks/reclaimer.hpp"
#include "tests/engine/rocks/test_storage.hpp"

namespace henge::engine {
namespace {

using namespace std::literals;

TEST_CASE("blocks that a file system reserves do not count as free, even for root") {
  TestStorage unused;
  const auto opened = RocksStorage::open(unused.options);
  RocksStorage& storage = *opened.value();
  const auto available = [&] { return std::filesystem::space(unused.options.dir).available; };
  // Other tests write to the same disk.
  CHECK(test::eventually([&] {
    const std::uint64_t before = available();
    return storage.database().free_bytes() == before;
  }));
}

/// A store that is never quite idle: there is a small write before each round of the reclaimer.
struct Trickling {
  Trickling() {
    storage.options.memory = 64 * mib;
    storage.options.reclaim_interval = 24h;
    storage.found(2);
    gauges.emplace(storage->database());
    reclaimer.emplace(storage->database(), *gauges);
  }

  /// Whether it comes to that within the rounds of a minute.
  bool shrinks_below(std::uint64_t bytes) {
    for (int round = 0; round < 4; ++round) {
      storage.fill(second, 1);
      gauges->note_commit(1000);
      gauges->measure();
      reclaimer->run();
    }
    return test::eventually(
        [&] { return storage.file_bytes(".log") + storage.file_bytes(".sst") < bytes; }, 20s);
  }

  void put_large(int count, std::optional<WallTime> expires_at = {}) {
    for (int number = 0; number < count; ++number) {
      storage.put(first, "large" + std::to_string(number), record_of(large, expires_at));
    }
    storage.commit();
  }

  void erase(const std::string& prefix, int count) {
    for (int number = 0; number < count; ++number) {
      storage->erase(first, Key::of(prefix + std::to_string(number)));
    }
    storage.commit();
  }

  const std::string large = noise(256 << 10, 0);
  TestStorage storage;
  std::optional<Gauges> gauges;
  std::optional<Reclaimer> reclaimer;
};

TEST_CASE_METHOD(Trickling, "a busy node compacts no copy for deletes of the same few keys") {
  storage.fill(first, 200);
  for (int round = 0; round < 100; ++round) erase("slot", 4);
  gauges->note_commit(storage.options.memory);
  gauges->measure();
  reclaimer->run();
  CHECK(storage.files(".sst").empty());
}

std::ptrdiff_t open_descriptors() {
  return std::distance(std::filesystem::directory_iterator("/proc/self/fd"), {});
}

class DescriptorLimit {
 public:
  explicit DescriptorLimit(rlim_t count) {
    REQUIRE(::getrlimit(RLIMIT_NOFILE, &before_) == 0);
    const rlimit lowered{count, before_.rlim_max};
    REQUIRE(::setrlimit(RLIMIT_NOFILE, &lowered) == 0);
  }
  ~DescriptorLimit() { ::setrlimit(RLIMIT_NOFILE, &before_); }

 private:
  rlimit before_{};
};

}  // namespace

TEST_CASE_METHOD(Trickling, "a nearly idle store gives back the space of deleted keys") {
  storage.fill(first, 3000);
  if (GENERATE(false, true)) storage.flush(first);
  const int kept = GENERATE(0, 2000);
  erase("key", 3000 - kept);
  CHECK(shrinks_below(kept * 1100 + 50'000));
  CHECK(std::ssize(*storage.scan(first)) == kept);
}

TEST_CASE_METHOD(Trickling, "a nearly idle store gives back a few large values among many small") {
  storage.fill(first, 2000);
  put_large(8);
  storage.flush(first);
  REQUIRE(shrinks_below(5 * mib));
  erase("large", 8);
  CHECK(shrinks_below(2'200'000));
  CHECK(storage.scan(first)->size() == 2000);
}

TEST_CASE_METHOD(Trickling,
                 "a nearly idle store gives back what expired more than the margin ago") {
  Records kept = storage.fill(first, 2000, wall_now() + 24h);
  kept["recent"] = record_of("v", wall_now() - 1s);
  storage.put(first, "recent", kept["recent"]);
  put_large(4, wall_now() - storage.options.expiry_margin - 1s);
  CHECK(shrinks_below(2'200'000));
  CHECK((*storage.scan(first) == kept));
}

TEST_CASE_METHOD(Trickling, "a few small writes and deletes make a store rewrite nothing") {
  storage.fill(first, 2000);
  storage.flush(first);
  REQUIRE(shrinks_below(2'200'000));
  const auto files = storage.files(".sst");
  erase("key", 20);
  REQUIRE(shrinks_below(2'200'000));
  CHECK(storage.files(".sst") == files);
}

TEST_CASE("a store with no writes at all retires even a short log") {
  TestStorage storage;
  storage.options.reclaim_interval = 20ms;
  storage.found(1);
  storage.fill(first, 10);
  CHECK(test::eventually([&] { return storage.file_bytes(".log") == 0; }));
}

TEST_CASE("the size of the data is the same in memory, after a restart and in compressed files") {
  TestStorage storage;
  storage.found(1);
  const std::string record = record_of(std::string(500, 'v'));
  for (int number = 1000; number < 3000; ++number) {
    storage.put(first, std::to_string(number), record);
  }
  storage.commit();
  const auto is_right = [&] {
    return static_cast<double>(storage->bytes()) == Approx(2000 * 505).epsilon(0.01);
  };
  CHECK(test::eventually(is_right, 20s));
  storage.open();
  CHECK(test::eventually(is_right, 20s));
  storage.flush(first);
  storage.open();
  CHECK(test::eventually(is_right, 20s));
  CHECK(storage.file_bytes(".sst") < 200'000);
}

TEST_CASE("an empty storage holds a few descriptors, however many copies it has") {
  const auto before = open_descriptors();
  TestStorage storage;
  storage.found(271);
  CHECK(open_descriptors() - before < 10);
}

TEST_CASE("the storages of a process share one budget of open table files") {
  constexpr std::uint32_t copies = 100;
  const auto before = open_descriptors();
  const DescriptorLimit limit(400);
  std::list<TestStorage> storages(4);
  for (TestStorage& storage : storages) storage.found(copies);
  for (TestStorage& storage : storages) {
    storage->database().fit_descriptor_budget();
    for (std::uint32_t number = 0; number < copies; ++number) {
      storage.fill(Partition{number}, 1);
      storage.flush(Partition{number});
    }
  }
  CHECK(open_descriptors() - before < 400 / 4 + 4 * 10);
}

}  // namespace henge::engine
