// The HENGE command, by which operators and the `henge` program manage a cluster.
//
//   HENGE STATUS                          a bulk: status_to_json()
//   HENGE LOCATE key                      an array: the partition (an integer), then the names of
//                                         its in-sync holders, primary first
//   HENGE MAP [FULL]                      a bulk: this node's map in format 1, or in its own
//   HENGE CHECK partition [REPAIR]        an array: the names of the copies unlike the primary's
//   HENGE COPIES                          a bulk: this node's Inventory, encoded
//   HENGE DUMP partition cursor           an array: see cluster/core/commands/dump.hpp
//   HENGE LEAVE name                      OK once the drain has begun
//   HENGE REMOVE name [ACCEPT-LOSS]       OK
//   ... DRY-RUN or LOSSES                 an array of losses, each its partition, kind and holder
//   HENGE SET-WEIGHT name weight          OK
//   HENGE SET-REPLICAS count              OK
//   HENGE SET-KEEPERS count               OK
//   HENGE KEEPER MOVE name                OK
//   HENGE KEEPER TO-ETCD prefix url...    OK
//   HENGE FENCE generation                as MAP FULL, once older generations are durably rejected
//   HENGE HELP                            an array of lines
//
// An error is -TRYAGAIN if nothing changed and a later try may work, -UNCERTAIN if the change may
// have been made, and otherwise -ERR. A line for a person follows the class.
#pragma once

#include <array>
#include <memory>

#include "cluster/core/commands/table.hpp"
#include "cluster/core/session/job.hpp"

namespace henge::cluster::session {

/// The words for PartitionLoss::Kind, in its order.
inline constexpr std::array<std::string_view, 5> loss_kinds{"unsynced", "stale", "empty", "damaged",
                                                            "possible"};

/// For Scope::admin. The session takes no more commands until the operation is done.
std::unique_ptr<Operation> admin_operation(const commands::Command& command, Arguments arguments);

}  // namespace henge::cluster::session
