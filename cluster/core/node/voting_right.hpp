// Whether this node may act as the keeper that the map says it is. After a restart it may know less
// than it did, or have been replaced.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "cluster/core/peers/peers.hpp"
#include "cluster/core/replication/local_store.hpp"

namespace henge::cluster {

class VotingRight {
 public:
  VotingRight(const View& view, LocalStore& store);

  void on(MemberId from, const NodeReport& report);
  void on_newer_map();
  /// An operator is removing the member, so it need not be heard from.
  void excuse(MemberId member) { excused_.insert(member); }

  bool may_propose() const;
  bool may_vote() const;
  /// The members that a sole keeper waits to hear from. It decides nothing until there are none.
  std::vector<MemberId> awaited() const;
  /// Why a keeper does not vote, and what to do. Empty if it does, or is no keeper.
  std::string abstention() const;

 private:
  const View& view_;
  LocalStore& store_;
  /// A damaged log may have taken votes or maps that it had synced.
  bool lost_notes_;
  /// Those that have shown no map that is newer than this node's, and no fence against it.
  std::set<MemberId> agreeing_;
  std::set<MemberId> excused_;
};

}  // namespace henge::cluster
