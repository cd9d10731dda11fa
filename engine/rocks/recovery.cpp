#include "engine/rocks/recovery.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <fstream>
#include <sstream>

#include "engine/rocks/log_file.hpp"

namespace henge::engine {
namespace {

namespace fs = std::filesystem;

/// More than any whole record of the MANIFEST ends in.
constexpr std::size_t min_unwritten_zeros = 4;

std::string damage_at(const fs::path& file, LogFlaw flaw) {
  return fmt::format("{} is damaged at byte {}", file.string(), flaw.offset);
}

std::uint64_t size_or_zero(const fs::path& file) {
  std::error_code missing;
  const std::uint64_t size = file_size(file, missing);
  return missing ? 0 : size;
}

/// A power cut can leave zeros for the end of the MANIFEST's last, unsynced record. RocksDB takes
/// that for damage, but passes over a record that is cut short. Says whether there were any.
bool cut_off_zeros(const fs::path& manifest) {
  std::ostringstream contents;
  contents << std::ifstream(manifest, std::ios::binary).rdbuf();
  const std::size_t end = contents.view().find_last_not_of('\0') + 1;
  if (end == 0 || contents.view().size() - end < min_unwritten_zeros) return false;
  std::error_code error;
  fs::resize_file(manifest, end, error);
  return !error;
}

/// As find_flaw(), but a file that is shorter than a clean stop left it is torn at its end.
Result<std::optional<LogFlaw>> find_flaw(const fs::path& file, const FileSizes& at_stop) {
  const std::uint64_t size = size_or_zero(file);
  if (size > 0) {
    auto flaw = engine::find_flaw(file);
    if (!flaw || *flaw) return flaw;
  }
  const auto left = at_stop.find(file);
  if (left != at_stop.end() && size < left->second) return LogFlaw{LogFlaw::Kind::torn, size};
  return std::nullopt;
}

Result<void> check_manifest(const DataDirectory& directory, const FileSizes& at_stop) {
  const fs::path current = directory.database() / "CURRENT";
  std::error_code error;
  if (!exists(current, error) && !error) {
    for (const char* extension : {".log", ".sst"}) {
      const auto files = directory.database_files(extension);
      if (!files) return files.error();
      if (!files->empty()) return Error{Errc::corruption, current.string() + " is missing"};
    }
    return {};
  }
  const auto manifest = directory.manifest();
  if (!manifest) return manifest.error();

  auto flaw = find_flaw(*manifest, at_stop);
  if (flaw && *flaw && at_stop.empty() && cut_off_zeros(*manifest)) {
    flaw = find_flaw(*manifest, at_stop);
  }
  if (!flaw) return flaw.error();
  if (!*flaw || ((*flaw)->kind == LogFlaw::Kind::torn && at_stop.empty())) return {};
  return Error{Errc::corruption, damage_at(*manifest, **flaw)};
}

}  // namespace

Result<LogReport> prepare_recovery(const DataDirectory& directory) {
  const FileSizes at_stop = directory.sizes_at_stop();
  if (auto sound = check_manifest(directory, at_stop); !sound) return sound.error();

  auto logs = directory.database_files(".log");
  if (!logs) return logs.error();
  for (const auto& [file, size] : *logs) {
    // RocksDB does not sync what an earlier process wrote.
    if (auto synced = sync_path(file); !synced) return synced.error();
  }
  for (const auto& [file, size] : at_stop) {
    if (file.extension() == ".log") logs->try_emplace(file, 0);
  }

  LogReport report{.stopped_cleanly = !at_stop.empty()};
  for (auto log = logs->begin(); log != logs->end(); ++log) {
    const fs::path& file = log->first;
    const auto flaw = find_flaw(file, at_stop);
    if (!flaw) return flaw.error();
    if (!*flaw) continue;
    report.flawed.push_back(file);
    const bool holds_last_write = std::all_of(std::next(log), logs->end(),
                                              [](const auto& later) { return later.second == 0; });
    if ((*flaw)->kind == LogFlaw::Kind::torn && holds_last_write && at_stop.empty()) continue;
    if (!report.damage) report.looks_unsynced = is_unwritten_tail(file, **flaw);
    if (auto exposed = expose_flaw(file, **flaw); !exposed) return exposed.error();
    if (!report.damage) report.damage = damage_at(file, **flaw);
  }
  return report;
}

}  // namespace henge::engine
