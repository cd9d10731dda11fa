#include "engine/rocks/reclaimer.hpp"

#include <rocksdb/utilities/debug.h>

#include <algorithm>

namespace henge::engine {
namespace {

/// Work is done when it frees one part in this many, which bounds the cost of each byte freed.
constexpr std::uint64_t worthwhile_share = 10;
constexpr std::uint64_t min_deleted_bytes = std::uint64_t{16} << 10;
constexpr std::uint64_t min_log_bytes = std::uint64_t{1} << 20;
/// A node is nearly idle if a round's writes are less than one part in this many of its memtables.
constexpr std::uint64_t idle_share = 16;
/// After this many rounds with no write at all, even a short log is retired.
constexpr std::uint64_t quiet_rounds = 4;
constexpr std::size_t max_weighed_versions = 4;

/// RocksDB can lose track of a log at a restart, and by itself looks for such files only during a
/// flush or compaction, every six hours. Allowing deletions anew makes it look.
void delete_unused_files(rocksdb::DB& db) {
  if (!db.DisableFileDeletions().ok()) return;
#if ROCKSDB_MAJOR < 9
  db.EnableFileDeletions(/*force=*/false);
#else
  db.EnableFileDeletions();
#endif
}

}  // namespace

void Reclaimer::run() {
  const std::uint64_t written = gauges_.committed_bytes() - committed_bytes_;
  committed_bytes_ += written;
  rounds_without_commit_ = written == 0 ? rounds_without_commit_ + 1 : 0;
  const bool nearly_idle = written < database_.tuning().budget().memtables / idle_share;

  std::map<CopyId, std::uint64_t> still_weighed;
  for (SharedFamily& listed : database_.families()) {
    if (database_.closing()) return;
    // Letting go of each in turn frees the files of a copy that has been dropped meanwhile.
    const SharedFamily family = std::move(listed);
    if (database_.is_damaged(*family)) continue;
    const std::uint64_t weighed =
        weighed_bytes_[family->id] + (nearly_idle ? weigh_deletes(*family) : 0);
    if (is_worth_compacting(*family, weighed, nearly_idle)) {
      compact(*family);
    } else {
      still_weighed[family->id] = weighed;
    }
  }
  weighed_bytes_ = std::move(still_weighed);
  if (nearly_idle && logs_are_worth_retiring()) retire_logs();
}

bool Reclaimer::logs_are_worth_retiring() const {
  if (rounds_without_commit_ == quiet_rounds) return true;
  const auto logs = database_.directory().database_files(".log");
  if (!logs) return false;
  std::uint64_t bytes = 0;
  for (const auto& [file, size] : *logs) bytes += size;
  return bytes > std::max(min_log_bytes, gauges_.table_bytes() / worthwhile_share);
}

/// A log is deleted once every column family has flushed what it wrote there. The database's
/// listener hears of a failure.
void Reclaimer::retire_logs() {
  rocksdb::DB& db = database_.db();
  rocksdb::FlushOptions promptly;
  promptly.allow_write_stall = true;
  for (const SharedFamily& family : database_.families()) {
    if (database_.closing()) return;
    db.Flush(promptly, family->handle.get());
  }
  db.Flush(promptly);
  delete_unused_files(db);
}

/// Counting deletes would overlook a few large values among many small ones.
std::uint64_t Reclaimer::weigh_deletes(const Family& family) {
  const DeleteSample sample = family.take_deletes();
  if (sample.keys.empty()) return 0;
  std::uint64_t bytes = 0;
  for (const std::string& key : sample.keys) {
    std::vector<rocksdb::KeyVersion> newest_first;
    // A version that cannot be read only goes uncounted.
    rocksdb::GetAllKeyVersions(&database_.db(), family.handle.get(), key, key, max_weighed_versions,
                               &newest_first);
    for (std::size_t old = 1; old < newest_first.size(); ++old) {
      bytes += newest_first[old].value.size();
    }
  }
  return bytes / sample.keys.size() * sample.deletes;
}

bool Reclaimer::is_worth_compacting(const Family& family, std::uint64_t weighed_bytes,
                                    bool nearly_idle) {
  Usage usage = database_.usage(family);
  if (!nearly_idle) {
    // A flush will come by itself, and shows how many of these are of the same few keys, as those
    // of transactions are.
    usage.deletes -= std::min(usage.deletes,
                              family.property(rocksdb::DB::Properties::kNumDeletesActiveMemTable));
  }
  const std::uint64_t puts = usage.entries - std::min(usage.entries, usage.deletes);
  const std::uint64_t counted_bytes =
      usage.deletes == 0 ? 0 : usage.bytes / std::max(puts, usage.deletes) * usage.deletes;
  std::uint64_t freed = std::max(counted_bytes, weighed_bytes);
  // A compaction keeps the deleted records that a snapshot can see.
  if (freed < min_deleted_bytes || family.property(rocksdb::DB::Properties::kNumSnapshots) > 0) {
    freed = 0;
  }
  const WallTime horizon = database_.tuning().expiry_clock().horizon();
  for (const Expiring& part : usage.expiring) {
    if (part.at < horizon) freed += part.bytes;
  }
  return freed > usage.bytes / worthwhile_share;
}

/// The database's listener hears of a failure, and a later round tries again.
void Reclaimer::compact(const Family& family) {
  family.take_deletes();
  rocksdb::CompactRangeOptions everything;
  everything.exclusive_manual_compaction = false;
  everything.allow_write_stall = true;
  everything.bottommost_level_compaction = rocksdb::BottommostLevelCompaction::kForceOptimized;
  database_.db().CompactRange(everything, family.handle.get(), nullptr, nullptr);
}

}  // namespace henge::engine
