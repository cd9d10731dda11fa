#include "tests/simulation/sickness.hpp"

#include <algorithm>
#include <array>

namespace henge::simulation {
namespace {

constexpr auto names = std::to_array<std::string_view>(
    {"a slow disk", "every disk slow", "a clock that is ahead", "a clock that is behind",
     "slow links", "a cut between two", "a cut in one direction", "a silent lane", "a long turn"});

Machine& after(World& world, const Machine& machine) {
  return world.machines[raw(machine.id()) % world.machines.size()];
}

}  // namespace

Sickness::Sickness(World& world)
    : world_(world),
      scheduler_(world.scheduler),
      kind_(static_cast<Kind>(scheduler_.below(names.size()))),
      victim_(world.any_machine()),
      other_(after(world, victim_)),
      witness_(after(world, other_)),
      before_(witness_.core()->map().version),
      had_data_(witness_.core()->map().holds_data(victim_.id())) {}

void Sickness::strike() {
  scheduler_.trace("sickness: {}, at {}", names.at(raw(kind_)), victim_.name());
  world_.tally.count("lasting faults", names.at(raw(kind_)));
  Network& network = world_.network;
  switch (kind_) {
    case Kind::slow_disk:
      victim_.disk().delay = 100ms + scheduler_.up_to(300ms);
      break;
    case Kind::all_disks_slow:
      for (Machine& each : world_.machines) each.disk().delay = 60ms + scheduler_.up_to(40ms);
      break;
    case Kind::clock_ahead:
    case Kind::clock_behind:
      victim_.clock_error = kind_ == Kind::clock_ahead ? 24h : -24h;
      if (scheduler_.one_in(2)) break;
      victim_.crash();
      scheduler_.after(scheduler_.up_to(1s), [this] { victim_.start(); });
      break;
    case Kind::slow_links:
      network.set_delay(victim_.id(), 150ms + scheduler_.up_to(200ms));
      break;
    case Kind::cut:
    case Kind::one_way_cut:
      for (const Lane lane : {Lane::control, Lane::data}) {
        network.cut(victim_.id(), other_.id(), lane);
        if (kind_ == Kind::cut) network.cut(other_.id(), victim_.id(), lane);
      }
      break;
    case Kind::long_turn:
      victim_.begin_long_turn();
      scheduler_.after(scheduler_.up_to(10s), [this] { victim_.resume(); });
      break;
    case Kind::silent_lane:
      network.silence(victim_.id(), other_.id(), scheduler_.one_in(3) ? Lane::control : Lane::data);
  }
}

Machine& Sickness::require_handled() {
  switch (kind_) {
    case Kind::slow_disk:
      // A disk that has nothing to do shows nothing, and harms nobody.
      if (!had_data_) break;
      require_stepped_back(victim_, victim_, "its disk is far slower");
      break;
    case Kind::clock_ahead:
    case Kind::clock_behind:
      require_stepped_back(victim_, victim_, "its clock is wrong");
      break;
    case Kind::slow_links:
      require_stepped_back(victim_, victim_, "its links are far slower");
      break;
    case Kind::cut:
    case Kind::one_way_cut:
      require_stepped_back(victim_, other_, "it cannot reach");
      break;
    case Kind::long_turn:
      require(witness_.core()->map().version == before_, "a node that was only busy was replaced");
      break;
    case Kind::all_disks_slow:
    case Kind::silent_lane:
      require_nobody_stepped_back();
  }
  return witness_;
}

void Sickness::require_nobody_stepped_back() {
  require(witness_.core()->map().as_planned() && witness_.core()->status().warnings.empty(),
          "a member stepped back although it was no worse than the others");
}

void Sickness::require_stepped_back(const Machine& suspect, const Machine& other_suspect,
                                    std::string_view words) {
  const Status status = witness_.core()->status();
  const auto names_it = [&](const Warning& warning) {
    return (warning.member == suspect.name() || warning.member == other_suspect.name()) &&
           warning.text.find(words) != std::string::npos;
  };
  const auto warning = std::ranges::find_if(status.warnings, names_it);
  if (warning == status.warnings.end()) fail("no warning says `{}`", words);
  const auto member = std::ranges::find(status.members, warning->member, &MemberStatus::name);
  if (member->copies > 0) fail("{} still has copies in sync, although {}", member->name, words);
}

void Sickness::cure() {
  for (Machine& each : world_.machines) each.disk().delay = {};
  victim_.clock_error = {};
  world_.network.set_delay(victim_.id(), {});
  for (const Lane lane : {Lane::control, Lane::data}) {
    world_.network.heal(victim_.id(), other_.id(), lane);
    world_.network.heal(other_.id(), victim_.id(), lane);
  }
}

}  // namespace henge::simulation
