// A partition's primary, for one term: when it may serve, and how it wants the map changed.
//
// It begins by reconciling: every in-sync copy reports its position, and either catches up, is
// dropped, or proves longer and is handed the partition. Then it serves, builds the copies that
// the plan wants, and at last drops the unwanted ones, handing over if it is not the wanted
// primary.
#pragma once

#include <optional>
#include <utility>

#include "cluster/core/replication/executor.hpp"
#include "cluster/core/replication/followers.hpp"

namespace henge::cluster {

class Primary {
 public:
  Primary(const View& view, Peers& peers, TransferScheduler& transfers, ExecutorShared& shared,
          Copy& copy);

  /// Whether executor().run() may be called now. If not, the partition is woken when it may.
  bool serves(Access access) const {
    return reconciled_ && !successor_ && followers_.leased(view_.now) && executor_.ready() &&
           !(throttled_ && changes_data(access));
  }
  /// Whether a read at `now` could be answered from what is stored, with no wait of any kind.
  bool at_rest(Instant now) const {
    return reconciled_ && !successor_ && followers_.leased(now) && drained() && copy_.durable() &&
           executor_.unlocked();
  }
  /// No other copy needs its writes.
  bool alone() const { return followers_.empty(); }
  Executor& executor() { return executor_; }
  const Executor& executor() const { return executor_; }
  Follower* follower(MemberId id) { return followers_.find(id); }

  /// The term goes on. There is no open entry.
  void on_newer_map();
  /// Acts on what has happened. Returns whether it has a change for the map.
  bool advance(bool map_store_reachable);
  /// Writes its changes into the map that is about to be proposed.
  void propose(Assignment& next_assignment);

  bool asked_to_hand_over() const { return asked_to_hand_over_; }
  /// Whether, since the last call, it has gone on from a suspect copy with no intact one to
  /// compare.
  bool take_unconfirmed() { return std::exchange(unconfirmed_, false); }
  bool settled() const;
  bool building() const { return std::ranges::any_of(followers_, &Follower::being_built); }
  /// Nothing is unanswered, and every in-sync copy has every write.
  bool drained() const { return executor_.idle() && followers_.have(copy_.log().head().index); }
  std::uint64_t lag() const;

 private:
  const Assignment& assignment() const { return view_.map[copy_.partition()]; }

  /// Returns whether it is ready.
  bool prepare_blank_copy();
  void reconcile();
  void feed_followers();
  std::optional<MemberId> choose_successor(bool map_store_reachable) const;
  bool ready_when_blank() const { return copy_.sealed() && !copy_.suspect(); }
  bool plan_is_built() const;
  bool can_take_over(const Follower& follower) const;
  /// It is stopping, or is impaired and can be done without.
  bool leaves_out(MemberId holder) const;
  void limit_log(Index needed_after);
  bool can_spare(MemberId holder) const;
  bool ready_to_hand_over() const { return successor_ && (!reconciled_ || drained()); }
  bool should_drop(const Follower& follower) const;
  bool wants_swap() const;

  const View& view_;
  Peers& peers_;
  TransferScheduler& transfers_;
  Copy& copy_;
  Followers followers_;
  Executor executor_;
  Epoch planned_at_{};

  /// Its copy is known to have every acknowledged write.
  bool has_all_writes_ = false;
  bool reconciled_ = false;
  bool unconfirmed_ = false;
  /// Writes wait, as another copy is too far behind.
  bool throttled_ = false;
  /// Set while it has stopped in order to hand over.
  std::optional<MemberId> successor_;
  /// Until a newer map shows the outcome, the successor may already be serving.
  bool asked_to_hand_over_ = false;
};

}  // namespace henge::cluster
