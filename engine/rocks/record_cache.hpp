// The latest records, and the latest misses, in a fixed amount of memory. Entries go into a
// circular log, where the oldest are overwritten, and are found through an index with one cache
// line for each set of hashes. Nothing is allocated after construction. Not thread-safe.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "engine/record.hpp"

namespace henge::engine {

/// Tells a copy from all others, the partition's earlier ones too. A dropped copy's entries are
/// thus never found again.
enum class CopyId : std::uint32_t {};

/// A key's record, or nothing if it has none.
using MaybeRecord = std::optional<std::string_view>;

class RecordCache {
 public:
  /// The memory is reserved at once, and touched as it fills.
  explicit RecordCache(std::size_t bytes);
  RecordCache(const RecordCache&) = delete;
  RecordCache& operator=(const RecordCache&) = delete;
  ~RecordCache();

  /// Nothing if the cache does not know. The bytes last until the next store().
  std::optional<MaybeRecord> find(CopyId copy, Key key) const;
  /// Replaces what is known of the key. A record that is too large just makes the cache forget.
  void store(CopyId copy, Key key, MaybeRecord record);
  /// No larger one is kept. Any thread may ask.
  std::size_t max_record_bytes() const;
  void prefetch(std::uint64_t hash);
  std::size_t bytes_used() const;
  /// Has the kernel supply the pages that the first stores will need, which can take it tens of
  /// milliseconds. Unlike the other methods, any thread may call it at any time.
  void warm_up() const;

 private:
  /// A few bits of a hash, and an entry's place: the count of bytes ever logged before it.
  using Slot = std::uint64_t;
  using Set = std::array<Slot, 8>;
  struct Entry;

  Set& set_of(std::uint64_t hash) const;
  Entry* entry_at(std::uint64_t place) const;
  /// Whether the slot may be this hash's, and its entry has not been overwritten.
  bool matches(Slot slot, std::uint64_t hash) const;
  Slot* find_slot(CopyId copy, Key key) const;
  std::uint64_t append(std::size_t bytes);

  std::size_t set_count_;
  std::size_t log_bytes_;
  Set* sets_;
  char* log_;
  std::uint64_t head_;
  /// The hashes whose sets are on their way from memory.
  std::array<std::uint64_t, 4> awaited_{};
  std::size_t prefetches_ = 0;
};

}  // namespace henge::engine
