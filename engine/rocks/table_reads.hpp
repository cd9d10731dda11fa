// Reads of table files that can tell the page cache from the disk. RocksDB cannot: to it, all that
// is not in its block cache is I/O.
#pragma once

#include <rocksdb/file_system.h>

#include <functional>
#include <memory>
#include <string>

namespace henge::engine {

/// While it lives, this thread asks `may_wait` before a read that the page cache cannot answer, and
/// before it opens a table file. If the answer is no, that fails, and the result of whatever
/// RocksDB was doing must be discarded.
class WaitPolicy {
 public:
  /// It must outlive this.
  explicit WaitPolicy(const std::function<bool()>& may_wait);
  WaitPolicy(const WaitPolicy&) = delete;
  WaitPolicy& operator=(const WaitPolicy&) = delete;
  ~WaitPolicy();
};

rocksdb::IOStatus open_table_for_reading(const std::string& path,
                                         std::unique_ptr<rocksdb::FSRandomAccessFile>& file);

}  // namespace henge::engine
