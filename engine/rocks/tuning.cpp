#include "engine/rocks/tuning.hpp"

#include <rocksdb/file_system.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/slice_transform.h>
#include <rocksdb/table.h>
#include <rocksdb/utilities/table_properties_collectors.h>

#include <algorithm>

#include "engine/rocks/expiry.hpp"
#include "engine/rocks/memtable.hpp"
#include "engine/rocks/stored_key.hpp"

namespace henge::engine {
namespace {

constexpr std::uint64_t kib = 1024;
constexpr std::uint64_t mib = 1024 * kib;

/// Stands in for the LOG file, which would grow with every flush. Faults reach a listener instead.
class NoLog final : public rocksdb::Logger {
 public:
  NoLog() : Logger(rocksdb::InfoLogLevel::HEADER_LEVEL) {}
  using Logger::Logv;
  void Logv(const char* /*format*/, va_list /*arguments*/) override {}
};

std::shared_ptr<rocksdb::Cache> block_cache_of(std::uint64_t bytes) {
  rocksdb::LRUCacheOptions options;
  options.capacity = bytes;
  options.num_shard_bits = 2;
  // A record that was read is in the record cache, so its block should not push out an index.
  options.high_pri_pool_ratio = 0.9;
  return rocksdb::NewLRUCache(options);
}

rocksdb::DBOptions database_options(const Budget& budget) {
  rocksdb::DBOptions options;
  options.create_if_missing = true;
  options.info_log = std::make_shared<NoLog>();
  options.stats_dump_period_sec = 0;
  options.stats_persist_period_sec = 0;
  options.fail_if_options_file_error = false;
  // A copy's memtable has one writer at a time.
  options.allow_concurrent_memtable_write = false;
  // A quiet copy would otherwise keep every log since its last write.
  options.max_total_wal_size = 2 * budget.memtables;
  options.max_manifest_file_size = 16 * mib;
  // Each flush starts a log, and hundreds of them must not each reserve a memtable's worth.
  options.allow_fallocate = false;
  // Each shard's part of max_open_files is rounded up, so many shards would overrun a low limit.
  options.table_cache_numshardbits = 2;
  options.max_file_opening_threads = 1;
  options.skip_stats_update_on_db_open = true;
  options.max_background_flushes = threads_per_pool;
  options.max_background_compactions = threads_per_pool;
  options.avoid_unnecessary_blocking_io = true;
  options.avoid_flush_during_shutdown = true;
  return options;
}

rocksdb::ColumnFamilyOptions family_options(const Budget& budget,
                                            std::shared_ptr<rocksdb::Cache> block_cache) {
  rocksdb::ColumnFamilyOptions options;
  options.table_factory = table_factory(std::move(block_cache));
  options.compression = rocksdb::kLZ4Compression;
  options.write_buffer_size = std::min(budget.memtables / 4, 16 * mib);
  options.arena_block_size = 64 * kib;
  options.num_levels = level_count;
  options.level_compaction_dynamic_level_bytes = true;
  options.max_bytes_for_level_base = 64 * mib;
  options.target_file_size_base = 32 * mib;
  // One column family's stall stops the thread that answers heartbeats, so it is a last resort.
  options.max_write_buffer_number = 16;
  options.level0_slowdown_writes_trigger = 64;
  options.level0_stop_writes_trigger = 1024;
  options.soft_pending_compaction_bytes_limit = 0;
  options.hard_pending_compaction_bytes_limit = 0;
  return options;
}

}  // namespace

std::shared_ptr<rocksdb::TableFactory> table_factory(std::shared_ptr<rocksdb::Cache> block_cache) {
  rocksdb::BlockBasedTableOptions table;
  table.block_cache = std::move(block_cache);
  table.checksum = rocksdb::kXXH3;
  table.format_version = 5;
  table.cache_index_and_filter_blocks = true;
  // In pieces, so that a read costs little even when they do not all fit in the cache.
  table.index_type = rocksdb::BlockBasedTableOptions::kTwoLevelIndexSearch;
  table.partition_filters = true;
  table.filter_policy.reset(rocksdb::NewBloomFilterPolicy(10));
  // A key's prefix is its hash, which is all that a filter needs.
  table.whole_key_filtering = false;
  return std::shared_ptr<rocksdb::TableFactory>(rocksdb::NewBlockBasedTableFactory(table));
}

Tuning::Tuning(const RocksOptions& options, const std::shared_ptr<rocksdb::FileSystem>& files)
    : budget_(options.memory),
      env_(rocksdb::NewCompositeEnv(files)),
      block_cache_(block_cache_of(budget_.block_cache)),
      memtables_(budget_.memtables),
      expiry_clock_(std::make_shared<ExpiryClock>(options.expiry_margin, options.trusts_clock)),
      database_(database_options(budget_)),
      notes_(family_options(budget_, block_cache_)),
      copy_(notes_) {
  database_.env = env_.get();
  database_.write_buffer_manager = memtables_.manager();
  // RocksDB enforces that least size when it opens, but not when the size is set later.
  notes_.write_buffer_size = std::max<std::size_t>(notes_.write_buffer_size / 4, 64 * kib);
  copy_.prefix_extractor.reset(rocksdb::NewFixedPrefixTransform(hash_bytes));
  // Each commit writes positions among the notes, and an append costs it less than a skip list.
  notes_.memtable_factory = copy_.memtable_factory =
      memtable_factory(database_.write_buffer_manager);
  // Deletes give their space back without waiting for more writes. A few may be of large values,
  // so even a small file that is mostly deletes is compacted, at the cost of any other compaction.
  copy_.table_properties_collector_factories.push_back(
      rocksdb::NewCompactOnDeletionCollectorFactory(/*sliding_window_size=*/256,
                                                    /*deletion_trigger=*/192,
                                                    /*deletion_ratio=*/0.5));
  drop_expired_records(copy_, expiry_clock_);
}

rocksdb::ColumnFamilyOptions Tuning::copy() const {
  rocksdb::ColumnFamilyOptions options = copy_;
  options.arena_block_size = std::clamp(memtables_.share() / 32, 4 * kib, 64 * kib);
  return options;
}

}  // namespace henge::engine
