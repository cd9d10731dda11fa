// Reads a backup's keys, as pieces.
#pragma once

#include <filesystem>

#include "cluster/backup/manifest.hpp"
#include "cluster/backup/piece.hpp"

namespace henge::backup {

/// Each file is checked against the manifest before any of it is read. A key that had expired by
/// `now` is only counted: the result is how many there were.
Result<std::uint64_t> read_backup(const std::filesystem::path& dir, const Manifest& manifest,
                                  WallTime now, const PieceSink& sink);

}  // namespace henge::backup
