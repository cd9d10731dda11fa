// The part of Database that opens RocksDB, whatever state the last run or the disk has left it in.
#include <fmt/format.h>

#include <algorithm>

#include "engine/rocks/database.hpp"
#include "engine/rocks/table_check.hpp"

namespace henge::engine {

Result<void> Database::recover(const RocksOptions& options) {
  const auto logs = prepare_recovery(directory_);
  if (!logs) return logs.error();
  if (logs->damage) {
    const bool power_held = logs->stopped_cleanly || directory_.crashed_in(disk_.boot_id);
    auto accepted = accept_log_damage(options, *logs);
    if (accepted && (power_held || !logs->looks_unsynced)) accepted = directory_.note_log_damage();
    if (!accepted) return accepted;
  }
  const bool logs_are_whole = logs->flawed.empty();
  auto status = open_rocksdb(database_options(logs_are_whole));
  if (shows_damage(status) && logs_are_whole && open_despite_damaged_tables()) status = {};
  if (status.ok()) status = files_->log_failure();
  if (!status.ok()) {
    const std::string cause = logs->damage ? ", as " + *logs->damage : "";
    return failure("open " + directory_.path().string() + cause, status);
  }
  directory_.forget_stop();
  for (const auto& log : logs->flawed) {
    std::error_code ignored;  // It has been flushed, and RocksDB will delete it too, but later.
    remove(log, ignored);
  }
  if (auto read = read_seals(); !read) return read;
  if (auto noted = note_lost_notes(); !noted) return noted;

  // The seals now carry any suspicion, so the evidence for it can go.
  auto noted =
      options.sync_always ? directory_.note_synced() : directory_.note_unsynced(disk_.boot_id);
  recovered_ = noted.has_value();
  return noted;
}

/// Going on without the rest of the logs loses writes, just as a power cut does.
Result<void> Database::accept_log_damage(const RocksOptions& options, const LogReport& logs) {
  if (directory_.may_have_lost_writes(disk_.boot_id)) {
    warn(*logs.damage + ", perhaps by a power cut. The writes from there on are dropped");
    return {};
  }
  const bool power_held = logs.stopped_cleanly || directory_.crashed_in(disk_.boot_id);
  if (power_held) {
    const auto notes = read_notes_before_damage();
    if (!notes || !options.is_replicated || !options.is_replicated(*notes)) {
      return Error{Errc::corruption,
                   fmt::format("{}, and no other node is known to have the writes from there on. "
                               "To start without them, run `truncate -s 0 {}`",
                               *logs.damage, directory_.unsynced_marker().string())};
    }
  }
  warn(*logs.damage + ". The writes from there on are dropped, and every copy is suspect");
  return directory_.note_unsynced(power_held ? damaged_log_note : "");
}

Result<void> Database::note_lost_notes() {
  if (!directory_.had_log_damage()) return {};
  rocksdb::WriteBatch batch;
  auto status = batch.Put(note_key(notes_lost_note), "damaged log");
  if (status.ok()) status = write(batch);
  auto noted = status.ok() ? sync() : failure("note the damage to the log", status);
  if (noted) directory_.forget_log_damage();
  return noted;
}

/// Changes nothing on the disk.
std::optional<Notes> Database::read_notes_before_damage() const {
  rocksdb::DB* opened = nullptr;
  const rocksdb::Options options(database_options(/*logs_are_whole=*/false), tuning_.notes());
  if (!rocksdb::DB::OpenForReadOnly(options, directory_.database(), &opened).ok()) return {};
  const std::unique_ptr<rocksdb::DB> db(opened);
  rocksdb::ReadOptions strictly;
  strictly.ignore_range_deletions = true;
  const std::unique_ptr<rocksdb::Iterator> each(db->NewIterator(strictly));
  const std::string prefix = note_key("");
  Notes notes;
  for (each->Seek(prefix); each->Valid() && each->key().starts_with(prefix); each->Next()) {
    notes.emplace(each->key().ToStringView().substr(prefix.size()), each->value().ToStringView());
  }
  return each->status().ok() ? std::optional(notes) : std::nullopt;
}

rocksdb::DBOptions Database::database_options(bool logs_are_whole) const {
  rocksdb::DBOptions options = tuning_.database();
  options.listeners.push_back(listener_);
  options.max_open_files = max_open_files_;
  options.wal_recovery_mode = logs_are_whole ? rocksdb::WALRecoveryMode::kAbsoluteConsistency
                                             : rocksdb::WALRecoveryMode::kPointInTimeRecovery;
  // Writing a file for every copy would slow the start, but a log that is torn or damaged must not
  // be read twice: a later recovery would stop there, short of the logs that follow it.
  options.avoid_flush_during_recovery = logs_are_whole;
  return options;
}

rocksdb::Status Database::open_rocksdb(const rocksdb::DBOptions& options) {
  const std::string path = directory_.database();
  std::vector<std::string> names{rocksdb::kDefaultColumnFamilyName};
  if (!options.env->FileExists(path + "/CURRENT").IsNotFound()) {
    auto status = rocksdb::DB::ListColumnFamilies(options, path, &names);
    if (!status.ok()) return status;
  }
  memtables().expect_copies(names.size());
  // If one memtable fills as the logs are replayed, RocksDB writes a file for every copy. That of
  // the notes often would, so it gets its usual size only afterwards.
  rocksdb::ColumnFamilyOptions replayed_notes = tuning_.notes();
  replayed_notes.write_buffer_size = tuning_.budget().memtables;
  std::vector<rocksdb::ColumnFamilyDescriptor> descriptors;
  descriptors.reserve(names.size());
  for (const std::string& name : names) {
    descriptors.emplace_back(name, partition_of(name) ? tuning_.copy() : replayed_notes);
  }

  std::vector<rocksdb::ColumnFamilyHandle*> handles;
  rocksdb::DB* db = nullptr;
  auto status = rocksdb::DB::Open(options, path, descriptors, &handles, &db);
  db_.reset(db);
  for (rocksdb::ColumnFamilyHandle* handle : handles) {
    if (const auto partition = partition_of(handle->GetName())) {
      adopt(*partition, handle);
    } else if (handle->GetName() == rocksdb::kDefaultColumnFamilyName) {
      notes_ = std::make_shared<Family>(*db_, notes_partition, handle);
    } else {
      delete handle;
    }
  }
  if (!status.ok()) return status;
  return db_->SetOptions(
      {{"write_buffer_size", std::to_string(tuning_.notes().write_buffer_size)}});
}

/// RocksDB opens with a table file that is missing or will not open only if it is told to overlook
/// errors. It then overlooks flaws in the logs too, so those must be whole. Reads of the file still
/// fail. Returns whether it is open, and a copy's file was indeed the trouble.
bool Database::open_despite_damaged_tables() {
  rocksdb::DBOptions options = database_options(/*logs_are_whole=*/true);
  options.paranoid_checks = false;
  if (!open_rocksdb(options).ok()) return false;
  const auto is_sound = [this](const SharedFamily& family) {
    return std::ranges::all_of(family->table_files(), [&](const TableFile& file) {
      return judge(*family, file, check_table_opens(file)).has_value();
    });
  };
  const auto copies = families();
  return is_sound(notes_) && std::ranges::count_if(copies, is_sound) < std::ssize(copies);
}

}  // namespace henge::engine
