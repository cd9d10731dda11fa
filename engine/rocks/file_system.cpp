#include "engine/rocks/file_system.hpp"

#include <filesystem>

#include "engine/rocks/data_directory.hpp"
#include "engine/rocks/file.hpp"
#include "engine/rocks/table_reads.hpp"

namespace henge::engine {
namespace {

class SharedDirectory final : public rocksdb::FSDirectoryWrapper {
 public:
  explicit SharedDirectory(std::shared_ptr<rocksdb::FSDirectory> directory)
      : FSDirectoryWrapper(directory.get()), directory_(std::move(directory)) {}

  rocksdb::IOStatus Close(const rocksdb::IOOptions& /*options*/,
                          rocksdb::IODebugContext* /*debug*/) override {
    return rocksdb::IOStatus::OK();
  }

 private:
  std::shared_ptr<rocksdb::FSDirectory> directory_;
};

}  // namespace

/// A write-ahead log or a MANIFEST.
class RocksFileSystem::GuardedFile final : public rocksdb::FSWritableFileOwnerWrapper {
 public:
  using Options = rocksdb::IOOptions;
  using Debug = rocksdb::IODebugContext;

  GuardedFile(std::unique_ptr<rocksdb::FSWritableFile> file, RocksFileSystem& files, bool is_log)
      : FSWritableFileOwnerWrapper(std::move(file)), files_(files), is_log_(is_log) {}

  Status Append(const rocksdb::Slice& data, const Options& options, Debug* debug) override {
    return guard([&] {
      unsynced_ = true;
      return target()->Append(data, options, debug);
    });
  }
  Status Append(const rocksdb::Slice& data, const Options& options,
                const rocksdb::DataVerificationInfo& /*checksum*/, Debug* debug) override {
    return Append(data, options, debug);
  }
  Status Flush(const Options& options, Debug* debug) override {
    return guard([&] { return target()->Flush(options, debug); });
  }
  Status Sync(const Options& options, Debug* debug) override {
    return guard([&] { return note_sync(target()->Sync(options, debug)); });
  }
  Status Fsync(const Options& options, Debug* debug) override {
    return guard([&] { return note_sync(target()->Fsync(options, debug)); });
  }

 private:
  template <class Operation>
  Status guard(Operation operation) {
    Status status = files_.log_failure();
    if (status.ok()) status = operation();
    if (!status.ok() && !is_log_ && unsynced_) {
      files_.manifest_in_doubt_ = true;
      files_.note_log_failure(status);  // Only a reopening ends the doubt.
    }
    if (status.ok() || !is_log_) return status;
    files_.note_log_failure(std::move(status));
    return Status::OK();
  }

  Status note_sync(Status status) {
    if (status.ok()) unsynced_ = false;
    return status;
  }

  RocksFileSystem& files_;
  const bool is_log_;
  std::atomic<bool> unsynced_ = false;
};

RocksFileSystem::Status RocksFileSystem::log_failure() const {
  if (!log_failed_) return Status::OK();
  const std::lock_guard lock(mutex_);
  return log_failure_;
}

void RocksFileSystem::note_log_failure(Status status) {
  const std::lock_guard lock(mutex_);
  if (!log_failed_.exchange(true)) log_failure_ = std::move(status);
}

RocksFileSystem::Status RocksFileSystem::NewWritableFile(
    const std::string& path, const rocksdb::FileOptions& options,
    std::unique_ptr<rocksdb::FSWritableFile>* file, rocksdb::IODebugContext* debug) {
  const std::string name = std::filesystem::path(path).filename();
  // Each create, drop and import would write out and parse the options of every column family,
  // while all writes wait. Nothing reads that file, and RocksDB carries on without it.
  if (name.starts_with("OPTIONS-")) return Status::NotSupported("Henge keeps no OPTIONS file");

  Status status = target()->NewWritableFile(path, options, file, debug);
  const bool is_log = name.ends_with(".log");
  if (status.ok() && (is_log || name.starts_with("MANIFEST-"))) {
    *file = std::make_unique<GuardedFile>(std::move(*file), *this, is_log);
  }
  return status;
}

RocksFileSystem::Status RocksFileSystem::NewRandomAccessFile(
    const std::string& path, const rocksdb::FileOptions& options,
    std::unique_ptr<rocksdb::FSRandomAccessFile>* file, rocksdb::IODebugContext* debug) {
  const bool is_real = target() == rocksdb::FileSystem::Default().get();
  if (is_real && path.ends_with(".sst")) return open_table_for_reading(path, *file);
  return target()->NewRandomAccessFile(path, options, file, debug);
}

/// RocksDB keeps the directory open once for each column family that it creates.
RocksFileSystem::Status RocksFileSystem::NewDirectory(
    const std::string& path, const rocksdb::IOOptions& options,
    std::unique_ptr<rocksdb::FSDirectory>* directory, rocksdb::IODebugContext* debug) {
  const std::lock_guard lock(mutex_);
  std::shared_ptr<rocksdb::FSDirectory>& shared = directories_[path];
  if (!shared) {
    Status status = target()->NewDirectory(path, options, directory, debug);
    if (!status.ok()) return status;
    shared = std::move(*directory);
  }
  *directory = std::make_unique<SharedDirectory>(shared);
  return Status::OK();
}

/// RocksDB deletes the table files of a change that has failed, and then cannot open if the
/// MANIFEST names them. The next opening deletes those that it does not name.
RocksFileSystem::Status RocksFileSystem::DeleteFile(const std::string& path,
                                                    const rocksdb::IOOptions& options,
                                                    rocksdb::IODebugContext* debug) {
  if (manifest_in_doubt_ && path.ends_with(".sst")) return Status::OK();
  return target()->DeleteFile(path, options, debug);
}

/// An import records its links in the MANIFEST without having synced them.
RocksFileSystem::Status RocksFileSystem::LinkFile(const std::string& from, const std::string& to,
                                                  const rocksdb::IOOptions& options,
                                                  rocksdb::IODebugContext* debug) {
  Status status = target()->LinkFile(from, to, options, debug);
  const auto directory = std::filesystem::path(to).parent_path();
  if (!status.ok() || directory.filename() != database_folder) return status;
  const auto synced = sync_path(directory);
  return synced ? status : Status::IOError(synced.error().message);
}

}  // namespace henge::engine
