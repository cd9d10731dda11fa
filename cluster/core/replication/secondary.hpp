// A node's part in a partition of which it is not the primary, for one term: it may be an in-sync
// secondary, be building a copy, have a copy left over, or have nothing to do with it.
#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "cluster/core/peers/peers.hpp"
#include "cluster/core/replication/copy.hpp"

namespace henge::cluster {

class Secondary {
 public:
  /// Until `granted_until`, a lease from before this node started may still run.
  Secondary(const View& view, Peers& peers, TransferScheduler& transfers, Copy& copy,
            Instant granted_until);

  void on(const Probe& probe);
  void on(const Append& append);
  void on(const Seal& seal);
  void on(const DigestRequest& request);
  void on_newer_map() { asked_for_promotion_ = false; }
  void on_damage() { send(Refusal{}); }

  /// Promises not to seek promotion for that long, if it can.
  bool grant_lease(Duration length);

  /// Acts on what has happened. Returns whether it has a change for the map.
  bool advance();
  /// Writes its changes into the map that is about to be proposed.
  void propose(Assignment& next_assignment);
  bool asked_for_promotion() const { return asked_for_promotion_; }
  bool settled() const;

 private:
  const Assignment& assignment() const { return view_.map[copy_.partition()]; }
  bool in_sync() const { return assignment().in_sync(view_.self); }
  bool needed() const { return in_sync() || assignment().wants(view_.self); }
  bool usable() const {
    return copy_.present() && !copy_.outdated() && !copy_.damaged() && !rejected_;
  }
  bool full() const { return copy_.store().space_low() && (refused_for_space_ || !in_sync()); }
  bool primary_has_failed() const;
  bool due_for_promotion() const;
  bool should_drop() const;

  void start_slow_work();
  void acknowledge();
  void answer_primary();
  void send(const Replication::Body& body);

  const View& view_;
  Peers& peers_;
  TransferScheduler& transfers_;
  Copy& copy_;
  MemberId primary_;
  Instant granted_until_;
  Instant granted_at_;
  /// The entries to acknowledge, each once that commit is durable.
  std::vector<std::pair<std::uint64_t, Index>> unacknowledged_;
  /// Until a newer map shows the outcome, the promotion may still happen.
  bool asked_for_promotion_ = false;
  bool refused_for_space_ = false;

  // What the primary has asked for, and not been given yet.
  std::optional<Probe> probe_;
  Rebuild rebuild_ = Rebuild::no;
  std::optional<Seal> seal_;
  bool seal_started_ = false;
  /// The primary has rejected the copy that is here. It is kept only until another has arrived.
  bool rejected_ = false;
};

}  // namespace henge::cluster
