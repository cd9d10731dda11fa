// One partition of a backup: a node's pages, checked and written to a table file.
#pragma once

#include <filesystem>
#include <span>
#include <string>

#include "cluster/backup/manifest.hpp"
#include "cluster/core/commands/dump.hpp"
#include "cluster/core/keyspace/partitioning.hpp"
#include "engine/rocks/table_file.hpp"
#include "net/resp/replies.hpp"

namespace henge::backup {

/// Each method fails unless the file will hold just what the node had at one position.
class PartitionFile {
 public:
  /// `snapshot` is the first cursor for HENGE PAGE. Without it the pages are those of HENGE DUMP.
  PartitionFile(const std::filesystem::path& path, std::uint32_t partition,
                cluster::Partitioning partitions, const std::optional<std::string>& snapshot = {});

  /// What to ask for the next page with.
  const std::string& cursor() const { return cursor_; }
  bool started() const { return started_; }
  /// Whether the last page has been added.
  bool whole() const { return started_ && cursor_ == cluster::commands::outer_cursor; }
  std::uint64_t keys() const { return part_.keys; }
  /// The oldest format of backup that can hold these records.
  std::uint32_t format() const { return format_; }

  Result<void> add_page(const net::Reply& page);
  /// Syncs the file, and reads it back.
  Result<Manifest::Part> finish();

 private:
  /// Its hash must be `from` or more, and below any `end`.
  Result<void> add_entry(std::span<const net::Reply> fields, std::uint64_t from,
                         std::optional<std::uint64_t> end);

  std::filesystem::path path_;
  std::uint32_t partition_;
  cluster::Partitioning partitions_;
  bool has_records_;
  engine::TableWriter table_;
  std::string cursor_;
  bool started_ = false;
  std::uint32_t format_ = first_format;
  Manifest::Part part_;
  Checksum received_;
};

}  // namespace henge::backup
