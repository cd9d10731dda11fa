#include "engine/staged_changes.hpp"

#include <rocksdb/write_batch.h>

#include <bit>

#include "engine/stored_key.hpp"

namespace henge::engine {

void StagedChanges::add(rocksdb::ColumnFamilyHandle* family, Key key, MaybeRecord record) {
  const std::size_t offset = bytes_.size();
  append_stored_key(bytes_, key);
  if (record) bytes_.append(*record);
  changes_.push_back({family, offset, hash_bytes + key.bytes.size(),
                      record ? std::optional(record->size()) : std::nullopt});
}

std::optional<MaybeRecord> StagedChanges::find(rocksdb::ColumnFamilyHandle* family, Key key) {
  if (empty()) return std::nullopt;
  update_index();
  const std::size_t number = slot_of(family, key);
  if (number == 0) return std::nullopt;
  return std::optional<MaybeRecord>(std::in_place, record_of(changes_[number - 1]));
}

rocksdb::Status StagedChanges::move_to(rocksdb::WriteBatch& batch) {
  for (const Change& change : changes_) {
    const MaybeRecord record = record_of(change);
    auto status = record ? batch.Put(change.family, stored_key_of(change), *record)
                         : batch.Delete(change.family, stored_key_of(change));
    if (!status.ok()) return status;
  }
  const bool oversized = bytes_.capacity() > max_kept_buffer_bytes;
  bytes_.clear();
  changes_.clear();
  index_.clear();
  if (oversized) {
    bytes_.shrink_to_fit();
    changes_.shrink_to_fit();
    index_.shrink_to_fit();
  }
  return {};
}

std::string_view StagedChanges::stored_key_of(const Change& change) const {
  return {bytes_.data() + change.offset, change.key_size};
}

MaybeRecord StagedChanges::record_of(const Change& change) const {
  if (!change.record_size) return std::nullopt;
  return std::string_view(bytes_.data() + change.offset + change.key_size, *change.record_size);
}

std::size_t& StagedChanges::slot_of(rocksdb::ColumnFamilyHandle* family, Key key) {
  // A partition's keys may all have the same low bits.
  for (std::size_t probe = key.hash >> 32;; ++probe) {
    std::size_t& slot = index_[probe & (index_.size() - 1)];
    if (slot == 0) return slot;
    const Change& change = changes_[slot - 1];
    if (change.family == family && stored_key_of(change).substr(hash_bytes) == key.bytes) {
      return slot;
    }
  }
}

void StagedChanges::update_index() {
  if (index_.size() < 2 * changes_.size()) {
    index_.assign(std::bit_ceil(4 * changes_.size()), 0);
    indexed_ = 0;
  }
  for (; indexed_ < changes_.size(); ++indexed_) {
    const Change& change = changes_[indexed_];
    slot_of(change.family, parse_stored_key(stored_key_of(change))) = indexed_ + 1;
  }
}

}  // namespace henge::engine
