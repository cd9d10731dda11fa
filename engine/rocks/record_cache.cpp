#include "engine/rocks/record_cache.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <new>
#include <utility>

#include "engine/rocks/stored_key.hpp"

namespace henge::engine {
namespace {

constexpr std::size_t index_share = 8;
/// Of the log: one entry may push out no more than this.
constexpr std::size_t max_entry_share = 64;
constexpr std::size_t alignment = 8;
constexpr std::size_t cache_line = 64;
constexpr std::size_t huge_page_bytes = std::size_t{2} << 20;
/// The head starts this many laps in, which makes a slot of zeroes an overwritten one.
constexpr std::uint64_t first_lap = 2;
constexpr std::uint32_t no_record = ~std::uint32_t{0};

constexpr unsigned tag_bits = 12;
constexpr std::uint64_t tag_mask = (1U << tag_bits) - 1;

/// The low bits of a hash choose its partition, so the tag takes others.
std::uint64_t tag_of(std::uint64_t hash) {
  return (hash >> 16) & tag_mask;
}

std::uint64_t place_of(std::uint64_t slot) {
  return (slot >> tag_bits) * alignment;
}

}  // namespace

/// The key's bytes follow it, and then the record's.
struct RecordCache::Entry {
  CopyId copy;
  std::uint32_t key_size;
  std::uint32_t record_size;
  /// Tells keys of the same bytes apart, together with the set and the tag.
  std::uint32_t hash_low;

  static std::size_t size_for(Key key, MaybeRecord record) {
    const std::size_t size = sizeof(Entry) + key.bytes.size() + (record ? record->size() : 0);
    return (size + alignment - 1) / alignment * alignment;
  }

  char* bytes() { return reinterpret_cast<char*>(this + 1); }
  std::string_view key() { return {bytes(), key_size}; }
  MaybeRecord record() {
    if (record_size == no_record) return std::nullopt;
    return std::string_view(bytes() + key_size, record_size);
  }
};

RecordCache::RecordCache(std::size_t bytes)
    : set_count_(bytes / index_share / sizeof(Set)),
      log_bytes_(set_count_ * sizeof(Set) * (index_share - 1)),
      head_(first_lap * log_bytes_) {
  const std::size_t total = set_count_ * sizeof(Set) + log_bytes_;
  void* memory = ::mmap(nullptr, total, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (memory == MAP_FAILED) throw std::bad_alloc();
  // Lookups are random, so with small pages nearly each one would miss the TLB twice.
  ::madvise(memory, total, MADV_HUGEPAGE);
  sets_ = static_cast<Set*>(memory);
  log_ = reinterpret_cast<char*>(sets_ + set_count_);
}

RecordCache::~RecordCache() {
  ::munmap(sets_, set_count_ * sizeof(Set) + log_bytes_);
}

std::optional<MaybeRecord> RecordCache::find(CopyId copy, Key key) const {
  const Slot* slot = find_slot(copy, key);
  if (slot == nullptr) return std::nullopt;
  return std::optional<MaybeRecord>(std::in_place, entry_at(place_of(*slot))->record());
}

void RecordCache::store(CopyId copy, Key key, MaybeRecord record) {
  Slot* slot = find_slot(copy, key);
  const std::size_t size = Entry::size_for(key, record);
  if (size > max_record_bytes()) {
    if (slot != nullptr) *slot = 0;
    return;
  }
  // Overwriting in place keeps a stream of updates from pushing out other keys.
  if (slot == nullptr || Entry::size_for(key, entry_at(place_of(*slot))->record()) < size) {
    if (slot == nullptr) slot = std::ranges::min_element(set_of(key.hash));
    *slot = (append(size) / alignment) << tag_bits | tag_of(key.hash);
  }
  auto* entry = new (entry_at(place_of(*slot)))
      Entry{copy, static_cast<std::uint32_t>(key.bytes.size()),
            record ? static_cast<std::uint32_t>(record->size()) : no_record,
            static_cast<std::uint32_t>(key.hash)};
  // GCC 12's std::ranges::copy would go byte by byte.
  char* const after_key = entry->bytes() + key.bytes.copy(entry->bytes(), key.bytes.size());
  if (record) record->copy(after_key, record->size());
}

std::size_t RecordCache::max_record_bytes() const {
  return log_bytes_ / max_entry_share;
}

void RecordCache::prefetch(std::uint64_t hash) {
  __builtin_prefetch(&set_of(hash));
  // An earlier call's set has arrived by now, and tells where its entry is.
  const std::uint64_t earlier = std::exchange(awaited_[prefetches_++ % awaited_.size()], hash);
  for (const Slot slot : set_of(earlier)) {
    if (!matches(slot, earlier)) continue;
    const char* entry = reinterpret_cast<const char*>(entry_at(place_of(slot)));
    for (std::size_t line = 0; line < 3; ++line) __builtin_prefetch(entry + line * cache_line);
    return;
  }
}

std::size_t RecordCache::bytes_used() const {
  const std::uint64_t logged = head_ - first_lap * log_bytes_;
  return logged == 0 ? 0 : set_count_ * sizeof(Set) + std::min<std::uint64_t>(logged, log_bytes_);
}

void RecordCache::warm_up() const {
  const std::size_t index_bytes = set_count_ * sizeof(Set);
  const std::size_t bytes = index_bytes + std::min(log_bytes_, huge_page_bytes);
  // Page by page, as no thread can map memory during a call. Linux before 5.14 refuses.
  for (std::size_t at = 0; at < bytes; at += huge_page_bytes) {
    ::madvise(reinterpret_cast<char*>(sets_) + at, std::min(bytes - at, huge_page_bytes),
              MADV_POPULATE_WRITE);
  }
}

RecordCache::Set& RecordCache::set_of(std::uint64_t hash) const {
  return sets_[(mixed(hash) * set_count_) >> 32];
}

RecordCache::Entry* RecordCache::entry_at(std::uint64_t place) const {
  return reinterpret_cast<Entry*>(log_ + place % log_bytes_);
}

bool RecordCache::matches(Slot slot, std::uint64_t hash) const {
  return (slot & tag_mask) == tag_of(hash) && head_ - place_of(slot) <= log_bytes_;
}

RecordCache::Slot* RecordCache::find_slot(CopyId copy, Key key) const {
  for (Slot& slot : set_of(key.hash)) {
    if (!matches(slot, key.hash)) continue;
    Entry* entry = entry_at(place_of(slot));
    if (entry->copy == copy && entry->hash_low == static_cast<std::uint32_t>(key.hash) &&
        entry->key() == key.bytes)
      return &slot;
  }
  return nullptr;
}

std::uint64_t RecordCache::append(std::size_t bytes) {
  const std::size_t left_in_lap = log_bytes_ - head_ % log_bytes_;
  if (bytes > left_in_lap) head_ += left_in_lap;
  return std::exchange(head_, head_ + bytes);
}

}  // namespace henge::engine
