// Lets a command run before it is known that it may. Its writes are buffered, and what it reads
// and cannot have yet is noted. The caller then applies the writes, or gets the missing records and
// runs the command again.
#pragma once

#include <vector>

#include "cluster/core/keyspace/partitioning.hpp"
#include "cluster/core/keyspace/record_map.hpp"
#include "cluster/core/keyspace/records.hpp"

namespace henge::cluster {

class Workspace final : public Records {
 public:
  /// The records as they were before the command.
  class Source {
   public:
    virtual bool reaches(Partition partition) = 0;
    /// As Records::read().
    virtual std::optional<std::string_view> read(Partition partition, engine::Key key) = 0;

   protected:
    ~Source() = default;
  };

  /// What one command may write, when all of it is in memory at once.
  static constexpr std::size_t max_bytes = std::size_t{384} << 20;

  /// Forgets the last command. The source must last for as long as the next one runs.
  void begin(Source& source, Partitioning partitions, std::size_t limit = max_bytes);
  void clear();

  std::optional<std::string_view> read(engine::Key owner, engine::Key key) override {
    return read(place_of(owner), key);
  }
  void write(engine::Key owner, engine::Key key, std::string& record) override {
    write(place_of(owner), key, record);
  }
  std::optional<std::string> take_buffered(engine::Key key) override;
  bool in_one_partition(engine::Key one, engine::Key other) const override {
    return partition_of(one, partitions_) == partition_of(other, partitions_);
  }
  bool abandoned() const override { return out_of_reach_ || overflowed(); }

  std::optional<std::string_view> read(Place owner, engine::Key key);
  void write(Place owner, engine::Key key, std::string& record);
  bool touch(Place owner);

  /// The command used a partition that the source does not reach.
  bool out_of_reach() const { return out_of_reach_; }
  bool overflowed() const { return bytes_ > limit_; }
  /// The users' keys that it read or wrote, in order and each once.
  const std::vector<Place>& touched();
  RecordMap& writes() { return writes_; }
  /// Their records are empty.
  const RecordMap& misses() const { return misses_; }

 private:
  Place place_of(engine::Key owner);

  Source* source_ = nullptr;
  Partitioning partitions_;
  std::size_t limit_ = 0;
  std::size_t bytes_ = 0;
  bool out_of_reach_ = false;
  std::vector<Place> touched_;
  RecordMap writes_;
  RecordMap misses_;
};

}  // namespace henge::cluster
