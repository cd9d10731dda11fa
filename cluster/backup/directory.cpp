#include "cluster/backup/directory.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <algorithm>

#include "engine/rocks/empty_directory.hpp"

namespace henge::backup {

namespace fs = std::filesystem;

Directory::~Directory() {
  std::error_code ignored;
  for (std::size_t number = 0; number < tables_; ++number) {
    fs::remove(table_path(dir_, number), ignored);
  }
  for (const fs::path& dir : created_) fs::remove(dir, ignored);
}

Result<void> Directory::open() {
  std::error_code error;
  for (auto dir = fs::weakly_canonical(fs::absolute(dir_, error), error);
       !error && !dir.empty() && !fs::exists(dir, error); dir = dir.parent_path()) {
    created_.push_back(dir);
  }
  if (fs::create_directories(dir_, error)) fs::permissions(dir_, fs::perms::owner_all, error);
  if (error) return engine::file_error("create", dir_, error);
  auto opened = engine::File::open(dir_, O_RDONLY | O_DIRECTORY);
  if (!opened) return opened.error();
  const auto locked = lock_.emplace(std::move(*opened)).try_lock();
  if (!locked) return locked.error();
  if (*locked && engine::is_empty_directory(dir_)) return {};
  created_.clear();
  return Error{
      Errc::refused,
      fmt::format("{} is in use or not empty: give each backup a new directory", dir_.string())};
}

fs::path Directory::fresh_table(std::size_t partition) {
  tables_ = std::max(tables_, partition + 1);
  std::error_code ignored;
  fs::remove(table_path(dir_, partition), ignored);
  return table_path(dir_, partition);
}

Result<void> Directory::finish(const Manifest& manifest) {
  for (const fs::path& dir : created_) {
    if (auto synced = engine::sync_path(dir.parent_path()); !synced) return synced;
  }
  if (auto written = write_manifest(dir_, manifest); !written) return written;
  tables_ = 0;
  created_.clear();
  return {};
}

}  // namespace henge::backup
