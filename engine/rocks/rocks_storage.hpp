// The storage of a real node: RocksDB in a data directory, behind a record cache.
#pragma once

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>

#include "engine/storage.hpp"

namespace henge::engine {

class Database;
struct Disk;

/// By name.
using Notes = std::map<std::string, std::string, std::less<>>;

struct RocksOptions {
  /// Created if it is missing or empty.
  std::filesystem::path dir;
  /// In bytes. The storage leaves an eighth of it for the caller's logs and buffers.
  std::uint64_t memory = std::uint64_t{512} << 20;
  /// The caller relies on no commit until it has had that synced, so a power cut leaves no copy
  /// suspect. In any case, what was committed is synced each second.
  bool sync_always = false;
  /// Called on any thread. It must run the task later, under the callers' exclusion.
  std::function<void(std::function<void()>)> post;
  /// Told, on any thread, of faults that no call returns.
  std::function<void(std::string_view)> warn;
  /// How long a record outlasts its expiry, in case this clock is ahead of the primary's.
  std::chrono::milliseconds expiry_margin = std::chrono::minutes(5);
  /// Whether expiry goes by this machine's clock, or only by the times that set_time() gives.
  bool trusts_clock = true;
  /// How often to look for space to give back.
  std::chrono::milliseconds reclaim_interval = std::chrono::seconds(15);
  /// From the start of one scrub to the start of the next. Zero turns scrubs off.
  std::chrono::milliseconds scrub_interval = std::chrono::hours(24);
  /// In bytes a second. Zero is no limit.
  std::uint64_t scrub_limit = std::uint64_t{8} << 20;
  /// Asked, with the notes that are left, if damage to a write-ahead log has cost acknowledged
  /// writes. If other nodes have them, the storage opens with suspect copies. If not, it does not.
  std::function<bool(const Notes&)> is_replicated;
  /// Stands in for the machine's disk (engine/rocks/disk.hpp).
  std::shared_ptr<const Disk> disk;
};

struct Statistics {
  /// How often writes were held back, for flushes or compactions to catch up.
  std::uint64_t write_stalls = 0;
  std::uint64_t memtable_bytes = 0;
  std::uint64_t block_cache_bytes = 0;
  std::uint64_t record_cache_bytes = 0;
  std::uint64_t table_file_bytes = 0;
  std::uint64_t free_disk_bytes = 0;
};

/// Destroying it waits for the background work that is under way, discards the rest and all that
/// is staged, syncs, and frees the directory. No callback runs afterwards.
class RocksStorage : public Storage {
 public:
  /// Refuses, untouched, a directory that is in use, is not Henge's, or has a newer format.
  static Result<std::unique_ptr<RocksStorage>> open(const RocksOptions& options);

  /// Blocks until all that is staged or committed would survive a power cut.
  virtual Result<void> commit_and_sync() = 0;
  /// Raises the directory's format in the background, and at the latest in the next
  /// commit_and_sync() or on closing.
  virtual void raise_format(unsigned format) = 0;
  virtual Statistics statistics() const = 0;

  // For engine/rocks/partition_transfer.hpp. Unlike the other methods, any thread may call these at
  // any time.

  virtual Database& database() = 0;
  /// Requests are about to come at full rate. The first call blocks until the cache is ready.
  virtual void warm_up() = 0;
};

}  // namespace henge::engine
