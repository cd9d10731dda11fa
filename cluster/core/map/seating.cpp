#include "cluster/core/map/seating.hpp"

#include <algorithm>
#include <tuple>

namespace henge::cluster {
namespace {

using Members = std::vector<const Member*>;

std::size_t largest_odd(std::size_t most) {
  return most % 2 == 1 || most == 0 ? most : most - 1;
}

class Seating {
 public:
  Seating(const ClusterMap& map, const Presences& presences) : map_(map), presences_(presences) {
    for (const Member& member : map.members) {
      const bool active = member.standing == Standing::active;
      const bool may_stay =
          active || (member.standing == Standing::leaving && map.holds_data(member.id));
      const bool may_come = active && is(member, Presence::reachable);
      if (map.is_keeper(member.id) ? may_stay : may_come) candidates_.push_back(&member);
    }
    const std::size_t wanted = map.level < majority_level ? 1 : map.seats.wanted;
    size_ = largest_odd(std::min(wanted, candidates_.size()));
  }

  std::vector<MemberId> choose() const {
    for (const bool unseat_the_gone : {false, true}) {
      const Members chosen = fill(unseat_the_gone);
      const auto present = [&](const Member* each) { return !is(*each, Presence::gone); };
      if (2 * std::ranges::count_if(chosen, present) > std::ssize(chosen)) return in_order(chosen);
    }
    return map_.keepers();
  }

 private:
  bool is(const Member& member, Presence presence) const {
    const auto found = presences_.find(member.id);
    return (found == presences_.end() ? Presence::unsure : found->second) == presence;
  }

  bool stays_lead(const Member& member) const {
    return member.id == map_.store.keeper && member.standing == Standing::active &&
           !is(member, Presence::gone);
  }

  /// One seat after another goes to the best candidate that is left.
  Members fill(bool unseat_the_gone) const {
    Members chosen;
    const auto rank = [&](const Member* member) {
      const bool gone = is(*member, Presence::gone);
      return std::tuple(std::ranges::count(chosen, member), !stays_lead(*member),
                        gone && unseat_the_gone, member->standing != Standing::active,
                        std::ranges::count(chosen, member->zone, &Member::zone),
                        !map_.is_keeper(member->id), gone, member->weight);
    };
    while (chosen.size() < size_) chosen.push_back(std::ranges::min(candidates_, {}, rank));
    return chosen;
  }

  /// The lead, and then the others as the map lists them.
  std::vector<MemberId> in_order(Members chosen) const {
    std::ranges::sort(chosen);
    const auto lead = std::ranges::min_element(chosen, {}, [&](const Member* member) {
      const bool fit = member->standing == Standing::active && is(*member, Presence::reachable);
      return std::tuple(!stays_lead(*member), !fit, member->id != map_.store.keeper,
                        member->weight);
    });
    std::rotate(chosen.begin(), lead, std::next(lead));
    std::vector<MemberId> ids;
    for (const Member* member : chosen) ids.push_back(member->id);
    return ids;
  }

  const ClusterMap& map_;
  const Presences& presences_;
  Members candidates_;
  std::size_t size_ = 0;
};

}  // namespace

std::vector<MemberId> choose_keepers(const ClusterMap& map, const Presences& presences) {
  return map.store.keeper ? Seating(map, presences).choose() : std::vector<MemberId>();
}

void seat_keepers(ClusterMap& map, const std::vector<MemberId>& keepers) {
  if (!std::ranges::is_permutation(keepers, map.keepers())) {
    map.store.since = next(map.version.epoch);
  }
  map.store.keeper.reset();
  map.seats.others.clear();
  if (keepers.empty()) return;
  map.store.keeper = keepers.front();
  map.seats.others.assign(keepers.begin() + 1, keepers.end());
}

}  // namespace henge::cluster
