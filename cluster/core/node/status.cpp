#include "cluster/core/node/status.hpp"

#include <algorithm>
#include <map>

#include "cluster/core/peers/availability.hpp"

namespace henge::cluster {
namespace {

/// A member's line in the status, with what it has reported, if it is up.
struct MemberRow {
  MemberStatus* status = nullptr;
  const NodeReport* report = nullptr;
  bool takes_copies = false;
};
using MemberRows = std::map<MemberId, MemberRow>;

const NodeReport* report_of(const View& view, const Peers& peers, MemberId id,
                            const NodeReport& own_report) {
  if (id == view.self) return &own_report;
  const Peer* peer = peers.find(id);
  return peer != nullptr && peer->report && !peers.down(id) ? &*peer->report : nullptr;
}

std::string version_of(const Peers& peers, MemberId id) {
  const Health* health = peers.health(id);
  // Only the first release does not say.
  return health != nullptr ? health->version : "0.1.0";
}

/// The keepers and the level are as they should be, and the store has taken a swap.
bool store_is_settled(const View& view, const Peers& peers) {
  return view.map.store.since != view.map.version.epoch && !level_is_due(view, peers) &&
         !seating_is_due(view, peers);
}

MemberRows add_members(const View& view, const Peers& peers, const NodeReport& own_report,
                       Status& status) {
  MemberRows rows;
  status.members.reserve(view.map.members.size());
  for (const Member& member : view.map.members) {
    const NodeReport* report = report_of(view, peers, member.id, own_report);
    MemberState state =
        member.standing == Standing::leaving ? MemberState::leaving : MemberState::up;
    if (report == nullptr) state = MemberState::down;
    status.members.push_back({.name = member.name,
                              .address = member.address,
                              .state = state,
                              .weight = member.weight,
                              .zone = member.zone,
                              .bytes = report != nullptr ? report->bytes : 0,
                              .number = member.number});
    const Health* health = peers.health(member.id);
    if (health != nullptr && health->scrubbed_at) {
      const auto since_1970 = health->scrubbed_at->time_since_epoch();
      status.members.back().scrubbed_at = since_1970 / std::chrono::seconds(1);
    }
    if (report != nullptr) status.members.back().version = version_of(peers, member.id);
    if (const Measurements* measured = peers.measurements(member.id)) {
      status.members.back().requests_per_second = measured->requests_per_second;
      status.members.back().latency_us = measured->latency.count();
    }
    const bool impaired = peers.impaired(member.id);
    rows[member.id] = {&status.members.back(), report, report != nullptr && !impaired};
    status.settled =
        status.settled && !impaired && (health == nullptr || health->store_trouble.empty());
    status.settled = status.settled && member.standing == Standing::active && report != nullptr &&
                     report->settled && report->version == view.map.version &&
                     report->unreachable.empty();
  }
  return rows;
}

void add_moves(Partition partition, const Assignment& assignment, const MemberRows& rows,
               Status& status) {
  for (const MemberId target : assignment.wanted) {
    if (assignment.in_sync(target)) continue;
    const MemberRow& row = rows.at(target);
    if (!row.takes_copies) continue;
    MoveStatus move{raw(partition), rows.at(assignment.primary).status->name, row.status->name};
    const auto& transfers = row.report->transfers;
    const auto found = std::ranges::find(transfers, partition, &TransferProgress::partition);
    if (found != transfers.end()) {
      move.bytes_done = found->bytes_done;
      move.bytes_total = found->bytes_total;
    }
    status.moves.push_back(std::move(move));
  }
}

void add_partition(const View& view, const Peers& peers, Partition partition,
                   const MemberRows& rows, Status& status) {
  const Assignment& assignment = view.map[partition];
  auto& holders = status.table.emplace_back();
  const auto add_holder = [&](MemberId id) {
    holders.push_back(rows.at(id).status->name);
    ++rows.at(id).status->copies;
  };
  add_holder(assignment.primary);
  ++rows.at(assignment.primary).status->primaries;
  // In the plan's order, so that equal plans give equal tables.
  auto secondaries = assignment.secondaries;
  std::ranges::stable_sort(secondaries, {},
                           [&](MemberId id) { return std::ranges::find(assignment.wanted, id); });
  std::ranges::for_each(secondaries, add_holder);

  status.terms.push_back(raw(assignment.term));
  status.settled = status.settled && assignment.as_planned();
  add_moves(partition, assignment, rows, status);

  std::optional<MemberId> awaited = awaited_member(view, peers, partition);
  // Its secondaries should have taken over by now, so they cannot, even if they do not say why.
  if (!awaited && peers.silence(assignment.primary) > 2 * view.config.failure_timeout) {
    awaited = assignment.primary;
  }
  const auto truncated = [&](MemberId id) {
    const Health* health = peers.health(id);
    return health != nullptr && health->inventory.state_of(partition) == CopyState::truncated;
  };
  if (!awaited && std::ranges::all_of(assignment.holders(), truncated))
    awaited = assignment.primary;
  if (awaited) status.unavailable.push_back({raw(partition), view.map.name_of(*awaited)});
}

}  // namespace

Status describe(const View& view, const Peers& peers, const NodeReport& own_report,
                const RepairTimes& repair_times) {
  const ClusterMap& map = view.map;
  Status status{.cluster = to_string(map.cluster),
                .node = map.name_of(view.self),
                .generation = raw(map.version.generation),
                .epoch = raw(map.version.epoch),
                .settled = map.below_min_replicas().empty() && store_is_settled(view, peers),
                .partitions = map.settings.partitions,
                .replicas = map.settings.replicas,
                .min_replicas = map.settings.min_replicas,
                .strategy = map.settings.strategy,
                .vnodes = map.settings.vnodes,
                .load = map.settings.load.value_or(0),
                .warnings = find_warnings(view, peers, repair_times),
                .level = map.level,
                .hash = map.settings.hash};
  for (const MemberId keeper : map.keepers()) status.keepers.push_back(map.name_of(keeper));
  if (map.store.keeper) {
    status.keeper = map.name_of(*map.store.keeper);
  } else {
    status.etcd = map.store.etcd->endpoints;
  }
  const MemberRows rows = add_members(view, peers, own_report, status);
  for (std::uint32_t number = 0; number < map.settings.partitions; ++number) {
    add_partition(view, peers, Partition{number}, rows, status);
  }
  return status;
}

}  // namespace henge::cluster
