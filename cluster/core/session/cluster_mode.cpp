// The CLUSTER commands, by which a client in cluster mode learns where each slot's primary is. Any
// node still takes any key, so a client whose table is old loses only time.
#include <fmt/core.h>

#include <map>

#include "cluster/core/services/services.hpp"
#include "cluster/core/session/local.hpp"
#include "net/address.hpp"

namespace henge::cluster::session {
namespace {

using commands::Verb;
using net::write_array;
using net::write_bulk;
using net::write_integer;

/// A member as Redis Cluster would have it: a master with no replicas, since a member is a
/// secondary of many others at once.
struct Shard {
  std::string id;
  net::Address address;
  bool up = false;
  bool is_self = false;
  std::vector<std::pair<std::uint32_t, std::uint32_t>> slots;  ///< The first and last of each run.
};

std::string node_id(const ClusterMap& map, MemberId member) {
  return fmt::format("{:016x}{:024x}", raw(map.cluster), raw(member));
}

std::map<MemberId, Shard> list_shards(const Services& services) {
  const View& view = services.view;
  std::map<MemberId, Shard> shards;
  for (const Member& member : view.map.members) {
    const auto address = net::Address::parse(member.address);
    shards[member.id] = {node_id(view.map, member.id), address ? *address : net::Address(),
                         !services.peers.down(member.id), member.id == view.self};
  }
  for (std::uint32_t number = 0; number < view.partitions.count; ++number) {
    auto& slots = shards.at(view.map[Partition{number}].primary).slots;
    const std::uint32_t first = view.partitions.first_slot(number);
    if (slots.empty() || slots.back().second + 1 != first) slots.emplace_back(first, 0);
    slots.back().second = view.partitions.first_slot(number + 1) - 1;
  }
  return shards;
}

void write_slots(const std::map<MemberId, Shard>& shards, std::string& reply) {
  std::map<std::uint32_t, std::pair<std::uint32_t, const Shard*>> runs;
  for (const auto& [member, shard] : shards) {
    for (const auto& [first, last] : shard.slots) runs[first] = {last, &shard};
  }
  write_array(reply, runs.size());
  for (const auto& [first, run] : runs) {
    write_array(reply, 3);
    write_integer(reply, first);
    write_integer(reply, run.first);
    write_array(reply, 3);
    write_bulk(reply, run.second->address.host);
    write_integer(reply, run.second->address.port);
    write_bulk(reply, run.second->id);
  }
}

void write_shard(const Shard& shard, bool resp3, std::string& reply) {
  net::write_map(reply, 2, resp3);
  write_bulk(reply, "slots");
  write_array(reply, 2 * shard.slots.size());
  for (const auto& [first, last] : shard.slots) {
    write_integer(reply, first);
    write_integer(reply, last);
  }
  write_bulk(reply, "nodes");
  write_array(reply, 1);
  net::write_map(reply, 7, resp3);
  write_bulk(reply, "port");
  write_integer(reply, shard.address.port);
  write_bulk(reply, "replication-offset");
  write_integer(reply, 0);
  const std::string_view host = shard.address.host;
  for (const std::string_view text :
       std::initializer_list<std::string_view>{"id", shard.id, "ip", host, "endpoint", host, "role",
                                               "master", "health", shard.up ? "online" : "fail"}) {
    write_bulk(reply, text);
  }
}

std::string describe_nodes(const std::map<MemberId, Shard>& shards, Epoch epoch) {
  std::string text;
  for (const auto& [member, shard] : shards) {
    text += fmt::format("{0} {1}:{2}@{2} {3}master{4} - 0 0 {5} {6}", shard.id, shard.address.host,
                        shard.address.port, shard.is_self ? "myself," : "", shard.up ? "" : ",fail",
                        raw(epoch), shard.up ? "connected" : "disconnected");
    for (const auto& [first, last] : shard.slots) text += fmt::format(" {}-{}", first, last);
    text += '\n';
  }
  return text;
}

/// The state is ok even while some slots wait, as the others are served.
std::string describe_cluster(const std::map<MemberId, Shard>& shards, Epoch epoch) {
  std::uint32_t waiting = 0;
  std::size_t with_slots = 0;
  for (const auto& [member, shard] : shards) {
    with_slots += shard.slots.empty() ? 0 : 1;
    for (const auto& [first, last] : shard.slots) waiting += shard.up ? 0 : last - first + 1;
  }
  return fmt::format(
      "cluster_state:ok\r\ncluster_slots_assigned:{}\r\ncluster_slots_ok:{}\r\ncluster_slots_pfail:"
      "0\r\n"
      "cluster_slots_fail:{}\r\ncluster_known_nodes:{}\r\ncluster_size:{}\r\ncluster_current_epoch:"
      "{}\r\n",
      slot_count, slot_count - waiting, waiting, shards.size(), with_slots, raw(epoch));
}

}  // namespace

void run_cluster_command(const ClientState& client, const commands::Command& command,
                         Arguments arguments, std::string& reply) {
  const View& view = client.services.view;
  if (!view.partitions.by_slots) {
    return net::write_error(reply, "ERR This instance has cluster support disabled");
  }
  if (command.verb == Verb::readonly) return net::write_ok(reply);
  if (command.verb == Verb::cluster_keyslot) return write_integer(reply, slot_of(arguments[2]));
  if (command.verb == Verb::cluster_myid) return write_bulk(reply, node_id(view.map, view.self));
  const std::map<MemberId, Shard> shards = list_shards(client.services);
  switch (command.verb) {
    case Verb::cluster_slots:
      return write_slots(shards, reply);
    case Verb::cluster_nodes:
      return net::write_text(reply, describe_nodes(shards, view.map.version.epoch), client.resp3);
    case Verb::cluster_info:
      return net::write_text(reply, describe_cluster(shards, view.map.version.epoch), client.resp3);
    default:
      write_array(reply, shards.size());
      for (const auto& [member, shard] : shards) write_shard(shard, client.resp3, reply);
  }
}

}  // namespace henge::cluster::session
