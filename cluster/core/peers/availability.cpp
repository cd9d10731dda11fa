#include "cluster/core/peers/availability.hpp"

#include <algorithm>
#include <set>

namespace henge::cluster {
namespace {

bool flawed(const Peers& peers, MemberId holder, Partition partition) {
  const Health* health = peers.health(holder);
  return health != nullptr && health->inventory.state_of(partition) != CopyState::intact;
}

}  // namespace

bool has_intact_copy(const View& view, const Peers& peers, Partition partition) {
  const auto intact = [&](MemberId holder) {
    if (!peers.up(holder) || flawed(peers, holder, partition)) return false;
    if (holder == view.self) return true;
    // Under a newer map it may no longer have the copy at all.
    const auto& report = peers.find(holder)->report;
    return report && report->version <= view.map.version;
  };
  return !view.map[partition].blank && std::ranges::any_of(view.map[partition].holders(), intact);
}

std::optional<MemberId> awaited_member(const View& view, const Peers& peers, Partition partition) {
  const Assignment& assignment = view.map[partition];
  const auto down = [&](MemberId id) { return peers.down(id); };
  // A sole keeper that has restarted serves nothing until it has heard from the others.
  if (!view.running && view.map.has_sole_keeper() && assignment.primary == view.self &&
      !votes(peers, view.self)) {
    const auto silent = std::ranges::find_if(view.map.members, down, &Member::id);
    if (silent != view.map.members.end()) return silent->id;
  }
  const auto down_secondary = std::ranges::find_if(assignment.secondaries, down);
  if (!down(assignment.primary) && down_secondary == assignment.secondaries.end()) {
    return std::nullopt;
  }

  // Only an intact copy may go on without the others.
  const auto can_go_on = [&](MemberId id) { return !down(id) && !flawed(peers, id, partition); };
  if (std::ranges::none_of(assignment.holders(), can_go_on)) {
    return down(assignment.primary) ? assignment.primary : *down_secondary;
  }
  const std::vector<MemberId> missing = missing_keepers(view, peers);
  const auto keeper = std::ranges::find_if(missing, down);
  return keeper == missing.end() ? std::nullopt : std::optional(*keeper);
}

bool votes(const Peers& peers, MemberId keeper) {
  const Health* health = peers.health(keeper);
  return health == nullptr || health->abstention.empty();
}

std::vector<MemberId> missing_keepers(const View& view, const Peers& peers) {
  std::vector<MemberId> keepers = view.map.keepers();
  const std::size_t voters =
      std::erase_if(keepers, [&](MemberId id) { return !peers.down(id) && votes(peers, id); });
  if (voters >= view.map.majority()) keepers.clear();
  return keepers;
}

bool silent_to_all(const Peers& peers, MemberId id) {
  return peers.down(id) && std::ranges::none_of(peers.all(), [&](const auto& entry) {
           const auto& [other, peer] = entry;
           return peers.up(other) && peer.report &&
                  std::ranges::count(peer.report->unreachable, id) == 0;
         });
}

Presences presences(const View& view, const Peers& peers) {
  Presences all;
  bool all_reported = true;
  std::set<MemberId> cut_off;
  for (const Member& member : view.map.members) {
    const MemberId id = member.id;
    const Peer* peer = peers.find(id);
    bool runs = id == view.self && view.running;
    if (peer != nullptr && peers.up(id) && member.standing != Standing::removed) {
      all_reported = all_reported && peer->report;
      if (!peer->report) continue;
      runs = peer->report->running;
      cut_off.insert(peer->report->unreachable.begin(), peer->report->unreachable.end());
    }
    if (peers.stopping(id) || peers.impaired(id) || silent_to_all(peers, id)) {
      all[id] = Presence::gone;
    } else if (runs) {
      all[id] = Presence::reachable;
    }
  }
  for (const Member& member : view.map.members) {
    Presence& presence = all.try_emplace(member.id, Presence::unsure).first->second;
    const bool doubted = !all_reported || cut_off.contains(member.id);
    if (presence == Presence::reachable && doubted) presence = Presence::unsure;
  }
  return all;
}

std::vector<MemberId> members_below(const View& view, const Peers& peers, std::uint32_t level) {
  std::vector<MemberId> ids;
  for (const Member& member : view.map.members) {
    if (view.map.level >= level || member.standing == Standing::removed) continue;
    const Health* health = peers.up(member.id) ? peers.health(member.id) : nullptr;
    if (health == nullptr || health->level < level) ids.push_back(member.id);
  }
  return ids;
}

bool level_is_due(const View& view, const Peers& peers) {
  const std::uint32_t level = view.config.level;
  return view.map.level < level && members_below(view, peers, level).empty();
}

bool seating_is_due(const View& view, const Peers& peers) {
  return view.map.store.keeper &&
         choose_keepers(view.map, presences(view, peers)) != view.map.keepers();
}

}  // namespace henge::cluster
