// The open RocksDB: which copies it has, which of them are sealed, and which are damaged.
#pragma once

#include <rocksdb/db.h>

#include <atomic>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "engine/rocks/data_directory.hpp"
#include "engine/rocks/delay_gauge.hpp"
#include "engine/rocks/disk.hpp"
#include "engine/rocks/family.hpp"
#include "engine/rocks/file_system.hpp"
#include "engine/rocks/listener.hpp"
#include "engine/rocks/recovery.hpp"
#include "engine/rocks/rocks_storage.hpp"
#include "engine/rocks/tuning.hpp"

namespace henge::engine {

/// Stands for a boot id in the marker of unsynced writes, once a damaged log has been cut off.
inline constexpr std::string_view damaged_log_note = "damaged log";

/// Stands for the default column family, which has the notes, where a partition is called for.
inline constexpr Partition notes_partition{~std::uint32_t{0}};

/// In the default column family.
std::string note_key(std::string_view name);

Error no_copy(Partition partition);

/// Thread-safe. Methods that return a Result block on the disk.
class Database {
 public:
  /// Drops the copies that are not sealed.
  static Result<std::unique_ptr<Database>> open(const RocksOptions& options);
  /// Syncs, and records a clean stop if that works.
  ~Database();

  rocksdb::DB& db() const { return *db_; }
  const DataDirectory& directory() const { return directory_; }
  const Tuning& tuning() const { return tuning_; }
  MemtableBudget& memtables() { return tuning_.memtables(); }
  /// The sealed copies at the opening, without their positions.
  const std::map<Partition, FoundCopy>& found() const { return found_; }

  /// Null if there is no such copy.
  SharedFamily find(Partition partition) const;
  std::vector<SharedFamily> families() const;
  std::size_t copy_count() const;
  /// The copy of this partition or of the next that has one, or else the default column family.
  SharedFamily first_family_from(Partition partition) const;
  /// False once it is being dropped.
  bool has(const Family& family) const;
  /// May read the disk. Table files that cannot be read count with their size on it.
  Usage usage(const Family& family);

  Result<void> create(const std::vector<Partition>& partitions);
  /// Takes over the files, which must have been synced.
  Result<SharedFamily> import(Partition partition, const rocksdb::ExportImportFilesMetaData& files);
  /// Hides a copy at once, as the first step of a drop.
  Result<SharedFamily> detach(Partition partition);
  Result<void> drop(const std::vector<SharedFamily>& detached);
  static rocksdb::Status add_seal(rocksdb::WriteBatch& batch, Partition partition);
  /// Every logged write goes through here. It does not wait for the disk.
  rocksdb::Status write(rocksdb::WriteBatch& batch);
  /// Costs nothing if nothing has been written since the last time.
  Result<void> sync();
  DelayGauge& sync_delays() { return sync_delays_; }
  /// After a failed sync the kernel may have discarded the data, so every later one fails too.
  bool sync_failed() const { return sync_failed_; }

  /// The error for a failed read of a copy, which is noted as damaged if the status says so.
  Error read_failure(const Family& family, const rocksdb::Status& status);
  /// As read_failure(), for a file that was read from outside RocksDB. That is no failure if the
  /// file has since been compacted away or dropped.
  Result<void> judge(const Family& family, const TableFile& file, const rocksdb::Status& status);
  bool is_damaged(const Family& family) const { return listener_->is_damaged(family.id); }
  /// The copies found damaged since the last call. It marks them for the next opening.
  std::vector<SharedFamily> take_damaged();
  void clear_damage_mark(const Family& family);
  /// The copies whose mark has been cleared since the last call.
  std::vector<Partition> take_recovered();
  /// Keeps RocksDB from trying the same doomed compaction for ever.
  void stop_compacting(const Family& family);

  Result<void> raise_format(unsigned format);

  /// Keeps the table files that are open within this database's share of the process's budget.
  void fit_descriptor_budget();
  void warn(std::string_view message) const { listener_->warn(message); }

  /// Changes whenever the size of a copy may have.
  std::uint64_t activity() const { return db_->GetLatestSequenceNumber() + listener_->changes; }
  std::uint64_t write_stalls() const { return listener_->stalls; }
  /// Of the disk, if it will say.
  std::optional<std::uint64_t> free_bytes() const;

  /// Tells long work to give up.
  void begin_closing();
  bool closing() const { return closing_; }

 private:
  Database(const RocksOptions& options, DataDirectory directory);
  Result<void> recover(const RocksOptions& options);
  Result<void> accept_log_damage(const RocksOptions& options, const LogReport& logs);
  std::optional<Notes> read_notes_before_damage() const;
  rocksdb::DBOptions database_options(bool logs_are_whole) const;
  rocksdb::Status open_rocksdb(const rocksdb::DBOptions& options);
  bool open_despite_damaged_tables();
  Result<void> read_seals();
  Result<void> note_lost_notes();
  SharedFamily adopt(Partition partition, rocksdb::ColumnFamilyHandle* handle);
  void expect_more(std::size_t count);

  DataDirectory directory_;
  Disk disk_;
  std::shared_ptr<RocksFileSystem> files_;
  Tuning tuning_;
  std::shared_ptr<DatabaseListener> listener_;
  std::unique_ptr<rocksdb::DB> db_;
  SharedFamily notes_;
  std::map<Partition, FoundCopy> found_;
  int max_open_files_ = 0;
  bool recovered_ = false;
  std::atomic<bool> closing_ = false;

  /// RocksDB's changes to column families and to their options race with one another.
  std::mutex change_mutex_;
  /// Never held while waiting for the disk.
  mutable std::mutex families_mutex_;
  std::vector<SharedFamily> recovered_copies_;
  std::map<Partition, SharedFamily> families_;

  std::mutex format_mutex_;
  std::mutex sync_mutex_;
  DelayGauge sync_delays_;
  std::uint64_t synced_sequence_ = 0;
  Result<void> synced_;
  std::atomic<bool> sync_failed_ = false;
};

}  // namespace henge::engine
