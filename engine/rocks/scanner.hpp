// Walks through copies in order. Opening an iterator sorts the memtable, so the pages of one
// scan share theirs.
#pragma once

#include <rocksdb/snapshot.h>

#include <chrono>
#include <cstdint>
#include <list>
#include <memory>

#include "engine/rocks/database.hpp"

namespace henge::engine {

/// For one thread.
class Scanner {
 public:
  explicit Scanner(Database& database) : database_(database) {}

  /// May use an iterator that was opened for a call with this `freshness` or a higher one.
  Result<void> scan(const SharedFamily& family, std::uint64_t freshness, std::uint64_t from,
                    const Storage::Visitor& visit);
  /// Starts a walk over the copy as it was at `position`. Walks from one position share a snapshot.
  void keep_snapshot(const SharedFamily& family, Position position,
                     std::shared_ptr<rocksdb::ManagedSnapshot> moment);
  Result<void> scan_snapshot(Partition partition, Position position, std::uint64_t from,
                             const Storage::Visitor& visit);
  /// Closes the iterators and snapshots that have kept old data alive for long enough.
  void close_old();

 private:
  struct Cursor {
    SharedFamily family;
    std::uint64_t freshness;
    std::chrono::steady_clock::time_point opened_at;
    std::unique_ptr<rocksdb::Iterator> iterator;
  };

  struct Snapshot {
    SharedFamily family;
    Position position;
    std::shared_ptr<rocksdb::ManagedSnapshot> moment;
    std::size_t walks = 0;
    std::chrono::steady_clock::time_point used_at;
    /// Kept only briefly, since unlike the snapshot it holds on to memtables.
    std::optional<Cursor> cursor;
  };

  /// Moves it to the front, if it is there.
  bool use_snapshot(Partition partition, Position position);

  Database& database_;
  std::list<Snapshot> snapshots_;
  std::list<Cursor> cursors_;  ///< The most recently used is first.
};

/// A checksum of the records in the snapshot that have not expired at `now`.
Result<std::uint64_t> digest_of(Database& database, const Family& family,
                                const rocksdb::Snapshot* snapshot, WallTime now);

}  // namespace henge::engine
