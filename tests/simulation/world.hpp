// Everything in one simulated run: the machines, the network between them, and an etcd.
#pragma once

#include <deque>
#include <optional>

#include "tests/simulation/network.hpp"

namespace henge::simulation {

/// etcd's place in the network, so that machines can be cut off from it.
inline constexpr MemberId etcd_id{0};

struct World {
  World(std::uint64_t seed, bool tracing) : scheduler(seed, tracing) {}

  /// Machines are numbered from 1, in the order in which they were added.
  Machine& machine(MemberId id) { return machines.at(raw(id) - 1); }
  Machine& add_machine() { return machines.emplace_back(*this, MemberId{machines.size() + 1}); }
  Machine& any_machine() { return machines[scheduler.below(machines.size())]; }

  /// Starts a new machine that founds the cluster.
  void found(const cluster::Settings& settings, bool on_etcd);
  /// Starts an empty cluster in the state that it would have reached by one join after another.
  void found_grown(const cluster::Settings& settings, std::uint32_t nodes);
  /// Adds a machine that asks others to admit it until one does, and then starts.
  void join() { seek_admission(add_machine()); }
  /// Every member runs and finds the cluster settled, and nobody is still trying to join.
  bool settled();
  /// The newest map that any store has committed.
  ClusterMap newest_map(Image Disk::* image = &Disk::written);

  Scheduler scheduler;
  Network network{*this};
  cluster::Config config;
  std::deque<Machine> machines;
  std::optional<ClusterMap> etcd;
  /// Swaps that are on their way to etcd.
  std::size_t etcd_requests = 0;

 private:
  void seek_admission(Machine& joiner);

  std::size_t joining_ = 0;
};

}  // namespace henge::simulation
