// A cluster as one node sees it: what `henge status` prints.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace henge {

enum class MemberState { up, down, leaving };

struct MemberStatus {
  std::string name;
  std::string address;  ///< Empty for a node with no socket.
  MemberState state = MemberState::down;
  double weight = 1;
  std::string zone;
  std::uint32_t primaries = 0;
  std::uint32_t copies = 0;  ///< In-sync copies, the primaries among them.
  std::uint64_t bytes = 0;   ///< An estimate of the data that it holds.
  std::uint32_t number = 0;  ///< Its place in order, for the strategies that number members.
  /// When it last finished a scrub, in seconds since 1970. 0 if it has not, or has not said.
  std::uint64_t scrubbed_at = 0;
  std::string version{};  ///< Of the Henge that it runs. Empty while it is down.
  /// Over the last second: the requests that it ran or forwarded, and the mean time of its own
  /// clients' reads and writes.
  std::uint64_t requests_per_second = 0;
  std::uint64_t latency_us = 0;
};

/// A copy that the plan wants, on a member that can take it, and that is not in sync yet.
struct MoveStatus {
  std::uint32_t partition = 0;
  std::string from;
  std::string to;
  std::uint64_t bytes_done = 0;
  std::uint64_t bytes_total = 0;  ///< 0 until the transfer starts.
};

/// A partition that serves nothing until a member returns.
struct Outage {
  std::uint32_t partition = 0;
  std::string waits_for;
};

/// Something that endangers data or keeps the cluster from serving, and what to do about it.
struct Warning {
  std::string member;  ///< Empty if it concerns the whole cluster.
  std::string text;
};

/// What giving up a member costs one partition.
struct PartitionLoss {
  enum class Kind {
    unsynced,  ///< It goes on from a copy that lost power, and may lack its last second of writes.
    stale,     ///< It goes on from a copy that was behind, and lacks the writes since.
    empty,     ///< No copy is left, so it starts again with no keys.
    damaged,   ///< It goes on from a copy of which some keys cannot be read.
    possible,  ///< A member lost with the keepers may have taken writes that no other copy has.
  };

  std::uint32_t partition = 0;
  Kind kind = Kind::empty;
  std::string holder;  ///< The member from which the partition goes on.
};

struct Status {
  std::string cluster;
  std::string node;  ///< The member that answered.
  std::uint64_t generation = 0;
  std::uint64_t epoch = 0;
  /// Every member is up, every copy is whole and where the plan wants it, and none is left over.
  /// Every partition of a settled cluster takes writes.
  bool settled = false;
  std::uint32_t partitions = 0;
  std::uint32_t replicas = 0;
  std::uint32_t min_replicas = 0;
  std::string strategy;
  std::uint32_t vnodes = 0;
  double load = 0;                ///< 0 for the strategy's default.
  std::string keeper;             ///< The lead keeper. Empty when etcd keeps the map.
  std::vector<std::string> etcd;  ///< etcd's endpoints, if any.
  std::vector<MemberStatus> members;
  /// Each partition's in-sync holders, primary first.
  std::vector<std::vector<std::string>> table;
  std::vector<std::uint64_t> terms;  ///< Each partition's term: it rises with each primary.
  std::vector<MoveStatus> moves;
  std::vector<Outage> unavailable;
  std::vector<Warning> warnings;
  std::vector<std::string> keepers{};  ///< The members that keep the map, the lead first.
  /// What the cluster may store and send. It rises once every member has been upgraded.
  std::uint32_t level = 1;
  /// The copies that the present rebalance has made so far. `moves` are the rest.
  std::uint32_t moves_done = 0;
  std::string hash = "xxh64";  ///< How keys map to partitions: see NodeOptions::hash.
};

}  // namespace henge
