// One node's storage as the cluster logic uses it. RocksDB implements it; so does the simulation.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/position.hpp"
#include "engine/record.hpp"
#include "henge/result.hpp"

namespace henge::engine {

/// The storage gives this note a value when it opens with a damaged log, which may have cost it
/// other notes that had been synced. Its user empties it when that no longer matters.
inline constexpr std::string_view notes_lost_note = "notes-lost";

/// A copy of a partition that was found whole when the storage opened.
struct FoundCopy {
  Partition partition{};
  Position position;
  /// The machine may have lost power while writes were not synced. The mark is durable, and only
  /// Storage::seal() or dropping the copy clears it.
  bool suspect = false;
  /// It is suspect because a write-ahead log was damaged, so it may lack any number of writes.
  bool truncated = false;
  /// Damage was found in it before. It is being read through: see Storage::take_recovered().
  bool damaged = false;
};

/// For each kind of operation, the least time that one has taken, or the age of one that is stuck.
/// Nothing if there was none. The least says whether the disk is slow, and not merely busy.
struct DiskDelays {
  std::optional<std::chrono::microseconds> write;
  std::optional<std::chrono::microseconds> sync;
  std::optional<std::chrono::microseconds> read;
};

/// Bytes that wait on the disk, and are gone with this object or the process.
class Spool {
 public:
  virtual ~Spool() = default;
  virtual Result<void> append(std::string_view bytes) = 0;
  /// Slow work, as in Storage. `done` runs even if the spool is gone by then.
  virtual void read(std::uint64_t offset, std::size_t size,
                    std::function<void(Result<std::string>)> done) = 0;
};

/// One thread at a time calls these methods. The slow ones return at once and work in the
/// background; their callbacks run later, never within a call, under the same exclusion.
/// Slow work sees only what has been committed.
class Storage {
 public:
  template <class T>
  using Done = std::function<void(Result<T>)>;
  /// Runs on a background thread. Returns whether it wants the next record too.
  using Visitor = std::function<bool(Key, std::string_view record)>;

  virtual ~Storage() = default;

  /// Copies that were created or imported but never sealed are dropped on opening, not listed.
  virtual std::vector<FoundCopy> found_copies() const = 0;

  // Changes are staged, and commit() writes them all or none. The copy must exist.

  /// As get(), with an empty record for none. Nothing if that would wait for the disk, or fail.
  virtual std::optional<std::string_view> get_in_memory(Partition, Key) = 0;
  /// Sees staged changes. The bytes are valid until the next call of any method.
  virtual Result<std::optional<std::string_view>> get(Partition, Key) = 0;
  virtual void put(Partition, Key, std::string_view record) = 0;
  virtual void erase(Partition, Key) = 0;
  virtual void set_position(Partition, Position) = 0;
  /// Notes the position inside the copy itself, where the importer of an export finds it.
  virtual void mark_for_export(Partition, Position) = 0;
  /// Notes are the node's own small records, such as its identity and the cluster map.
  virtual void put_note(std::string_view name, std::string_view value) = 0;
  virtual Result<std::optional<std::string>> get_note(std::string_view name) = 0;
  /// A hint that get() or put() will soon be called for a key with this hash.
  virtual void prefetch(std::uint64_t /*hash*/) {}

  /// The key's record, empty for none, if that is cached. Any number of threads may call this at
  /// once, while none calls another method.
  virtual std::optional<std::string_view> peek(Partition, Key) const { return std::nullopt; }

  /// Afterwards the changes survive the process, and after sync() a power cut too.
  /// Costs nothing when nothing is staged. After a failure the storage must be reopened.
  virtual Result<void> commit() = 0;
  /// Flushes lag so far behind that further commits overrun the memory budget. They still succeed,
  /// and never wait: it is for the caller to hold writes back.
  virtual bool backlogged() const = 0;

  // Slow work. A copy has at most one create, drop, seal or import under way, and nothing staged
  // during a create, drop or import. Calls made close together share the cost.

  /// Brings the key's record into memory, unless it is written meanwhile, and gives its size.
  /// If `wanted` has expired by the time that its turn comes, nothing is read.
  virtual void load(Partition, Key, std::weak_ptr<const void> wanted, Done<std::size_t>) = 0;
  /// Makes all that is committed survive a power cut.
  virtual void sync(Done<void>) = 0;
  /// Ends once the storage is no longer backlogged, or after a short while.
  virtual void await_flushes(Done<void>) = 0;
  /// An empty, unsealed copy at position zero. There must be no copy yet.
  virtual void create(Partition, Done<void>) = 0;
  virtual void drop(Partition, Done<void>) = 0;
  /// Syncs the copy and its position, and durably records it as whole and not suspect.
  virtual void seal(Partition, Done<void>) = 0;

  /// Visits the records whose hash is `from` or more, in order of hash and key. With `from` 0 it
  /// sees all that is committed; otherwise it may see the copy as it was at any time since the
  /// latest of: the last scan from 0, the last forget_scans(), and the copy's creation.
  virtual void scan(Partition, std::uint64_t from, Visitor, Done<void>) = 0;
  virtual void forget_scans(Partition) = 0;
  /// Keeps the copy as it is committed now, when it is at `position`, for one walk. The snapshot
  /// outlasts the copy. It is forgotten at the walk's end, and if it is left idle.
  virtual void keep_snapshot(Partition, Position position) = 0;
  /// As scan(), over a snapshot. With no visitor it only ends the snapshot's idleness.
  virtual void scan_snapshot(Partition, Position position, std::uint64_t from, Visitor,
                             Done<void>) = 0;
  /// A checksum of the copy as committed at this call, without what has expired at `now`.
  virtual void digest(Partition, WallTime now, Done<std::uint64_t>) = 0;

  virtual Result<std::unique_ptr<Spool>> make_spool() = 0;
  /// The time by which expired records may be dropped, if the storage was told to wait for one.
  virtual void set_time(WallTime /*now*/) {}

  // Health. All cheap enough to ask many times a second.

  /// An estimate of the size of all copies.
  virtual std::uint64_t bytes() const = 0;
  /// What its caches and memtables take now.
  virtual std::uint64_t memory_used() const { return 0; }
  /// The disk is so nearly full that the node must take no more data.
  virtual bool space_low() const = 0;
  /// Copies in which damage has been found since the last call.
  virtual std::vector<Partition> take_damaged() = 0;
  /// Copies that were found as damaged, and have read whole since: the fault was the disk's.
  virtual std::vector<Partition> take_recovered() { return {}; }
  /// Since the last call.
  virtual DiskDelays take_delays() = 0;
  /// When the scrub last finished reading every copy.
  virtual std::optional<WallTime> scrubbed_at() const { return std::nullopt; }
};

}  // namespace henge::engine
