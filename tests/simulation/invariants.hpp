// What must hold of the machines' maps and disks. These throw Violation.
#pragma once

#include "tests/simulation/world.hpp"

namespace henge::simulation {

/// At any time: no two primaries serve a partition, and no secondary is ahead of one that does.
void require_one_primary(World& world);

/// At any time: a node that finds the cluster settled knows of enough copies to take writes.
void require_enough_copies_if_settled(Machine& machine);

/// It has left the map, and some member has no link to it, as one that has joined since never will.
/// Its own clients' last requests may then be refused, although nothing has failed.
bool is_stranded(World& world, Machine& machine);

/// Once settled: what transactions and deleted collections have left behind, which must soon be
/// nothing.
std::optional<std::string> find_leftover(World& world);

/// Once settled: each member has exactly the copies that the map gives it, and they are equal.
void require_equal_copies(World& world);

}  // namespace henge::simulation
