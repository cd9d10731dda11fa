// Crashes, damaged files, failing disks and directories that must be refused.
#include "tests/engine/rocks/test_storage.hpp"

namespace henge::engine {
namespace {

void write_numbered(TestStorage& storage, std::uint64_t from, std::uint64_t to) {
  for (std::uint64_t index = from; index <= to; ++index) {
    for (const Partition partition : {first, second}) {
      storage.put(partition, std::to_string(index), record_of(noise(1000, index)));
      storage->set_position(partition, at(index));
    }
    storage.commit();
  }
}

/// How many of write_numbered()'s commits are there. Data and positions must agree on it.
std::uint64_t surviving_commits(TestStorage& storage) {
  const auto copies = storage->found_copies();
  REQUIRE(copies.size() == 2);
  const std::uint64_t count = raw(copies[0].position.index);
  for (const FoundCopy& copy : copies) {
    CHECK(raw(copy.position.index) == count);
    CHECK(storage.scan(copy.partition)->size() == count);
  }
  return count;
}

/// Reopens after a kill in the middle of the last commit, and gives the log that was torn.
std::filesystem::path tear_log(TestStorage& storage) {
  storage.crash(Crash::kill);
  auto log = storage.files(".log").back();
  resize_file(log, file_size(log) - 100);
  storage.open();
  return log;
}

Records contents_of(const std::filesystem::path& dir) {
  Records contents;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(dir)) {
    contents[entry.path()] = entry.is_regular_file() ? test::read_file(entry) : "";
  }
  return contents;
}

std::string refusal_of(const RocksOptions& options) {
  const Records before = contents_of(options.dir);
  const auto opened = RocksStorage::open(options);
  REQUIRE_FALSE(opened);
  CHECK(opened.error().code == Errc::refused);
  CHECK((contents_of(options.dir) == before));
  return opened.error().message;
}

}  // namespace

TEST_CASE("a power cut leaves no copy suspect when its user relies only on what is synced") {
  TestStorage storage;
  storage.options.sync_always = true;
  storage.options.memory = mib;
  storage.found(2);
  storage->put_note("map", "7");
  write_numbered(storage, 1, 500);
  storage.await<void>([&](const auto& done) { storage->sync(done); }).value();
  storage.crash(Crash::power_cut);
  storage.open();
  CHECK(surviving_commits(storage) == 500);
  CHECK(*storage->get_note("map") == "7");
  CHECK_FALSE(storage->found_copies()[0].suspect);
}

TEST_CASE("a power cut keeps what was synced, and leaves copies suspect until they are sealed") {
  TestStorage storage;
  storage.options.memory = GENERATE(1U, 64U) * mib;
  storage.found(2);
  write_numbered(storage, 1, 300);
  storage.await<void>([&](const auto& done) { storage->sync(done); }).value();
  write_numbered(storage, 301, 600);
  storage.crash(Crash::power_cut);
  storage.open();
  CHECK(surviving_commits(storage) >= 300);
  CHECK(storage->found_copies()[0].suspect);

  storage.seal(first);
  storage.open();
  CHECK_FALSE(storage->found_copies()[0].suspect);
  CHECK(storage->found_copies()[1].suspect);
}

TEST_CASE("commits are synced unasked, and a clean stop leaves nothing suspect in the next boot") {
  TestStorage storage;
  storage.found(2);
  const std::uint64_t syncs = storage.disk->syncs;
  write_numbered(storage, 1, 1);
  REQUIRE(test::eventually([&] { return storage.disk->syncs > syncs; }));
  const bool clean = GENERATE(false, true);
  if (clean) storage.close();
  storage.crash(Crash::power_cut);
  storage.open();
  CHECK(surviving_commits(storage) == 1);
  CHECK(storage->found_copies()[0].suspect == !clean);
}

TEST_CASE("a torn log tail costs only the torn commit") {
  TestStorage storage;
  storage.found(2);
  write_numbered(storage, 1, 20);
  tear_log(storage);
  CHECK(surviving_commits(storage) == 19);

  write_numbered(storage, 20, 30);
  storage.crash(Crash::kill);
  storage.open();
  CHECK(surviving_commits(storage) == 30);
  CHECK_FALSE(storage->found_copies()[0].suspect);
}

TEST_CASE("a torn log is retired, so that no later recovery stops at it") {
  TestStorage storage;
  storage.found(2);
  write_numbered(storage, 1, 20);
  const auto log = tear_log(storage);
  CHECK(test::eventually([&] { return !exists(log); }));
  write_numbered(storage, 20, 30);
  storage->commit_and_sync().value();
  storage.crash(Crash::power_cut);
  storage.open();
  CHECK(surviving_commits(storage) == 30);
}

