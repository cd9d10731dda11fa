// The requests by which a node looks after its own partitions. They are part of the peer protocol,
// as a partition may have moved by the time that one runs. Each has one encoded argument, and
// replies with a bulk that holds an encoded answer.
#pragma once

#include <array>
#include <vector>

#include "cluster/core/commands/scan_page.hpp"
#include "cluster/core/keyspace/nodes.hpp"

namespace henge::cluster::commands {

/// A scan from a hash, which gives an AnchorPage.
inline constexpr std::string_view anchors_command = "_anchors";
/// A read that takes a vector of Anchor, and gives an OrphanList.
inline constexpr std::string_view orphans_command = "_orphans";
/// A scan that erases some nodes of an orphan, and at last its anchor. It takes a Sweep, and gives
/// the next one, if there is any.
inline constexpr std::string_view sweep_command = "_sweep";
/// A scan of a partition's first records, which gives a KeyCounts.
inline constexpr std::string_view sample_command = "_sample";

struct AnchorPage {
  std::vector<Anchor> anchors;
  std::optional<std::uint64_t> next;
};

struct OrphanList {
  /// The anchors of collections that are gone, as they are now.
  std::vector<Anchor> orphans;
  /// The first time at which one of the others expires.
  std::optional<WallTime> next_expiry;
};

struct Sweep {
  std::uint64_t id = 0;
  std::uint64_t end_number = 0;
  std::uint64_t from = 0;  ///< A hash, or 0 at first.
};

/// Estimates, by database.
struct KeyCounts {
  std::vector<std::uint64_t> keys = std::vector<std::uint64_t>(engine::database_count);
  std::vector<std::uint64_t> expiring = keys;
};

/// Null unless the arguments are those of one of these scans.
std::shared_ptr<PageScan> start_upkeep_scan(Arguments arguments, WallTime now);

}  // namespace henge::cluster::commands
