// Keeps the memtables of any number of copies within one amount of memory.
#pragma once

#include <rocksdb/db.h>
#include <rocksdb/write_buffer_manager.h>

#include <atomic>
#include <cstdint>
#include <memory>
#include <mutex>

namespace henge::engine {

/// Thread-safe.
class MemtableBudget {
 public:
  /// `bytes` is for the memtables that take writes. Those being flushed get a seventh more.
  explicit MemtableBudget(std::uint64_t bytes);

  /// With very many copies the budget is raised, so that each has a useful part of it.
  void expect_copies(std::size_t count);
  /// One copy's part.
  std::uint64_t share() const { return share_; }

  /// Call it after each write. It starts the flushes that are due.
  void enforce(rocksdb::DB& db);
  /// Whether the budget is used up, and flushes are under way that will free some of it.
  bool backlogged(rocksdb::DB& db) const;
  /// Returns once that is over, or after a short while.
  void wait_for_flushes(rocksdb::DB& db);
  /// How often that has waited.
  std::uint64_t delays() const { return delays_; }

  std::uint64_t bytes_used() const { return manager_->memory_usage(); }
  const std::shared_ptr<rocksdb::WriteBufferManager>& manager() const { return manager_; }

 private:
  void start_flushes(rocksdb::DB& db);

  const std::uint64_t least_bytes_;
  const std::shared_ptr<rocksdb::WriteBufferManager> manager_;
  std::atomic<std::uint64_t> bytes_;
  std::atomic<std::uint64_t> share_ = 0;
  std::atomic<std::uint64_t> delays_ = 0;
  /// For changing the manager's size.
  std::mutex mutex_;
};

}  // namespace henge::engine
