// RocksDB's options, and the division of one memory budget among any number of copies.
#pragma once

#include <rocksdb/cache.h>
#include <rocksdb/options.h>
#if __has_include(<rocksdb/advanced_cache.h>)
#include <rocksdb/advanced_cache.h>
#endif

#include <cstdint>
#include <memory>

#include "engine/rocks/expiry.hpp"
#include "engine/rocks/memtable_budget.hpp"
#include "engine/rocks/rocks_storage.hpp"

namespace henge::engine {

/// In bytes. Together they are seven eighths of the node's memory.
struct Budget {
  explicit Budget(std::uint64_t memory)
      : record_cache(memory / 16 * 6), memtables(memory / 16 * 5), block_cache(memory / 16 * 3) {}

  std::uint64_t record_cache;
  std::uint64_t memtables;
  /// Indexes and filters are in it too.
  std::uint64_t block_cache;
};

inline constexpr int level_count = 5;
/// RocksDB has one pool for flushes, and one for compactions.
inline constexpr int threads_per_pool = 2;

std::shared_ptr<rocksdb::TableFactory> table_factory(std::shared_ptr<rocksdb::Cache> block_cache);

/// Thread-safe. It must outlive the database that uses its options.
class Tuning {
 public:
  Tuning(const RocksOptions& options, const std::shared_ptr<rocksdb::FileSystem>& files);

  const rocksdb::DBOptions& database() const { return database_; }
  /// For the default column family.
  const rocksdb::ColumnFamilyOptions& notes() const { return notes_; }
  /// Its memtables are sized for the copies that memtables() expects.
  rocksdb::ColumnFamilyOptions copy() const;

  const Budget& budget() const { return budget_; }
  MemtableBudget& memtables() { return memtables_; }
  ExpiryClock& expiry_clock() const { return *expiry_clock_; }
  const rocksdb::Cache& block_cache() const { return *block_cache_; }

 private:
  Budget budget_;
  std::unique_ptr<rocksdb::Env> env_;
  std::shared_ptr<rocksdb::Cache> block_cache_;
  MemtableBudget memtables_;
  std::shared_ptr<ExpiryClock> expiry_clock_;
  rocksdb::DBOptions database_;
  rocksdb::ColumnFamilyOptions notes_;
  rocksdb::ColumnFamilyOptions copy_;
};

}  // namespace henge::engine
