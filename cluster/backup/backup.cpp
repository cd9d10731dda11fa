// Making a backup: each partition's pages, written to a table file as they come.
#include "cluster/backup/backup.hpp"

#include <fmt/core.h>

#include "cluster/backup/directory.hpp"
#include "cluster/backup/partition_file.hpp"
#include "cluster/backup/snapshot.hpp"
#include "cluster/core/map/cluster_map.hpp"

namespace henge {
namespace backup {
namespace {

/// For a snapshot that is lost, as it is when the member that has it stops.
constexpr int max_tries = 10;

/// One try at the whole backup.
class Attempt {
 public:
  Attempt(api::Channel& channel, Directory& directory, const Observer& observe)
      : channel_(channel), directory_(directory), observe_(observe) {}

  Result<Manifest> run() {
    const auto status = api::status_of(channel_);
    if (!status) return status.error();
    partitions_ = {status->partitions, status->hash};
    manifest_.cluster = status->cluster;
    manifest_.started_at_ms =
        std::chrono::system_clock::now().time_since_epoch() / std::chrono::milliseconds(1);
    // Below this level no transaction spans partitions, so each may be of its own moment.
    if (status->level >= cluster::transaction_level) {
      auto taken = Snapshot::take(channel_, partitions_.count);
      if (!taken) return taken.error();
      snapshot_ = std::move(*taken);
    }
    for (std::uint32_t number = 0; number < partitions_.count; ++number) {
      if (const auto copied = copy_partition(number); !copied) {
        if (!snapshot_) static_cast<void>(check_level());
        return Error{copied.error().code,
                     fmt::format("partition {} failed: {}", number, copied.error().message)};
      }
    }
    if (const auto unchanged = snapshot_ ? Result<void>{} : check_level(); !unchanged) {
      return unchanged.error();
    }
    return manifest_;
  }

  bool worth_repeating() const { return worth_repeating_; }

 private:
  Result<void> check_level() {
    const auto status = api::status_of(channel_);
    if (!status) return status.error();
    if (status->level < cluster::transaction_level) return {};
    worth_repeating_ = true;
    return Error{Errc::try_again, "the cluster was upgraded meanwhile"};
  }

  Result<void> copy_partition(std::uint32_t number) {
    const auto first_cursor =
        snapshot_ ? std::optional(snapshot_->first_cursor(number)) : std::nullopt;
    std::optional<PartitionFile> file(std::in_place, directory_.fresh_table(number), number,
                                      partitions_, first_cursor);
    for (int tries = 1; !file->whole();) {
      const Progress progress{
          .done = number, .total = partitions_.count, .keys = keys_ + file->keys()};
      if (auto go_on = observe_(progress); !go_on) return go_on;
      const auto page = snapshot_ ? snapshot_->page(number, file->cursor()) : dump(number, *file);
      if (page) {
        if (auto added = file->add_page(*page); !added) return added;
      } else if (!snapshot_ && file->started() && tries++ < max_tries) {
        // Its primary has changed, and what the old one kept stays behind.
        file.emplace(directory_.fresh_table(number), number, partitions_);
      } else {
        worth_repeating_ = snapshot_ != nullptr;
        return page.error();
      }
    }
    const auto part = file->finish();
    if (!part) return part.error();
    keys_ += part->keys;
    manifest_.partitions.push_back(*part);
    manifest_.format = std::max(manifest_.format, file->format());
    return {};
  }

  Result<net::Reply> dump(std::uint32_t number, const PartitionFile& file) {
    return channel_.call(api::Intent::read_cluster,
                         {"HENGE", "DUMP", std::to_string(number), file.cursor()});
  }

  api::Channel& channel_;
  Directory& directory_;
  const Observer& observe_;
  cluster::Partitioning partitions_;
  std::unique_ptr<Snapshot> snapshot_;
  Manifest manifest_;
  std::uint64_t keys_ = 0;
  bool worth_repeating_ = false;
};

}  // namespace

Result<BackupReport> back_up(api::Channel& channel, const std::filesystem::path& dir,
                             const Observer& observe) {
  Directory directory(dir);
  if (const auto opened = directory.open(); !opened) return opened.error();
  for (int tries = 1;; ++tries) {
    Attempt attempt(channel, directory, observe);
    const auto manifest = attempt.run();
    if (!manifest && attempt.worth_repeating() && tries < max_tries) continue;
    const auto finished = manifest ? directory.finish(*manifest) : manifest.error();
    if (finished) return BackupReport{manifest->keys(), manifest->bytes()};
    return Error{finished.error().code, "no backup was made: " + finished.error().message};
  }
}

}  // namespace backup

Result<BackupReport> Store::backup(const std::filesystem::path& directory) {
  return backup::back_up(*channel_, directory,
                         [](const backup::Progress&) { return Result<void>{}; });
}

}  // namespace henge
