#include "cluster/core/keyspace/record_map.hpp"

#include <algorithm>
#include <bit>

namespace henge::cluster {
namespace {

constexpr std::size_t max_unindexed = 16;
constexpr std::size_t max_kept_bytes = 2048;

}  // namespace

RecordMap::Entry* RecordMap::find(engine::Key key) {
  if (!index_.empty()) {
    const std::uint32_t number = slot_of(key);
    return number == 0 ? nullptr : &entries_[number - 1];
  }
  for (Entry& each : entries()) {
    if (each.key() == key) return &each;
  }
  return nullptr;
}

RecordMap::Entry& RecordMap::add(engine::Key key, Place owner) {
  if (Entry* found = find(key)) return *found;
  if (size_ == entries_.size()) entries_.emplace_back();
  Entry& entry = entries_[size_++];
  entry.bytes = key.bytes;
  entry.hash = key.hash;
  entry.database = key.database;
  entry.owner = owner;
  entry.record.clear();
  if (size_ <= max_unindexed) return entry;

  std::size_t indexed = size_ - 1;
  if (index_.size() < 2 * size_) {
    index_.assign(std::bit_ceil(4 * size_), 0);
    indexed = 0;
  }
  for (; indexed < size_; ++indexed) {
    slot_of(entries_[indexed].key()) = static_cast<std::uint32_t>(indexed + 1);
  }
  return entry;
}

void RecordMap::clear() {
  if (size_ == 0) return;
  const auto is_large = [](const Entry& entry) {
    return entry.bytes.capacity() + entry.record.capacity() > max_kept_bytes;
  };
  if (size_ > max_unindexed || std::ranges::any_of(entries(), is_large)) *this = {};
  size_ = 0;
}

std::uint32_t& RecordMap::slot_of(engine::Key key) {
  for (std::size_t probe = key.hash * 0x9e3779b97f4a7c15 >> 32;; ++probe) {
    std::uint32_t& slot = index_[probe & (index_.size() - 1)];
    if (slot == 0 || entries_[slot - 1].key() == key) return slot;
  }
}

}  // namespace henge::cluster
