// The file system as RocksDB sees it: the disk, with a few of RocksDB's habits corrected.
#pragma once

#include <rocksdb/file_system.h>

#include <atomic>
#include <map>
#include <memory>
#include <mutex>
#include <string>

namespace henge::engine {

class RocksFileSystem final : public rocksdb::FileSystemWrapper {
 public:
  using Status = rocksdb::IOStatus;

  explicit RocksFileSystem(const std::shared_ptr<rocksdb::FileSystem>& disk)
      : FileSystemWrapper(disk) {}
  const char* Name() const override { return "henge.RocksFileSystem"; }

  /// The first failure to write or sync a write-ahead log or the MANIFEST. Look at it after each
  /// write and sync.
  ///
  /// RocksDB is not told of a log's, as it aborts when another thread syncs a log that has just
  /// failed. Instead nothing more reaches any log or the MANIFEST, so the disk stays as a crash
  /// leaves it.
  Status log_failure() const;

  Status NewWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                         std::unique_ptr<rocksdb::FSWritableFile>* file,
                         rocksdb::IODebugContext* debug) override;
  Status NewRandomAccessFile(const std::string& path, const rocksdb::FileOptions& options,
                             std::unique_ptr<rocksdb::FSRandomAccessFile>* file,
                             rocksdb::IODebugContext* debug) override;
  Status NewDirectory(const std::string& path, const rocksdb::IOOptions& options,
                      std::unique_ptr<rocksdb::FSDirectory>* directory,
                      rocksdb::IODebugContext* debug) override;
  Status DeleteFile(const std::string& path, const rocksdb::IOOptions& options,
                    rocksdb::IODebugContext* debug) override;
  Status LinkFile(const std::string& from, const std::string& to, const rocksdb::IOOptions& options,
                  rocksdb::IODebugContext* debug) override;

 private:
  class GuardedFile;

  void note_log_failure(Status status);

  std::atomic<bool> log_failed_ = false;
  /// A change that RocksDB takes for failed may be in the MANIFEST all the same.
  std::atomic<bool> manifest_in_doubt_ = false;
  mutable std::mutex mutex_;
  Status log_failure_;
  std::map<std::string, std::shared_ptr<rocksdb::FSDirectory>> directories_;
};

}  // namespace henge::engine
