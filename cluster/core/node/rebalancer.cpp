#include "cluster/core/node/rebalancer.hpp"

#include <algorithm>

#include "cluster/core/map/replan.hpp"
#include "cluster/core/peers/availability.hpp"

namespace henge::cluster {
namespace {

/// A leaver goes on forwarding for at least this long, so that clients which keep the map have
/// turned to other members before it closes their connections.
constexpr Duration least_notice = std::chrono::seconds(1);

Edit forgetting(MemberId id) {
  return [id](ClusterMap& map) {
    forget_if_drained(map, id);
    return Result<void>{};
  };
}

}  // namespace

bool Rebalancer::tick() {
  std::erase_if(last_seen_, [&](const auto& entry) {
    return entry.first != view_.self && peers_.find(entry.first) == nullptr;
  });
  for (const Member& member : view_.map.members) {
    if (member.id == view_.self) {
      if (member.standing == Standing::leaving && !leaving_since_) leaving_since_ = view_.now;
    }
    const auto entry = last_seen_.try_emplace(member.id, view_.now).first;
    if (member.standing != Standing::active ||
        (peers_.up(member.id) && !peers_.impaired(member.id))) {
      entry->second = view_.now;
    }
  }
  return !proposed_edits().empty();
}

void Rebalancer::propose(ClusterMap& next_map) {
  for (const Edit& edit : proposed_edits()) {
    ClusterMap trial = next_map;
    if (edit(trial)) next_map = std::move(trial);
  }
}

std::vector<Edit> Rebalancer::proposed_edits() const {
  std::vector<Edit> edits;
  if (!view_.running) return edits;
  add_own_edits(edits);
  if (is_planner()) add_planner_edits(edits);
  return edits;
}

void Rebalancer::add_own_edits(std::vector<Edit>& edits) const {
  const MemberId self = view_.self;
  const Standing standing = view_.map.find(self)->standing;
  if (standing == Standing::absent && view_.impairment == Impairment::none) {
    edits.emplace_back([self](ClusterMap& map) { return set_absent(map, self, false); });
  }
  const bool gave_notice = leaving_since_ && view_.now - *leaving_since_ >= least_notice;
  if (gave_notice && !view_.map.is_keeper(self) && !replicas_.holds_copies()) {
    edits.push_back(forgetting(self));
  }
}

void Rebalancer::add_planner_edits(std::vector<Edit>& edits) const {
  for (const Member& member : view_.map.members) {
    const bool gone = member.standing == Standing::removed ||
                      (member.standing == Standing::leaving && peers_.down(member.id));
    if (gone && !view_.map.holds_data(member.id) && !view_.map.is_keeper(member.id)) {
      edits.push_back(forgetting(member.id));
    } else if (overdue(member) && count_data_nodes(view_.map) > (member.weight > 0 ? 1 : 0)) {
      edits.emplace_back([id = member.id](ClusterMap& map) { return set_absent(map, id, true); });
    }
  }
  if (level_is_due(view_, peers_)) {
    edits.emplace_back([level = view_.config.level](ClusterMap& map) {
      map.level = level;
      return Result<void>{};
    });
  }
  if (seating_is_due(view_, peers_)) {
    edits.emplace_back([this](ClusterMap& map) {
      seat_keepers(map, choose_keepers(map, presences(view_, peers_)));
      return Result<void>{};
    });
  }
}

bool Rebalancer::overdue(const Member& member) const {
  const auto seen = last_seen_.find(member.id);
  return member.standing == Standing::active && seen != last_seen_.end() &&
         (peers_.down(member.id) || peers_.impaired(member.id)) &&
         view_.now - seen->second >= view_.config.repair_after;
}

std::map<MemberId, Duration> Rebalancer::repair_times() const {
  std::map<MemberId, Duration> times;
  for (const auto& [id, seen_at] : last_seen_) {
    if (!peers_.down(id) && !peers_.impaired(id)) continue;
    times[id] = std::max(seen_at + view_.config.repair_after - view_.now, Duration::zero());
  }
  return times;
}

bool Rebalancer::is_planner() const {
  for (const MemberId keeper : view_.map.keepers()) {
    if (!silent_to_all(peers_, keeper) && votes(peers_, keeper)) return keeper == view_.self;
  }
  if (view_.map.store.keeper) return false;
  const auto first_live = std::ranges::find_if(view_.map.members, [&](const Member& member) {
    return member.standing != Standing::removed && !peers_.down(member.id);
  });
  return first_live != view_.map.members.end() && first_live->id == view_.self;
}

bool Rebalancer::can_pass_lead() const {
  return view_.map.store.keeper == view_.self &&
         choose_keepers(view_.map, presences(view_, peers_)).front() != view_.self;
}

}  // namespace henge::cluster
