// What a running node tells those who monitor it.
#pragma once

#include <cstdint>
#include <string>

#include "cluster/core/node/traffic_history.hpp"
#include "cluster/core/peers/config.hpp"
#include "cluster/core/session/latencies.hpp"
#include "engine/rocks/rocks_storage.hpp"
#include "henge/status.hpp"

namespace henge::http {

/// A node's state at one moment.
struct NodeSnapshot {
  Status status;
  cluster::Counters counters;
  /// The map records this start, and every partition of which the node is the primary is serving.
  bool serving = false;
  std::uint64_t commands = 0;
  std::uint64_t clients = 0;
  std::uint64_t partition_bytes_sent = 0;
  std::uint64_t partition_bytes_received = 0;
  cluster::Latencies latencies;
  engine::Statistics storage;
  cluster::TrafficHistory::Series history;
  std::chrono::nanoseconds time_in_turns{};
  std::uint64_t dropped_log_lines = 0;
  std::int64_t certificate_expiry = 0;  ///< In seconds since 1970. 0 with no certificate.
  std::string store_trouble;            ///< Why the node cannot use etcd.
  /// Set while its storage is being reopened. It then has no status, counters or storage figures.
  std::string failure;
};

/// Every member is up and every copy is whole, so it is as safe as it gets to restart the next
/// node.
inline bool is_ready(const NodeSnapshot& snapshot) {
  return snapshot.serving && snapshot.status.settled;
}

}  // namespace henge::http
