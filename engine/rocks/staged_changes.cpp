#include "engine/rocks/staged_changes.hpp"

#include <bit>

#include "engine/rocks/stored_key.hpp"

namespace henge::engine {

rocksdb::Status StagedChanges::add(rocksdb::ColumnFamilyHandle* family, Key key,
                                   MaybeRecord record) {
  const std::size_t offset = keys_.size();
  append_stored_key(keys_, key);
  const std::string_view stored = std::string_view(keys_).substr(offset);
  auto status = record ? batch_.Put(family, stored, *record) : batch_.Delete(family, stored);
  if (!status.ok()) return status;
  changes_.push_back({family, offset, stored.size(), batch_.GetDataSize(),
                      record ? std::optional(record->size()) : std::nullopt});
  return status;
}

std::optional<MaybeRecord> StagedChanges::find(rocksdb::ColumnFamilyHandle* family, Key key) {
  if (empty()) return std::nullopt;
  update_index();
  const std::size_t number = slot_of(family, key);
  if (number == 0) return std::nullopt;
  return std::optional<MaybeRecord>(std::in_place, record_of(changes_[number - 1]));
}

void StagedChanges::clear() {
  const bool oversized = batch_.GetDataSize() > max_kept_buffer_bytes;
  batch_.Clear();
  keys_.clear();
  changes_.clear();
  index_.clear();
  if (!oversized) return;
  batch_ = rocksdb::WriteBatch();
  keys_.shrink_to_fit();
  changes_.shrink_to_fit();
  index_.shrink_to_fit();
}

std::string_view StagedChanges::stored_key_of(const Change& change) const {
  return {keys_.data() + change.key_offset, change.key_size};
}

MaybeRecord StagedChanges::record_of(const Change& change) const {
  if (!change.record_size) return std::nullopt;
  const std::size_t size = *change.record_size;
  return std::string_view(batch_.Data()).substr(change.end - size, size);
}

std::size_t& StagedChanges::slot_of(rocksdb::ColumnFamilyHandle* family, Key key) {
  for (std::size_t probe = mixed(key.hash);; ++probe) {
    std::size_t& slot = index_[probe & (index_.size() - 1)];
    if (slot == 0) return slot;
    const Change& change = changes_[slot - 1];
    if (change.family == family && parse_stored_key(stored_key_of(change)) == key) {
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
