// What a node knows at this moment: its settings, the time and the newest map. Only the Core
// changes it. Its parts read it.
#pragma once

#include <optional>
#include <string>

#include "cluster/core/keyspace/partitioning.hpp"
#include "cluster/core/map/delta.hpp"
#include "cluster/core/peers/config.hpp"

namespace henge::cluster {

/// Why a member cannot do its share. These numbers are part of the peer protocol.
enum class Impairment : std::uint8_t { none, slow_disk, wrong_clock, cut_off, slow_link };

/// A node that defers waits for this many failure timeouts before it replaces another.
inline constexpr int deferral_factor = 3;

struct View {
  const Config config;
  const MemberId self = config.self.id;

  Instant now;
  /// The time that the members agree on, which is this machine's unless its clock is wrong.
  WallTime wall_time;
  /// As WallClock::doubt(). It is added to each new time to live, so that none ends early.
  std::chrono::milliseconds clock_doubt{};
  /// This machine's clock has been compared with another member's, or none is there to ask.
  bool clock_compared = false;
  /// When the node started or came out of a pause. Silence before that may be its own fault.
  Instant awake_since;
  std::uint64_t ticks = 0;

  ClusterMap map;
  const Partitioning partitions{map.settings.partitions, map.settings.hash};
  std::string encoded_map;
  /// From the epoch before, if this node had that map.
  std::optional<MapDelta> last_change;
  /// Maps of earlier generations are rejected.
  Generation fence{};
  /// The map records this start, so it is no older than anything this node did before.
  bool running = false;
  /// It is about to stop, and hands over what it can first.
  bool stopping = false;
  /// Why it leaves its share to others, if it does.
  Impairment impairment = Impairment::none;
  /// It is cut off from members that are better connected, so it lets those act first.
  bool deferring = false;
};

}  // namespace henge::cluster
