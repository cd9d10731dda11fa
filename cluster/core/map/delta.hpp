// What one swap changes in the cluster map. Most swaps touch a few partitions, and every member
// hears of each, so this is what travels.
#pragma once

#include <optional>
#include <vector>

#include "cluster/core/map/cluster_map.hpp"

namespace henge::cluster {

/// All that can change at level 1.
struct BasicDelta {
  struct Change {
    Partition partition{};
    Assignment assignment;

    bool operator==(const Change&) const = default;
  };

  Version base;
  Settings settings;
  StoreSettings store;
  Epoch planned_at{};
  bool shared = false;
  std::optional<std::vector<Member>> members;
  std::vector<Change> changes;

  bool operator==(const BasicDelta&) const = default;
};

struct MapDelta {
  BasicDelta basic;
  std::uint32_t level = first_level;
  Seats seats;

  Version base() const { return basic.base; }
  Version result() const { return {basic.base.generation, next(basic.base.epoch)}; }

  bool operator==(const MapDelta&) const = default;
};

MapDelta diff(const ClusterMap& base, const ClusterMap& next_map);

/// The map of the next epoch. Nothing if the delta is for another map, or contradicts this one.
std::optional<ClusterMap> patched(const ClusterMap& base, const MapDelta& delta);

}  // namespace henge::cluster
