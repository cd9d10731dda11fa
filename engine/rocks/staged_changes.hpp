// The puts and erases since the last commit: a RocksDB batch that can be read back.
//
// It writes the batch's bytes itself, in the form that RocksDB's write-ahead log has. WriteBatch
// would look into the column family for each change, which is two cache misses when there are
// hundreds of them.
#pragma once

#include <rocksdb/write_batch.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/rocks/record_cache.hpp"

namespace henge::engine {

/// Buffers are reused from commit to commit, unless a large one has made them grow beyond this.
inline constexpr std::size_t max_kept_buffer_bytes = std::size_t{2} << 20;

class StagedChanges {
 public:
  StagedChanges();

  bool empty() const { return changes_.empty(); }
  void add(CopyId copy, Key key, MaybeRecord record);
  /// The key's latest change, if it has one. The bytes last until the next add().
  std::optional<MaybeRecord> find(CopyId copy, Key key);
  /// Leaves it empty.
  rocksdb::WriteBatch take_batch();
  /// Takes back the memory of that batch. Requires empty().
  void recycle(rocksdb::WriteBatch& batch);

 private:
  struct Change {
    CopyId copy;
    // Places in bytes_.
    std::size_t key_start;
    std::size_t key_end;
    std::size_t end;  ///< The record comes last.
    std::optional<std::size_t> record_size;
  };

  Key key_of(const Change& change) const;
  MaybeRecord record_of(const Change& change) const;
  /// The slot that has the key, or else the free one where it belongs.
  std::size_t& slot_of(CopyId copy, Key key);
  void update_index();

  std::string bytes_;
  std::vector<Change> changes_;
  /// An open-addressed table of numbers in changes_, from 1. The record cache answers nearly every
  /// read, so this is brought up to date only when it is asked.
  std::vector<std::size_t> index_;
  std::size_t indexed_ = 0;
};

}  // namespace henge::engine
