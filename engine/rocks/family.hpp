// A column family of the open database, and what is known of its contents.
#pragma once

#include <rocksdb/db.h>

#include <cstdint>
#include <filesystem>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "engine/position.hpp"
#include "engine/rocks/expiry.hpp"
#include "engine/rocks/record_cache.hpp"

namespace henge::engine {

std::string family_name(Partition partition);
/// Nothing if it is not the name of a copy's column family.
std::optional<Partition> partition_of(std::string_view name);

struct TableFile {
  std::filesystem::path path;
  /// Later files have higher ones.
  std::uint64_t number = 0;
  std::uint64_t size = 0;
  std::uint64_t level = 0;
  std::uint64_t first_sequence = 0;
  std::uint64_t last_sequence = 0;
};

/// Old versions of a key, and deletes, count until a flush or compaction has dropped them.
struct Usage {
  /// Of keys and records, before compression.
  std::uint64_t bytes = 0;
  std::uint64_t entries = 0;
  std::uint64_t deletes = 0;
  /// What the table files take on the disk.
  std::uint64_t file_bytes = 0;
  /// Of the table files.
  std::vector<Expiring> expiring;
};

struct DeleteSample {
  std::uint64_t deletes = 0;
  /// The stored keys of the first few.
  std::vector<std::string> keys;
};

/// Thread-safe. Whoever holds it can go on reading it after a drop, but must let go before the
/// database closes.
class Family {
 public:
  /// Takes over the handle.
  Family(rocksdb::DB& db, Partition number, rocksdb::ColumnFamilyHandle* column_family)
      : partition(number), id{column_family->GetID()}, handle(column_family), db_(db) {}

  std::uint64_t property(const std::string& name) const;
  /// It may lack the file of a flush that has only just ended.
  std::vector<TableFile> table_files() const;
  bool has_file(const TableFile& file) const;
  /// In the order of the keys. It can stay valid while it passes over a file that it cannot read.
  std::unique_ptr<rocksdb::Iterator> open_iterator(const rocksdb::Snapshot* snapshot = {}) const;
  /// May read the disk. After a failure `usage` has only `file_bytes`.
  rocksdb::Status measure(Usage& usage) const;

  void note_delete(Key key) const;
  /// The deletes since the last call.
  DeleteSample take_deletes() const;

  const Partition partition;
  const CopyId id;
  const std::unique_ptr<rocksdb::ColumnFamilyHandle> handle;

 private:
  rocksdb::Status measure_files(Usage& usage) const;

  rocksdb::DB& db_;
  mutable std::mutex files_mutex_;
  mutable std::uint64_t measured_version_ = 0;
  mutable Usage files_usage_;
  mutable std::mutex deletes_mutex_;
  mutable DeleteSample deletes_;
};

using SharedFamily = std::shared_ptr<const Family>;

}  // namespace henge::engine
