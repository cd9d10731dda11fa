// Taking dead members out of the map, and working out what is lost with them. A member that is
// taken out is gone at once, and its name is free. On an error the map must be discarded.
#pragma once

#include <vector>

#include "cluster/core/map/inventory.hpp"
#include "henge/status.hpp"

namespace henge::cluster {

/// In order of partition, with an entry for each kind of loss that it has.
using Losses = std::vector<PartitionLoss>;

/// Without `accept_loss` it loses nothing. It then fails with Errc::try_again until failover has
/// replaced the member in every in-sync set, and is refused if failover cannot do that, or if too
/// few nodes would be left for min-replicas. With `accept_loss` the operator vouches that the
/// member is stopped, and each of its partitions goes on from the best copy that is left.
Result<Losses> remove_member(ClusterMap& map, MemberId member, const Inventories& inventories,
                             bool accept_loss);

/// Makes `successor` the sole keeper when a majority of the keepers is lost for good. `map` is the
/// newest map of the members in `reached`, each of which has been fenced at `generation`, and which
/// includes the successor. All other members are removed. Without `accept_loss` those may only be
/// keepers, and each of their partitions must have an intact in-sync copy elsewhere.
Result<Losses> recover_keeper(ClusterMap& map, Generation generation, MemberId successor,
                              const Inventories& reached, bool accept_loss);

/// For when the map store has been lost, and all members but these have answered. It refuses them
/// from now on, and leaves their partitions to fail over.
Result<void> shut_out(ClusterMap& map, const std::vector<MemberId>& members);

/// Members that are lost together with the map store could have dropped the other copies of these
/// partitions, and gone on alone. No map that survives would show that. Below min-replicas they
/// acknowledge no write, but their reads still show those that were under way.
std::vector<std::uint32_t> could_write_alone(const ClusterMap& map,
                                             const std::vector<MemberId>& lost);

std::size_t count_partitions(const Losses& losses);
/// One sentence for each kind of loss, which names every partition.
std::vector<std::string> describe_losses(const Losses& losses);

}  // namespace henge::cluster
