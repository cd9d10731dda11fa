#include "cluster/core/node/warnings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "cluster/core/node/member_warnings.hpp"
#include "cluster/core/peers/availability.hpp"

namespace henge::cluster {
namespace {

/// A warning names this many partitions, and counts the rest.
constexpr std::size_t named_partitions = 8;

void warn_of_too_few_copies(const ClusterMap& map, std::vector<Warning>& warnings) {
  const std::uint32_t least = map.settings.min_replicas;
  const bool plan_is_short = fewest_wanted(map) < least;
  if (const auto short_of_copies = map.below_min_replicas(); !short_of_copies.empty()) {
    warnings.push_back(
        {"", fmt::format("no writes are taken in {}, for lack of the {} in-sync copies that "
                         "min-replicas asks for: {}",
                         name_partitions(short_of_copies, named_partitions), least,
                         plan_is_short ? "add a node, or start one that is down"
                                       : "they resume when the missing copies have caught up")});
  }
  for (const Member& member : map.members) {
    if (!plan_is_short || member.standing != Standing::leaving) continue;
    warnings.push_back(
        {member.name,
         fmt::format("{} cannot finish leaving, as min-replicas ({}) needs its copies: "
                     "add a node, or start one that is down",
                     member.name, least)});
  }
}

void warn_of_keepers(const View& view, const Peers& peers, std::vector<Warning>& warnings) {
  const ClusterMap& map = view.map;
  bool abstains = false;
  for (const MemberId keeper : map.keepers()) {
    if (votes(peers, keeper)) continue;
    abstains = true;
    // At any start it takes a moment to hear from the others.
    if (view.now - view.awake_since < view.config.failure_timeout / 2) continue;
    warnings.push_back({map.name_of(keeper), peers.health(keeper)->abstention});
  }
  const std::vector<MemberId> missing = missing_keepers(view, peers);
  if (missing.empty() || (abstains && map.has_sole_keeper())) return;
  warnings.push_back(
      {"", fmt::format(
               "the cluster map cannot change without {}{}, so nothing fails over, joins or "
               "moves: start what is down, or if that is not possible, see `henge keeper "
               "recover --help`",
               map.has_sole_keeper() ? "its keeper, " : "a majority of its keepers, which lacks ",
               map.names_of(missing))});
}

void warn_of_old_versions(const View& view, const Peers& peers, std::vector<Warning>& warnings) {
  std::vector<MemberId> old = members_below(view, peers, view.config.level);
  std::erase_if(old, [&](MemberId id) {
    const Peer* peer = peers.find(id);
    return peer == nullptr || !peer->report;
  });
  if (old.empty()) return;
  warnings.push_back(
      {"", fmt::format("the cluster stays at level {}{} until every member has been "
                       "upgraded: upgrade {}",
                       view.map.level, view.map.store.keeper ? ", with one keeper," : "",
                       view.map.names_of(old))});
}

std::string_view trouble_of(CopyState state) {
  if (state == CopyState::suspect) return "lost power, and may lack writes in";
  return state == CopyState::truncated ? "lost writes to a damaged log in"
                                       : "cannot read its copy of";
}

void warn_of_flawed_copies(const View& view, const Peers& peers, const Member& member,
                           const Inventory& inventory, std::vector<Warning>& warnings) {
  // By what is wrong and by what follows from it.
  std::map<std::pair<std::string, std::string>, std::vector<std::uint32_t>> partitions;
  for (const CopyRecord& copy : inventory.copies) {
    if (copy.state == CopyState::intact || raw(copy.partition) >= view.map.partitions.size() ||
        !view.map[copy.partition].in_sync(member.id)) {
      continue;
    }
    const bool suspect = copy.state == CopyState::suspect;
    const bool covered = has_intact_copy(view, peers, copy.partition);
    const auto awaited = awaited_member(view, peers, copy.partition);
    std::string outlook;
    if (!covered && awaited) {
      outlook = fmt::format(
          "nothing is served there until {0} returns; if it is lost for good, see `henge remove "
          "{0} --accept-loss --dry-run`",
          view.map.name_of(*awaited));
    } else if (suspect) {
      continue;  // The copies are compared at once.
    } else if (copy.state == CopyState::truncated) {
      if (covered) continue;
      outlook = fmt::format(
          "no other in-sync copy has them, so nothing is served there. Stop it, and then either "
          "give it up with `henge remove {} --accept-loss`, or accept the loss by running "
          "`truncate -s 0 UNSYNCED` in its directory",
          member.name);
    } else if (covered) {
      outlook = "it is rebuilt from an intact copy";
    } else {
      outlook = "no intact copy is in sync, so reads there may fail; restore from a backup";
    }
    partitions[{std::string(trouble_of(copy.state)), outlook}].push_back(raw(copy.partition));
  }
  for (const auto& [words, numbers] : partitions) {
    warnings.push_back(
        {member.name, fmt::format("{} {} {}: {}", member.name, words.first,
                                  name_partitions(numbers, named_partitions), words.second)});
  }
}

}  // namespace

std::vector<Warning> find_warnings(const View& view, const Peers& peers,
                                   const RepairTimes& repair_times) {
  std::vector<Warning> warnings;
  warn_of_keepers(view, peers, warnings);
  warn_of_members(view, peers, repair_times, warnings);
  warn_of_too_few_copies(view.map, warnings);
  const auto guarded = std::ranges::find_if(view.map.members, [&](const Member& member) {
    const Health* health = peers.health(member.id);
    return health != nullptr && health->has_password;
  });
  for (const Member& member : view.map.members) {
    if (member.standing == Standing::removed && view.map.holds_data(member.id)) {
      warnings.push_back(
          {member.name, fmt::format("{0} is shut out, and some partitions have not replaced it: if "
                                    "that lasts, see `henge remove {0} --accept-loss --dry-run`",
                                    member.name)});
    }
    const Health* health = peers.health(member.id);
    if (health == nullptr) continue;
    warn_of_flawed_copies(view, peers, member, health->inventory, warnings);
    if (health->space_low) {
      warnings.push_back({member.name, fmt::format("the disk of {} is nearly full, so it serves "
                                                   "only reads and deletes: free some space",
                                                   member.name)});
    }
    if (!health->has_password && guarded != view.map.members.end()) {
      warnings.push_back(
          {member.name,
           fmt::format("{} asks clients for no password, although {} does, so anyone who reaches "
                       "it can read and change every key: restart it with --password-file",
                       member.name, guarded->name)});
    }
  }
  warn_of_old_versions(view, peers, warnings);
  return warnings;
}

}  // namespace henge::cluster
