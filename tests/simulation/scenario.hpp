// Whole runs of the simulation.
#pragma once

#include <cstdint>

#include "tests/simulation/tally.hpp"

namespace henge::simulation {

/// Forms a cluster, runs clients through faults and changes, lets it settle and checks what they
/// saw. Every tenth seed has changes alone, under which no client may see an error, and another
/// tenth one lasting fault, which the cluster must get round. Throws Violation.
void run_seed(std::uint64_t seed, bool tracing, Tally& tally);

/// Prints what an idle second costs a cluster, and the join that brings it to `nodes`, 2 or more.
void measure_growth(std::uint32_t nodes);

}  // namespace henge::simulation
