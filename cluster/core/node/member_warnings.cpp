#include "cluster/core/node/member_warnings.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "cluster/core/peers/availability.hpp"

namespace henge::cluster {
namespace {

using namespace std::chrono_literals;

std::string partitions(std::size_t count, std::string_view one, std::string_view many) {
  return fmt::format("{} {}", count, count == 1 ? one : many);
}

/// Sentences that end in a space.
std::string risk_without(const View& view, const Peers& peers, MemberId id) {
  std::size_t unavailable = 0;
  std::size_t single = 0;
  for (std::uint32_t number = 0; number < view.map.partitions.size(); ++number) {
    const Assignment& assignment = view.map.partitions[number];
    if (awaited_member(view, peers, Partition{number}) == id) {
      ++unavailable;
    } else if (assignment.wants(id) && assignment.primary != id && assignment.secondaries.empty()) {
      ++single;
    }
  }
  std::string text;
  if (unavailable > 0) {
    text += partitions(unavailable, "partition serves", "partitions serve") +
            " nothing until it returns. ";
  }
  if (single > 0)
    text += partitions(single, "partition is", "partitions are") + " down to one copy. ";
  return text;
}

/// Likewise.
std::string outlook_for(const View& view, const Peers& peers, const Member& member,
                        Duration until_repair) {
  if (member.weight == 0 || !missing_keepers(view, peers).empty()) return {};
  const std::size_t others = std::ranges::count_if(view.map.members, [&](const Member& other) {
    return other.id != member.id && other.weight > 0 && other.standing == Standing::active &&
           !peers.down(other.id);
  });
  if (others < view.map.settings.replicas) return "No other node can take its copies. ";
  if (member.standing != Standing::active) {
    return view.map.as_planned() ? "Its copies have been rebuilt elsewhere. "
                                 : "Its copies are being rebuilt elsewhere. ";
  }
  return fmt::format("Its copies will be rebuilt elsewhere within {} s. ",
                     (until_repair / 10s + 1) * 10);
}

std::pair<std::string, std::string_view> cause_and_cure(const View& view, const Peers& peers,
                                                        MemberId id, Impairment impairment) {
  const Measurements* measured = peers.measurements(id);
  switch (impairment) {
    case Impairment::slow_disk:
      return {fmt::format("its disk is far slower than the others' ({} ms an operation)",
                          measured != nullptr ? measured->disk_delay / 10ms * 10 : 0),
              "Look at that disk (`iostat -x`, `dmesg`)"};
    case Impairment::wrong_clock:
      return {"its clock is wrong", "Set that right (`timedatectl`)"};
    case Impairment::cut_off: {
      std::vector<MemberId> unreachable;
      if (id != view.self && peers.find(id)->report)
        unreachable = peers.find(id)->report->unreachable;
      for (const Member& other : view.map.members) {
        if (id == view.self && !peers.up(other.id)) unreachable.push_back(other.id);
      }
      return {unreachable.empty() ? "it was cut off from other members"
                                  : "it cannot reach " + view.map.names_of(unreachable),
              "Look at the network between them"};
    }
    default:
      return {"its links are far slower than the others'", "Look at its network and its load"};
  }
}

/// A member that is down for this node, and not for some other.
std::optional<MemberId> heard_by(const Peers& peers, MemberId id) {
  for (const auto& [other, peer] : peers.all()) {
    if (peers.up(other) && peer.report && std::ranges::count(peer.report->unreachable, id) == 0) {
      return other;
    }
  }
  return std::nullopt;
}

std::string absence_of(const View& view, const Peers& peers, const Member& member,
                       Duration until_repair) {
  const auto consequences = [&] {
    return risk_without(view, peers, member.id) + outlook_for(view, peers, member, until_repair);
  };
  if (!peers.down(member.id)) {
    const auto [cause, cure] =
        cause_and_cure(view, peers, member.id, peers.health(member.id)->impairment);
    return fmt::format(
        "{} leaves its share to the others where it can, as {}. {}{}: it returns by itself once it "
        "is well",
        member.name, cause, consequences(), cure);
  }
  if (const auto witness = heard_by(peers, member.id)) {
    return fmt::format(
        "{} cannot be reached from {}, although it can from {}. {}Look at the network between them",
        member.name, view.map.name_of(view.self), view.map.name_of(*witness), consequences());
  }
  // No member can be removed then, and the warning about the keepers says what to do.
  const auto is_down = [&](MemberId id) { return peers.down(id); };
  if (std::ranges::any_of(missing_keepers(view, peers), is_down))
    return member.name + " is down. Start it again";
  return fmt::format(
      "{0} is down. {1}Start it again, or if it is lost for good, run `henge remove {0}`",
      member.name, consequences());
}

}  // namespace

void warn_of_members(const View& view, const Peers& peers, const RepairTimes& repair_times,
                     std::vector<Warning>& warnings) {
  for (const Member& member : view.map.members) {
    if (member.standing == Standing::removed) continue;
    if (peers.down(member.id) || peers.impaired(member.id)) {
      const auto repair = repair_times.find(member.id);
      const Duration until_repair =
          repair != repair_times.end() ? repair->second : view.config.repair_after;
      warnings.push_back({member.name, absence_of(view, peers, member, until_repair)});
    }
    const Health* health = peers.health(member.id);
    if (health == nullptr) continue;
    if (!health->store_trouble.empty()) {
      warnings.push_back(
          {member.name,
           fmt::format("{} cannot change the cluster map, so nothing fails over to it: {}",
                       member.name, health->store_trouble)});
    }
    for (const std::string& trouble : health->troubles) {
      warnings.push_back({member.name, member.name + ' ' + trouble});
    }
  }
}

}  // namespace henge::cluster
