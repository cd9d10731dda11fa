// The directory of a backup that is being made.
#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include "cluster/backup/manifest.hpp"
#include "engine/rocks/file.hpp"

namespace henge::backup {

/// It is left as it was unless finish() succeeds.
class Directory {
 public:
  explicit Directory(std::filesystem::path dir) : dir_(std::move(dir)) {}
  Directory(const Directory&) = delete;
  Directory& operator=(const Directory&) = delete;
  ~Directory();

  /// Makes it if it is new, and locks it. It must be empty, or an empty file system's root.
  Result<void> open();
  /// Where the partition's file goes. That of an earlier try is removed.
  std::filesystem::path fresh_table(std::size_t partition);
  Result<void> finish(const Manifest& manifest);

 private:
  std::filesystem::path dir_;
  std::optional<engine::File> lock_;
  /// It and its parents, if they are new, innermost first.
  std::vector<std::filesystem::path> created_;
  std::size_t tables_ = 0;
};

}  // namespace henge::backup
