// Which partition a key belongs to. Every node and client must agree on this for ever.
#pragma once

#include <cstdint>
#include <string_view>

#include "engine/position.hpp"
#include "engine/record.hpp"

namespace henge::cluster {

/// The hash of a cluster whose partitions are runs of Redis Cluster's slots.
inline constexpr std::string_view redis_hash = "redis";
inline constexpr std::uint32_t slot_count = 16384;

/// What is between the first '{' and the next '}', as in Redis. Empty if the key has no tag.
constexpr std::string_view hash_tag(std::string_view key) {
  const auto open = key.find('{');
  if (open == std::string_view::npos) return {};
  const auto close = key.find('}', open + 1);
  if (close == std::string_view::npos) return {};
  return key.substr(open + 1, close - open - 1);
}

/// What decides a key's partition, whatever their number.
constexpr std::string_view hashed_part(std::string_view key) {
  const auto tag = hash_tag(key);
  return tag.empty() ? key : tag;
}

std::uint32_t slot_of(std::string_view key);

struct Partitioning {
  Partitioning(std::uint32_t partitions = 1, std::string_view hash = {})
      : count(partitions), by_slots(hash == redis_hash) {}

  /// Requires `by_slots`. Beyond the last partition it gives the count of slots.
  std::uint32_t first_slot(std::uint32_t partition) const {
    return (partition * slot_count + count - 1) / count;
  }

  std::uint32_t count;
  bool by_slots;
};

/// It is the same in every database.
inline Partition partition_of(engine::Key key, Partitioning partitions) {
  if (partitions.by_slots) return Partition{slot_of(key.bytes) * partitions.count / slot_count};
  const auto part = hashed_part(key.bytes);
  const auto hash =
      part.size() == key.bytes.size() ? key.hash ^ key.database : engine::Key::of(part).hash;
  return static_cast<Partition>(hash % partitions.count);
}

inline Partition partition_of(std::string_view key, Partitioning partitions) {
  return partition_of(engine::Key::of(key), partitions);
}

}  // namespace henge::cluster
