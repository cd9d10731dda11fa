#include "engine/rocks/expiry.hpp"

#include <rocksdb/compaction_filter.h>

#include <algorithm>

#include "engine/rocks/stored_key.hpp"

namespace henge::engine {
namespace {

using std::chrono::milliseconds;

/// Pairs of a time and a count of bytes, which divide a file's expiring records into parts.
constexpr const char* expiry_property = "henge.expiry";
constexpr std::uint64_t max_parts = 32;

std::optional<WallTime> expiry_of(const rocksdb::Slice& key, const rocksdb::Slice& value) {
  if (is_export_mark(parse_stored_key(key.ToStringView()))) return std::nullopt;
  const auto record = decode_record(value.ToStringView());
  return record ? record->expires_at : std::nullopt;
}

class ExpiryFilter final : public rocksdb::CompactionFilter {
 public:
  explicit ExpiryFilter(WallTime horizon) : horizon_(horizon) {}
  const char* Name() const override { return "henge.ExpiryFilter"; }

  bool Filter(int /*level*/, const rocksdb::Slice& key, const rocksdb::Slice& value,
              std::string* /*new_value*/, bool* /*changed*/) const override {
    const auto expiry = expiry_of(key, value);
    return expiry && *expiry < horizon_;
  }

 private:
  WallTime horizon_;
};

class ExpiryFilters final : public rocksdb::CompactionFilterFactory {
 public:
  explicit ExpiryFilters(std::shared_ptr<const ExpiryClock> clock) : clock_(std::move(clock)) {}
  const char* Name() const override { return "henge.ExpiryFilters"; }

  std::unique_ptr<rocksdb::CompactionFilter> CreateCompactionFilter(
      const rocksdb::CompactionFilter::Context& /*context*/) override {
    return std::make_unique<ExpiryFilter>(clock_->horizon());
  }

 private:
  std::shared_ptr<const ExpiryClock> clock_;
};

class ExpiryCollector final : public rocksdb::TablePropertiesCollector {
 public:
  const char* Name() const override { return "henge.ExpiryCollector"; }
  rocksdb::UserCollectedProperties GetReadableProperties() const override { return {}; }

  rocksdb::Status AddUserKey(const rocksdb::Slice& key, const rocksdb::Slice& value,
                             rocksdb::EntryType type, rocksdb::SequenceNumber /*sequence*/,
                             std::uint64_t /*file_size*/) override {
    if (const auto expiry = type == rocksdb::kEntryPut ? expiry_of(key, value) : std::nullopt) {
      records_.push_back({*expiry, key.size() + value.size()});
      bytes_ += records_.back().bytes;
    }
    return {};
  }

  rocksdb::Status Finish(rocksdb::UserCollectedProperties* properties) override {
    std::ranges::sort(records_, {}, &Expiring::at);
    std::uint64_t part_bytes = 0;
    for (const Expiring& record : records_) {
      part_bytes += record.bytes;
      if (part_bytes <= bytes_ / max_parts && &record != &records_.back()) continue;
      std::string& property = (*properties)[expiry_property];
      append_field(property, record.at.time_since_epoch().count());
      append_field(property, part_bytes);
      part_bytes = 0;
    }
    return {};
  }

 private:
  std::vector<Expiring> records_;
  std::uint64_t bytes_ = 0;
};

class ExpiryCollectors final : public rocksdb::TablePropertiesCollectorFactory {
 public:
  const char* Name() const override { return "henge.ExpiryCollectors"; }

  rocksdb::TablePropertiesCollector* CreateTablePropertiesCollector(Context /*context*/) override {
    return new ExpiryCollector;
  }
};

}  // namespace

WallTime wall_now() {
  return std::chrono::time_point_cast<milliseconds>(std::chrono::system_clock::now());
}

void drop_expired_records(rocksdb::ColumnFamilyOptions& options,
                          std::shared_ptr<const ExpiryClock> clock) {
  options.compaction_filter_factory = std::make_shared<ExpiryFilters>(std::move(clock));
  options.table_properties_collector_factories.push_back(std::make_shared<ExpiryCollectors>());
}

void read_expiring(const rocksdb::TableProperties& file, std::vector<Expiring>& parts) {
  const auto found = file.user_collected_properties.find(expiry_property);
  if (found == file.user_collected_properties.end()) return;
  for (std::string_view in = found->second; in.size() >= 2 * sizeof(std::uint64_t);) {
    const WallTime at{milliseconds(take_field<WallTime::rep>(in))};
    parts.push_back({at, take_field<std::uint64_t>(in)});
  }
}

}  // namespace henge::engine
