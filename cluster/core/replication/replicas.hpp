// All of a node's partitions, each with its copy and the role that the map gives this node.
#pragma once

#include <deque>
#include <map>
#include <optional>
#include <vector>

#include "cluster/core/replication/primary.hpp"
#include "cluster/core/replication/secondary.hpp"

namespace henge::cluster {

class Replicas {
 public:
  /// `earlier_lease` is the longest lease that this node granted before it started.
  Replicas(const View& view, Peers& peers, LocalStore& store, TransferScheduler& transfers,
           WakeList& wake_list, Budgets& budgets, Counters& counters, Logger log,
           Duration earlier_lease);

  ExecutorShared& shared() { return executors_; }

  /// Null unless this node is running and is the partition's primary.
  Primary* primary(Partition partition) {
    auto& role = slots_[raw(partition)].primary;
    return role ? &*role : nullptr;
  }

  /// Primary::at_rest(), if this node is the primary.
  bool at_rest(Partition partition, Instant now) const {
    const auto& role = slots_[raw(partition)].primary;
    return role && role->at_rest(now);
  }

  /// Call close_entries() before the map changes.
  void on_newer_map();
  void on_link_change(MemberId peer);
  void on(MemberId from, const Replication& message);
  void on(MemberId from, const Grant& grant);
  std::vector<Lease> grant_leases(MemberId to);
  void tick();

  /// Returns whether the partition has a change for the map.
  bool advance(Partition partition, bool map_store_reachable);
  void close_entries();
  void propose(ClusterMap& next_map);
  void stop();

  bool settled() const;
  bool serving() const;
  bool drained() const;
  bool holds_copies() const;
  bool building() const;
  /// It is in sync for some partition that another member could go on with, once told to.
  bool can_hand_over() const;
  /// With `all` false, it leaves out the copies that are intact and in sync.
  Inventory inventory(bool all) const;

 private:
  struct Slot {
    Slot(Partition partition, LocalStore& store, WakeList& wake_list, Budget& log_budget)
        : copy(partition, store, wake_list, log_budget) {}

    Copy copy;
    std::optional<Primary> primary;
    std::optional<Secondary> secondary;
  };

  void begin_term(Slot& slot);

  const View& view_;
  Peers& peers_;
  LocalStore& store_;
  TransferScheduler& transfers_;
  Counters& counters_;
  Logger log_;
  Instant earlier_leases_end_;
  ExecutorShared executors_;
  std::deque<Slot> slots_;
  /// By primary, the partitions of which this node has a copy or is to have one.
  std::map<MemberId, std::vector<Partition>> secondary_for_;
};

}  // namespace henge::cluster
