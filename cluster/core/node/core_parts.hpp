// What a Core is made of. Only its own source files include this.
#pragma once

#include <deque>
#include <set>

#include "cluster/core/node/core.hpp"
#include "cluster/core/node/heartbeats.hpp"
#include "cluster/core/node/keeper_client.hpp"
#include "cluster/core/node/operations.hpp"
#include "cluster/core/node/rebalancer.hpp"
#include "cluster/core/replication/notes.hpp"
#include "cluster/core/services/services.hpp"

namespace henge::cluster {

/// The longest lease that this directory has granted and that may still be running.
inline constexpr std::string_view lease_note = "lease";

/// Owns each part, and hands it the others that it uses.
struct Core::Parts {
  Parts(Config config, ClusterMap map, engine::Storage& storage, Host& node_host);

  void read_clocks();
  MapStore& map_store() { return view.map.store.keeper ? keeper_client : host.etcd(); }

  void adopt(ClusterMap map);
  void follow_map(bool was_leaving);
  void add_proposals(ClusterMap& next_map);

  void set_link(MemberId peer, Lane lane, std::optional<std::uint32_t> protocol);
  void cut_off_peers();
  bool on(MemberId from, Lane lane, const Message& message);
  void on_control(MemberId from, const Message& message);
  bool on(MemberId from, Lane lane, const MapDelta& delta);
  void check_space();
  void check_clock();
  void check_self();
  void count_moves();
  void log_new_warnings();
  bool peers_have_moved_on(Version version) const;
  bool may_depart() const;
  void answer_oldest_fence(const Result<void>& result);

  Host& host;
  Logger log{host};
  WakeList wake_list;
  LocalStore store;
  View view;
  const Duration earlier_lease = read_note<Duration>(store, lease_note);
  Counters counters;
  Budgets budgets{Budget(view.config.queue_bytes), Budget(view.config.log_bytes),
                  Budget(view.config.turn_bytes)};

  Peers peers{view, host};
  WallClock wall_clock;
  SelfCheck self_check{view, peers, store, wall_clock, counters};
  TrafficHistory history;
  TransferScheduler transfers{view, host, wake_list, counters};
  Replicas replicas{view,    peers,    store, transfers,    wake_list,
                    budgets, counters, log,   earlier_lease};
  Router router{view, peers, replicas, store, wake_list, budgets, counters};
  Services services{view, peers, router, replicas, store.storage(), host.scripts()};
  VotingRight voting_right{view, store};
  Keeper keeper{view, peers, store, voting_right, std::bind_front(&Parts::adopt, this)};
  KeeperClient keeper_client{view, peers, keeper};
  Proposer proposer{view, std::bind_front(&Parts::add_proposals, this),
                    std::bind_front(&Parts::adopt, this)};
  Rebalancer rebalancer{view, peers, replicas};
  Operations operations{view, peers, proposer, voting_right, host.etcd(), log};
  Heartbeats heartbeats{view, peers, host, store, replicas, router, voting_right, self_check};

  Phase phase = Phase::starting;
  /// No lease is granted before its length is on disk, for the next start to wait out.
  bool lease_noted = earlier_lease >= view.config.failure_timeout;
  std::set<std::string> logged_warnings;
  std::size_t moves_pending = 0;
  /// Since none was pending.
  std::size_t moves_done = 0;
  const Instant started_at = view.now;
  Instant ticked_at = view.now;
  Instant departed_at;
  Version departed_in;
  /// While stopping: the map in which it had nothing left to hand over.
  std::optional<Version> handed_over_in;
  /// Each waits for a sync of its own, or for any that began later.
  std::deque<Done> unsynced_fences;
  bool stopped = false;
};

}  // namespace henge::cluster
