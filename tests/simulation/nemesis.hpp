// Causes faults that end after a while. Each run has only some of the kinds.
#pragma once

#include <string_view>
#include <vector>

#include "tests/simulation/world.hpp"

namespace henge::simulation {

class Nemesis {
 public:
  explicit Nemesis(World& world);

  void cause_fault() { cause(scheduler_.one_of(faults_)); }
  // Whatever the kinds of this run: the faults that make the loss of a machine cost data.
  void cause_absence() { cause(absence); }
  void cause_power_cut() { cause(power_cut); }
  /// From now on, some steps of transactions are followed at once by a fault of their coordinator,
  /// their home, or the primary that has taken the step.
  void aim_at_transactions();
  /// Nothing can mend a partition whose in-sync copies are all damaged. So their damage turns out
  /// to be of the kind that a restart cures. Says whether any damage is left.
  bool cure_last_copies();
  /// Accepts what a damaged log has lost, on each node whose status asks for that. It is no loss
  /// that the run allows, unless a removal has already named the partition.
  void accept_damaged_logs();

 private:
  struct Fault {
    std::string_view name;
    /// Says whether it struck.
    bool (Nemesis::*strike)(Machine&);
  };
  static const Fault absence;
  static const Fault power_cut;

  void cause(const Fault& fault) { cause(fault, world_.any_machine()); }
  bool cause(const Fault& fault, Machine& machine);
  void follow_step(const TransactionStep& step);
  void delay_commit(Machine& coordinator, Machine& home);

  bool kill(Machine& machine);
  bool kill_all(Machine& machine);
  bool keep_down(Machine& machine);
  bool restart_with_other_settings(Machine& machine);
  bool stop_cleanly(Machine& machine);
  bool change_version(Machine& machine);
  bool interrupt_swap(Machine& machine);
  bool cut_between_keepers(Machine& machine);
  bool pause(Machine& machine);
  bool cut_power(Machine& machine);
  bool damage_log(Machine& machine);
  bool cut_all_power(Machine& machine);
  bool fill_disk(Machine& machine);
  bool slow_disk(Machine& machine);
  bool damage_copy(Machine& machine);
  bool alter_copy(Machine& machine);
  bool isolate(Machine& machine);
  bool stall_data(Machine& machine);
  bool cut_one_way(Machine& machine);
  bool cut_in_two(Machine& machine);
  bool reset_link(Machine& machine);

  Duration fault_length();
  /// Runs `end` when the fault is over.
  void end_after(Duration length, Task end);
  bool stop_for(Machine& machine, Duration length);
  void lose_power(Machine& machine, Duration length);
  bool may_lose_writes(Machine& machine);
  bool any_copy(bool (*matches)(const StoredCopy&));
  void cut(MemberId from, MemberId to, Duration length);
  void stall(MemberId from, MemberId to, Lane lane, Duration length);

  World& world_;
  Scheduler& scheduler_;
  std::vector<Fault> faults_;
  std::uint32_t aimed_faults_left_ = 0;
  Duration power_cut_known_at_{};
};

}  // namespace henge::simulation
