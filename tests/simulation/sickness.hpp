// One machine or link that is half alive, for long enough that the cluster must get round it.
#pragma once

#include <string_view>

#include "tests/simulation/world.hpp"

namespace henge::simulation {

/// For a settled cluster of at least three machines, in which each partition can spare a copy.
class Sickness {
 public:
  /// Chooses the fault and its victim.
  explicit Sickness(World& world);

  bool concerns_clock() const { return kind_ == Kind::clock_ahead || kind_ == Kind::clock_behind; }
  void strike();
  /// A while after the strike. Throws Violation unless the right machine has stepped back, and the
  /// status says why. Gives a machine through which all must be served.
  Machine& require_handled();
  void cure();

 private:
  enum class Kind {
    slow_disk,
    all_disks_slow,
    clock_ahead,
    clock_behind,
    slow_links,
    cut,
    one_way_cut,
    silent_lane,
    long_turn
  };

  void require_nobody_stepped_back();
  /// One of the two suspects holds no copy, and a warning about it has these words.
  void require_stepped_back(const Machine& suspect, const Machine& other_suspect,
                            std::string_view words);

  World& world_;
  Scheduler& scheduler_;
  const Kind kind_;
  /// Three different machines.
  Machine& victim_;
  Machine& other_;
  Machine& witness_;
  const cluster::Version before_;
  const bool had_data_;
};

}  // namespace henge::simulation
