// Keys that fall where a test needs them.
#pragma once

#include <cstdint>
#include <string>

#include "henge/store.hpp"
#include "tests/support/process.hpp"

namespace henge::test {

/// A key for each partition, in the partitions' order.
Strings key_per_partition(std::uint32_t partitions, const std::string& prefix);

/// A key whose primary is this member. Throws if it is the primary of no partition.
std::string key_on(Store& store, const std::string& member);

}  // namespace henge::test
