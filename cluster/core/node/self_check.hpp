// A node measures its own disk, clock and links, and decides whether to leave its share to others.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cluster/core/peers/diagnosis.hpp"
#include "cluster/core/peers/peers.hpp"
#include "cluster/core/peers/wall_clock.hpp"
#include "cluster/core/replication/local_store.hpp"

namespace henge::cluster {

class SelfCheck {
 public:
  SelfCheck(const View& view, Peers& peers, LocalStore& store, WallClock& clock,
            const Counters& counters)
      : view_(view), peers_(peers), store_(store), clock_(clock), counters_(counters) {}

  void on(MemberId from, const Pong& pong);
  void on_grant(Instant asked_at);
  void set_latency(Duration latency) { own_.latency = latency; }
  void tick();

  /// It follows diagnose() only once that has lasted, and returns later after each relapse.
  Impairment impairment() const { return impairment_; }
  /// It may soon be found cut off.
  bool deferring() const { return deferring_; }
  /// Longer than usual while grants are slow to come back, so that the leases do not lapse.
  Duration lease_wanted() const;
  /// Its work makes no progress, and others' does. It must not keep them from replacing it.
  bool hung() const;
  /// As Host::troubles(), for what the core finds itself.
  std::vector<std::string> troubles() const;

 private:
  std::vector<std::string> clock_troubles() const;
  void measure();
  void measure_disk();
  std::vector<Measurements::Isolation> isolated_peers() const;
  Findings findings() const;
  void judge(Impairment found);

  const View& view_;
  Peers& peers_;
  LocalStore& store_;
  WallClock& clock_;
  const Counters& counters_;

  Measurements own_;
  Instant measured_at_ = view_.now;
  std::uint64_t requests_ = 0;
  std::optional<Duration> best_round_trip_;
  bool probing_ = false;
  Instant slow_grants_until_;

  Impairment impairment_ = Impairment::none;
  bool deferring_ = false;
  /// Since when the diagnosis has differed from `impairment_`, in whether there is any.
  std::optional<Instant> differs_since_;
  Duration probation_{};
  Instant recovered_at_;
  std::uint64_t messages_dropped_ = 0;
  std::optional<Instant> dropped_at_;
  std::uint64_t backlogs_ended_ = 0;
  /// When the store was last seen to take writes.
  Instant writable_at_ = view_.now;
};

}  // namespace henge::cluster
