// Making a backup and restoring one, for Store and for the program.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>

#include "cluster/api/channel.hpp"
#include "henge/store.hpp"

namespace henge::backup {

struct Progress {
  enum class Stage : std::uint8_t { copying, checking, restoring, counting };

  Stage stage = Stage::copying;
  /// Partitions while copying, and otherwise keys.
  std::uint64_t done = 0;
  std::uint64_t total = 0;
  std::uint64_t keys = 0;
};

/// Is called for each page or piece, on the caller's thread. An error ends the work.
using Observer = std::function<Result<void>(const Progress&)>;

/// After a failure the directory is as it was.
Result<BackupReport> back_up(api::Channel& channel, const std::filesystem::path& dir,
                             const Observer& observe);

/// It writes the keys as any client would. So the cluster may have any shape and hash, and
/// replicates them as it does other writes.
Result<RestoreReport> restore(api::Channel& channel, const std::filesystem::path& dir,
                              const Observer& observe);

}  // namespace henge::backup
