#include "cluster/core/map/removal.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "cluster/core/map/edits.hpp"
#include "cluster/core/map/replan.hpp"

namespace henge::cluster {
namespace {

using Kind = PartitionLoss::Kind;

/// A copy from which a partition could go on.
struct Survivor {
  MemberId member{};
  CopyState state = CopyState::intact;
  std::optional<Position> position;
};

/// The in-sync copies of the members that stay, best first. A truncated one is as good as stale.
std::vector<Survivor> in_sync_survivors(const ClusterMap& map, Partition partition,
                                        const Inventories& inventories) {
  std::vector<Survivor> survivors;
  for (const MemberId holder : map[partition].holders()) {
    if (!map.admits(holder)) continue;
    const auto inventory = inventories.find(holder);
    if (inventory == inventories.end()) {
      // Nobody knows whether a member that is down has lost power.
      survivors.push_back({holder, CopyState::suspect});
    } else if (const CopyRecord* record = inventory->second.find(partition); record == nullptr) {
      survivors.push_back({holder, CopyState::intact});
    } else if (record->state == CopyState::suspect || record->state == CopyState::damaged ||
               record->state == CopyState::intact) {
      survivors.push_back({holder, record->state, record->position});
    }
  }
  std::ranges::stable_sort(survivors, {}, &Survivor::state);
  return survivors;
}

/// Of the copies that are behind, the readable one with the longest history, or else a damaged one.
std::optional<Survivor> freshest_stale_copy(const ClusterMap& map, Partition partition,
                                            const Inventories& inventories) {
  const auto rank = [](const Survivor& copy) {
    return std::pair(copy.state != CopyState::damaged, copy.position);
  };
  std::optional<Survivor> freshest;
  for (const auto& [member, inventory] : inventories) {
    const CopyRecord* record = inventory.find(partition);
    if (record == nullptr || record->state == CopyState::missing || !map.admits(member)) continue;
    if (map[partition].in_sync(member) && record->state != CopyState::truncated) continue;
    const Survivor copy{member, record->state, record->position};
    if (!freshest || rank(copy) > rank(*freshest)) freshest = copy;
  }
  return freshest;
}

/// Takes the removed members out of one partition, and says what that loses.
Losses fail_over(ClusterMap& map, Partition partition, const Inventories& inventories) {
  const auto survivors = in_sync_survivors(map, partition, inventories);
  const auto stale = freshest_stale_copy(map, partition, inventories);
  Assignment& assignment = map[partition];
  const auto loss = [&](Kind kind, MemberId holder) {
    return PartitionLoss{raw(partition), kind, map.name_of(holder)};
  };

  // A power cut can leave an in-sync copy behind one that left the set a moment before.
  const auto behind_stale = [&](const Survivor& each) {
    return stale && stale->state != CopyState::damaged && each.state == CopyState::suspect &&
           each.position && each.position < stale->position;
  };
  if (std::ranges::all_of(survivors, behind_stale)) {
    assignment = {.term = next(assignment.term),
                  .primary = stale ? stale->member : assignment.wanted.front(),
                  .wanted = assignment.wanted,
                  .blank = true};
    if (!stale) return {loss(Kind::empty, assignment.primary)};
    if (stale->state != CopyState::damaged) return {loss(Kind::stale, stale->member)};
    return {loss(Kind::stale, stale->member), loss(Kind::damaged, stale->member)};
  }

  const Survivor& best = survivors.front();
  if (std::ranges::count(survivors, assignment.primary, &Survivor::member) == 0) {
    assignment.term = next(assignment.term);
    assignment.primary = best.member;
  }
  assignment.secondaries.clear();
  for (const Survivor& each : survivors) {
    if (each.member != assignment.primary) assignment.secondaries.push_back(each.member);
  }
  if (best.state == CopyState::intact) return {};
  return {loss(best.state == CopyState::suspect ? Kind::unsynced : Kind::damaged, best.member)};
}

Result<Losses> take_out(ClusterMap& map, const std::vector<MemberId>& members,
                        const Inventories& inventories) {
  if (members.empty()) return Losses{};
  for (const MemberId id : members) set_standing(map, *map.find(id), Standing::removed);
  if (auto planned = replan(map); !planned) return planned.error();
  Losses losses;
  for (std::uint32_t number = 0; number < map.partitions.size(); ++number) {
    const auto holds = [&](MemberId id) { return map.partitions[number].in_sync(id); };
    if (std::ranges::none_of(members, holds)) continue;
    std::ranges::copy(fail_over(map, Partition{number}, inventories), std::back_inserter(losses));
  }
  for (const MemberId id : members) forget_if_drained(map, id);
  return losses;
}

Error needs_accept_loss(const std::string& names, bool several, const Losses& losses) {
  const bool only_copy = std::ranges::all_of(losses, [](const PartitionLoss& loss) {
    return loss.kind == Kind::stale || loss.kind == Kind::empty;
  });
  return {Errc::refused,
          fmt::format("{} {} the only in-sync copy of {} partitions{}: start {} again, or give "
                      "them up with --accept-loss (--dry-run shows what that would lose)",
                      names, several ? "have" : "has", count_partitions(losses),
                      only_copy ? "" : ", but for copies that are down, damaged or lost power",
                      several ? "them" : "it")};
}

/// Several keepers that answer may yet be unable to vote, after damage to their logs.
Result<void> check_majority_is_lost(const ClusterMap& map, MemberId successor,
                                    const Inventories& reached, bool accept_loss) {
  std::vector<MemberId> answering = map.keepers();
  std::erase_if(answering, [&](MemberId id) { return !reached.contains(id); });
  if (map.keepers() == std::vector{successor}) return {};
  if (answering.size() < map.majority()) return {};
  if (map.has_sole_keeper()) {
    return Error{Errc::refused, map.store_name() + " answers: use `henge keeper move` instead"};
  }
  if (accept_loss) return {};
  return Error{Errc::refused,
               fmt::format("{} are left, and are a majority of the keepers: start this node again, "
                           "and use `henge remove` for a node that is lost. If `henge status` says "
                           "that keepers do not vote, recover with --accept-loss",
                           map.names_of(answering))};
}

std::string_view consequence(Kind kind) {
  switch (kind) {
    case Kind::unsynced:
      return "May lack the last second of writes, as the copy left has or may have lost power";
    case Kind::stale:
      return "Stale, going on from an older copy without the writes since";
    case Kind::empty:
      return "Empty, as no copy is left";
    case Kind::damaged:
      return "Partly unreadable, as the copy left is damaged";
    case Kind::possible:
      break;
  }
  return "May have gone back, if a lost member took writes while cut off from the others";
}

}  // namespace

Result<Losses> remove_member(ClusterMap& map, MemberId member, const Inventories& inventories,
                             bool accept_loss) {
  if (map.find(member) == nullptr) return Losses{};
  const std::string name = map.name_of(member);
  if (map.is_keeper(member)) {
    return Error{Errc::refused,
                 name +
                     " is a keeper, and cannot be replaced without a majority of the keepers: "
                     "if that is lost for good, use `henge keeper recover`"};
  }
  const bool in_sync = map.holds_data(member);
  const std::size_t data_nodes = count_data_nodes(map);
  auto losses = take_out(map, {member}, inventories);
  if (!losses) return losses;

  // A copy that was in sync by an older map is not listed, though it may be the freshest left.
  const auto outdated = [&](const auto& entry) { return entry.second.version != map.version; };
  if (!losses->empty() && std::ranges::any_of(inventories, outdated)) {
    return Error{Errc::try_again, "not every member has said yet which copies it has"};
  }
  if (accept_loss) return losses;
  if (!losses->empty()) return needs_accept_loss(name, false, *losses);
  const std::size_t left = count_data_nodes(map);
  if (left < data_nodes && left < map.settings.min_replicas) {
    return Error{Errc::refused,
                 fmt::format("without {}, too few nodes would hold data for min-replicas ({}): add "
                             "a node first, or remove it all the same with --accept-loss",
                             name, map.settings.min_replicas)};
  }
  // Only the copy that takes over knows for certain that it is intact.
  if (in_sync) return Error{Errc::try_again, "the other copies have not yet replaced " + name};
  return losses;
}

Result<Losses> recover_keeper(ClusterMap& map, Generation generation, MemberId successor,
                              const Inventories& reached, bool accept_loss) {
  if (!map.store.keeper)
    return Error{Errc::refused, "etcd keeps this cluster's map: it has no keeper"};
  if (!map.admits(successor)) {
    return Error{Errc::refused, "that node is no longer a member of the cluster"};
  }
  if (generation <= map.version.generation) {
    return Error{Errc::refused, "the keeper has already been recovered: it is now " +
                                    map.name_of(*map.store.keeper)};
  }
  if (auto needed = check_majority_is_lost(map, successor, reached, accept_loss); !needed) {
    return needed.error();
  }
  std::vector<MemberId> lost;
  for (const Member& member : map.members) {
    if (member.id == successor || reached.contains(member.id)) continue;
    if (!map.is_keeper(member.id) && map.admits(member.id) && !accept_loss) {
      return Error{Errc::refused,
                   fmt::format("{} does not answer at {}, and may have a newer map: start it, or "
                               "remove it for good with --accept-loss",
                               member.name, member.address)};
    }
    lost.push_back(member.id);
  }

  const ClusterMap before = map;
  map.store = {.keeper = successor, .since = next(map.version.epoch)};
  map.seats.others.clear();
  if (auto planned = shut_out(map, lost); !planned) return planned.error();
  auto losses = take_out(map, lost, reached);
  if (!losses) return losses;
  if (!losses->empty() && !accept_loss)
    return needs_accept_loss(before.names_of(lost), lost.size() > 1, *losses);
  map.version = {generation, map.store.since};
  if (before.keepers() == std::vector{successor}) return losses;

  for (const std::uint32_t number : could_write_alone(before, lost)) {
    const auto place = std::ranges::lower_bound(*losses, number, {}, &PartitionLoss::partition);
    if (place == losses->end() || place->partition != number || place->kind == Kind::damaged) {
      losses->insert(place, {number, Kind::possible, map.name_of(map.partitions[number].primary)});
    } else if (place->kind == Kind::unsynced) {
      place->kind = Kind::possible;  // That may be more than the last second.
    }
  }
  return losses;
}

Result<void> shut_out(ClusterMap& map, const std::vector<MemberId>& members) {
  if (members.empty()) return {};
  for (Member& member : map.members) {
    if (std::ranges::count(members, member.id) > 0) {
      set_standing(map, member, Standing::removed);
    } else if (member.standing == Standing::absent) {
      // With no map store, a member that has come back could not say so. It may be the only one
      // left.
      set_standing(map, member, Standing::active);
    }
  }
  return replan(map);
}

std::vector<std::uint32_t> could_write_alone(const ClusterMap& map,
                                             const std::vector<MemberId>& lost) {
  std::vector<std::uint32_t> partitions;
  for (std::uint32_t number = 0; number < map.partitions.size(); ++number) {
    const Assignment& holders = map.partitions[number];
    const auto holds = [&](MemberId id) { return holders.in_sync(id) || holders.wants(id); };
    if (std::ranges::any_of(lost, holds)) partitions.push_back(number);
  }
  return partitions;
}

std::size_t count_partitions(const Losses& losses) {
  std::set<std::uint32_t> partitions;
  for (const PartitionLoss& loss : losses) partitions.insert(loss.partition);
  return partitions.size();
}

std::vector<std::string> describe_losses(const Losses& losses) {
  std::map<Kind, std::vector<std::uint32_t>> by_kind;
  for (const PartitionLoss& loss : losses) by_kind[loss.kind].push_back(loss.partition);
  std::vector<std::string> sentences;
  sentences.reserve(by_kind.size());
  for (const auto& [kind, partitions] : by_kind) {
    sentences.push_back(fmt::format("{}: {}.", consequence(kind), name_partitions(partitions)));
  }
  return sentences;
}

}  // namespace henge::cluster
