// Whole runs of the simulation.
#pragma once

#include <cstdint>

namespace henge::simulation {

/// What runs have exercised, to show that they are not idle.
struct Tally {
  std::uint64_t done = 0;
  std::uint64_t refused = 0;
  std::uint64_t unknown = 0;
  std::uint64_t maps = 0;
  std::uint64_t terms = 0;
};

/// Forms a cluster, runs clients through faults and changes, lets it settle and checks what they
/// saw. Throws Violation.
void run_with_faults(std::uint64_t seed, bool tracing, Tally& tally);

/// Joins and leaves alone, under which no client may see an error. Throws Violation.
void run_without_faults(std::uint64_t seed, bool tracing, Tally& tally);

/// Prints what an idle second costs a cluster, and the join that brings it to `nodes`, 2 or more.
void measure_growth(std::uint32_t nodes);

}  // namespace henge::simulation
