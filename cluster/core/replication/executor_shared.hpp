// What the executors of a node have in common, and what a request keeps from one try to the next.
#pragma once

#include <memory>
#include <string>
#include <unordered_set>
#include <vector>

#include "cluster/core/keyspace/keyspace.hpp"
#include "cluster/core/keyspace/workspace.hpp"
#include "cluster/core/peers/config.hpp"
#include "cluster/core/replication/budget.hpp"
#include "cluster/core/replication/waiters.hpp"
#include "cluster/core/replication/write_clock.hpp"

namespace henge::cluster {

struct ExecutorShared {
  /// Differs from all others that this node or another makes, but by chance.
  std::uint64_t new_id() { return scramble(++keyspace_scratch.last_stamp) | 1; }

  Budgets& budgets;
  Counters& counters;
  KeyspaceScratch keyspace_scratch;
  Waiters::WakeUp wake_up;
  WriteClock clock;
  Workspace workspace;
  std::string reply;
  std::string vote;
  Step step;
  std::vector<Partition> open_entries;
};

/// Empties a shared buffer, and gives back its memory if one large value has made it grow.
inline void recycle(std::string& buffer) {
  constexpr std::size_t max_kept_bytes = std::size_t{2} << 20;
  buffer.clear();
  if (buffer.capacity() > max_kept_bytes) buffer.shrink_to_fit();
}

/// Why a request has not run.
enum class Obstacle : std::uint8_t {
  none,  ///< It has, or has failed.
  disk,
  lock,
  turn,         ///< Another of its source's must go first.
  room,         ///< As Room::none.
  room_coming,  ///< As Room::coming.
};

struct Attempt {
  /// The records that it needs, as they come in from the disk.
  struct Reads {
    std::size_t missing = 0;
    std::size_t bytes = 0;
    std::unordered_set<std::uint64_t> asked;
    std::optional<Error> failure;
  };

  /// It is in its partition's queue, and is tried again when that is woken.
  bool parked = false;
  /// If not, it only starts to read what it needs.
  bool has_turn = true;

  std::shared_ptr<Reads> reads;
  std::uint64_t seed = 0;
  // What the last try found out, so that the next is not made in vain.
  std::vector<std::uint64_t> keys;
  std::size_t reply_bytes = 0;
};

}  // namespace henge::cluster
