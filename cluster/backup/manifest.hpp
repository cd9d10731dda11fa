// The file that lists what a backup holds. It is written last, so a backup that has one is whole.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "cluster/backup/checksum.hpp"
#include "engine/position.hpp"
#include "henge/result.hpp"

namespace henge::backup {

/// A backup of nothing but strings in database 0 has the first format, which version 0.1 reads too.
inline constexpr std::uint32_t first_format = 1;
inline constexpr std::uint32_t newest_format = 2;

struct Manifest {
  struct Part {
    Position position;
    std::uint64_t keys = 0;
    FileSum file;             ///< There is none with no records.
    std::uint64_t nodes = 0;  ///< The other records: those of large collections' trees.
  };

  std::uint32_t format = first_format;
  std::string cluster;
  std::uint64_t started_at_ms = 0;
  std::vector<Part> partitions;

  std::uint64_t keys() const;
  std::uint64_t bytes() const;
};

std::filesystem::path table_path(const std::filesystem::path& dir, std::size_t partition);

/// Syncs it and the directory. After a failure there is none.
Result<void> write_manifest(const std::filesystem::path& dir, const Manifest& manifest);
/// Refuses a newer format by name.
Result<Manifest> read_manifest(const std::filesystem::path& dir);

}  // namespace henge::backup
