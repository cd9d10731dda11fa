// Checks what the clients saw against the model.
//
// The timeline suggests the order of a partition's changes, which spares a search over all orders.
// It is not trusted. The check passes only if each request has a place in that order, between its
// start and its end and after the earlier ones of its connection, at which the model gives its
// reply and makes its changes, and if no change is left over. That is a linearization
// of each partition. transactions.hpp checks that those of different partitions agree.
#pragma once

#include <span>

#include "tests/simulation/request.hpp"
#include "tests/simulation/timeline.hpp"

namespace henge::simulation {

/// Throws Violation.
std::vector<Course> courses_of(std::span<const Timeline> timelines);

/// There is a timeline for each partition. Throws Violation.
void check_requests(const Requests& requests, std::span<const Timeline> timelines,
                    std::uint32_t min_replicas);

}  // namespace henge::simulation
