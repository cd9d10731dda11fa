// Sees membership changes through: repairs after a long absence, the last steps of a leave, the
// keepers' seats and the cluster's level. The partitions themselves are moved by their primaries.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "cluster/core/map/edits.hpp"
#include "cluster/core/replication/replicas.hpp"

namespace henge::cluster {

class Rebalancer {
 public:
  Rebalancer(const View& view, const Peers& peers, const Replicas& replicas)
      : view_(view), peers_(peers), replicas_(replicas) {}

  /// Returns whether it has a change for the map.
  bool tick();
  /// Writes its changes into the map that is about to be proposed.
  void propose(ClusterMap& next_map);

  /// For each member that is down or impaired, how long until its copies are rebuilt elsewhere.
  std::map<MemberId, Duration> repair_times() const;

  /// The one node that acts for the absent. Safety never rests on there being only one.
  bool is_planner() const;
  /// This node is the lead keeper, and another is about to be made that.
  bool can_pass_lead() const;

 private:
  std::vector<Edit> proposed_edits() const;
  void add_own_edits(std::vector<Edit>& edits) const;
  void add_planner_edits(std::vector<Edit>& edits) const;
  bool overdue(const Member& member) const;

  const View& view_;
  const Peers& peers_;
  const Replicas& replicas_;
  /// When each member was last known to be alive and well, or out of the plan.
  std::map<MemberId, Instant> last_seen_;
  std::optional<Instant> leaving_since_;
};

}  // namespace henge::cluster
