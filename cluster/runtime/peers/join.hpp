// Both ends of joining: a stranger gets a member's map, and may then ask that member to admit it.
#pragma once

#include <chrono>
#include <string>
#include <variant>
#include <vector>

#include "cluster/runtime/peers/greeting.hpp"

namespace henge::runtime {

/// A node that is in no cluster yet, and waits for its seeds.
struct EmptyNode {
  MemberId id{};
  std::string address;  ///< The one that it advertises.
};

using SeedAnswer = std::variant<cluster::ClusterMap, EmptyNode>;

/// Its methods block, and so are not for the loop's own thread.
class Joiner {
 public:
  Joiner(net::Loop& loop, const Credentials& credentials, std::vector<std::string> seeds)
      : loop_(loop), credentials_(credentials), seeds_(std::move(seeds)) {}

  /// Asks each seed once, and gives what it has said within `limit`.
  std::vector<Result<SeedAnswer>> ask_all(std::chrono::milliseconds limit);
  /// The map of the first seed that answers. It keeps trying for `patience`.
  Result<cluster::ClusterMap> fetch_map(std::chrono::milliseconds patience);
  /// A map in which `joiner` is a member of `cluster`. It is safe to ask again.
  Result<cluster::ClusterMap> join(cluster::ClusterId cluster, const cluster::Member& joiner,
                                   std::chrono::milliseconds patience);

 private:
  struct JoinRequest {
    cluster::ClusterId cluster{};
    cluster::Member joiner;
  };

  Result<cluster::ClusterMap> retry(const JoinRequest* request, std::chrono::milliseconds patience);
  /// With no request it only gets the map.
  net::Task<> ask(const std::string& seed, const JoinRequest* request,
                  std::chrono::milliseconds limit, SeedAnswer& answer);

  net::Loop& loop_;
  const Credentials& credentials_;
  const std::vector<std::string> seeds_;
};

/// Serves a caller whose purpose is Purpose::join.
net::Task<> serve_joiner(net::Wire& wire, std::uint32_t protocol, SharedCore& shared,
                         net::Loop& loop);
/// The same on a node that has no map to give.
net::Task<> say_empty(net::Wire& wire, const EmptyNode& self);

}  // namespace henge::runtime
