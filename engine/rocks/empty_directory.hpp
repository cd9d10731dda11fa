// What counts as empty, wherever an empty directory is asked for.
#pragma once

#include <filesystem>

namespace henge::engine {

/// The root of a new file system is empty, although it has a lost+found. What is not a directory,
/// or cannot be listed, is not.
inline bool is_empty_directory(const std::filesystem::path& path) {
  std::error_code error;
  for (std::filesystem::directory_iterator each(path, error), end; !error && each != end;
       each.increment(error)) {
    if (each->path().filename() != "lost+found") return false;
  }
  return !error;
}

}  // namespace henge::engine
