// Which members should be the keepers.
#pragma once

#include <map>
#include <vector>

#include "cluster/core/map/cluster_map.hpp"

namespace henge::cluster {

enum class Presence {
  reachable,  ///< It runs, and every live member can reach it.
  unsure,
  gone,  ///< Nobody hears it, or it is stopping or impaired.
};

/// Of every member.
using Presences = std::map<MemberId, Presence>;

/// The lead first. Their number is the largest odd one that is at most the wanted number and the
/// number of members, not counting the absent, nor leavers that hold nothing more. Only reachable
/// members are given a seat, and those of weight 0 first. A keeper loses its seat only if there are
/// too many, if it is absent or leaving, if that spreads the seats over more zones, or if there
/// would otherwise be no majority. The lead changes only for those reasons, or when it is gone.
std::vector<MemberId> choose_keepers(const ClusterMap& map, const Presences& presences);

/// For use within an edit. With no keepers, etcd takes over.
void seat_keepers(ClusterMap& map, const std::vector<MemberId>& keepers);

}  // namespace henge::cluster
