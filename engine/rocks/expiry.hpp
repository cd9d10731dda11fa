// Expiry in table files: compaction drops expired records, and each file notes when its own expire.
#pragma once

#include <rocksdb/options.h>
#include <rocksdb/table_properties.h>

#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <vector>

#include "engine/record.hpp"

namespace henge::engine {

/// Bytes of records that will all have expired at a time.
struct Expiring {
  WallTime at;
  std::uint64_t bytes = 0;
};

WallTime wall_now();

/// Says what may be dropped. Thread-safe.
class ExpiryClock {
 public:
  /// Unless it trusts the machine's clock, nothing has expired until the first set().
  ExpiryClock(std::chrono::milliseconds margin, bool trusts_clock)
      : margin_(margin), trusts_clock_(trusts_clock) {}

  void set(WallTime now) { told_ = now; }
  /// What expired before this may go.
  WallTime horizon() const { return (trusts_clock_ ? wall_now() : told_.load()) - margin_; }

 private:
  const std::chrono::milliseconds margin_;
  const bool trusts_clock_;
  std::atomic<WallTime> told_{};
};

/// Makes a column family drop what has expired, and note expiry in its files.
void drop_expired_records(rocksdb::ColumnFamilyOptions& options,
                          std::shared_ptr<const ExpiryClock> clock);

/// Appends what the file has noted.
void read_expiring(const rocksdb::TableProperties& file, std::vector<Expiring>& parts);

}  // namespace henge::engine
