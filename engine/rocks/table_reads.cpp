#include "engine/rocks/table_reads.hpp"

#include <fcntl.h>
#include <sys/uio.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

namespace henge::engine {
namespace {

using rocksdb::IOStatus;

thread_local const std::function<bool()>* policy = nullptr;

IOStatus would_wait() {
  return IOStatus::Busy("the read would wait for the disk");
}

IOStatus last_error(const std::string& action) {
  const int number = errno;
  const std::string reason = std::generic_category().message(number);
  return number == ENOENT ? IOStatus::PathNotFound(action, reason)
                          : IOStatus::IOError(action, reason);
}

class TableReader final : public rocksdb::FSRandomAccessFile {
 public:
  TableReader(int descriptor, std::string path) : descriptor_(descriptor), path_(std::move(path)) {}
  ~TableReader() override { ::close(descriptor_); }

  IOStatus Read(std::uint64_t offset, std::size_t size, const rocksdb::IOOptions& /*options*/,
                rocksdb::Slice* result, char* space,
                rocksdb::IODebugContext* /*debug*/) const override {
    *result = {space, 0};
    std::size_t done = policy != nullptr ? read_cached(offset, size, space) : 0;
    if (done < size && policy != nullptr && !(*policy)()) return would_wait();
    while (done < size) {
      const ssize_t count =
          ::pread(descriptor_, space + done, size - done, static_cast<off_t>(offset + done));
      if (count == 0) break;
      if (count < 0 && errno != EINTR) return last_error("While reading " + path_);
      if (count > 0) done += count;
    }
    *result = {space, done};
    return IOStatus::OK();
  }

  IOStatus Prefetch(std::uint64_t offset, std::size_t size, const rocksdb::IOOptions& /*options*/,
                    rocksdb::IODebugContext* /*debug*/) override {
    ::readahead(descriptor_, static_cast<off_t>(offset), size);
    return IOStatus::OK();
  }

  void Hint(AccessPattern pattern) override {
    ::posix_fadvise(descriptor_, 0, 0, pattern == kRandom ? POSIX_FADV_RANDOM : POSIX_FADV_NORMAL);
  }

 private:
  /// A file system that cannot tell refuses, and so does a kernel before 4.14.
  std::size_t read_cached(std::uint64_t offset, std::size_t size, char* space) const {
    const iovec room{space, size};
    const ssize_t count = ::preadv2(descriptor_, &room, 1, static_cast<off_t>(offset), RWF_NOWAIT);
    return count < 0 ? 0 : count;
  }

  const int descriptor_;
  const std::string path_;
};

}  // namespace

WaitPolicy::WaitPolicy(const std::function<bool()>& may_wait) {
  policy = &may_wait;
}

WaitPolicy::~WaitPolicy() {
  policy = nullptr;
}

/// RocksDB overlooks some failed reads as it opens a table, so none of those may be refused.
IOStatus open_table_for_reading(const std::string& path,
                                std::unique_ptr<rocksdb::FSRandomAccessFile>& file) {
  if (policy != nullptr && !(*policy)()) return would_wait();
  const int descriptor = ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return last_error("While open a file for random read: " + path);
  file = std::make_unique<TableReader>(descriptor, path);
  return IOStatus::OK();
}

}  // namespace henge::engine
