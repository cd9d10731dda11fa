// An operator who reshapes the cluster and checks its copies, with HENGE commands.
#pragma once

#include <vector>

#include "tests/simulation/world.hpp"

namespace henge::simulation {

/// Sends one command on a connection of its own. The handler runs as a task of the scheduler, so
/// it may do anything.
void administer(World& world, Machine& through, const Command& command,
                Connection::Handler handler);

class Operator {
 public:
  explicit Operator(World& world);

  /// Asks for one change, and does not wait for it. Each run has only some of the kinds.
  void change_cluster();
  void check_any_partition();
  /// Checks each partition of a settled cluster, and has the copies that differ rebuilt. Says
  /// whether there were any. Throws Violation.
  bool repair_copies();
  bool idle() const { return unanswered_ == 0; }

 private:
  enum class Change {
    join,
    leave,
    remove,
    move_keeper,
    move_to_etcd,
    set_weight,
    set_replicas,
    set_keepers
  };

  void send(std::string_view name, const Command& command, Connection::Handler handler = {});

  World& world_;
  Scheduler& scheduler_;
  std::vector<Change> changes_;
  std::size_t unanswered_ = 0;
};

}  // namespace henge::simulation
