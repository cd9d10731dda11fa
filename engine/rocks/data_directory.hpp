// The files around RocksDB's own: the format version, the lock, and the record of how the last run
// ended. docs/formats.md describes them.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <string_view>

#include "engine/rocks/file.hpp"

namespace henge::engine {

/// The newest. A directory has format 1 until it is raised.
inline constexpr unsigned directory_format = 2;

inline constexpr std::string_view database_folder = "db";

/// Orders RocksDB's files of one kind by their numbers.
struct OldestFirst {
  bool operator()(const std::filesystem::path& one, const std::filesystem::path& other) const {
    const std::size_t length = one.native().size();
    return length != other.native().size() ? length < other.native().size() : one < other;
  }
};
using FileSizes = std::map<std::filesystem::path, std::uint64_t, OldestFirst>;

class DataDirectory {
 public:
  /// Locks the directory, making it if need be, and clears away unfinished transfers.
  static Result<DataDirectory> open(const std::filesystem::path& path);

  const std::filesystem::path& path() const { return path_; }
  std::filesystem::path database() const { return path_ / database_folder; }
  std::filesystem::path transfers() const { return path_ / "transfers"; }
  std::filesystem::path unsynced_marker() const { return path_ / "UNSYNCED"; }
  Result<FileSizes> database_files(std::string_view extension) const;
  /// The one that CURRENT names.
  Result<std::filesystem::path> manifest() const;

  unsigned format() const { return format_; }
  /// From then on, a build that knows only earlier formats refuses the directory.
  Result<void> raise_format(unsigned format);

  /// Durably notes that a damaged log is about to be cut off, until that is in the database.
  Result<void> note_log_damage() const;
  bool had_log_damage() const;
  void forget_log_damage() const;

  /// Whether the last run ended in this boot, with writes that it had not synced.
  bool crashed_in(std::string_view boot_id) const;
  /// The first line of the marker, if there is one.
  std::optional<std::string> unsynced_note() const;
  /// Whether writes were left unsynced in another boot than this one.
  bool may_have_lost_writes(std::string_view boot_id) const;
  /// Durably notes that writes are safe only as long as this boot lasts. An empty id matches none.
  Result<void> note_unsynced(std::string_view boot_id) const;
  Result<void> note_synced() const;
  /// The kernel may have discarded unsynced writes within this boot. Needs no working sync.
  void note_failed_sync() const;
  /// Durably notes the sizes of the MANIFEST and the logs, which must be synced and closed.
  Result<void> note_stop() const;
  /// What note_stop() noted. Empty if the database has been opened since.
  FileSizes sizes_at_stop() const;
  void forget_stop() const;

 private:
  DataDirectory(std::filesystem::path path, File lock);
  Result<void> read_format();
  Result<void> initialise() const;
  /// Atomic and durable.
  Result<void> replace(std::string_view name, std::string_view text) const;

  std::filesystem::path path_;
  File lock_;
  unsigned format_ = 1;
};

/// The kernel's, or an empty one if it has none to show.
std::string current_boot_id();

}  // namespace henge::engine
