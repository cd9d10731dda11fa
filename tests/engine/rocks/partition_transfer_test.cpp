// Copies on their way from one storage to another.
#include "engine/rocks/partition_transfer.hpp"

#include "engine/rocks/database.hpp"
#include "engine/rocks/priority.hpp"
#include "tests/engine/rocks/test_storage.hpp"

namespace henge::engine {
namespace {

struct Exported {
  ExportManifest manifest;
  std::string bytes;
};

void mark(TestStorage& storage, Position position) {
  storage->mark_for_export(first, position);
  storage.commit();
}

std::string read_all(PartitionExport& exported, const ExportManifest& manifest) {
  std::string bytes;
  for (std::string chunk; bytes.size() < manifest.bytes; bytes += chunk) {
    exported.read(chunk, 10'000).value();
  }
  return bytes;
}

Result<ExportManifest> start_and_verify(PartitionExport& exported, TestStorage& source) {
  if (auto started = exported.start(*source, first); !started) return started.error();
  for (;;) {
    auto verified = exported.verify_next(*source);
    if (!verified) return verified.error();
    if (*verified) return **verified;
  }
}

Exported export_from(TestStorage& source, Position position) {
  mark(source, position);
  PartitionExport exported;
  const ExportManifest manifest = start_and_verify(exported, source).value();
  return {manifest, read_all(exported, manifest)};
}

Result<Position> import_into(TestStorage& target, const Exported& copy) {
  PartitionImport imported;
  auto step = imported.expect(*target, copy.manifest);
  if (step) step = imported.write(copy.bytes);
  return step ? imported.finish(*target, first) : step.error();
}

struct Pair {
  explicit Pair(std::uint32_t copies = 1) {
    source.found(copies);
    target.open();
  }

  TestStorage source;
  TestStorage target;
};

/// The source has so many copies that it rewrites a small one rather than flush it.
struct CrowdedPair : Pair {
  CrowdedPair() : Pair(1024) {}
};

}  // namespace

TEST_CASE_METHOD(Pair, "a copy travels there and back, and no deleted key comes back") {
  Records records = source.fill(first, 300);
  source.flush(first);
  for (const char* key : {"key1", "key2"}) {
    source->erase(first, Key::of(key));
    records.erase(key);
    source.commit();
    source.flush(first);
  }
  REQUIRE(*import_into(target, export_from(source, at(5))) == at(5));
  CHECK(target.digest(first) == source.digest(first));

  // The target has written far less than the source, yet its own writes must count as newer.
  target->erase(first, Key::of("key299"));
  records.erase("key299");
  target.put(first, "key298", records["key298"] = record_of("new"));
  target->set_position(first, at(6));
  target.commit();
  target.seal(first);
  target.crash(Crash::power_cut);
  target.open();
  CHECK(target->found_copies().at(0).position == at(6));
  CHECK((*target.scan(first) == records));

  source.drop(first);
  REQUIRE(*import_into(source, export_from(target, at(6))) == at(6));
  CHECK((*source.scan(first) == records));
  CHECK(source.get(first, "key299") == std::nullopt);
  CHECK(is_empty(source.options.dir / "transfers"));
}

TEST_CASE_METHOD(CrowdedPair, "among many copies a small one travels without a flush") {
  const WallTime expiry = wall_now() + std::chrono::hours(1);
  Records records = source.fill(first, 100, expiry);
  source.flush(first);
  source->erase(first, Key::of("key1"));
  records.erase("key1");
  source.put(first, "key2", records["key2"] = record_of("unflushed"));
  const auto files = source.files(".sst");
  REQUIRE(*import_into(target, export_from(source, at(5))) == at(5));
  CHECK(source.files(".sst") == files);
  CHECK((*target.scan(first) == records));
  Database& database = target->database();
  CHECK(database.usage(*database.find(first)).expiring.at(0).at == expiry);

  target->erase(first, Key::of("key3"));
  records.erase("key3");
  target.put(first, "key4", records["key4"] = record_of("new"));
  target.commit();
  target.seal(first);
  target.crash(Crash::power_cut);
  target.open();
  CHECK(target.get(first, "key4") == records["key4"]);
  CHECK(target.get(first, "key5") == records["key5"]);

  source.drop(first);
  REQUIRE(*import_into(source, export_from(target, at(6))) == at(6));
  CHECK((*source.scan(first) == records));
  CHECK(is_empty(source.options.dir / "transfers"));
}

TEST_CASE_METHOD(CrowdedPair, "among many copies a small one that is damaged is not exported") {
  source.fill(first, 100);
  mark(source, at(1));
  source.flush(first);
  damage(source.files(".sst").at(0), 50'000);
  CHECK(PartitionExport().start(*source, first).error().code == Errc::corruption);
  CHECK(source->take_damaged() == std::vector{first});
  CHECK(is_empty(source.options.dir / "transfers"));
}

TEST_CASE_METHOD(Pair, "an imported copy that was never sealed is gone after a restart") {
  REQUIRE(import_into(target, export_from(source, at(1))));
  CHECK(target.scan(first)->empty());
  std::ofstream(target.options.dir / "transfers" / "leftover") << "bytes";
  target.crash(Crash::kill);
  target.open();
  CHECK(target->found_copies().empty());
  CHECK(is_empty(target.options.dir / "transfers"));
  CHECK(import_into(target, export_from(source, at(2))));
}

TEST_CASE_METHOD(Pair, "an export outlives its copy and its storage") {
  const Records records = source.fill(first, 100);
  mark(source, at(1));
  PartitionExport exported;
  const ExportManifest manifest = start_and_verify(exported, source).value();
  source.drop(first);
  CHECK_FALSE(PartitionExport().start(*source, first));
  source.close();
  REQUIRE(import_into(target, {manifest, read_all(exported, manifest)}));
  CHECK((*target.scan(first) == records));
}

TEST_CASE_METHOD(Pair, "an import that is damaged, short or long makes no copy") {
  source.fill(first, 100);
  const Exported whole = export_from(source, at(1));
  std::vector<Exported> wrong(6, whole);
  wrong[0].bytes[whole.bytes.size() / 2] ^= 1;
  wrong[1].bytes.pop_back();
  wrong[2].bytes.push_back('x');
  wrong[3].manifest.contents[23] ^= 1;
  wrong[4].manifest.contents.clear();
  ++wrong[5].manifest.bytes;
  for (const Exported& copy : wrong) {
    CHECK(import_into(target, copy).error().code == Errc::corruption);
    CHECK(is_empty(target.options.dir / "transfers"));
  }
  CHECK(import_into(target, whole));
  CHECK_FALSE(import_into(target, whole));
  CHECK(target.scan(first)->size() == 100);
}

TEST_CASE_METHOD(Pair, "a copy with no mark, or with no room for it, is not imported") {
  source.fill(first, 100);
  PartitionExport exported;
  const ExportManifest manifest = start_and_verify(exported, source).value();
  CHECK_FALSE(import_into(target, {manifest, read_all(exported, manifest)}));
  target.disk->free_bytes = 10 * mib;  // It would fit, but only in the reserve.
  CHECK_THAT(import_into(target, export_from(source, at(1))).error().message, Contains("no room"));
  CHECK_NOTHROW(target.create(first));
}

TEST_CASE_METHOD(Pair, "a storage reopens whichever sync of the MANIFEST fails an import") {
  target.create(second);
  target.seal(second);
  const Records own = target.fill(second, 10);
  source.fill(first, 100);
  target.disk->manifest_syncs_left = GENERATE(0, 1, 2);
  REQUIRE_FALSE(import_into(target, export_from(source, at(1))));
  target.disk->manifest_syncs_left = std::numeric_limits<int>::max();
  target.put(second, "late", record_of("refused"));
  CHECK_FALSE(target->commit());
  target.close();
  target.open();
  CHECK(target->found_copies().size() == 1);
  CHECK((*target.scan(second) == own));
}

TEST_CASE_METHOD(Pair, "a copy that lacks a file is not exported") {
  source.fill(first, 100);
  source.flush(first);
  std::filesystem::remove(source.files(".sst").at(0));
  mark(source, at(1));
  CHECK_THAT(PartitionExport().start(*source, first).error().message, Contains("No such file"));
  CHECK(source->take_damaged() == std::vector{first});
  CHECK(is_empty(source.options.dir / "transfers"));
}

TEST_CASE_METHOD(Pair, "an export outlasts the compaction of its files") {
  const Records records = source.fill(first, 100);
  mark(source, at(1));
  PartitionExport exported;
  REQUIRE(exported.start(*source, first));
  const auto started = source.files(".sst").at(0);
  for (int files = 0; files < 4; ++files) {
    source.fill(first, 200);
    source.flush(first);
  }
  REQUIRE(test::eventually([&] { return !exists(started); }));
  CHECK(exported.verify_next(*source).value().value().bytes > 1000 * records.size());
}

TEST_CASE("exports that run together each have the file of their own flush") {
  constexpr std::uint32_t threads = 8;
  constexpr std::uint32_t copies = 40 * threads;
  // The list is stale while a flush whose file another thread has recorded waits for its turn. That
  // takes flushes of low priority, and a third thread that they queue behind for the MANIFEST.
  start_low_priority_threads();
  TestStorage storage;
  storage.found(copies);
  for (std::uint32_t number = 0; number < copies; ++number) {
    storage->mark_for_export(Partition{number}, at(1));
  }
  storage.commit();
  std::atomic<std::uint32_t> taken = 0;
  std::atomic<int> failures = 0;
  std::vector<std::thread> exporters;
  while (exporters.size() < threads) {
    exporters.emplace_back([&] {
      for (std::uint32_t number = taken++; number < copies; number = taken++) {
        if (!PartitionExport().start(*storage, Partition{number})) ++failures;
      }
    });
  }
  for (std::uint32_t number = copies; taken < copies; ++number) {
    CHECK(storage->database().create({Partition{number}}));
  }
  for (std::thread& exporter : exporters) exporter.join();
  CHECK(failures == 0);
}

TEST_CASE_METHOD(Pair, "a damaged copy is not exported") {
  source.fill(first, 100);
  mark(source, at(1));
  source.flush(first);
  damage(source.files(".sst").at(0), 50'000);
  PartitionExport exported;
  CHECK(start_and_verify(exported, source).error().code == Errc::corruption);
  CHECK(source->take_damaged() == std::vector{first});
}

}  // namespace henge::engine
