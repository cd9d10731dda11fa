// What endangers the cluster's data or keeps it from taking writes, in words for an operator.
#pragma once

#include <map>
#include <vector>

#include "cluster/core/peers/peers.hpp"
#include "henge/status.hpp"

namespace henge::cluster {

/// As Rebalancer::repair_times().
using RepairTimes = std::map<MemberId, Duration>;

/// The same for the status and for the log.
std::vector<Warning> find_warnings(const View& view, const Peers& peers,
                                   const RepairTimes& repair_times);

}  // namespace henge::cluster
