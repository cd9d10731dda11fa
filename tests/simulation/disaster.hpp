// A machine is lost for good, and an operator does what the manual says: removes it, accepting the
// loss if that is refused, or recovers from the loss of a majority of the keepers.
#pragma once

#include "tests/simulation/recovery.hpp"

namespace henge::simulation {

class LossAudit;

class Disaster {
 public:
  explicit Disaster(World& world) : world_(world), scheduler_(world.scheduler), recovery_(world) {}

  /// Destroys a machine, unless no other could take its data.
  void strike();
  /// No machine that is lost is still a member.
  bool over() const { return victim_ == nullptr; }

 private:
  void go_on_after(Duration delay);
  void go_on();
  bool leaves_a_data_node(MemberId lost);
  bool needs_recovery(const ClusterMap& map);
  void recover(const ClusterMap& map);
  void remove(Machine& through, bool dry_run);
  void on_refusal(const std::string& error);
  void on_removal(const std::optional<net::Reply>& reply, const LossAudit& audit);
  void finish(const ClusterMap& map);

  World& world_;
  Scheduler& scheduler_;
  Recovery recovery_;
  Machine* victim_ = nullptr;
  /// A second keeper that is lost with it.
  Machine* next_victim_ = nullptr;
  bool lost_two_ = false;
  bool accept_loss_ = false;
  bool replaced_ = false;
};

}  // namespace henge::simulation
