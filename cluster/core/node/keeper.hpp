// A node's work as a keeper: it votes on the next map, and gets the swaps that it is sent decided.
#pragma once

#include <functional>
#include <map>
#include <optional>

#include "cluster/core/node/voting_right.hpp"

namespace henge::cluster {

class Keeper {
 public:
  /// Nothing if the outcome is unknown.
  using Answer = std::function<void(std::optional<bool> accepted)>;

  /// `adopt` makes a chosen map the node's own, and then calls on_newer_map().
  Keeper(const View& view, Peers& peers, LocalStore& store, const VotingRight& right,
         std::function<void(ClusterMap)> adopt);

  /// `answer` runs once the node has a map that shows the outcome, if there is a newer one. It
  /// never runs if the same member asks again first.
  void decide(MemberId from, MapDelta delta, Answer answer);
  void on(MemberId from, const Swap& swap);
  void on(MemberId from, const Voting& message);
  void on_link_change(MemberId peer);
  void on_newer_map();
  void tick() { start_ballot(); }

 private:
  struct Waiting {
    MapDelta delta;
    Answer answer;
    bool proposed = false;
  };

  void begin_instance();
  void start_ballot();
  void commit_alone(ClusterMap next_map);
  void send_request();
  void send_request(MemberId keeper);
  void vote(MemberId from, const VoteRequest& request);
  void count(MemberId from, const VoteResponse& response);
  void publish(ClusterMap chosen);

  const View& view_;
  Peers& peers_;
  LocalStore& store_;
  const VotingRight& right_;
  std::function<void(ClusterMap)> adopt_;

  Paxos paxos_;
  /// By sender, the swaps of the current map. Each sends one at a time.
  std::map<MemberId, Waiting> waiting_;
  bool committing_ = false;
  /// After a ballot has been outbid, the next waits for longer and longer, so that one can finish.
  Duration pause_{};
  Instant next_ballot_at_;
};

}  // namespace henge::cluster