TEST_CASE("zeros for the end of the MANIFEST's last record cost only that record") {
  TestStorage storage;
  storage.found(2);
  write_numbered(storage, 1, 20);
  storage.create(Partition{2});
  storage.crash(Crash::kill);
  const auto size = file_size(storage.manifest());
  resize_file(storage.manifest(), size - 20);
  resize_file(storage.manifest(), size);
  storage.open();
  CHECK(surviving_commits(storage) == 20);
}

TEST_CASE("damage in the middle of a log makes replicated copies suspect") {
  TestStorage storage;
  storage.options.is_replicated = [](const Notes&) { return true; };
  storage.found(2);
  write_numbered(storage, 1, 100);
  storage.close();
  const auto log = storage.files(".log").back();
  damage(log, file_size(log) / 2);
  storage.open();
  const std::uint64_t survivors = surviving_commits(storage);
  CHECK((survivors > 40 && survivors < 60));
  CHECK(storage->found_copies()[0].suspect);

  write_numbered(storage, survivors + 1, 100);
  storage.seal(first);
  storage.open();
  CHECK(surviving_commits(storage) == 100);
  CHECK_FALSE(storage->found_copies()[0].suspect);
}

TEST_CASE("no damage to a log's headers or length passes for its end") {
  TestStorage storage;
  storage.options.is_replicated = [](const Notes&) { return true; };
  storage.found(2);
  const auto log_name = storage.files(".log").back().filename();
  const std::uint64_t header = storage.file_bytes(".log");
  write_numbered(storage, 1, 5);
  const bool clean = GENERATE(false, true);
  clean ? storage.close() : storage.crash(Crash::kill);
  const auto log = storage.options.dir / "db" / log_name;

  SECTION("a length that reaches beyond the end") {
    damage(log, header + 5, 0x40);
  }
  SECTION("the type of a record in a reused log") {
    damage(log, header + 6, 0x04);
  }
  SECTION("a header of zeros") {
    std::fstream(log, std::ios::in | std::ios::out).seekp(static_cast<std::streamoff>(header))
        << std::string(7, '\0');
  }
  SECTION("records missing after a clean stop") {
    if (!clean) return;
    resize_file(log, header + GENERATE(0, 100));
  }
  storage.open();
  CHECK(surviving_commits(storage) == 0);
  CHECK(storage->found_copies()[0].suspect);
  CHECK_THAT(storage.warnings(), Contains("is damaged at byte " + std::to_string(header)));
}

