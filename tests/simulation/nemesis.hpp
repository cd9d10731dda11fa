// Makes trouble: faults that end after a while, and an operator who reshapes the cluster meanwhile.
#pragma once

#include "tests/simulation/world.hpp"

namespace henge::simulation {

class Nemesis {
 public:
  explicit Nemesis(World& world) : world_(world), scheduler_(world.scheduler) {}

  /// No fault lasts longer.
  static constexpr Duration longest_fault = 5s;

  void cause_fault();
  void operate();

 private:
  Duration fault_length() { return scheduler_.up_to(scheduler_.one_in(3) ? 300ms : longest_fault); }
  void crash(Machine& machine);
  bool may_lose_power(Machine& machine);
  void cut(MemberId from, MemberId to, Duration length);
  void stall(MemberId from, MemberId to, Lane lane, Duration length);
  void fray(Machine& machine);
  void isolate(Machine& machine);
  void cut_in_two();

  World& world_;
  Scheduler& scheduler_;
  /// A removed member cannot come back to vouch for a copy that lost power, so a run has only one
  /// of the two.
  bool removes_ = scheduler_.one_in(3);
};

}  // namespace henge::simulation
