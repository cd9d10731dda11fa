#include "tests/simulation/nemesis.hpp"

#include <algorithm>
#include <array>

namespace henge::simulation {
namespace {

constexpr Duration longest_fault = 5s;
constexpr const char* vote_note = "vote";

bool is_suspect(const StoredCopy& copy) {
  return copy.suspect;
}

bool is_damaged(const StoredCopy& copy) {
  return copy.damaged_block.has_value();
}

/// Changes what is on the disk of a copy, whether or not it has been synced.
void alter(Disk& disk, Partition partition, const std::function<void(StoredCopy&)>& change) {
  for (Image* image : {&disk.written, &disk.synced}) {
    const auto found = image->copies.find(partition);
    if (found != image->copies.end()) change(found->second);
  }
}

}  // namespace

const Nemesis::Fault Nemesis::absence{"absence past repair-after", &Nemesis::keep_down};
const Nemesis::Fault Nemesis::power_cut{"power cut", &Nemesis::cut_power};

Nemesis::Nemesis(World& world) : world_(world), scheduler_(world.scheduler) {
  faults_ = scheduler_.some_of(std::to_array<Fault>({
      {"kill", &Nemesis::kill},
      {"kill of all", &Nemesis::kill_all},
      absence,
      {"restart with other settings", &Nemesis::restart_with_other_settings},
      {"clean stop", &Nemesis::stop_cleanly},
      {"upgrade or downgrade", &Nemesis::change_version},
      {"fault in the middle of a swap", &Nemesis::interrupt_swap},
      {"cut between two keepers", &Nemesis::cut_between_keepers},
      {"pause", &Nemesis::pause},
      power_cut,
      {"power cut on all", &Nemesis::cut_all_power},
      {"damaged log", &Nemesis::damage_log},
      {"full disk", &Nemesis::fill_disk},
      {"slow disk", &Nemesis::slow_disk},
      {"damaged copy", &Nemesis::damage_copy},
      {"copy that differs", &Nemesis::alter_copy},
      {"isolation", &Nemesis::isolate},
      {"stalled data", &Nemesis::stall_data},
      {"one-way cut", &Nemesis::cut_one_way},
      {"cut in two", &Nemesis::cut_in_two},
      {"link reset", &Nemesis::reset_link},
  }));
}

bool Nemesis::cause(const Fault& fault, Machine& machine) {
  if (!machine.belongs() || !(this->*fault.strike)(machine)) return false;
  scheduler_.trace("fault: {}, at {}", fault.name, machine.name());
  world_.disturb({});
  world_.tally.count("faults", fault.name);
  return true;
}

void Nemesis::aim_at_transactions() {
  aimed_faults_left_ = 1 + scheduler_.below(4);
  world_.on_step = [this](const TransactionStep& step) {
    // A durable abort is rare, and matters only if the home forgets it.
    const bool is_rare = step.kind == TransactionStep::Kind::rule_out;
    if (!scheduler_.faulty || aimed_faults_left_ == 0 || !scheduler_.one_in(is_rare ? 2 : 12))
      return;
    --aimed_faults_left_;
    follow_step(step);
  };
}

void Nemesis::follow_step(const TransactionStep& step) {
  // A clean stop moves the machine's partitions.
  static constexpr auto faults = std::to_array<Fault>({{"kill", &Nemesis::kill},
                                                       {"pause", &Nemesis::pause},
                                                       {"clean stop", &Nemesis::stop_cleanly},
                                                       {"power cut", &Nemesis::cut_power},
                                                       {"stalled data", &Nemesis::stall_data},
                                                       {"link reset", &Nemesis::reset_link}});
  std::vector<std::pair<const char*, Machine*>> roles{
      {"home", &world_.machine(step.primary.core()->map()[step.home].primary)}};
  if (roles[0].second != &step.primary) roles.emplace_back("participant", &step.primary);
  for (Machine& each : world_.machines) {
    if (each.config.seed == step.id.coordinator) roles.emplace_back("coordinator", &each);
  }
  if (step.kind == TransactionStep::Kind::prepare && scheduler_.one_in(3)) {
    return delay_commit(*roles.back().second, *roles.front().second);
  }
  const auto role = scheduler_.one_of(roles);
  const Fault& fault = scheduler_.one_of(faults);
  scheduler_.after(scheduler_.up_to(scheduler_.one_in(2) ? 1ms : 10ms),
                   [this, role, &fault, name = step.name()] {
                     if (!scheduler_.faulty || !cause(fault, *role.second)) return;
                     world_.tally.count("faults aimed at transactions",
                                        fmt::format("of the {}, after {}", role.first, name));
                   });
}

/// The commit comes after a participant has asked the home, and the home has had a new primary.
void Nemesis::delay_commit(Machine& coordinator, Machine& home) {
  world_.tally.count("faults aimed at transactions", "a late commit, at a new home");
  scheduler_.after({}, [&coordinator] { coordinator.begin_long_turn(); });
  end_after(1200ms + scheduler_.up_to(2s), [&coordinator] { coordinator.resume(); });
  end_after(600ms + scheduler_.up_to(500ms), [this, &home] {
    if (scheduler_.faulty) scheduler_.one_in(2) ? stop_cleanly(home) : stop_for(home, 50ms);
  });
}

Duration Nemesis::fault_length() {
  return scheduler_.up_to(scheduler_.one_in(3) ? 300ms : longest_fault);
}

void Nemesis::end_after(Duration length, Task end) {
  world_.disturb(length);
  scheduler_.after(length, std::move(end));
}

// Processes.

bool Nemesis::stop_for(Machine& machine, Duration length) {
  if (machine.core() == nullptr) return false;
  machine.crash();
  end_after(length, [&machine] { machine.start(); });
  return true;
}

bool Nemesis::kill(Machine& machine) {
  return stop_for(machine, fault_length());
}

bool Nemesis::kill_all(Machine& /*machine*/) {
  if (!scheduler_.one_in(3)) return false;
  for (Machine& each : world_.machines) kill(each);
  return true;
}

bool Nemesis::keep_down(Machine& machine) {
  const Duration repair_after = world_.config.repair_after;
  return repair_after < longest_fault && stop_for(machine, repair_after + scheduler_.up_to(5s));
}

bool Nemesis::restart_with_other_settings(Machine& machine) {
  if (!stop_for(machine, scheduler_.up_to(300ms))) return false;
  constexpr std::array<Duration, 6> failure_timeouts{600ms, 1700ms, 2s, 2400ms, 6s, 20s};
  machine.config.failure_timeout = scheduler_.one_of(failure_timeouts);
  machine.config.repair_after = 1s + scheduler_.up_to(10s);
  machine.config.request_timeout = 2s + scheduler_.up_to(6s);
  machine.config.log_bytes = std::size_t{1} << (9 + scheduler_.below(12));
  return true;
}

bool Nemesis::stop_cleanly(Machine& machine) {
  // It would hand over to a copy that it cannot yet know to have lost writes.
  if (!machine.takes_clients() || scheduler_.now() < power_cut_known_at_) return false;
  const Duration length = fault_length();
  world_.disturb(length + 3s);
  machine.stop_cleanly(
      [&machine, length, this] { end_after(length, [&machine] { machine.start(); }); });
  return true;
}

bool Nemesis::change_version(Machine& /*machine*/) {
  if (!world_.mixed_protocols) return false;
  for (Machine& each : world_.machines) {
    if (!each.takes_clients() || scheduler_.one_in(3)) continue;
    const bool goes_back = each.protocol() > cluster::first_level;
    if (goes_back && !scheduler_.one_in(4)) continue;
    each.config.level = goes_back ? cluster::first_level : cluster::highest_level;
    stop_for(each, scheduler_.up_to(300ms));
  }
  return true;
}

/// Only one keeper knows that the map is chosen, and only the others' votes can show it.
bool Nemesis::interrupt_swap(Machine& machine) {
  world_.on_next_choice = [this](Machine& chooser) {
    if (!scheduler_.faulty) return;
    const Duration length = 2s + fault_length();
    for (const Machine& other : world_.machines) {
      cut(chooser.id(), other.id(), length);
      cut(other.id(), chooser.id(), length);
    }
    const std::uint32_t way = scheduler_.below(3);
    scheduler_.after(scheduler_.up_to(2ms), [this, way, &chooser] {
      if (way == 0) kill(chooser);
      for (Machine& each : world_.machines) {
        if (way != 1 || &each == &chooser || each.core() == nullptr) continue;
        if (!scheduler_.one_in(3) || !damage_log(each)) lose_power(each, scheduler_.up_to(300ms));
      }
    });
  };
  // A restart makes sure that there is a swap.
  if (scheduler_.one_in(2)) stop_for(machine, scheduler_.up_to(100ms));
  return true;
}

/// Each of the two then leads for its own side, and they compete for the third one's vote.
bool Nemesis::cut_between_keepers(Machine& /*machine*/) {
  const std::vector<MemberId> keepers = world_.newest_map().keepers();
  if (keepers.size() < 3) return false;
  const Duration length = 2s + fault_length();
  cut(keepers[0], keepers[1], length);
  cut(keepers[1], keepers[0], length);
  if (scheduler_.one_in(2)) return true;
  for (const MemberId id : {keepers[0], keepers[1]}) stop_for(world_.machine(id), 100ms);
  return true;
}

bool Nemesis::pause(Machine& machine) {
  scheduler_.one_in(4) ? machine.begin_long_turn() : machine.pause();
  end_after(fault_length(), [&machine] { machine.resume(); });
  return machine.paused();
}

// Disks.

bool Nemesis::any_copy(bool (*matches)(const StoredCopy&)) {
  return std::ranges::any_of(world_.machines, [&](Machine& each) {
    return !each.gone() && std::ranges::any_of(each.disk().written.copies, [&](const auto& entry) {
      return matches(entry.second);
    });
  });
}

/// A power cut on all of a partition's in-sync copies may lose writes, by design. So one machine
/// loses any only where another copy is in sync and intact, and no swap that might drop it is under
/// way. A copy that only an unsynced map has added does not count, as the cut may undo that map.
/// The other copy may be on a machine that is lost for good: its removal must then name the loss.
bool Nemesis::may_lose_writes(Machine& machine) {
  const auto has_spare = [&](const cluster::Assignment& each) {
    return each.wanted.size() > 1 && (!each.in_sync(machine.id()) || !each.secondaries.empty());
  };
  // One that is stopping or leaving takes its own copies out of the in-sync sets.
  const auto is_going = [](Machine& each) {
    return each.core() != nullptr && !each.takes_clients();
  };
  return std::ranges::none_of(world_.machines, is_going) && world_.etcd.requests == 0 &&
         !world_.giving_up_member && !any_copy(is_suspect) && !any_copy(is_damaged) &&
         std::ranges::none_of(world_.machines, &Machine::paused) &&
         std::ranges::all_of(world_.newest_map().partitions, has_spare) &&
         std::ranges::all_of(world_.newest_map(&Disk::synced).partitions, has_spare);
}

bool Nemesis::cut_power(Machine& machine) {
  if (machine.core() == nullptr) return false;
  lose_power(machine, fault_length());
  return true;
}

void Nemesis::lose_power(Machine& machine, Duration length) {
  // Otherwise the cut comes just after a sync, and loses at most a vote that followed it. The node
  // cannot know that, and is suspect as well.
  const bool loses_writes = machine.config.sync_always || may_lose_writes(machine);
  world_.tally.count("power cuts", loses_writes ? "with writes unsynced" : "just after a sync");
  if (loses_writes && !machine.config.sync_always) power_cut_known_at_ = scheduler_.now() + 1s;
  stop_for(machine, length);
  machine.switch_off();
  Disk& disk = machine.disk();
  if (!loses_writes) {
    disk.written.notes[vote_note] = disk.synced.notes[vote_note];
    disk.sync();
  }
  disk.lose_power();
}

/// It costs what a power cut would, and a keeper's synced vote too. The node cannot know that it
/// was so little. A node that speaks only protocol 1 has no such state.
bool Nemesis::damage_log(Machine& machine) {
  if (world_.mixed_protocols || !may_lose_writes(machine)) return false;
  // With a majority of the keepers in that state, the cluster would need a recovery.
  if (std::ranges::any_of(world_.machines, &Machine::lost_notes) || !cut_power(machine))
    return false;
  machine.disk().written.notes.erase(vote_note);
  machine.disk().written.notes[std::string(engine::notes_lost_note)] = "damaged log";
  for (auto& [partition, copy] : machine.disk().written.copies)
    copy.suspect = copy.truncated = true;
  machine.disk().sync();
  return true;
}

void Nemesis::accept_damaged_logs() {
  if (!any_copy([](const StoredCopy& copy) { return copy.truncated; })) return;
  for (Machine& each : world_.machines) {
    const auto asks = [&](const Warning& warning) {
      return warning.member == each.name() &&
             warning.text.find("truncate -s 0") != std::string::npos;
    };
    if (each.core() == nullptr || std::ranges::none_of(each.core()->status().warnings, asks))
      continue;
    world_.tally.count("operations done", "accept the loss of a damaged log");
    stop_for(each, {});
    for (auto& [partition, copy] : each.disk().written.copies) copy.truncated = false;
    each.disk().sync();
  }
}

bool Nemesis::cut_all_power(Machine& /*machine*/) {
  if (!scheduler_.one_in(3) || std::ranges::any_of(world_.machines, &Machine::held)) return false;
  for (Machine& each : world_.machines) {
    kill(each);
    each.disk().lose_power();
  }
  if (world_.config.sync_always) return true;
  // Each partition may lose what was not synced, and no more.
  const ClusterMap map = world_.newest_map();
  for (std::uint32_t number = 0; number < map.partitions.size(); ++number) {
    const Partition partition{number};
    std::optional<Position> floor;
    for (Machine& each : world_.machines) {
      if (!map[partition].in_sync(each.id())) continue;
      const StoredCopy* copy = each.disk().find(partition);
      const Position synced = copy != nullptr ? copy->position : Position{};
      floor = std::min(synced, floor.value_or(synced));
    }
    world_.timelines[number].allow({.since = scheduler_.now(), .floor = *floor});
  }
  return true;
}

bool Nemesis::fill_disk(Machine& machine) {
  machine.disk().space_low = true;
  end_after(fault_length(), [&machine] { machine.disk().space_low = false; });
  return true;
}

bool Nemesis::slow_disk(Machine& machine) {
  machine.disk().delay = scheduler_.up_to(400ms);
  end_after(fault_length(), [&machine] { machine.disk().delay = {}; });
  return true;
}

/// Not while a copy is suspect, as this one may have the only record of what that one lost.
bool Nemesis::damage_copy(Machine& machine) {
  const Partition partition{scheduler_.below(world_.timelines.size())};
  if (machine.disk().find(partition) == nullptr || any_copy(is_suspect)) return false;
  scheduler_.trace("a block of partition {} goes bad", raw(partition));
  alter(machine.disk(), partition,
        [block = scheduler_.below(2)](StoredCopy& copy) { copy.damaged_block = block; });
  world_.had_damage = true;
  return true;
}

bool Nemesis::cure_last_copies() {
  if (!any_copy(is_damaged)) return false;
  const ClusterMap map = world_.newest_map();
  for (std::uint32_t number = 0; number < map.partitions.size(); ++number) {
    const Partition partition{number};
    const auto has_sound_copy = [&](Machine& each) {
      const StoredCopy* copy = each.disk().find(partition);
      return map[partition].in_sync(each.id()) && (copy == nullptr || !copy->damaged_block);
    };
    if (std::ranges::any_of(world_.machines, has_sound_copy)) continue;
    Machine& primary = world_.machine(map[partition].primary);
    if (!stop_for(primary, {})) continue;
    scheduler_.trace("a restart of {} cures partition {}", primary.name(), number);
    world_.tally.count("faults", "damage to every in-sync copy");
    alter(primary.disk(), partition, [](StoredCopy& copy) { copy.damaged_block.reset(); });
  }
  return true;
}

bool Nemesis::alter_copy(Machine& machine) {
  const Partition partition{scheduler_.below(world_.timelines.size())};
  if (machine.core() == nullptr || machine.disk().find(partition) == nullptr ||
      machine.core()->map()[partition].primary == machine.id()) {
    return false;
  }
  scheduler_.trace("a record of partition {} changes", raw(partition));
  alter(machine.disk(), partition, [](StoredCopy& copy) { copy.differs = true; });
  world_.had_difference.insert(partition);
  return true;
}

// The network.

void Nemesis::stall(MemberId from, MemberId to, Lane lane, Duration length) {
  if (from == to) return;
  scheduler_.trace("lane {} from n{} to n{} stalls for {} ms", raw(lane), raw(from), raw(to),
                   length / 1ms);
  world_.network.cut(from, to, lane);
  end_after(length, [=, this] { world_.network.heal(from, to, lane); });
}

void Nemesis::cut(MemberId from, MemberId to, Duration length) {
  for (const Lane lane : {Lane::control, Lane::data}) stall(from, to, lane, length);
}

/// Some still hear its heartbeats, and get its data long after others have replaced it.
bool Nemesis::stall_data(Machine& machine) {
  const Duration length = fault_length();
  for (const Machine& other : world_.machines) {
    stall(machine.id(), other.id(), Lane::data, length);
    if (scheduler_.one_in(2)) stall(machine.id(), other.id(), Lane::control, length);
  }
  cut(machine.id(), etcd_id, length);
  return true;
}

bool Nemesis::isolate(Machine& machine) {
  const Duration length = fault_length();
  const std::uint32_t way = scheduler_.below(4);
  for (const Machine& other : world_.machines) {
    if (way != 0) cut(machine.id(), other.id(), length);
    if (way != 1) cut(other.id(), machine.id(), length);
  }
  if (way != 2) cut(machine.id(), etcd_id, length);
  return true;
}

bool Nemesis::cut_one_way(Machine& machine) {
  const MemberId other = world_.any_machine().id();
  cut(machine.id(), other, fault_length());
  return other != machine.id();
}

bool Nemesis::cut_in_two(Machine& /*machine*/) {
  const Duration length = fault_length();
  const std::uint64_t sides = scheduler_.any();
  for (std::uint64_t from = 0; from <= world_.machines.size(); ++from) {
    for (std::uint64_t to = 0; to <= world_.machines.size(); ++to) {
      if ((((sides >> from) ^ (sides >> to)) & 1) != 0) cut(MemberId{from}, MemberId{to}, length);
    }
  }
  return true;
}

bool Nemesis::reset_link(Machine& machine) {
  const MemberId other = world_.any_machine().id();
  if (other == machine.id()) return false;
  world_.network.reset(machine.id(), other, scheduler_.one_in(3) ? Lane::control : Lane::data);
  return true;
}

}  // namespace henge::simulation