TEST_CASE("a damaged log with the only copy of its writes is refused until the loss is accepted") {
  TestStorage storage;
  Notes notes_left;
  storage.options.is_replicated = [&](const Notes& notes) {
    notes_left = notes;
    return false;
  };
  storage.found(2);
  storage->put_note("map", "early");
  write_numbered(storage, 1, 10);
  storage->put_note("map", "late");
  write_numbered(storage, 11, 12);
  GENERATE(false, true) ? storage.close() : storage.crash(Crash::kill);
  damage(storage.files(".log").back(), 10'000);

  for (int tries = 0; tries < 2; ++tries) {
    const auto opened = storage.try_open();
    REQUIRE_FALSE(opened);
    CHECK_THAT(opened.error().message, Contains("is damaged at byte") && Contains("truncate -s 0"));
  }
  CHECK(notes_left == Notes{{"map", "early"}});
  std::ofstream(storage.options.dir / "UNSYNCED").close();
  storage.open();
  CHECK(surviving_commits(storage) == 4);
  CHECK(storage->found_copies()[0].suspect);
}

TEST_CASE("a MANIFEST or CURRENT that has lost its end is refused, and no table file is deleted") {
  TestStorage storage;
  storage.found(1);
  const std::uint64_t header = file_size(storage.manifest());
  storage.fill(first, 10);
  storage.flush(first);
  storage.close();

  SECTION("a length that reaches beyond the end, after a crash") {
    remove(storage.options.dir / "STOPPED");
    damage(storage.manifest(), header + 5, 0x40);
  }
  SECTION("records missing after a clean stop") {
    resize_file(storage.manifest(), header);
  }
  SECTION("no CURRENT") {
    remove(storage.options.dir / "db" / "CURRENT");
  }
  for (int tries = 0; tries < 2; ++tries) {
    const auto opened = storage.try_open();
    REQUIRE_FALSE(opened);
    CHECK(opened.error().code == Errc::corruption);
  }
  CHECK(storage.files(".sst").size() == 1);
}

TEST_CASE("a table file that is lost, cut short or will not open costs only its own copy") {
  TestStorage storage;
  storage.found(2);
  storage.fill(first, 20);
  storage.flush(first);
  const Records others = storage.fill(second, 20);
  storage.close();
  const auto table = storage.files(".sst").at(0);
  SECTION("lost") {
    remove(table);
  }
  SECTION("cut short") {
    resize_file(table, 1000);
  }
  SECTION("with a damaged footer") {
    damage(table, file_size(table) - 1);
  }
  storage.open();
  CHECK(storage->take_damaged() == std::vector{first});
  CHECK(storage->get(first, Key::of("key0")).error().code == Errc::corruption);
  CHECK_FALSE(storage.scan(first));
  CHECK((*storage.scan(second) == others));

  storage.drop(first);
  storage.create(first);
  storage.seal(first);
  const Records rebuilt = storage.fill(first, 5);
  storage.open();
  CHECK((*storage.scan(first) == rebuilt));
  CHECK(storage->take_damaged().empty());
}

TEST_CASE("a damaged table file is reported, never served, and harms no other copy") {
  TestStorage storage;
  storage.found(2);
  const Records records = storage.fill(first, 200);
  storage.flush(first);
  storage.close();
  damage(storage.files(".sst").at(0), 50'000);
  storage.open();

  SECTION("found by a read") {
    int failures = 0;
    for (const auto& [key, record] : records) {
      const auto read = storage->get(first, Key::of(key));
      CHECK((read ? *read == record : read.error().code == Errc::corruption));
      failures += read ? 0 : 1;
    }
    CHECK(failures > 0);
  }
  SECTION("found by a scan") {
    CHECK(storage.scan(first).error().code == Errc::corruption);
  }
  SECTION("found by a compaction") {
    for (int files = 0; files < 4; ++files) {
      storage.fill(first, 200);
      storage.flush(first);
    }
  }
  CHECK(test::eventually([&] { return storage->take_damaged() == std::vector{first}; }));
  storage.fill(second, 10);
  storage.drop(first);
  storage.create(first);
  CHECK(storage->take_damaged().empty());
  CHECK(storage.scan(second)->size() == 10);
}

TEST_CASE("a damaged first block of a level's later file fails scans and digests") {
  TestStorage storage;
  storage.found(1);
  storage.fill(first, 300);
  storage.flush(first);
  storage.push_down(first, 4, 64 << 10);
  REQUIRE(test::eventually([&] { return storage.file_bytes(".sst") < 400'000; }));
  storage.close();
  REQUIRE(storage.files(".sst").size() > 2);
  damage(storage.files(".sst").at(1), 100);
  storage.open();

  CHECK_FALSE(storage.scan(first));
  const auto visit = [](Key, std::string_view) { return true; };
  CHECK_FALSE(storage.await<void>([&](const auto& done) {
    storage->keep_snapshot(first, {});
    storage->scan_snapshot(first, {}, 0, visit, done);
  }));
  CHECK_FALSE(
      storage.await<std::uint64_t>([&](const auto& done) { storage->digest(first, {}, done); }));
  CHECK(storage->take_damaged() == std::vector{first});
}

TEST_CASE("space is low on a nearly full disk, which still takes deletes, until it is freed") {
  TestStorage storage;
  storage.found(1);
  storage.fill(first, 1);
  CHECK_FALSE(storage->space_low());
  storage.disk->free_bytes = mib;
  REQUIRE(test::eventually([&] { return storage->space_low(); }));
  storage->erase(first, Key::of("key0"));
  CHECK(storage->commit());
  storage.disk->free_bytes = 10'000 * mib;
  CHECK(test::eventually([&] { return !storage->space_low(); }));
}

TEST_CASE("after a failed sync nothing is committed or read until the storage is reopened") {
  TestStorage storage;
  storage.found(2);
  storage.disk->syncs_fail = true;
  storage.put(first, "key", record_of("v"));
  CHECK_FALSE(storage->commit_and_sync());
  storage.disk->syncs_fail = false;
  storage.put(first, "later", record_of("v"));
  CHECK_FALSE(storage->commit());
  CHECK_FALSE(storage->get(first, Key::of("later")));
  storage.open();
  CHECK(storage->found_copies()[0].suspect);
  CHECK(storage.get(first, "later") == std::nullopt);
  storage.put(first, "later", record_of("v"));
  CHECK(storage->commit_and_sync());
}

TEST_CASE("a directory that is locked, newer or not Henge's is refused untouched") {
  TestStorage storage;
  storage.found(1);
  CHECK_THAT(refusal_of(storage.options), Contains("in use"));
  storage.close();
  std::ofstream(storage.options.dir / "FORMAT") << "henge 3\n";
  CHECK_THAT(refusal_of(storage.options), Contains("format 3") && Contains("format 2"));
  remove(storage.options.dir / "FORMAT");
  CHECK_THAT(refusal_of(storage.options), Contains("not a Henge data directory"));
}

}  // namespace henge::engine
