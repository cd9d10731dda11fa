// `henge backup`: each partition's pages of HENGE DUMP, written to a table file as they come.
#include <fcntl.h>

#include "cluster/api/client/remote.hpp"
#include "engine/rocks/empty_directory.hpp"
#include "engine/rocks/file.hpp"
#include "tools/cli/commands/subcommands.hpp"
#include "tools/cli/display/errors.hpp"
#include "tools/cli/display/terminal.hpp"
#include "tools/cli/display/text.hpp"
#include "tools/cli/files/backup_table.hpp"
#include "tools/cli/process/interruption.hpp"
#include "tools/cli/settings/target.hpp"

namespace henge::cli {
namespace {

namespace fs = std::filesystem;

/// A partition is begun anew when its primary changes, as the snapshot stays behind.
constexpr int max_tries = 10;

/// It must be empty or new, and is left as it was unless the backup is whole.
class BackupDirectory {
 public:
  explicit BackupDirectory(fs::path dir) : dir_(std::move(dir)) {}
  BackupDirectory(const BackupDirectory&) = delete;
  BackupDirectory& operator=(const BackupDirectory&) = delete;
  ~BackupDirectory() {
    std::error_code ignored;
    for (std::size_t number = 0; number < tables_; ++number)
      fs::remove(table_path(dir_, number), ignored);
    for (const fs::path& dir : created_) fs::remove(dir, ignored);
  }

  void open() {
    std::error_code error;
    for (auto dir = fs::weakly_canonical(fs::absolute(dir_), error);
         !error && !fs::exists(dir, error); dir = dir.parent_path()) {
      created_.push_back(dir);
    }
    if (fs::create_directories(dir_, error)) fs::permissions(dir_, fs::perms::owner_all, error);
    if (error) fail("{}", engine::file_error("create", dir_, error).message);
    lock_.emplace(engine::File::open(dir_, O_RDONLY | O_DIRECTORY).value());
    if (lock_->try_lock().value() && engine::is_empty_directory(dir_)) return;
    created_.clear();
    fail("{} is in use or not empty: give each backup a new directory", dir_.string());
  }

  /// Where the partition's file goes. That of an earlier try is removed.
  fs::path fresh_table(std::size_t partition) {
    tables_ = partition + 1;
    std::error_code ignored;
    fs::remove(table_path(dir_, partition), ignored);
    return table_path(dir_, partition);
  }

  void finish(const BackupManifest& manifest) {
    for (const fs::path& dir : created_) engine::sync_path(dir.parent_path()).value();
    write_manifest(dir_, manifest).value();
    tables_ = 0;
    created_.clear();
  }

 private:
  fs::path dir_;
  std::optional<engine::File> lock_;
  std::vector<fs::path> created_;  ///< It and its parents, if they are new, innermost first.
  std::size_t tables_ = 0;
};

/// `show` is told the count of keys so far.
BackupManifest::Part back_up_partition(api::Channel& channel, BackupDirectory& directory,
                                       std::uint32_t number, std::uint32_t partitions,
                                       const std::function<void(std::uint64_t)>& show) {
  std::optional<BackupTable> table(std::in_place, directory.fresh_table(number), number,
                                   partitions);
  for (int tries = 1;;) {
    fail_if_interrupted();
    show(table->keys());
    const auto page = channel.call(api::Intent::read_cluster,
                                   {"HENGE", "DUMP", std::to_string(number), table->cursor()});
    if (!page && table->partial() && tries < max_tries) {
      ++tries;
      table.emplace(directory.fresh_table(number), number, partitions);
      continue;
    }
    table->add_page(page.value());
    if (!table->partial()) return table->finish();
  }
}

BackupManifest back_up_partitions(api::Channel& channel, BackupDirectory& directory,
                                  const Status& status) {
  BackupManifest manifest{.cluster = status.cluster};
  manifest.started_at_ms =
      std::chrono::system_clock::now().time_since_epoch() / std::chrono::milliseconds(1);
  Progress progress("Backing up");
  for (std::uint32_t number = 0; number < status.partitions; ++number) {
    const auto show = [&, before = manifest.keys()](std::uint64_t keys) {
      progress.show(number, status.partitions, counted(before + keys, "key"));
    };
    try {
      manifest.partitions.push_back(
          back_up_partition(channel, directory, number, status.partitions, show));
    } catch (const std::exception& error) {
      fail("no backup was made, as partition {} failed: {}", number, error.what());
    }
  }
  return manifest;
}

Exit back_up(const Target& target, const fs::path& dir) {
  const auto channel = api::connect_channel(target.nodes(), target.options().value()).value();
  const Status status = api::status_of(*channel).value();
  catch_interruptions();
  BackupDirectory directory(dir);
  directory.open();
  const BackupManifest manifest = back_up_partitions(*channel, directory, status);
  directory.finish(manifest);
  fmt::print("Backed up {} ({}) to {}.\n", counted(manifest.keys(), "key"),
             format_size(manifest.bytes()), printable(dir.string()));
  return Exit::done;
}

}  // namespace

void add_backup(Subcommand program) {
  auto command = program.subcommand("backup", "Copy a live cluster's data to a directory");
  auto& dir = command.state<fs::path>();
  command.option("DIR", "", "A new or empty directory", dir).required();
  command.action([&, &target = Target::declare(command)] { return back_up(target, dir); });
}

}  // namespace henge::cli
