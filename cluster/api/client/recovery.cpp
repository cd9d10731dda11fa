#include "cluster/api/client/recovery.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <map>
#include <set>

#include "cluster/api/channel.hpp"
#include "cluster/api/client/node_connection.hpp"
#include "cluster/core/map/removal.hpp"
#include "cluster/core/node/status_json.hpp"
#include "cluster/runtime/directory/directory.hpp"
#include "net/codec.hpp"

namespace henge::api {
namespace {

using cluster::ClusterMap;
using cluster::Member;
using cluster::MemberId;

cluster::Inventory inventory_of(const engine::Storage& storage) {
  cluster::Inventory inventory;
  for (const engine::FoundCopy& copy : storage.found_copies()) {
    inventory.copies.push_back({copy.partition, cluster::state_of(copy), copy.position});
  }
  std::ranges::sort(inventory.copies, {}, &cluster::CopyRecord::partition);
  return inventory;
}

/// Makes every other member that answers reject the old generation, and works out the
/// map in which `self` is the keeper. It fences nobody unless it expects to succeed.
class Fencing {
 public:
  struct Outcome {
    ClusterMap map;
    cluster::Losses losses;
  };

  Fencing(const RecoveryOptions& options, Connector connector, ClusterMap stored, MemberId self,
          cluster::Inventory own)
      : options_(options),
        connector_(std::move(connector)),
        newest_(std::move(stored)),
        self_(self),
        inventories_{{self, std::move(own)}} {}

  Result<Outcome> run() {
    if (auto met = meet_all(); !met) return met.error();
    const cluster::Generation generation = next(newest_.version.generation);
    // Each answer may be a newer map, with members that have not been met.
    for (std::set<MemberId> fenced;;) {
      auto recovered = propose(generation);
      const auto unfenced = std::ranges::find_if(
          links_, [&](const auto& link) { return !fenced.contains(link.first); });
      if (!recovered || options_.dry_run || unfenced == links_.end()) return recovered;
      if (auto done = fence(*unfenced->second, generation); !done) return done.error();
      fenced.insert(unfenced->first);
      if (auto met = meet_all(); !met) return met.error();
    }
  }

  /// The last map before the recovery.
  const ClusterMap& newest() const { return newest_; }

 private:
  Clock::time_point deadline() const { return Clock::now() + options_.client.timeout; }

  Result<void> meet_all() {
    while (true) {
      const auto stranger = std::ranges::find_if(newest_.members, [&](const Member& member) {
        return member.id != self_ && newest_.admits(member.id) && !links_.contains(member.id) &&
               !silent_.contains({member.id, member.address});
      });
      if (stranger == newest_.members.end()) return {};
      // Copies, as meeting it may bring a newer map.
      const std::pair attempt(stranger->id, stranger->address);
      const auto met = meet(Member(*stranger));
      if (met) continue;
      if (met.error().code == Errc::unauthorized) return met.error();
      silent_.insert(attempt);
    }
  }

  Result<void> meet(const Member& member) {
    auto link = connector_.dial(member.address, deadline());
    if (!link) return link.error();
    const auto reply =
        (*link)->call(std::to_array<std::string_view>({"HENGE", "STATUS"}), deadline());
    if (!reply) return reply.error();
    const auto status = cluster::status_from_json(reply->text);
    if (!status) return status.error();
    if (status->cluster != to_string(newest_.cluster) || status->node != member.name) {
      return Error{Errc::io, "another node has its address"};
    }
    if (auto learnt = learn(ask_for_map(**link, status->level)); !learnt) return learnt;
    auto inventory = ask_for_copies(**link);
    if (!inventory) return inventory.error();
    inventories_[member.id] = std::move(*inventory);
    links_[member.id] = std::move(*link);
    return {};
  }

  Result<ClusterMap> ask_for_map(NodeConnection& link, std::uint32_t level) const {
    // The level may rise after the status was read, but the fence then gives the full map.
    if (level == cluster::first_level) return link.map(deadline());
    const auto reply =
        link.call(std::to_array<std::string_view>({"HENGE", "MAP", "FULL"}), deadline());
    return reply ? cluster::decode_map(reply->text) : reply.error();
  }

  Result<cluster::Inventory> ask_for_copies(NodeConnection& link) const {
    const auto reply = link.call(std::to_array<std::string_view>({"HENGE", "COPIES"}), deadline());
    // A node of the first release does not know the command.
    if (!reply && reply.error().message.find("unknown subcommand") != std::string::npos) {
      return cluster::Inventory{};
    }
    if (!reply) return reply.error();
    auto inventory = net::decoded<cluster::Inventory>(reply->text);
    if (!inventory) return Error{Errc::corruption, "a node's list of copies is malformed"};
    return std::move(*inventory);
  }

  Result<void> fence(NodeConnection& link, cluster::Generation generation) {
    const auto number = std::to_string(raw(generation));
    const auto reply =
        link.call(std::to_array<std::string_view>({"HENGE", "FENCE", number}), deadline());
    if (!reply) return reply.error();
    return learn(cluster::decode_map(reply->text));
  }

  Result<void> learn(const Result<ClusterMap>& map) {
    const auto age = [](const ClusterMap& each) { return std::pair(each.version, each.level); };
    if (map && age(*map) > age(newest_)) newest_ = *map;
    return outcome_of(map);
  }

  Result<Outcome> propose(cluster::Generation generation) const {
    ClusterMap map = newest_;
    auto losses = recover_keeper(map, generation, self_, inventories_, options_.accept_loss);
    if (!losses) return losses.error();
    return Outcome{std::move(map), std::move(*losses)};
  }

  const RecoveryOptions& options_;
  Connector connector_;
  ClusterMap newest_;
  MemberId self_;
  cluster::Inventories inventories_;
  std::map<MemberId, std::unique_ptr<NodeConnection>> links_;
  std::set<std::pair<MemberId, std::string>> silent_;  ///< With the address that was tried.
};

}  // namespace

Result<Recovery> recover_lost_keeper(const RecoveryOptions& options) {
  const NodeOptions node{.dir = options.dir};
  runtime::Directory directory(node);
  if (auto opened = directory.open(); !opened) return opened.error();
  if (!directory.map) {
    return Error{Errc::refused, options.dir.string() + " is not the data directory of a member"};
  }
  const MemberId self = directory.identity.self.id;
  const ClusterMap& stored = *directory.map;
  const bool just_recovered = stored.keepers() == std::vector{self} &&
                              stored.store.since == stored.version.epoch &&
                              stored.version.generation > cluster::Generation{1};
  if (just_recovered && !options.accept_loss) {
    return Recovery{stored.name_of(self), raw(stored.version.generation), {}, {}, true};
  }

  auto connector = Connector::create(options.client);
  if (!connector) return connector.error();
  Fencing fencing(options, std::move(*connector), stored, self, inventory_of(directory.storage()));
  auto outcome = fencing.run();
  if (!outcome) return outcome.error();

  const ClusterMap& map = outcome->map;
  Recovery recovery{map.name_of(self), raw(map.version.generation), {}, outcome->losses};
  for (const Member& member : fencing.newest().members) {
    if (!map.admits(member.id)) recovery.removed.push_back(member.name);
  }
  if (options.dry_run) return recovery;
  directory.map = map;
  if (auto saved = directory.save(); !saved) return saved.error();
  return recovery;
}

}  // namespace henge::api
