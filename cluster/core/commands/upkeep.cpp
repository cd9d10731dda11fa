#include "cluster/core/commands/upkeep.hpp"

#include <cmath>

#include "cluster/core/commands/call.hpp"
#include "cluster/core/commands/handlers.hpp"
#include "net/codec.hpp"

namespace henge::cluster::commands {
namespace {

using engine::RecordType;
using engine::Storage;

constexpr std::size_t anchors_per_page = 64;
/// Erasing is done on the event loop.
constexpr std::size_t nodes_per_page = 512;
constexpr std::size_t max_records_per_page = 16'384;
/// The error of an estimate is about one over the root of this, and less for many partitions.
constexpr std::size_t keys_per_sample = 128;

bool has_type(std::string_view stored, RecordType type) {
  return !stored.empty() && engine::type_of(stored) == type;
}

class AnchorScan final : public PageScan {
 public:
  explicit AnchorScan(std::uint64_t from) : from_(from) {}

  void start(Storage& storage, Partition partition, Position /*head*/, Storage::Visitor visit,
             Storage::Done<void> done) override {
    storage.scan(partition, from_, std::move(visit), std::move(done));
  }

  bool visit(engine::Key key, std::string_view stored) override {
    if (key.hash >= end_of_anchors) return false;
    if (page_.anchors.size() >= anchors_per_page && key.hash != last_hash_) {
      page_.next = key.hash;
      return false;
    }
    last_hash_ = key.hash;
    const auto record =
        has_type(stored, RecordType::anchor) ? engine::decode_record(stored) : std::nullopt;
    if (auto anchor = record ? net::decoded<Anchor>(record->value) : std::nullopt) {
      page_.anchors.push_back(std::move(*anchor));
    }
    return true;
  }

  void finish(Keyspace& /*keys*/, std::string& reply) override {
    net::write_bulk(reply, net::encoded(page_));
  }

 private:
  std::uint64_t from_;
  std::uint64_t last_hash_ = 0;
  AnchorPage page_;
};

/// Nothing can reach an orphan's nodes, so erasing them needs no lock.
class SweepScan final : public PageScan {
 public:
  explicit SweepScan(Sweep sweep) : sweep_(sweep) {}

  void start(Storage& storage, Partition partition, Position /*head*/, Storage::Visitor visit,
             Storage::Done<void> done) override {
    std::string bytes;
    end_ = node_key(sweep_.id, sweep_.end_number, bytes).hash;
    // An iterator that is open may be older than the last nodes.
    if (sweep_.from == 0) storage.forget_scans(partition);
    storage.scan(partition, std::max(sweep_.from, node_key(sweep_.id, 0, bytes).hash),
                 std::move(visit), std::move(done));
  }

  bool visit(engine::Key key, std::string_view /*stored*/) override {
    if (key.hash >= end_) return false;
    if (nodes_.size() == nodes_per_page || ++records_ > max_records_per_page) {
      next_ = {sweep_.id, sweep_.end_number, key.hash};
      return false;
    }
    if (is_node_of(sweep_.id, key)) nodes_.emplace_back(key.bytes, key.hash);
    return true;
  }

  void finish(Keyspace& keys, std::string& reply) override {
    for (const auto& [bytes, hash] : nodes_) keys.erase({bytes, hash, engine::no_database});
    if (std::string bytes; !next_) keys.erase(anchor_key(sweep_.id, bytes));
    net::write_bulk(reply, net::encoded(next_));
  }

 private:
  Sweep sweep_;
  std::uint64_t end_ = 0;
  std::size_t records_ = 0;
  std::vector<std::pair<std::string, std::uint64_t>> nodes_;
  std::optional<Sweep> next_;
};

/// Hashes are uniform, so how far the first few keys reach tells how many there are.
class SampleScan final : public PageScan {
 public:
  explicit SampleScan(WallTime now) : now_(now) {}

  void start(Storage& storage, Partition partition, Position /*head*/, Storage::Visitor visit,
             Storage::Done<void> done) override {
    storage.scan(partition, 0, std::move(visit), std::move(done));
  }

  bool visit(engine::Key key, std::string_view stored) override {
    if (found_ == keys_per_sample || ++records_ > max_records_per_page) {
      share_ = std::ldexp(static_cast<double>(key.hash | 1), -64);
      return false;
    }
    const auto record = engine::decode_record(stored);
    const std::uint8_t database = key.identified().database;
    if (!record || database == engine::no_database || !engine::is_visible(record->type) ||
        record->expired(now_)) {
      return true;
    }
    ++found_;
    ++counts_.keys[database];
    if (record->expires_at) ++counts_.expiring[database];
    return true;
  }

  void finish(Keyspace& /*keys*/, std::string& reply) override {
    constexpr double most = 1e15;
    for (auto* counts : {&counts_.keys, &counts_.expiring}) {
      for (std::uint64_t& count : *counts) {
        count = static_cast<std::uint64_t>(std::min(static_cast<double>(count) / share_, most));
      }
    }
    net::write_bulk(reply, net::encoded(counts_));
  }

 private:
  WallTime now_;
  std::size_t found_ = 0;
  std::size_t records_ = 0;
  double share_ = 1;
  KeyCounts counts_;
};

}  // namespace

std::shared_ptr<PageScan> start_upkeep_scan(Arguments arguments, WallTime now) {
  if (arguments.size() != 2) return nullptr;
  if (arguments[0] == sample_command) return std::make_shared<SampleScan>(now);
  if (arguments[0] == anchors_command) {
    if (const auto from = net::decoded<std::uint64_t>(arguments[1]))
      return std::make_shared<AnchorScan>(*from);
  }
  if (arguments[0] == sweep_command) {
    if (const auto sweep = net::decoded<Sweep>(arguments[1]))
      return std::make_shared<SweepScan>(*sweep);
  }
  return nullptr;
}

void find_orphans(Call& call) {
  const auto scanned = net::decoded<std::vector<Anchor>>(call[1]);
  if (!scanned) return call.fail(malformed_request);
  OrphanList list;
  for (const Anchor& old : *scanned) {
    // The collection may have been renamed since the scan, so the anchor is read anew.
    std::string bytes;
    const auto stored = call.keys().get_part(engine::Key::of(old.key), anchor_key(old.id, bytes));
    auto anchor = stored ? net::decoded<Anchor>(stored->value) : std::nullopt;
    if (!anchor || anchor->database >= engine::database_count) continue;
    const auto record = call.find(engine::Key::of(anchor->key, anchor->database));
    const bool is_collection = record && engine::is_collection(record->type);
    const auto header = is_collection ? decode_header(*record) : std::nullopt;
    if (is_collection && !header) continue;
    if (!header || header->id != anchor->id) {
      list.orphans.push_back(std::move(*anchor));
    } else if (record->expires_at) {
      list.next_expiry = std::min(*record->expires_at, list.next_expiry.value_or(WallTime::max()));
    }
  }
  call.reply().bulk(net::encoded(list));
}

}  // namespace henge::cluster::commands
