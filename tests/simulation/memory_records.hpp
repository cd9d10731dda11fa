// One partition's records in memory, for a disk to hold or for commands to run on.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <utility>

#include "cluster/core/keyspace/records.hpp"

namespace henge::simulation {

/// Copies share their records until one of them is written, so an image of a disk costs little.
class MemoryRecords final : public cluster::Records {
 public:
  /// By hash and bytes.
  using Map = std::map<std::pair<std::uint64_t, std::string>, std::string>;

  const Map& all() const { return *map_; }
  /// Empty if there is none.
  std::string_view find(engine::Key key) const {
    const auto found = map_->find({key.hash, std::string(key.bytes)});
    return found == map_->end() ? std::string_view() : found->second;
  }
  /// An empty record erases.
  void put(engine::Key key, std::string_view record) {
    if (map_.use_count() > 1) map_ = std::make_shared<Map>(*map_);
    const Map::key_type name{key.hash, key.bytes};
    if (record.empty()) {
      map_->erase(name);
    } else {
      (*map_)[name] = record;
    }
  }
  bool operator==(const MemoryRecords& other) const {
    return map_ == other.map_ || *map_ == *other.map_;
  }

  std::optional<std::string_view> read(engine::Key /*owner*/, engine::Key key) override {
    return find(key);
  }
  void write(engine::Key /*owner*/, engine::Key key, std::string& record) override {
    put(key, record);
  }
  std::optional<std::string> take_buffered(engine::Key /*key*/) override { return std::nullopt; }

 private:
  std::shared_ptr<Map> map_ = std::make_shared<Map>();
};

inline engine::Key key_of(const MemoryRecords::Map::key_type& name) {
  return engine::Key{name.second, name.first}.identified();
}

}  // namespace henge::simulation
