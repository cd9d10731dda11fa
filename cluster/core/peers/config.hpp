// What a node's cluster logic is told when it starts, and what it counts.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "cluster/core/map/edits.hpp"
#include "cluster/core/peers/host.hpp"

namespace henge::cluster {

/// The note that holds the newest map that this node knows, as encode_map() gives it.
inline constexpr std::string_view map_note = "map";

struct Config {
  Introduction self;
  /// The silence after which a peer is taken for dead, and the longest lease.
  Duration failure_timeout = std::chrono::seconds(2);
  Duration repair_after = std::chrono::seconds(60);
  Duration request_timeout = std::chrono::seconds(5);
  /// For the replication logs of all partitions together.
  std::size_t log_bytes = std::size_t{32} << 20;
  /// For the requests and replies that wait, all together. Beyond it requests are refused.
  std::size_t queue_bytes = std::size_t{512} << 20;
  /// While more than this waits, each client may have one request under way.
  std::size_t crowded_bytes = std::size_t{64} << 20;
  /// Once requests have read and written this much in a turn, the others wait for the next.
  std::size_t turn_bytes = std::size_t{64} << 20;
  /// No write is shown before it is synced.
  bool sync_always = false;
  /// Random, so that tickets and stamps differ from those of other nodes and earlier starts.
  std::uint64_t seed = 0;
  bool has_password = false;            ///< It asks clients for one.
  std::uint32_t level = highest_level;  ///< The highest that it works at.

  /// The usual length. It is all that a failover waits for once the primary's links have broken.
  Duration lease() const { return failure_timeout * 7 / 20; }
  // These are capped, so that a member with a long timeout suits those with shorter ones.
  Duration heartbeat_interval() const {
    return std::min<Duration>(failure_timeout / 14, std::chrono::milliseconds(140));
  }
  Duration tick_interval() const {
    return std::min<Duration>(failure_timeout / 40, std::chrono::milliseconds(50));
  }
};

/// Since this node started.
struct Counters {
  std::uint64_t executed = 0;   ///< Requests run here as the primary.
  std::uint64_t forwarded = 0;  ///< Requests sent to another node.
  std::uint64_t refused = 0;    ///< Answered -TRYAGAIN.
  std::uint64_t uncertain = 0;  ///< Answered -UNCERTAIN.
  std::uint64_t promotions = 0;
  std::uint64_t handovers = 0;
  std::uint64_t copies_fetched = 0;
  /// A level, as of the last tick: log entries that each primary's slowest secondary lacks, summed.
  std::uint64_t replication_lag = 0;

  // Of the transactions across partitions that this node has coordinated.
  std::uint64_t commits = 0;
  std::uint64_t conflicts = 0;  ///< Tries that met another's lock or write.
  std::uint64_t retries = 0;    ///< Tries after the first, for whatever reason.
  // Levels as of the last tick, in the partitions of which it is the primary.
  std::uint64_t intents = 0;
  std::uint64_t decisions = 0;
  Duration oldest_intent{};
  Partition home_of_oldest_intent{};

  // Of the keys that commands have read here.
  std::uint64_t hits = 0;
  std::uint64_t misses = 0;
  std::uint64_t expired = 0;
  /// Published messages that were not sent to a peer, as too many were on their way to it.
  std::uint64_t messages_dropped = 0;
};

}  // namespace henge::cluster
