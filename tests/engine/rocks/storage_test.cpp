// The storage's contract while nothing fails.
#include <random>

#include "engine/rocks/record_cache.hpp"
#include "tests/engine/rocks/test_storage.hpp"

namespace henge::engine {
namespace {

using namespace std::literals;

std::optional<std::string> lookup(const Records& records, const std::string& key) {
  const auto found = records.find(key);
  return found == records.end() ? std::nullopt : std::optional(found->second);
}

}  // namespace

TEST_CASE("random changes match a model across commits, drops, restarts and kills") {
  constexpr std::uint32_t partitions = 5;
  std::mt19937_64 random(GENERATE(1, 2));
  TestStorage storage;
  storage.options.memory = mib;  // Records leave the cache and the memtables all the time.
  storage.found(partitions);
  std::array<Records, partitions> records;
  std::array<Position, partitions> positions{};

  for (std::uint64_t step = 1; step <= 30'000; ++step) {
    const Partition partition{static_cast<std::uint32_t>(random() % partitions)};
    Records& model = records[raw(partition)];
    const std::uint64_t number = random() % 400;
    const std::string key = number == 0 ? "" : std::to_string(number);
    const std::uint64_t choice = random() % 10'000;
    if (choice < 4000) {
      storage.put(partition, key,
                  model[key] = record_of(noise(random() % (choice < 99 ? 9000 : 600), step)));
    } else if (choice < 5000) {
      storage->erase(partition, Key::of(key));
      model.erase(key);
    } else if (choice < 8500) {
      if (storage.get(partition, key) != lookup(model, key)) FAIL("a wrong read at step " << step);
    } else if (choice < 9985) {
      storage->set_position(partition, positions[raw(partition)] = at(step));
      if (step % 3000 < 2500) storage.commit();
    } else if (storage.commit(); choice < 9992) {
      REQUIRE((*storage.scan(partition) == model));
    } else if (choice < 9996) {
      storage.drop(partition);
      storage.create(partition);
      storage.seal(partition);
      model.clear();
      positions[raw(partition)] = {};
    } else {
      if (choice % 2 == 0) storage.crash(Crash::kill);
      storage.open();
      REQUIRE(storage->found_copies().size() == partitions);
      for (const FoundCopy& copy : storage->found_copies()) {
        REQUIRE(copy.position == positions[raw(copy.partition)]);
        REQUIRE_FALSE(copy.suspect);
      }
    }
  }
}

TEST_CASE("staged changes are seen after they have left the cache, and are lost without a commit") {
  TestStorage storage;
  storage.options.memory = mib;
  storage.found(1);
  storage.put(first, "erased", record_of("old"));
  storage.commit();
  storage->erase(first, Key::of("erased"));
  storage->put_note("name", "value");
  storage->set_position(first, at(1));
  for (int number = 0; number < 2000; ++number) {
    storage.put(first, std::to_string(number), record_of(noise(1000, number)));
  }
  CHECK(storage.get(first, "erased") == std::nullopt);
  CHECK(storage.get(first, "0") == record_of(noise(1000, 0)));
  CHECK(*storage->get_note("name") == "value");
  CHECK(storage.scan(first)->size() == 1);

  storage.seal(first);
  storage.open();
  CHECK(*storage.scan(first) == Records{{"erased", record_of("old")}});
  CHECK(*storage->get_note("name") == std::nullopt);
  CHECK(storage->found_copies().at(0).position == Position{});
}

TEST_CASE("a position that never changes outlasts many laps of another's") {
  TestStorage storage;
  storage.found(2);
  storage->set_position(first, at(7));
  for (std::uint64_t index = 1; index <= 2500; ++index) {
    storage->set_position(second, at(index));
    storage.commit();
  }
  storage.open();
  CHECK(storage->found_copies().at(0).position == at(7));
  CHECK(storage->found_copies().at(1).position == at(2500));
}

TEST_CASE("an unsealed copy is gone after a restart, and the next starts from nothing") {
  TestStorage storage;
  storage.found(1);
  storage.drop(first);
  storage.create(first);
  storage->set_position(first, at(9));
  storage.fill(first, 3);
  storage.open();
  CHECK(storage->found_copies().empty());
  CHECK_FALSE(storage->get(first, Key::of("key0")));

  storage.create(first);
  storage.seal(first);
  storage.open();
  CHECK(storage->found_copies().at(0).position == Position{});
  CHECK(storage.scan(first)->empty());
}

TEST_CASE("a scan's later pages are fresh after a scan from the start or forget_scans") {
  TestStorage storage;
  storage.found(1);
  storage.fill(first, 10);
  const auto first_page = [&] {
    const auto stop = [](Key, std::string_view) { return false; };
    storage.await<void>([&](const auto& done) { storage->scan(first, 0, stop, done); }).value();
  };
  first_page();
  storage.fill(first, 11);
  SECTION("from the start") {
    first_page();
  }
  SECTION("forgotten") {
    storage->forget_scans(first);
  }
  CHECK(storage.scan(first, 1)->size() == 11);
  CHECK(storage.scan(first, Key::of("key3").hash)->contains("key3"));
  CHECK_FALSE(storage.scan(first, Key::of("key3").hash + 1)->contains("key3"));
}

TEST_CASE("a copy can be dropped in the middle of a scan, and its files then go") {
  TestStorage storage;
  storage.found(1);
  storage.fill(first, 500);
  storage.flush(first);
  std::atomic<bool> dropped = false;
  std::atomic<int> seen = 0;
  const auto visit = [&](Key, std::string_view) {
    dropped.wait(false);
    return ++seen < 400;
  };
  const auto scanned = storage.await<void>([&](const auto& done) {
    storage->scan(first, 0, visit, done);
    storage.drop(first);
    dropped = true;
    dropped.notify_one();
  });
  CHECK(scanned);
  CHECK(seen == 400);
  CHECK(test::eventually([&] { return storage.file_bytes(".sst") < 100'000; }));
}

TEST_CASE("a walk over a rebuilt copy does not share the snapshot of the copy before it") {
  TestStorage storage;
  storage.found(1);
  storage.put(first, "key", record_of("wrong"));
  storage.commit();
  storage->keep_snapshot(first, at(1));
  storage.drop(first);
  storage.create(first);
  storage.put(first, "key", record_of("right"));
  storage.commit();
  storage->keep_snapshot(first, at(1));

  Records seen;
  const auto visit = [&](Key key, std::string_view record) {
    return seen.emplace(key.bytes, record).second;
  };
  REQUIRE(storage.await<void>(
      [&](const auto& done) { storage->scan_snapshot(first, at(1), 0, visit, done); }));
  CHECK(seen == Records{{"key", record_of("right")}});
}

TEST_CASE("a digest covers what was committed at the call, but no mark or expired record") {
  TestStorage storage;
  storage.found(2);
  storage.fill(first, 50);
  storage.fill(second, 50);
  storage.put(second, "brief", record_of("v", WallTime(5ms)));
  storage->mark_for_export(second, at(1));
  storage.commit();
  const std::uint64_t before = storage.digest(first);
  CHECK(storage.digest(second, WallTime(5ms)) != before);
  CHECK(storage.digest(second, WallTime(6ms)) == before);

  CHECK(before == *storage.await<std::uint64_t>([&](const auto& done) {
    storage->digest(first, {}, done);
    storage.put(first, "key1", record_of("changed"));
    storage.commit();
  }));
  CHECK(storage.digest(first) != before);
}

TEST_CASE("one write to every partition and a load on one keep the log and memory bounded") {
  TestStorage storage;
  storage.found(271);
  for (std::uint32_t number = 0; number < 271; ++number) storage.fill(Partition{number}, 1);
  const std::string record = record_of(noise(10'000, 0));
  std::uint64_t most_log = 0;
  std::uint64_t most_memory = 0;
  for (int number = 0; number < 10'000; ++number) {
    storage.put(first, std::to_string(number), record);
    if (number % 20 != 19) continue;
    storage.commit();
    const Statistics now = storage->statistics();
    most_memory =
        std::max(most_memory, now.memtable_bytes + now.block_cache_bytes + now.record_cache_bytes);
    most_log = std::max(most_log, storage.file_bytes(".log"));
    while (storage->backlogged())
      storage.await<void>([&](const auto& done) { storage->await_flushes(done); }).value();
  }
  CHECK(most_log < 2 * storage.options.memory);
  CHECK(most_memory < storage.options.memory * 5 / 4);
  CHECK(test::eventually([&] { return storage->bytes() > 10 * mib; }));
  storage.crash(Crash::kill);
  storage.open();
  CHECK(storage.get(Partition{270}, "key0"));
  CHECK(storage.get(first, "9999") == record);
}

TEST_CASE("deleting a few large values gives their space back without further writes") {
  TestStorage storage;
  storage.found(1);
  for (int number = 0; number < 100; ++number) {
    storage.put(first, std::to_string(number), record_of(noise(64 << 10, number)));
  }
  storage.commit();
  storage.flush(first);
  REQUIRE(storage.file_bytes(".sst") > 6 * mib);
  for (int number = 0; number < 100; ++number)
    storage->erase(first, Key::of(std::to_string(number)));
  storage.commit();
  storage.flush(first);
  CHECK(test::eventually([&] { return storage.file_bytes(".sst") < mib; }));
}

TEST_CASE("flushes of many small copies share their logs") {
  constexpr std::uint32_t copies = 128;
  TestStorage storage;
  storage.options.memory = 16 * mib;
  storage.found(copies);
  const std::size_t logs_at_first = storage.files(".log").size();
  for (std::uint32_t number = 0; storage.files(".log").size() == logs_at_first; ++number) {
    REQUIRE(number < 100 * copies);
    storage.fill(Partition{number % copies}, 2);
  }
  CHECK(test::eventually([&] { return storage.files(".sst").size() >= 4; }));
  CHECK(storage.files(".log").size() == logs_at_first + 1);
}

TEST_CASE("a start after a kill writes no file for each copy, however much the notes had") {
  constexpr std::uint32_t copies = 32;
  TestStorage storage;
  storage.options.memory = 64 * mib;
  storage.found(copies);
  for (std::uint32_t number = 0; number < copies; ++number) storage.fill(Partition{number}, 1);
  storage->put_note("large", noise(2 * mib));
  storage.commit();
  storage.crash(Crash::kill);
  storage.open();
  CHECK(storage.files(".sst").size() < copies / 2);
  CHECK(storage->get_note("large").value().value().size() == 2 * mib);
}

TEST_CASE("no callback runs after closing") {
  TestStorage storage;
  storage.open();
  bool called = false;
  storage->create(first, [&](const Result<void>&) { called = true; });
  REQUIRE(test::eventually([&] { return storage.any_posted(); }));
  storage.close();
  CHECK(storage.run_posted() == 1);
  CHECK_FALSE(called);
}

TEST_CASE("the record cache holds as much per byte as a million records need at 512 MiB") {
  constexpr int count = 1'000'000 / 16;
  RecordCache cache(192 * mib / 16);
  const std::string record(101, 'v');
  const auto key_of = [](int number) { return "key:" + std::to_string(100'000'000'000 + number); };
  for (int number = 0; number < 2 * count; ++number) {
    cache.store(CopyId{1}, Key::of(key_of(number % count)), record);
  }
  int hits = 0;
  for (int number = 0; number < count; ++number) {
    hits += cache.find(CopyId{1}, Key::of(key_of(number))).has_value() ? 1 : 0;
  }
  CHECK(hits > count * 0.99);
  CHECK_FALSE(cache.find(CopyId{2}, Key::of(key_of(0))));
}

}  // namespace henge::engine
