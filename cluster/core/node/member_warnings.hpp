// Warnings about members that are down, impaired or in trouble: the cause, what is at risk, what
// happens next and what to do.
#pragma once

#include "cluster/core/node/warnings.hpp"

namespace henge::cluster {

void warn_of_members(const View& view, const Peers& peers, const RepairTimes& repair_times,
                     std::vector<Warning>& warnings);

}  // namespace henge::cluster
