// What is checked before RocksDB opens, so that it cannot take damage for the end of the data.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "engine/rocks/data_directory.hpp"

namespace henge::engine {

struct LogReport {
  /// The write-ahead logs that are torn or damaged.
  std::vector<std::filesystem::path> flawed;
  /// Says where, if a log has lost more than a write that a crash cut short.
  std::optional<std::string> damage;
  /// The damage is only the end of a file that is missing or zeros, as after a power cut.
  bool looks_unsynced = false;
  /// The last run stopped cleanly, so no power cut can be the cause.
  bool stopped_cleanly = false;
};

/// Fails if CURRENT or the MANIFEST is damaged or lost: RocksDB would delete the table files that
/// they no longer name. Leaves the logs synced, and such that a replay stops at any damage.
Result<LogReport> prepare_recovery(const DataDirectory& directory);

}  // namespace henge::engine
