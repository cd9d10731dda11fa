// Puts together the cluster's status from the map and the members' reports.
#pragma once

#include "cluster/core/node/warnings.hpp"
#include "henge/status.hpp"

namespace henge::cluster {

Status describe(const View& view, const Peers& peers, const NodeReport& own_report,
                const RepairTimes& repair_times);

}  // namespace henge::cluster
