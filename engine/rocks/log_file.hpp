// Checks a write-ahead log or a MANIFEST, which share a format, before RocksDB reads it. RocksDB
// takes some damage to a record's header for the end of the file, and says nothing.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>

#include "henge/result.hpp"

namespace henge::engine {

struct LogFlaw {
  enum class Kind {
    /// The file ends within a record, or in zeros, as a crash may leave it.
    torn,
    bad_checksum,
    bad_header,
  };

  Kind kind;
  std::uint64_t offset;
};

/// The first flaw, if there is one.
Result<std::optional<LogFlaw>> find_flaw(const std::filesystem::path& log);

/// Whether the file ends, or has only zeros left, before the flawed record does.
bool is_unwritten_tail(const std::filesystem::path& log, LogFlaw flaw);

/// Makes sure that RocksDB sees the flaw, and replays nothing beyond it. Creates a missing file.
Result<void> expose_flaw(const std::filesystem::path& log, LogFlaw flaw);

}  // namespace henge::engine
