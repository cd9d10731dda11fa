// The operators' changes that take more than an edit of the map: they depend on what the members
// say, or have several steps. Core documents each.
#pragma once

#include "cluster/core/node/core.hpp"
#include "cluster/core/node/proposer.hpp"
#include "cluster/core/node/voting_right.hpp"
#include "cluster/core/peers/logger.hpp"

namespace henge::cluster {

class Operations {
 public:
  Operations(const View& view, const Peers& peers, Proposer& proposer, VotingRight& voting_right,
             const MapStore& etcd, Logger log)
      : view_(view),
        peers_(peers),
        proposer_(proposer),
        voting_right_(voting_right),
        etcd_(etcd),
        log_(log) {}

  void change(Edit edit, Core::Done done);
  void remove(MemberId member, Core::Removal removal, std::function<void(Result<Losses>)> done);
  void set_keepers(std::uint32_t keepers, Core::Done done);
  void move_keeper(MemberId successor, Core::Done done);
  void move_to_etcd(EtcdSettings etcd, Core::Done done);

 private:
  Result<Losses> try_removal(ClusterMap& map, MemberId member, bool accept_loss) const;
  void unseat(ClusterMap& map, MemberId member) const;
  /// A sole keeper that waits to hear from the member stops waiting, if it can be removed.
  Result<void> excuse(MemberId member, bool accept_loss);

  // Edits that fail with Errc::try_again until every live member can reach the new store.
  Result<void> pass_lead(ClusterMap& map, MemberId successor) const;
  Result<void> pass_to_etcd(ClusterMap& map, const EtcdSettings& etcd) const;

  const View& view_;
  const Peers& peers_;
  Proposer& proposer_;
  VotingRight& voting_right_;
  const MapStore& etcd_;
  Logger log_;
};

}  // namespace henge::cluster
