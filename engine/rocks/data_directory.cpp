#include "engine/rocks/data_directory.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <xxhash.h>

#include <fstream>
#include <sstream>
#include <vector>

namespace henge::engine {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view format_file = "FORMAT";
constexpr std::string_view stop_file = "STOPPED";
constexpr std::string_view log_damage_file = "LOG_DAMAGED";
constexpr std::string_view draft_file = "HENGE.tmp";

std::string first_line(const fs::path& file) {
  std::ifstream in(file);
  std::string line;
  std::getline(in, line);
  return line;
}

Result<std::vector<fs::path>> list(const fs::path& directory) {
  std::vector<fs::path> paths;
  std::error_code error;
  for (fs::directory_iterator each(directory, error), end; !error && each != end;
       each.increment(error)) {
    paths.push_back(each->path());
  }
  if (error) return file_error("list", directory, error);
  return paths;
}

/// A line for each file, and then a checksum of those lines.
std::string describe(const FileSizes& files) {
  std::string text;
  for (const auto& [file, size] : files)
    text += fmt::format("{} {}\n", file.filename().string(), size);
  return text + fmt::format("checksum {}\n", XXH3_64bits(text.data(), text.size()));
}

std::string contents_of(const fs::path& file) {
  std::ostringstream contents;
  contents << std::ifstream(file, std::ios::binary).rdbuf();
  return contents.str();
}

Error refusal(const fs::path& directory, std::string_view reason) {
  return {Errc::refused, fmt::format("the directory {} {}", directory.string(), reason)};
}

}  // namespace

Result<DataDirectory> DataDirectory::open(const fs::path& path) {
  std::error_code error;
  const fs::path absolute = fs::absolute(path, error);
  if (!error) fs::create_directories(absolute, error);
  if (error) return file_error("create the directory", path, error);

  // Locking the directory itself leaves no trace in one that is then refused.
  auto lock = File::open(absolute, O_RDONLY | O_DIRECTORY);
  if (!lock) return lock.error();
  const auto locked = lock->try_lock();
  if (!locked) return locked.error();
  if (!*locked) return refusal(path, "is locked: it is in use by another node");

  DataDirectory directory(absolute, std::move(*lock));
  const bool used = fs::exists(absolute / format_file, error);
  if (auto ours = used ? directory.read_format() : directory.initialise(); !ours) {
    return ours.error();
  }
  fs::remove_all(directory.transfers(), error);
  if (!error) fs::create_directory(directory.transfers(), error);
  if (!error) fs::create_directory(directory.database(), error);
  if (error) return file_error("prepare", path, error);
  return directory;
}

DataDirectory::DataDirectory(fs::path path, File lock)
    : path_(std::move(path)), lock_(std::move(lock)) {}

Result<void> DataDirectory::read_format() {
  std::ifstream in(path_ / format_file);
  std::string product;
  std::uint64_t format = 0;
  if (!(in >> product >> format) || product != "henge" || format == 0) {
    return refusal(path_, "has a FORMAT file that is unreadable or not Henge's");
  }
  if (format > directory_format) {
    return refusal(path_, fmt::format("has format {}, which is newer than this version's format {}",
                                      format, directory_format));
  }
  format_ = static_cast<unsigned>(format);
  return {};
}

Result<void> DataDirectory::raise_format(unsigned format) {
  if (format <= format_) return {};
  auto written = replace(format_file, fmt::format("henge {}\n", format));
  if (written) format_ = format;
  return written;
}

Result<void> DataDirectory::note_log_damage() const {
  return replace(log_damage_file, "");
}

bool DataDirectory::had_log_damage() const {
  std::error_code error;
  return exists(path_ / log_damage_file, error) || error;
}

void DataDirectory::forget_log_damage() const {
  std::error_code ignored;  // If it stays, the next start is merely as careful as this one.
  fs::remove(path_ / log_damage_file, ignored);
}

