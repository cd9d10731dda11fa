#include "engine/rocks/scanner.hpp"

#include <xxhash.h>

#include <algorithm>

#include "engine/rocks/stored_key.hpp"

namespace henge::engine {
namespace {

constexpr std::size_t max_cursors = 8;
constexpr std::chrono::seconds max_cursor_age{2};
constexpr std::size_t max_snapshots = 16384;
constexpr std::chrono::seconds max_snapshot_idleness{60};

Result<void> walk(Database& database, const Family& family, rocksdb::Iterator& iterator,
                  std::uint64_t from, const Storage::Visitor& visit) {
  for (iterator.Seek(stored_key({.hash = from})); iterator.Valid() && iterator.status().ok();
       iterator.Next()) {
    if (database.closing()) return Error{Errc::closed, "the storage is closing"};
    const Key key = parse_stored_key(iterator.key().ToStringView());
    if (!is_export_mark(key) && !visit(key, iterator.value().ToStringView())) break;
  }
  if (!iterator.status().ok()) return database.read_failure(family, iterator.status());
  return {};
}

}  // namespace

Result<void> Scanner::scan(const SharedFamily& family, std::uint64_t freshness, std::uint64_t from,
                           const Storage::Visitor& visit) {
  close_old();
  cursors_.remove_if([&](const Cursor& cursor) {
    return cursor.family == family && cursor.freshness < freshness;
  });
  if (const auto kept = std::ranges::find(cursors_, family, &Cursor::family);
      kept != cursors_.end()) {
    cursors_.splice(cursors_.begin(), cursors_, kept);
  } else {
    cursors_.push_front(
        {family, freshness, std::chrono::steady_clock::now(), family->open_iterator()});
  }
  rocksdb::Iterator& iterator = *cursors_.front().iterator;
  auto walked = walk(database_, *family, iterator, from, visit);
  if (!walked || !iterator.Valid()) cursors_.pop_front();
  if (cursors_.size() > max_cursors) cursors_.pop_back();
  return walked;
}

bool Scanner::use_snapshot(Partition partition, Position position) {
  const auto kept = std::ranges::find_if(snapshots_, [&](const Snapshot& each) {
    return each.family->partition == partition && each.position == position;
  });
  if (kept == snapshots_.end()) return false;
  snapshots_.splice(snapshots_.begin(), snapshots_, kept);
  return true;
}

void Scanner::keep_snapshot(const SharedFamily& family, Position position,
                            std::shared_ptr<rocksdb::ManagedSnapshot> moment) {
  if (!use_snapshot(family->partition, position)) {
    snapshots_.push_front({family, position, std::move(moment)});
  } else if (Snapshot& kept = snapshots_.front(); kept.family != family) {
    // The copy has been rebuilt since, perhaps because it was damaged or wrong.
    kept = {family, position, std::move(moment), kept.walks};
  }
  snapshots_.front().used_at = std::chrono::steady_clock::now();
  ++snapshots_.front().walks;
  if (snapshots_.size() > max_snapshots) snapshots_.pop_back();
}

Result<void> Scanner::scan_snapshot(Partition partition, Position position, std::uint64_t from,
                                    const Storage::Visitor& visit) {
  if (!use_snapshot(partition, position)) {
    return Error{Errc::refused, "the snapshot is gone: start the partition again"};
  }
  Snapshot& snapshot = snapshots_.front();
  const SharedFamily family = snapshot.family;
  snapshot.used_at = std::chrono::steady_clock::now();
  if (!visit) return {};
  if (!snapshot.cursor) {
    auto opened = family->open_iterator(snapshot.moment->snapshot());
    snapshot.cursor = {family, 0, std::chrono::steady_clock::now(), std::move(opened)};
  }
  rocksdb::Iterator& iterator = *snapshot.cursor->iterator;
  auto walked = walk(database_, *family, iterator, from, visit);
  const bool ended = !walked || !iterator.Valid();
  if (ended) snapshot.cursor.reset();
  if (ended && --snapshot.walks == 0) snapshots_.pop_front();
  close_old();
  return walked;
}

void Scanner::close_old() {
  const auto idle_since = std::chrono::steady_clock::now() - max_snapshot_idleness;
  snapshots_.remove_if([&](const Snapshot& snapshot) { return snapshot.used_at < idle_since; });
  const auto oldest = std::chrono::steady_clock::now() - max_cursor_age;
  cursors_.remove_if([&](const Cursor& cursor) { return cursor.opened_at < oldest; });
  for (Snapshot& snapshot : snapshots_) {
    if (snapshot.cursor && snapshot.cursor->opened_at < oldest) snapshot.cursor.reset();
  }
}

Result<std::uint64_t> digest_of(Database& database, const Family& family,
                                const rocksdb::Snapshot* snapshot, WallTime now) {
  std::uint64_t digest = 0;
  const auto add = [&](Key key, std::string_view stored) {
    if (const auto record = decode_record(stored); record && record->expired(now)) return true;
    digest = XXH3_64bits_withSeed(key.bytes.data(), key.bytes.size(), digest);
    digest = XXH3_64bits_withSeed(stored.data(), stored.size(), digest);
    return true;
  };
  const auto walked = walk(database, family, *family.open_iterator(snapshot), 0, add);
  if (!walked) return walked.error();
  return digest;
}

}  // namespace henge::engine
