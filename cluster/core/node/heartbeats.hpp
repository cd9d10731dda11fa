// One heartbeat for each pair of nodes, which carries leases for all their partitions, the node's
// report on itself, and the version by which the two find out who has the newer map.
#pragma once

#include "cluster/core/node/self_check.hpp"
#include "cluster/core/node/voting_right.hpp"
#include "cluster/core/replication/replicas.hpp"
#include "cluster/core/routing/router.hpp"

namespace henge::cluster {

class Heartbeats {
 public:
  Heartbeats(const View& view, Peers& peers, Host& host, const LocalStore& store,
             Replicas& replicas, const Router& router, const VotingRight& voting_right,
             const SelfCheck& self_check)
      : view_(view),
        peers_(peers),
        host_(host),
        store_(store),
        replicas_(replicas),
        router_(router),
        voting_right_(voting_right),
        self_check_(self_check) {}

  void tick();
  void send_now();
  void greet(MemberId peer);
  void on(MemberId from, const Heartbeat& heartbeat);

  NodeReport report() const;
  /// Brings what Peers::health() says of this node up to date.
  void update_health();

 private:
  void send_to_all();
  bool is_due(MemberId id) const {
    return view_.now >= peers_.find(id)->heartbeat_due_at || peers_.stopping(id);
  }
  void send(MemberId id, const NodeReport& own_report);

  const View& view_;
  Peers& peers_;
  Host& host_;
  const LocalStore& store_;
  Replicas& replicas_;
  const Router& router_;
  const VotingRight& voting_right_;
  const SelfCheck& self_check_;
  Version reported_version_;
  bool reported_settled_ = false;
  bool reported_running_ = false;
  std::size_t reported_unreachable_ = 0;
};

}  // namespace henge::cluster
