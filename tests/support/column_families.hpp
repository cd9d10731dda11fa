// What a node's RocksDB holds, by RocksDB's own account rather than the node's.
#pragma once

#include <cstdint>
#include <filesystem>
#include <set>

namespace henge::test {

/// The partitions that have a column family in this data directory. The node may be running.
std::multiset<std::uint32_t> column_families(const std::filesystem::path& dir);

}  // namespace henge::test
