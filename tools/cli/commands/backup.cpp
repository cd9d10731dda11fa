// `henge backup` and `henge restore`: the library's, with a progress bar and Ctrl-C.
#include "cluster/backup/backup.hpp"

#include <array>

#include "cluster/api/client/remote.hpp"
#include "tools/cli/commands/subcommands.hpp"
#include "tools/cli/display/terminal.hpp"
#include "tools/cli/display/text.hpp"
#include "tools/cli/process/interruption.hpp"
#include "tools/cli/settings/target.hpp"

namespace henge::cli {
namespace {

namespace fs = std::filesystem;

/// Runs back_up() or restore(), with a bar for each stage.
auto run_with_bars(const auto& work, const Target& target, const fs::path& dir) {
  using Stage = backup::Progress::Stage;
  static constexpr std::array labels{"Backing up", "Checking", "Restoring", "Counting"};
  const auto channel = api::connect_channel(target.nodes(), target.options().value()).value();
  catch_interruptions();
  std::optional<Stage> stage;
  std::optional<Progress> bar;
  const auto observe = [&](const backup::Progress& now) -> Result<void> {
    if (interrupted) return Error{Errc::closed, "interrupted"};
    if (stage != now.stage) bar.emplace(labels.at(static_cast<std::size_t>(now.stage)));
    stage = now.stage;
    if (now.stage == Stage::copying) {
      bar->show(now.done, now.total, counted(now.keys, "key"));
    } else {
      bar->show_keys(now.done, now.total);
    }
    return {};
  };
  return work(*channel, dir, observe).value();
}

}  // namespace

void add_backup(Subcommand program) {
  auto command = program.subcommand("backup", "Copy a live cluster's data to a directory");
  auto& dir = command.state<fs::path>();
  command.option("DIR", "", "A new or empty directory", dir).required();
  command.action([&, &target = Target::declare(command)] {
    const BackupReport report = run_with_bars(backup::back_up, target, dir);
    fmt::print("Backed up {} ({}) to {}.\n", counted(report.keys, "key"), format_size(report.bytes),
               printable(dir.string()));
    return Exit::done;
  });
}

void add_restore(Subcommand program) {
  auto command = program.subcommand("restore", "Load a backup into an empty cluster");
  auto& dir = command.state<fs::path>();
  command.option("DIR", "", "What `henge backup` wrote", dir).required();
  command.action([&, &target = Target::declare(command)] {
    const auto [keys, expired] = run_with_bars(backup::restore, target, dir);
    fmt::print("Restored {}{}.\n", counted(keys, "key"),
               expired == 0 ? "" : fmt::format("; {} had expired", format_count(expired)));
    return Exit::done;
  });
}

}  // namespace henge::cli
