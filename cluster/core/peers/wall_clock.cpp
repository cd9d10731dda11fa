#include "cluster/core/peers/wall_clock.hpp"

#include <algorithm>
#include <utility>
#include <vector>

namespace henge::cluster {
namespace {

/// Clocks that are this close agree, and a smaller jump is none.
constexpr Duration tolerance = std::chrono::seconds(5);
/// As for leases, clocks may run at rates that differ by one part in this many.
constexpr int drift_divisor = 10;

Duration offset_of(WallTime time, Instant now) {
  // A peer may say anything, and the arithmetic must not overflow.
  constexpr std::chrono::milliseconds furthest = std::chrono::years(10'000);
  return std::clamp(time.time_since_epoch(), -furthest, furthest) - now.time_since_epoch();
}

}  // namespace

WallTime WallClock::read(Instant now, WallTime own) {
  const Sample sample{.offset = offset_of(own, now), .taken_at = now, .stepped = own_.stepped};
  const Sample before = std::exchange(own_, sample);
  if (has_read_ && !agree(before, own_)) {
    // A jump counts against a clock only if it led away from the others.
    own_.stepped = own_.stepped || std::ranges::any_of(samples_, [&](const auto& each) {
                     return agree(before, each.second);
                   });
    last_step_ = {own_.offset - before.offset, now};
    choose_reference();
  }
  has_read_ = true;
  if (!reference_) return own;
  return WallTime(std::chrono::floor<WallTime::duration>(now.time_since_epoch() + *reference_));
}

void WallClock::compare(MemberId member, Instant asked_at, WallTime theirs, bool stepped) {
  const Instant now = own_.taken_at;
  if (asked_at > now || asked_at < Instant()) return;
  const Duration half_trip = (now - asked_at) / 2;
  const bool is_first = !samples_.contains(member);
  samples_[member] = {offset_of(theirs, now - half_trip), half_trip, now, stepped};
  if (is_first) choose_reference();
}

void WallClock::review(const ClusterMap& map, const std::function<bool(MemberId)>& down) {
  members_ = map.members.size();
  if (reviewed_ != map.version) {
    std::erase_if(samples_, [&](const auto& entry) { return !map.admits(entry.first); });
  }
  reviewed_ = map.version;
  for (auto& [member, sample] : samples_) sample.down = down(member);
  choose_reference();
}

bool WallClock::agree(const Sample& one, const Sample& other) const {
  const Duration age = own_.taken_at - std::min(one.taken_at, other.taken_at);
  return std::chrono::abs(one.offset - other.offset) <=
         tolerance + one.uncertainty + other.uncertainty + age / drift_divisor;
}

/// The clock that most agree with wins. In a tie it is one that has not jumped, and then the
/// earliest, by which the least has expired.
void WallClock::choose_reference() {
  const bool any_live =
      std::ranges::any_of(samples_, [](const auto& each) { return !each.second.down; });
  std::vector<const Sample*> clocks{&own_};
  for (const auto& [member, sample] : samples_) {
    if (!sample.down || !any_live) clocks.push_back(&sample);
  }
  const auto support = [&](const Sample* clock) -> std::size_t {
    return std::ranges::count_if(clocks,
                                 [&](const Sample* other) { return agree(*clock, *other); });
  };
  reference_.reset();
  outvoted_ = false;
  doubt_ = {};
  const std::size_t own_support = support(&own_);
  if (own_support > 1) own_.stepped = false;
  if (2 * own_support > clocks.size()) return;

  const auto rank = [&](const Sample* clock) {
    return std::pair(clocks.size() - support(clock), clock->stepped);
  };
  const Sample* best = std::ranges::min(
      clocks, {}, [&](const Sample* clock) { return std::pair(rank(clock), clock->offset); });
  for (const Sample* rival : clocks) {
    if (rank(rival) == rank(best) && !agree(*rival, *best))
      doubt_ = std::max(doubt_, rival->offset - best->offset);
  }
  if (agree(*best, own_)) return;
  reference_ = best->offset;
  outvoted_ = 2 * support(best) > members_;
}

}  // namespace henge::cluster
