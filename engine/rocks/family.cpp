#include "engine/rocks/family.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <utility>

#include "engine/rocks/stored_key.hpp"

namespace henge::engine {
namespace {

using Properties = rocksdb::DB::Properties;

constexpr std::string_view family_prefix = "partition-";
constexpr std::size_t max_sampled_deletes = 16;
/// What RocksDB counts for an entry besides the key and the record: the hash and a sequence number,
/// and in a memtable two lengths as well.
constexpr std::uint64_t table_entry_overhead = hash_bytes + 8;
constexpr std::uint64_t memtable_entry_overhead = table_entry_overhead + 2;

}  // namespace

std::string family_name(Partition partition) {
  return fmt::format("{}{}", family_prefix, raw(partition));
}

std::optional<Partition> partition_of(std::string_view name) {
  if (!name.starts_with(family_prefix)) return std::nullopt;
  std::uint32_t number = 0;
  std::from_chars(name.data() + family_prefix.size(), name.data() + name.size(), number);
  if (family_name(Partition{number}) != name) return std::nullopt;
  return Partition{number};
}

std::uint64_t Family::property(const std::string& name) const {
  std::uint64_t value = 0;
  db_.GetIntProperty(handle.get(), name, &value);
  return value;
}

std::vector<TableFile> Family::table_files() const {
  rocksdb::ColumnFamilyMetaData metadata;
  db_.GetColumnFamilyMetaData(handle.get(), &metadata);
  std::vector<TableFile> files;
  for (const rocksdb::LevelMetaData& level : metadata.levels) {
    for (const rocksdb::SstFileMetaData& file : level.files) {
      files.push_back({.path = std::filesystem::path(file.directory) / file.relative_filename,
                       .number = file.file_number,
                       .size = file.size,
                       .level = static_cast<std::uint64_t>(level.level),
                       .first_sequence = file.smallest_seqno,
                       .last_sequence = file.largest_seqno});
    }
  }
  return files;
}

bool Family::has_file(const TableFile& file) const {
  return std::ranges::count(table_files(), file.number, &TableFile::number) > 0;
}

std::unique_ptr<rocksdb::Iterator> Family::open_iterator(const rocksdb::Snapshot* snapshot) const {
  rocksdb::ReadOptions options;
  options.total_order_seek = true;
  options.fill_cache = false;
  options.snapshot = snapshot;
  // A copy has no range deletions. While it looks out for them, RocksDB 7.8 loses the error
  // of a file that it enters from the one before, and leaves out the rest of that level.
  options.ignore_range_deletions = true;
  return std::unique_ptr<rocksdb::Iterator>(db_.NewIterator(options, handle.get()));
}

rocksdb::Status Family::measure(Usage& usage) const {
  if (auto status = measure_files(usage); !status.ok()) return status;
  // The memtables count all their entries, whatever the range.
  std::uint64_t entries = 0;
  std::uint64_t bytes = 0;
  const std::string any_key = stored_key({});
  db_.GetApproximateMemTableStats(handle.get(), {any_key, any_key}, &entries, &bytes);
  usage.bytes += bytes - std::min(bytes, entries * memtable_entry_overhead);
  usage.entries += entries;
  usage.deletes += property(Properties::kNumDeletesActiveMemTable);
  return {};
}

rocksdb::Status Family::measure_files(Usage& usage) const {
  const std::lock_guard lock(files_mutex_);
  const std::uint64_t version = property(Properties::kCurrentSuperVersionNumber);
  if (version == measured_version_) {
    usage = files_usage_;
    return {};
  }
  usage = {.file_bytes = property(Properties::kLiveSstFilesSize)};
  rocksdb::TablePropertiesCollection files;
  if (auto status = db_.GetPropertiesOfAllTables(handle.get(), &files); !status.ok()) return status;
  for (const auto& [name, file] : files) {
    usage.bytes +=
        file->raw_key_size + file->raw_value_size - file->num_entries * table_entry_overhead;
    usage.entries += file->num_entries;
    usage.deletes += file->num_deletions;
    read_expiring(*file, usage.expiring);
  }
  measured_version_ = version;
  files_usage_ = usage;
  return {};
}

void Family::note_delete(Key key) const {
  const std::lock_guard lock(deletes_mutex_);
  if (++deletes_.deletes <= max_sampled_deletes) deletes_.keys.push_back(stored_key(key));
}

DeleteSample Family::take_deletes() const {
  const std::lock_guard lock(deletes_mutex_);
  return std::exchange(deletes_, {});
}

}  // namespace henge::engine
