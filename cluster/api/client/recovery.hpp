// Going on when a majority of the keepers is lost for good, from the directory of a stopped member.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "henge/options.hpp"
#include "henge/result.hpp"
#include "henge/status.hpp"

namespace henge::api {

struct RecoveryOptions {
  std::filesystem::path dir;
  ClientOptions client;  ///< For reaching the other members.
  bool accept_loss = false;
  bool dry_run = false;  ///< Only finds out what would happen.
};

struct Recovery {
  std::string keeper;
  std::uint64_t generation = 0;
  std::vector<std::string> removed;
  std::vector<PartitionLoss> losses;
  /// An earlier run did it all, and only that run knew what was lost.
  bool done_before = false;
};

/// Makes the directory's member the keeper from its next start. The directory changes in one synced
/// write at the very end, so this is safe to run again whatever happened.
Result<Recovery> recover_lost_keeper(const RecoveryOptions& options);

}  // namespace henge::api
