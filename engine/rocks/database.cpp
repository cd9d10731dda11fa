#include "engine/rocks/database.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "engine/fields.hpp"
#include "engine/rocks/descriptors.hpp"
#include "engine/rocks/failure.hpp"

namespace henge::engine {
namespace {

constexpr std::string_view whole = "whole";
constexpr std::string_view suspect = "suspect";
constexpr std::string_view truncated = "truncated";

/// The kinds of record that the default column family has for a copy.
constexpr char seal_kind = 's';
constexpr char damage_kind = 'd';

std::string key_of(char kind, Partition partition) {
  std::string key(1, kind);
  append_field(key, partition);
  return key;
}

/// It names the copy, so that it says nothing of the partition's next one.
std::string damage_mark(const Family& family) {
  std::string mark;
  append_field(mark, family.id);
  return mark;
}

/// In this process.
std::atomic<std::uint64_t> open_databases = 0;

int share_of_table_files() {
  constexpr std::uint64_t least = 20;
  constexpr std::uint64_t most = 8192;
  return static_cast<int>(
      std::clamp(descriptor_budget().table_files / open_databases, least, most));
}

}  // namespace

std::string note_key(std::string_view name) {
  return fmt::format("n{}", name);
}

Error no_copy(Partition partition) {
  return {Errc::refused, fmt::format("this node has no copy of partition {}", raw(partition))};
}

Result<std::unique_ptr<Database>> Database::open(const RocksOptions& options) {
  auto directory = DataDirectory::open(options.dir);
  if (!directory) return directory.error();
  std::unique_ptr<Database> database(new Database(options, std::move(*directory)));
  if (auto recovered = database->recover(options); !recovered) return recovered.error();
  return database;
}

Database::Database(const RocksOptions& options, DataDirectory directory)
    : directory_(std::move(directory)),
      disk_(options.disk ? *options.disk : Disk{rocksdb::FileSystem::Default(), current_boot_id()}),
      files_(std::make_shared<RocksFileSystem>(disk_.files)),
      tuning_(options, files_),
      listener_(std::make_shared<DatabaseListener>(options.warn)) {
  ++open_databases;
  max_open_files_ = share_of_table_files();
}

Database::~Database() {
  --open_databases;
  if (!recovered_) return;
  auto stopped = sync();
  if (!stopped) directory_.note_failed_sync();
  if (stopped) stopped = directory_.note_synced();
  families_.clear();
  notes_.reset();
  db_.reset();
  if (stopped && files_->log_failure().ok()) stopped = directory_.note_stop();
  if (!stopped) warn(stopped.error().message);
}

Result<void> Database::read_seals() {
  const bool writes_lost = directory_.may_have_lost_writes(disk_.boot_id);
  const std::optional<std::string> cause = directory_.unsynced_note();
  rocksdb::WriteBatch suspicions;
  std::vector<SharedFamily> unsealed;
  for (const SharedFamily& family : families()) {
    std::string seal;
    auto status = db_->Get({}, key_of(seal_kind, family->partition), &seal);
    if (status.IsNotFound()) {
      unsealed.push_back(*detach(family->partition));
      continue;
    }
    if (status.ok() && writes_lost) {
      // An empty marker is how an operator accepts what a damaged log has lost.
      const bool cut_off = cause == damaged_log_note || (seal == truncated && cause != "");
      seal = cut_off ? truncated : suspect;
      status = suspicions.Put(key_of(seal_kind, family->partition), seal);
    }
    if (!status.ok()) return failure("read the copies' seals", status);

    std::string mark;
    status = db_->Get({}, key_of(damage_kind, family->partition), &mark);
    if (!status.ok() && !status.IsNotFound()) return failure("read the marks of damage", status);
    found_[family->partition] = {.partition = family->partition,
                                 .suspect = seal != whole,
                                 .truncated = seal == truncated,
                                 .damaged = mark == damage_mark(*family)};
  }
  if (!unsealed.empty()) {
    if (auto dropped = drop(unsealed); !dropped) return dropped;
  }
  if (suspicions.Count() == 0) return {};
  const auto status = write(suspicions);
  return status.ok() ? sync() : failure("mark the copies as suspect", status);
}

Result<void> Database::raise_format(unsigned format) {
  const std::lock_guard lock(format_mutex_);
  return directory_.raise_format(format);
}

SharedFamily Database::find(Partition partition) const {
  const std::lock_guard lock(families_mutex_);
  const auto found = families_.find(partition);
  return found == families_.end() ? nullptr : found->second;
}

std::vector<SharedFamily> Database::families() const {
  const std::lock_guard lock(families_mutex_);
  std::vector<SharedFamily> all;
  all.reserve(families_.size());
  for (const auto& [partition, family] : families_) all.push_back(family);
  return all;
}

std::size_t Database::copy_count() const {
  const std::lock_guard lock(families_mutex_);
  return families_.size();
}

SharedFamily Database::first_family_from(Partition partition) const {
  const std::lock_guard lock(families_mutex_);
  const auto found = families_.lower_bound(partition);
  return found == families_.end() ? notes_ : found->second;
}

bool Database::has(const Family& family) const {
  return first_family_from(family.partition).get() == &family;
}

Usage Database::usage(const Family& family) {
  Usage usage;
  if (const auto status = family.measure(usage); !status.ok()) {
    read_failure(family, status);
    usage.bytes = usage.file_bytes;
  }
  return usage;
}

Result<void> Database::create(const std::vector<Partition>& partitions) {
  std::vector<std::string> names;
  names.reserve(partitions.size());
  for (const Partition partition : partitions) names.push_back(family_name(partition));

  const std::lock_guard lock(change_mutex_);
  expect_more(partitions.size());
  std::vector<rocksdb::ColumnFamilyHandle*> handles;
  const auto status = db_->CreateColumnFamilies(tuning_.copy(), names, &handles);
  for (std::size_t each = 0; each < handles.size(); ++each) adopt(partitions[each], handles[each]);
  return outcome("create a copy", status);
}

Result<SharedFamily> Database::import(Partition partition,
                                      const rocksdb::ExportImportFilesMetaData& files) {
  const std::lock_guard lock(change_mutex_);
  // RocksDB does not open if a log is torn that is older than a column family with files.
  if (auto synced = sync(); !synced) return synced.error();
  expect_more(1);
  rocksdb::ImportColumnFamilyOptions by_link;
  by_link.move_files = true;
  rocksdb::ColumnFamilyHandle* handle = nullptr;
  const auto status = db_->CreateColumnFamilyWithImport(tuning_.copy(), family_name(partition),
                                                        by_link, files, &handle);
  if (!status.ok()) return failure("import a copy", status);
  return adopt(partition, handle);
}

Result<SharedFamily> Database::detach(Partition partition) {
  const std::lock_guard lock(families_mutex_);
  auto entry = families_.extract(partition);
  if (entry.empty()) return no_copy(partition);
  ++listener_->changes;
  return std::move(entry.mapped());
}

Result<void> Database::drop(const std::vector<SharedFamily>& detached) {
  // The seals go first: one that outlived its copy would vouch for the next, half-made one.
  rocksdb::WriteBatch unsealing;
  std::vector<rocksdb::ColumnFamilyHandle*> handles;
  rocksdb::Status status;
  for (const SharedFamily& family : detached) {
    if (status.ok()) status = unsealing.Delete(key_of(seal_kind, family->partition));
    handles.push_back(family->handle.get());
  }
  if (status.ok()) status = write(unsealing);
  if (!status.ok()) return failure("drop a copy", status);
  if (auto synced = sync(); !synced) return synced;

  const std::lock_guard lock(change_mutex_);
  expect_more(0);
  return outcome("drop a copy", db_->DropColumnFamilies(handles));
}

rocksdb::Status Database::add_seal(rocksdb::WriteBatch& batch, Partition partition) {
  return batch.Put(key_of(seal_kind, partition), whole);
}

rocksdb::Status Database::write(rocksdb::WriteBatch& batch) {
  auto status = db_->Write({}, &batch);
  if (!status.ok()) return status;
  // RocksDB would go on if it was opened to overlook errors, until its memtables were full.
  if (listener_->flush_failed) return rocksdb::Status::IOError("a flush has failed");
  return files_->log_failure();
}

Result<void> Database::sync() {
  const std::lock_guard lock(sync_mutex_);
  const std::uint64_t sequence = db_->GetLatestSequenceNumber();
  if (synced_ && synced_sequence_ != sequence) {
    synced_sequence_ = sequence;
    const DelayGauge::Timer timer(sync_delays_);
    const auto status = db_->SyncWAL();
    synced_ = outcome("sync the write-ahead log", status.ok() ? files_->log_failure() : status);
    sync_failed_ = !synced_;
  }
  return synced_;
}

Error Database::read_failure(const Family& family, const rocksdb::Status& status) {
  Error error = failure(family.partition == notes_partition
                            ? "read the node's own records"
                            : fmt::format("read partition {}", raw(family.partition)),
                        status);
  if (!shows_damage(status)) return error;
  error.code = Errc::corruption;
  listener_->note_damage(family.id, error);
  return error;
}

Result<void> Database::judge(const Family& family, const TableFile& file,
                             const rocksdb::Status& status) {
  if (status.ok() || !has(family) || !family.has_file(file)) return {};
  // A read that was given up may have been reported as anything.
  if (closing()) return Error{Errc::closed, "the storage is closing"};
  return read_failure(family, status);
}

std::vector<SharedFamily> Database::take_damaged() {
  const std::set<CopyId> ids = listener_->take_damaged();
  if (ids.empty()) return {};
  auto damaged = families();
  std::erase_if(damaged, [&](const SharedFamily& family) { return !ids.contains(family->id); });
  rocksdb::WriteBatch marks;
  for (const SharedFamily& family : damaged) {
    marks.Put(key_of(damage_kind, family->partition), damage_mark(*family));
  }
  if (const auto status = write(marks); !status.ok()) {
    warn(failure("mark a copy as damaged", status).message);
  }
  return damaged;
}

void Database::clear_damage_mark(const Family& family) {
  if (is_damaged(family) || !has(family)) return;
  rocksdb::WriteBatch unmarking;
  unmarking.Delete(key_of(damage_kind, family.partition));
  // A mark that stays costs only another check.
  write(unmarking);
  const SharedFamily shared = find(family.partition);
  const std::lock_guard lock(families_mutex_);
  if (shared.get() == &family) recovered_copies_.push_back(shared);
}

std::vector<Partition> Database::take_recovered() {
  std::vector<SharedFamily> recovered;
  {
    const std::lock_guard lock(families_mutex_);
    recovered.swap(recovered_copies_);
  }
  std::vector<Partition> partitions;
  for (const SharedFamily& family : recovered) {
    if (has(*family) && !is_damaged(*family)) partitions.push_back(family->partition);
  }
  return partitions;
}

void Database::stop_compacting(const Family& family) {
  const std::lock_guard lock(change_mutex_);
  if (!has(family)) return;
  const auto status = db_->SetOptions(family.handle.get(), {{"disable_auto_compactions", "true"}});
  if (!status.ok()) warn(failure("stop compacting a damaged copy", status).message);
}

void Database::fit_descriptor_budget() {
  const int share = share_of_table_files();
  const std::lock_guard lock(change_mutex_);
  if (share == max_open_files_) return;
  max_open_files_ = share;
  const auto status = db_->SetDBOptions({{"max_open_files", std::to_string(share)}});
  if (!status.ok()) warn(failure("limit the table files that are open", status).message);
}

std::optional<std::uint64_t> Database::free_bytes() const {
  if (disk_.files == rocksdb::FileSystem::Default()) {
    // For root RocksDB counts the reserved blocks too, which root in a container may not use.
    std::error_code error;
    const auto space = std::filesystem::space(directory_.path(), error);
    return error ? std::nullopt : std::optional<std::uint64_t>(space.available);
  }
  std::uint64_t bytes = 0;
  if (!disk_.files->GetFreeSpace(directory_.path(), {}, &bytes, nullptr).ok()) return std::nullopt;
  return bytes;
}

void Database::begin_closing() {
  closing_ = true;
  db_->DisableManualCompaction();
}

SharedFamily Database::adopt(Partition partition, rocksdb::ColumnFamilyHandle* handle) {
  auto family = std::make_shared<const Family>(*db_, partition, handle);
  const std::lock_guard lock(families_mutex_);
  ++listener_->changes;
  return families_[partition] = std::move(family);
}

void Database::expect_more(std::size_t count) {
  memtables().expect_copies(copy_count() + count);
}

}  // namespace henge::engine
