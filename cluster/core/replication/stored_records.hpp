// A primary's copy as its commands use it: each write is staged, and recorded as an effect for the
// partition's open log entry.
#pragma once

#include <functional>
#include <utility>

#include "cluster/core/keyspace/effects.hpp"
#include "cluster/core/keyspace/record_map.hpp"
#include "cluster/core/keyspace/records.hpp"
#include "cluster/core/replication/followers.hpp"
#include "cluster/core/replication/write_clock.hpp"

namespace henge::cluster {

class StoredRecords final : public Records {
 public:
  StoredRecords(engine::Storage& storage, Partition partition, const Followers& followers,
                WriteClock& clock)
      : storage_(storage), partition_(partition), followers_(followers), clock_(clock) {}

  /// It may wait for the disk. After a failure, writes are ignored until take_failure().
  std::optional<std::string_view> read(engine::Key owner, engine::Key key) override;
  void write(engine::Key owner, engine::Key key, std::string& record) override;
  std::optional<std::string> take_buffered(engine::Key key) override;

  /// As read(), unless that would wait or fail.
  std::optional<std::string_view> find_in_memory(engine::Key key) {
    const RecordMap::Entry* held = held_.empty() ? nullptr : held_.find(key);
    return held != nullptr ? held->record : storage_.get_in_memory(partition_, key);
  }
  /// Whether the writes that follow are part of a delete, and so allowed on a full disk.
  void set_freeing_space(bool freeing) { freeing_space_ = freeing; }
  /// They must be well formed.
  void apply(std::string_view effects);

  /// Whether anything has been written since the last call.
  bool take_changed() { return std::exchange(changed_, false); }
  std::optional<Error> take_failure() { return std::exchange(failure_, {}); }
  /// About the size of the open entry, less its largest records.
  std::size_t entry_bytes() const { return effects_.size() + small_held_bytes_; }
  /// Stages what is held back, and gives the entry's effects, if another copy needs them.
  std::string close_entry();

  /// Rises when a collection gets its first nodes.
  std::uint64_t anchors_written() const { return anchors_written_; }
  /// Is told the hash of each collection that is written.
  std::function<void(std::uint64_t)> on_collection;

 private:
  void note(engine::Key key, std::string_view record);
  void stage(const Effect& effect);

  engine::Storage& storage_;
  Partition partition_;
  const Followers& followers_;
  WriteClock& clock_;

  bool changed_ = false;
  bool freeing_space_ = false;
  std::optional<Error> failure_;
  std::string effects_;
  /// Large records, and those of collections. Each is staged and sent once, when the entry closes,
  /// however often it changes until then.
  RecordMap held_;
  std::size_t large_held_ = 0;
  std::size_t small_held_bytes_ = 0;
  bool held_takes_space_ = false;
  std::uint64_t anchors_written_ = 0;
};

}  // namespace henge::cluster
