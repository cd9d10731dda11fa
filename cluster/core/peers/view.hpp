// What a node knows at this moment: its settings, the time and the newest map. Only the Core
// changes it. Its parts read it.
#pragma once

#include <optional>
#include <string>

#include "cluster/core/map/delta.hpp"
#include "cluster/core/peers/config.hpp"

namespace henge::cluster {

struct View {
  const Config config;
  const MemberId self = config.self.id;

  Instant now;
  WallTime wall_time;
  /// When the node started or came out of a pause. Silence before that may be its own fault.
  Instant awake_since;
  std::uint64_t ticks = 0;

  ClusterMap map;
  std::string encoded_map;
  /// From the epoch before, if this node had that map.
  std::optional<MapDelta> last_change;
  /// Maps of earlier generations are rejected.
  Generation fence{};
  /// The map records this start, so it is no older than anything this node did before.
  bool running = false;
  /// It is about to stop, and hands over what it can first.
  bool stopping = false;
};

}  // namespace henge::cluster
