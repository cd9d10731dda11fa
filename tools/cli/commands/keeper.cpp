// `henge keeper`: where the cluster map is kept.
#include <fmt/format.h>

#include "cluster/api/client/recovery.hpp"
#include "cluster/core/map/cluster_map.hpp"
#include "tools/cli/commands/subcommands.hpp"
#include "tools/cli/display/status_view.hpp"
#include "tools/cli/display/text.hpp"
#include "tools/cli/settings/target.hpp"

namespace henge::cli {
namespace {

Result<Exit> report_store(const Result<void>& moved, std::string_view store,
                          std::string_view role) {
  if (!moved) return moved.error();
  fmt::print("{} {}.\n", printable(store), role);
  return Exit::done;
}

void add_move(Subcommand keeper) {
  auto move = keeper.subcommand("move", "Make another live member the lead keeper");
  auto& name = move.state<std::string>();
  move.option("NAME", "", "The new lead", name).required();
  client_action(move, [&](Client& client) {
    return report_store(client.move_keeper(name), name, "is now the lead keeper");
  });
}

void add_to_etcd(Subcommand keeper) {
  struct Flags {
    std::vector<std::string> endpoints;
    std::string prefix = cluster::EtcdSettings{}.prefix;
  };
  auto to_etcd = keeper.subcommand("to-etcd", "Give the map to etcd, with no downtime");
  auto& flags = to_etcd.state<Flags>();
  to_etcd.option("URLS", "URL,...", "etcd's endpoints", flags.endpoints).required();
  to_etcd.option("--etcd-prefix", "PREFIX", "Where in etcd the map goes", flags.prefix)
      .shown_default(flags.prefix);
  client_action(to_etcd, [&](Client& client) {
    return report_store(client.move_to_etcd(flags.endpoints, flags.prefix), "etcd",
                        "now keeps the cluster map");
  });
}

Result<Exit> recover(const api::RecoveryOptions& options) {
  const auto recovery = api::recover_lost_keeper(options);
  if (!recovery) return recovery.error();
  const std::string_view is = options.dry_run ? "would be" : "is";
  fmt::print("{} {} the keeper, in generation {}.\n", printable(recovery->keeper),
             options.dry_run ? is : "is now", recovery->generation);
  for (const auto& name : recovery->removed) {
    fmt::print("{} {} removed. It can come back only with an empty directory.\n", printable(name),
               is);
  }
  fmt::print("{}", recovery->done_before ? "An earlier run recovered it, and said what was lost.\n"
                                         : render_losses(recovery->losses, options.dry_run));
  if (options.dry_run) return Exit::done;
  fmt::print("Now start this node as usual: henge serve --dir {} ...\n",
             printable(options.dir.string()));
  return Exit::done;
}

void add_recover(Subcommand keeper) {
  auto command =
      keeper.subcommand("recover", "Go on when a majority of the keepers is lost for good");
  command.footer(
      "Make sure that the lost keepers are stopped. Stop one surviving member, leave the others\n"
      "running, run this on its directory, and start it again. It is safe to run again.\n"
      "Writes that the lost keepers took while cut off from all others are lost with them.");
  auto& options = command.state<api::RecoveryOptions>();
  command.option("--dir", "DIR", "The stopped member's data directory", options.dir).required();
  command.flag("--accept-loss",
               "Remove members that do not answer, and give up partitions with no copy left",
               options.accept_loss);
  command.flag("--dry-run", "With --accept-loss, say what would be lost, and change nothing",
               options.dry_run);
  command.action([&options, &target = Target::declare_access(command)]() -> Result<Exit> {
    auto access = target.options();
    if (!access) return access.error();
    options.client = std::move(*access);
    return recover(options);
  });
}

}  // namespace

void add_keeper(Subcommand program) {
  const auto keeper = program.subcommand("keeper", "Move or recover the cluster map");
  for (const auto add : {add_move, add_recover, add_to_etcd}) add(keeper);
}

}  // namespace henge::cli