Result<void> DataDirectory::initialise() const {
  const auto entries = list(path_);
  if (!entries) return entries.error();
  for (const fs::path& entry : *entries) {
    // The root of a new file system has the first, and a start that was cut short leaves the other.
    if (entry.filename() != "lost+found" && entry.filename() != draft_file) {
      return refusal(path_, "is not empty, and is not a Henge data directory");
    }
  }
  // A parent that may not be read cannot be synced, which is no reason to refuse the directory.
  if (auto parent = File::open(path_ / "..", O_RDONLY)) {
    if (auto synced = parent->sync(); !synced) return synced;
  }
  return replace(format_file, fmt::format("henge {}\n", format_));
}

Result<FileSizes> DataDirectory::database_files(std::string_view extension) const {
  const auto files = list(database());
  if (!files) return files.error();
  FileSizes sizes;
  for (const fs::path& file : *files) {
    if (file.extension() != extension) continue;
    std::error_code error;
    const std::uint64_t size = file_size(file, error);
    if (!error) sizes[file] = size;
    if (error && error != std::errc::no_such_file_or_directory) {
      return file_error("measure", file, error);
    }
  }
  return sizes;
}

Result<fs::path> DataDirectory::manifest() const {
  const fs::path current = database() / "CURRENT";
  if (const auto readable = File::open(current, O_RDONLY); !readable) return readable.error();
  fs::path manifest = database() / fs::path(first_line(current)).filename();
  if (std::error_code error; is_regular_file(manifest, error)) return manifest;
  return Error{Errc::corruption, current.string() + " is damaged, or its MANIFEST is missing"};
}

bool DataDirectory::crashed_in(std::string_view boot_id) const {
  return !boot_id.empty() && first_line(unsynced_marker()) == boot_id;
}

std::optional<std::string> DataDirectory::unsynced_note() const {
  std::error_code error;
  if (!exists(unsynced_marker(), error)) return std::nullopt;
  return first_line(unsynced_marker());
}

bool DataDirectory::may_have_lost_writes(std::string_view boot_id) const {
  std::error_code error;
  return (exists(unsynced_marker(), error) || error) && !crashed_in(boot_id);
}

Result<void> DataDirectory::note_unsynced(std::string_view boot_id) const {
  // A restart on a full disk must not need a new file.
  if (crashed_in(boot_id)) return {};
  return replace(unsynced_marker().filename().native(), fmt::format("{}\n", boot_id));
}

Result<void> DataDirectory::note_synced() const {
  std::error_code error;
  fs::remove(unsynced_marker(), error);
  return error ? file_error("remove", unsynced_marker(), error) : sync_path(path_);
}

void DataDirectory::note_failed_sync() const {
  std::error_code ignored;  // With every commit synced there is no such file, and no such write.
  fs::resize_file(unsynced_marker(), 0, ignored);
}

Result<void> DataDirectory::note_stop() const {
  auto files = database_files(".log");
  if (!files) return files.error();
  const auto current = manifest();
  if (!current) return current.error();
  std::error_code error;
  (*files)[*current] = file_size(*current, error);
  return error ? file_error("measure", *current, error) : replace(stop_file, describe(*files));
}

FileSizes DataDirectory::sizes_at_stop() const {
  const std::string text = contents_of(path_ / stop_file);
  std::istringstream lines(text);
  FileSizes files;
  std::string name;
  for (std::uint64_t size = 0; lines >> name >> size && name != "checksum";) {
    files[database() / name] = size;
  }
  // A build that does not know this file leaves it there, but each opening starts a new MANIFEST.
  const auto current = manifest();
  return describe(files) == text && current && files.contains(*current) ? files : FileSizes();
}

void DataDirectory::forget_stop() const {
  std::error_code ignored;  // It no longer names the MANIFEST that is in use.
  fs::remove(path_ / stop_file, ignored);
}

Result<void> DataDirectory::replace(std::string_view name, std::string_view text) const {
  auto draft = File::open(path_ / draft_file, O_WRONLY | O_CREAT | O_TRUNC);
  if (!draft) return draft.error();
  if (auto written = draft->write(text); !written) return written;
  if (auto synced = draft->sync(); !synced) return synced;
  std::error_code error;
  fs::rename(path_ / draft_file, path_ / name, error);
  return error ? file_error("write", path_ / name, error) : sync_path(path_);
}

std::string current_boot_id() {
  return first_line("/proc/sys/kernel/random/boot_id");
}

}  // namespace henge::engine
