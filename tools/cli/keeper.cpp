// `henge keeper`: where the cluster map is kept.
#include <fmt/format.h>

#include "cluster/map/cluster_map.hpp"
#include "tools/cli/subcommands.hpp"
#include "tools/cli/target.hpp"
#include "tools/cli/text.hpp"

namespace henge::cli {
namespace {

Result<Exit> report_store(const Result<void>& moved, std::string_view store) {
  if (!moved) return moved.error();
  fmt::print("{} now keeps the cluster map.\n", printable(store));
  return Exit::done;
}

void add_move(Command keeper) {
  auto move = keeper.subcommand("move", "Make another live member the keeper");
  auto& name = move.state<std::string>();
  move.option("NAME", "", "The new keeper", name).required();
  client_action(move, [&](Client& client) { return report_store(client.move_keeper(name), name); });
}

void add_to_etcd(Command keeper) {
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
    return report_store(client.move_to_etcd(flags.endpoints, flags.prefix), "etcd");
  });
}

}  // namespace

void add_keeper(Command program) {
  const auto keeper = program.subcommand("keeper", "Move or recover the cluster map");
  for (const auto add : {add_move, add_to_etcd}) add(keeper);
}

}  // namespace henge::cli
