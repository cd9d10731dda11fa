#include "engine/rocks/staged_changes.hpp"

#include <array>
#include <bit>
#include <utility>

#include "engine/rocks/stored_key.hpp"

namespace henge::engine {
namespace {

// A batch is a sequence number, a count in little-endian order, and the changes. Each is one of
// these tags, the column family's number, the key and any record. Numbers and lengths are LEB128.
constexpr std::size_t count_offset = 8;
constexpr std::size_t header_bytes = 12;
constexpr char delete_tag = 4;
constexpr char put_tag = 5;
constexpr std::size_t max_number_bytes = 10;

char* put_number(char* out, std::size_t number) {
  for (; number >= 0x80; number >>= 7) *out++ = static_cast<char>(number | 0x80);
  *out++ = static_cast<char>(number);
  return out;
}

}  // namespace

StagedChanges::StagedChanges() : bytes_(header_bytes, '\0') {}

void StagedChanges::add(CopyId copy, Key key, MaybeRecord record) {
  std::array<char, 1 + 2 * max_number_bytes + hash_bytes> front;
  front[0] = record ? put_tag : delete_tag;
  char* const hash = put_number(put_number(&front[1], raw(copy)), hash_bytes + key.bytes.size());
  boost::endian::store_big_u64(reinterpret_cast<unsigned char*>(hash), key.hash);
  bytes_.append(front.data(), hash + hash_bytes - front.data());
  const std::size_t key_start = bytes_.size() - hash_bytes;
  bytes_.append(key.bytes);
  const std::size_t key_end = bytes_.size();
  if (record) {
    bytes_.append(front.data(), put_number(front.data(), record->size()) - front.data());
    bytes_.append(*record);
  }
  changes_.push_back({copy, key_start, key_end, bytes_.size(),
                      record ? std::optional(record->size()) : std::nullopt});
}

std::optional<MaybeRecord> StagedChanges::find(CopyId copy, Key key) {
  if (empty()) return std::nullopt;
  update_index();
  const std::size_t number = slot_of(copy, key);
  if (number == 0) return std::nullopt;
  return std::optional<MaybeRecord>(std::in_place, record_of(changes_[number - 1]));
}

rocksdb::WriteBatch StagedChanges::take_batch() {
  boost::endian::store_little_u32(reinterpret_cast<unsigned char*>(&bytes_[count_offset]),
                                  static_cast<std::uint32_t>(changes_.size()));
  changes_.clear();
  index_.clear();
  return rocksdb::WriteBatch(std::exchange(bytes_, std::string(header_bytes, '\0')));
}

void StagedChanges::recycle(rocksdb::WriteBatch& batch) {
  if (batch.GetDataSize() > max_kept_buffer_bytes) {
    changes_.shrink_to_fit();
    index_.shrink_to_fit();
    return;
  }
  batch.Clear();
  // WriteBatch::Release() came only with RocksDB 8.
  bytes_.swap(const_cast<std::string&>(batch.Data()));
}

Key StagedChanges::key_of(const Change& change) const {
  return parse_stored_key({&bytes_[change.key_start], change.key_end - change.key_start});
}

MaybeRecord StagedChanges::record_of(const Change& change) const {
  if (!change.record_size) return std::nullopt;
  const std::size_t size = *change.record_size;
  return std::string_view(bytes_).substr(change.end - size, size);
}

std::size_t& StagedChanges::slot_of(CopyId copy, Key key) {
  for (std::size_t probe = mixed(key.hash);; ++probe) {
    std::size_t& slot = index_[probe & (index_.size() - 1)];
    if (slot == 0) return slot;
    const Change& change = changes_[slot - 1];
    if (change.copy == copy && key_of(change) == key) return slot;
  }
}

void StagedChanges::update_index() {
  if (index_.size() < 2 * changes_.size()) {
    index_.assign(std::bit_ceil(4 * changes_.size()), 0);
    indexed_ = 0;
  }
  for (; indexed_ < changes_.size(); ++indexed_) {
    const Change& change = changes_[indexed_];
    slot_of(change.copy, key_of(change)) = indexed_ + 1;
  }
}

}  // namespace henge::engine
