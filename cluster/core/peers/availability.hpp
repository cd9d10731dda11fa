// Whether a partition has a copy that can serve it, and the keepers a majority, judged from the map
// and what the members say.
#pragma once

#include <optional>
#include <vector>

#include "cluster/core/map/seating.hpp"
#include "cluster/core/peers/peers.hpp"

namespace henge::cluster {

/// Some member that is up has said that it has an intact in-sync copy.
bool has_intact_copy(const View& view, const Peers& peers, Partition partition);

/// The member that the partition waits for, if no failover can mend it.
std::optional<MemberId> awaited_member(const View& view, const Peers& peers, Partition partition);

/// Unless it has said that it does not.
bool votes(const Peers& peers, MemberId keeper);
/// The keepers that are down or do not vote, if too few others are left to change the map.
std::vector<MemberId> missing_keepers(const View& view, const Peers& peers);

/// It is down, and no member that is up says that it hears it.
bool silent_to_all(const Peers& peers, MemberId id);
Presences presences(const View& view, const Peers& peers);
/// The members that are not known to work at `level`: they run an older build, or are not up.
std::vector<MemberId> members_below(const View& view, const Peers& peers, std::uint32_t level);

// What the planner is about to do.
bool level_is_due(const View& view, const Peers& peers);
bool seating_is_due(const View& view, const Peers& peers);

}  // namespace henge::cluster
