#include "cluster/core/map/delta.hpp"

namespace henge::cluster {

MapDelta diff(const ClusterMap& base, const ClusterMap& next_map) {
  BasicDelta delta{base.version, next_map.settings, next_map.store, next_map.planned_at,
                   next_map.shared};
  if (next_map.members != base.members) delta.members = next_map.members;
  for (std::uint32_t number = 0; number < base.partitions.size(); ++number) {
    if (next_map.partitions[number] == base.partitions[number]) continue;
    delta.changes.push_back({Partition{number}, next_map.partitions[number]});
  }
  return {std::move(delta), next_map.level, next_map.seats};
}

std::optional<ClusterMap> patched(const ClusterMap& base, const MapDelta& whole) {
  const BasicDelta& delta = whole.basic;
  if (delta.base != base.version || whole.level < base.level) return std::nullopt;
  ClusterMap map{.cluster = base.cluster,
                 .version = whole.result(),
                 .settings = delta.settings,
                 .store = delta.store,
                 .planned_at = delta.planned_at,
                 .shared = delta.shared,
                 .members = delta.members.value_or(base.members),
                 .partitions = base.partitions,
                 .level = whole.level,
                 .seats = whole.seats};
  for (const auto& [partition, assignment] : delta.changes) {
    if (raw(partition) >= map.partitions.size()) return std::nullopt;
    map[partition] = assignment;
  }
  if (!map.consistent()) return std::nullopt;
  return map;
}

}  // namespace henge::cluster
