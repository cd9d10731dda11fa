// Everything in one simulated run: the machines, the network between them, and an etcd.
#pragma once

#include <deque>
#include <map>
#include <optional>

#include "tests/simulation/network.hpp"
#include "tests/simulation/tally.hpp"
#include "tests/simulation/timeline.hpp"
#include "tests/simulation/transaction_step.hpp"

namespace henge::simulation {

struct World {
  World(std::uint64_t seed, bool tracing, Tally& counts)
      : scheduler(seed, tracing), tally(counts) {}

  /// Machines are numbered from 1, in the order in which they were added.
  Machine& machine(MemberId id) { return machines.at(raw(id) - 1); }
  Machine& add_machine();
  Machine& any_machine() { return scheduler.one_of(machines); }
  /// One that takes clients, or null.
  Machine* any_server();

  /// Starts a new machine that founds the cluster.
  void found(const cluster::Settings& settings, bool on_etcd, bool varies_keepers);
  /// Starts an empty cluster in the state that it would have reached by one join after another.
  void found_grown(const cluster::Settings& settings, std::uint32_t nodes);
  /// Adds a machine that asks others to admit it until one does, and then starts.
  void join() { seek_admission(add_machine()); }
  /// Every member runs and finds the cluster settled, and nobody is still trying to join.
  bool settled();
  /// The newest map in etcd or on a machine that is not gone.
  ClusterMap newest_map(Image Disk::* image = &Disk::written);
  /// A machine has adopted the map. Throws Violation if another had that version.
  void note_chosen(Machine& machine, const ClusterMap& map);
  void note_step(const TransactionStep& step, Partition partition);
  /// When a partition first went on without some of its entries, as announced. Throws Violation.
  std::optional<Duration> first_loss() const;
  /// Whether a command that changed nothing may get this error.
  bool may_refuse_with(std::string_view error) const {
    // An only copy that is damaged gives an error for what it cannot read.
    return error.starts_with("TRYAGAIN") || (had_damage && error.ends_with("is damaged"));
  }
  /// Notes a fault that lasts for `length`.
  void disturb(Duration length) {
    disturbed_until = std::max(disturbed_until, scheduler.now() + length);
  }

  Scheduler scheduler;
  Tally& tally;
  Network network{*this};
  Etcd etcd;
  /// By partition.
  std::vector<Timeline> timelines;
  std::deque<Machine> machines;

  /// What a new machine starts with.
  cluster::Config config;
  /// Of a transfer.
  Duration time_per_byte{};
  /// One read in this many has to wait for the disk. 0 for none.
  std::uint32_t reads_per_miss = 0;
  bool flushes_lag = false;
  /// About half of the machines start with the first release, at level 1.
  bool mixed_protocols = false;

  /// Runs once, as the next map is first known to be chosen, and before anyone is told.
  std::function<void(Machine& chooser)> on_next_choice;
  /// It must not stop a machine.
  std::function<void(const TransactionStep&)> on_step;
  /// When the last fault ends.
  Duration disturbed_until{};
  /// A command that may give a member up is under way.
  bool giving_up_member = false;
  /// Whether any copy has been damaged, and which have been made to differ.
  bool had_damage = false;
  std::set<Partition> had_difference;

 private:
  void seek_admission(Machine& joiner);

  std::size_t joining_ = 0;
  std::map<cluster::Version, ClusterMap> chosen_;
};

}  // namespace henge::simulation
