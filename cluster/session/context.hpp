// What the sessions of one node share.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string>

#include "cluster/node/host.hpp"

namespace henge::cluster {

/// The driver refuses connections beyond this.
inline constexpr std::size_t max_connections = 10'000;

/// Used under the core's exclusion. It outlives its sessions.
class SessionContext {
 public:
  struct Options {
    std::string password;    ///< Empty if none is asked for.
    std::uint16_t port = 0;  ///< For INFO and CONFIG GET, like the rest.
    std::uint64_t memory = 0;
    Sync sync = Sync::everysec;
  };

  /// Uses only the host's clocks and log, and not before the first session or tick.
  SessionContext(Host& host, Options options);

  /// Call it at least once a second. It aborts the sessions that have not authenticated in time,
  /// and those that hold memory which others need for replies that they do not read.
  void tick();

  /// Commands that clients have sent since the node started.
  std::uint64_t commands() const;
  std::size_t sessions() const;
};

}  // namespace henge::cluster
