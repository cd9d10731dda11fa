// Restoring a backup: all of it is checked, then written, and then counted.
#include <fmt/format.h>

#include "cluster/backup/backup.hpp"
#include "cluster/backup/key_listing.hpp"
#include "cluster/backup/piece_writer.hpp"
#include "cluster/backup/reader.hpp"
#include "cluster/core/commands/errors.hpp"
#include "cluster/core/map/cluster_map.hpp"

namespace henge {
namespace backup {
namespace {

using cluster::commands::quotable;
using Stage = Progress::Stage;

/// Nobody else writes yet, so a batch whose outcome is unknown can be sent again.
constexpr int max_tries = 5;

class Restoration {
 public:
  Restoration(api::Channel& channel, const std::filesystem::path& dir, const Manifest& manifest,
              const Observer& observe)
      : channel_(channel), dir_(dir), manifest_(manifest), observe_(observe) {}

  /// Changes nothing. The cluster is looked at before the long check, to refuse soon, and after
  /// it, to be sure.
  Result<void> check() {
    if (auto able = require_level(); !able) return able;
    if (auto empty = require_empty(); !empty) return empty;
    const auto read = read_pieces(Stage::checking, [](const Piece& piece) -> Result<void> {
      const auto taken = check_piece(piece);
      if (taken) return {};
      return Error{Errc::corruption,
                   fmt::format("the backup has a key that no cluster takes, '{}': {}",
                               quotable(piece.key), taken.error().message)};
    });
    return read ? require_empty() : read.error();
  }

  Result<RestoreReport> write() {
    PieceWriter writer(channel_, max_tries);
    std::uint64_t lasting = 0;
    const auto expired = read_pieces(Stage::restoring, [&](Piece piece) {
      if (!piece.more && !piece.expires_at) ++lasting;
      return writer.write(std::move(piece));
    });
    if (!expired) return expired.error();
    if (const auto flushed = writer.flush(); !flushed) return flushed.error();
    if (const auto enough = require_at_least(lasting); !enough) return enough.error();
    return RestoreReport{writer.written(), *expired};
  }

 private:
  Result<std::uint64_t> read_pieces(Stage stage, const PieceSink& sink) {
    const auto now = std::chrono::floor<WallTime::duration>(std::chrono::system_clock::now());
    Progress progress{.stage = stage, .total = manifest_.keys()};
    return read_backup(dir_, manifest_, now, [&](Piece piece) {
      if (!piece.more) progress.keys = ++progress.done;
      const auto go_on = observe_(progress);
      return go_on ? sink(std::move(piece)) : go_on;
    });
  }

  Result<void> require_level() {
    const auto status = api::status_of(channel_);
    if (!status) return status.error();
    if (manifest_.format == first_format || status->level >= cluster::transaction_level) return {};
    return Error{Errc::refused,
                 "the backup has collections or several databases, so every member must run "
                 "version 0.2 or later"};
  }

  Result<void> require_empty() {
    return list_keys(channel_, "*", [&](const std::vector<ListedKey>& page) -> Result<void> {
      if (page.empty()) return {};
      const int database = page.front().database;
      return Error{Errc::refused,
                   fmt::format("the cluster already has keys, such as '{}'{}: a backup is restored "
                               "only into an empty one",
                               quotable(page.front().key),
                               database == 0 ? "" : fmt::format(" in database {}", database))};
    });
  }

  /// It scans, as DBSIZE is one request, which a large cluster may not answer in time.
  Result<void> require_at_least(std::uint64_t lasting) {
    std::uint64_t found = 0;
    auto listed = list_keys(channel_, "*", [&](const std::vector<ListedKey>& page) {
      found += page.size();
      return observe_({Stage::counting, found, lasting, found});
    });
    if (!listed || found >= lasting) return listed;
    return Error{Errc::refused,
                 fmt::format("the cluster has {} keys, though {} that never expire were written",
                             fmt::group_digits(found), fmt::group_digits(lasting))};
  }

  api::Channel& channel_;
  const std::filesystem::path& dir_;
  const Manifest& manifest_;
  const Observer& observe_;
};

}  // namespace

Result<RestoreReport> restore(api::Channel& channel, const std::filesystem::path& dir,
                              const Observer& observe) {
  const auto manifest = read_manifest(dir);
  if (!manifest) return manifest.error();
  Restoration restoration(channel, dir, *manifest, observe);
  if (const auto checked = restoration.check(); !checked) return checked.error();
  auto report = restoration.write();
  if (report) return report;
  // A caller takes try_again to mean that nothing was written.
  const Errc code = report.error().code == Errc::try_again ? Errc::uncertain : report.error().code;
  return Error{code, report.error().message +
                         ". The cluster may have part of the backup: empty it with FLUSHALL, and "
                         "restore again"};
}

}  // namespace backup

Result<RestoreReport> Store::restore(const std::filesystem::path& directory) {
  return backup::restore(*channel_, directory,
                         [](const backup::Progress&) { return Result<void>{}; });
}

}  // namespace henge
