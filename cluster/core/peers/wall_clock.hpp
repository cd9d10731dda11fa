// The time of day that expiry goes by. It is this machine's, unless the other members' clocks say
// that this one is wrong. The node then goes by theirs, so a wrong clock deletes nothing.
#pragma once

#include <functional>
#include <map>
#include <optional>

#include "cluster/core/map/cluster_map.hpp"
#include "cluster/core/peers/host.hpp"

namespace henge::cluster {

class WallClock {
 public:
  /// `own` is what this machine's clock shows at `now`. Gives the time to go by.
  WallTime read(Instant now, WallTime own);
  /// What a member's clock showed, between `asked_at` and the last read().
  void compare(MemberId member, Instant asked_at, WallTime theirs, bool stepped);
  /// Forgets those that have left. The clocks of the `down` count only when there is no other.
  void review(const ClusterMap& map, const std::function<bool(MemberId)>& down);

  bool has_compared() const { return !samples_.empty(); }
  /// This machine's clock has jumped away from another, and has agreed with none since.
  bool stepped() const { return own_.stepped; }
  /// By how much, and when, it last jumped.
  std::optional<std::pair<Duration, Instant>> last_step() const { return last_step_; }
  /// How far this machine's clock is ahead of the time that the node goes by.
  Duration error() const { return reference_ ? own_.offset - *reference_ : Duration::zero(); }
  /// How much later it may be than read() says, while nothing shows which of two clocks is right.
  Duration doubt() const { return doubt_; }
  /// More than half of the members agree on another time.
  bool outvoted() const { return outvoted_; }

 private:
  /// A clock, as its distance from this node's LeaseClock.
  struct Sample {
    Duration offset{};
    Duration uncertainty{};
    Instant taken_at;
    bool stepped = false;
    bool down = false;
  };

  bool agree(const Sample& one, const Sample& other) const;
  void choose_reference();

  Sample own_;
  bool has_read_ = false;
  std::map<MemberId, Sample> samples_;
  Version reviewed_;
  std::size_t members_ = 1;
  std::optional<Duration> reference_;
  bool outvoted_ = false;
  Duration doubt_{};
  std::optional<std::pair<Duration, Instant>> last_step_;
};

}  // namespace henge::cluster
