// What founders, joiners and operators do to the cluster map. Each edit checks its input, changes
// the members or settings, and plans anew. It may be applied twice, as a swap whose answer is lost
// is tried again. On an error the map must be discarded. None may leave the plan with fewer copies
// than min-replicas asks for. removal.hpp has the edits that can lose data.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "cluster/core/map/cluster_map.hpp"

namespace henge::cluster {

using Edit = std::function<Result<void>(ClusterMap&)>;

/// What a node says of itself each time it starts. What is not given stays as it is.
struct Introduction {
  MemberId id{};
  std::uint64_t incarnation = 0;  ///< From next_incarnation(), and durable.
  std::string address;
  std::optional<std::string> name;
  std::optional<double> weight;
  std::optional<std::string> zone;
};

/// Counts one more start, and tags it with some of the `random` bits.
std::uint64_t next_incarnation(std::uint64_t last, std::uint64_t random);
/// Whether the member has had a start, recorded in the map, that this directory knows nothing of.
bool is_old_copy(const Member& member, std::uint64_t incarnation);

/// The first map, at the highest level. The founder is the keeper unless `etcd` is given.
Result<ClusterMap> found_cluster(ClusterId cluster, Settings settings, const Member& founder,
                                 std::optional<EtcdSettings> etcd);

/// Takes the joiner's id, name, address, weight and zone.
Result<void> admit(ClusterMap& map, const Member& joiner);
/// Records a start. A node can try this on its stored map, to refuse bad flags before it runs.
Result<void> introduce(ClusterMap& map, const Introduction& introduction);
Result<void> start_leaving(ClusterMap& map, MemberId member);
/// Takes a member out of the plan while it is down, or puts it back.
Result<void> set_absent(ClusterMap& map, MemberId member, bool absent);
/// Drops a leaving or removed member from the map, if it holds nothing and is no keeper. A leaver
/// also waits for the keepers that follow it to have chosen a map, as until then they need its
/// vote.
void forget_if_drained(ClusterMap& map, MemberId member);
Result<void> set_weight(ClusterMap& map, MemberId member, double weight);
Result<void> set_replicas(ClusterMap& map, std::uint32_t replicas);
/// Sets how many keepers there should be. The planner then fills or empties the seats.
Result<void> set_keepers(ClusterMap& map, std::uint32_t keepers);

/// For use within an edit. It keeps the active members numbered from 0: one that goes gives its
/// number to the last.
void set_standing(ClusterMap& map, Member& member, Standing standing);

}  // namespace henge::cluster
