#include "engine/rocks/memtable_budget.hpp"

#include <algorithm>
#include <chrono>
#include <thread>

namespace henge::engine {
namespace {

/// With less, memtables that are all but empty would use up the budget, and every write flush one.
constexpr std::uint64_t min_share = std::uint64_t{12} << 10;
/// Flushes that start together share one new log and its syncs, so this many do, unless they would
/// free more than one part in `max_group_share` of the budget.
constexpr int flushes_per_group = 8;
constexpr std::uint64_t max_group_share = 16;
constexpr int max_flushes_per_write = 32;
/// A wait holds up the closing of the storage.
constexpr std::chrono::milliseconds max_delay{50};
constexpr std::chrono::microseconds look_interval{250};

/// The manager starts a flush when the memtables that take writes fill 7/8 of its size. Were
/// that rounded down, it would flush one by itself when they fill the budget exactly.
std::uint64_t manager_size(std::uint64_t bytes) {
  return bytes + bytes / 7 + 1;
}

bool flushing(rocksdb::DB& db) {
  std::uint64_t running = 0;
  return db.GetEnv()->GetThreadPoolQueueLen(rocksdb::Env::HIGH) > 0 ||
         (db.GetIntProperty(rocksdb::DB::Properties::kNumRunningFlushes, &running) && running > 0);
}

}  // namespace

MemtableBudget::MemtableBudget(std::uint64_t bytes)
    : least_bytes_(bytes),
      manager_(std::make_shared<rocksdb::WriteBufferManager>(manager_size(bytes))),
      bytes_(bytes) {}

void MemtableBudget::expect_copies(std::size_t count) {
  count = std::max<std::size_t>(count, 1);
  const std::lock_guard lock(mutex_);
  bytes_ = std::max(least_bytes_, count * min_share);
  share_ = bytes_ / count;
  manager_->SetBufferSize(manager_size(bytes_));
}

void MemtableBudget::enforce(rocksdb::DB& db) {
  if (manager_->mutable_memtable_memory_usage() > bytes_) start_flushes(db);
}

bool MemtableBudget::backlogged(rocksdb::DB& db) const {
  // What scans hold of flushed memtables counts too, and no wait would free that.
  return bytes_used() >= manager_->buffer_size() && flushing(db);
}

/// RocksDB starts one flush, of its oldest memtable, for each write that finds the manager full.
/// So the manager is made smaller for a moment, and given empty writes.
void MemtableBudget::start_flushes(rocksdb::DB& db) {
  const std::lock_guard lock(mutex_);
  const std::uint64_t after_group = bytes_ - bytes_ / max_group_share;
  manager_->SetBufferSize(after_group);
  rocksdb::WriteBatch nothing;
  rocksdb::WriteOptions unlogged;
  unlogged.disableWAL = true;
  for (int started = 0; started < max_flushes_per_write; ++started) {
    const std::uint64_t wanted = started < flushes_per_group ? after_group : bytes_.load();
    if (manager_->mutable_memtable_memory_usage() <= wanted) break;
    if (!db.Write(unlogged, &nothing).ok()) break;
  }
  manager_->SetBufferSize(manager_size(bytes_));
}

/// RocksDB's own way to wait can wait for ever. If nothing waits, it answers a full manager by
/// flushing memtables at half their size, which makes flushes lag all the more.
void MemtableBudget::wait_for_flushes(rocksdb::DB& db) {
  ++delays_;
  const auto deadline = std::chrono::steady_clock::now() + max_delay;
  while (backlogged(db) && std::chrono::steady_clock::now() < deadline) {
    std::this_thread::sleep_for(look_interval);
  }
}

}  // namespace henge::engine
