#include "tests/simulation/scenario.hpp"

#include <algorithm>
#include <ranges>

#include "tests/simulation/checker.hpp"
#include "tests/simulation/clients.hpp"
#include "tests/simulation/disaster.hpp"
#include "tests/simulation/invariants.hpp"
#include "tests/simulation/messages.hpp"
#include "tests/simulation/nemesis.hpp"
#include "tests/simulation/operator.hpp"
#include "tests/simulation/queues.hpp"
#include "tests/simulation/sickness.hpp"
#include "tests/simulation/transactions.hpp"

namespace henge::simulation {
namespace {

/// On average, between one look at the invariants and the next.
constexpr Duration step = 40ms;
constexpr Duration time_of_faults = 6s;
constexpr Duration time_to_settle = 90s;
constexpr Duration time_to_get_round_a_sickness = 15s;
/// A node measures itself over a second, and goes by the result for the next. So it may step back
/// this long after a fault has ended, although the cluster was settled in between.
constexpr Duration age_of_measurements = 2200ms;

enum class Trial { faults, changes_alone, sickness };

/// Runs until `condition` holds, and says how long that took.
Duration wait_until(World& world, const char* otherwise, const std::function<bool()>& condition) {
  const Duration start = world.scheduler.now();
  while (!condition()) {
    require(world.scheduler.now() - start < time_to_settle, otherwise);
    world.scheduler.run_for(100ms);
  }
  return world.scheduler.now() - start;
}

Duration settle(World& world) {
  return wait_until(world, "the cluster did not settle", [&] { return world.settled(); });
}

cluster::Settings form_cluster(World& world, Trial trial) {
  Scheduler& scheduler = world.scheduler;
  const bool with_faults = trial == Trial::faults;
  const bool has_spares = trial == Trial::sickness;
  world.config.sync_always = scheduler.one_in(4);
  world.reads_per_miss = scheduler.below(4);
  // A tiny log sends copies through file transfers, and makes writes wait for them.
  world.config.log_bytes = std::size_t{1} << (scheduler.one_in(2) ? 10 : 20);
  // With a tiny log goes a turn that a few requests fill.
  world.config.turn_bytes = world.config.log_bytes / 64;
  world.config.repair_after = scheduler.one_in(3) ? 60s : 3s;
  world.time_per_byte = scheduler.up_to(with_faults && scheduler.one_in(3) ? 60ms : 500us);
  world.mixed_protocols = !has_spares && scheduler.one_in(4);
  cluster::Settings settings{
      .partitions = 1 + scheduler.below(5),
      .replicas = !has_spares && scheduler.one_in(8) ? 1 : 2 + scheduler.below(2)};
  if (settings.replicas > (has_spares ? 2 : 1) && scheduler.one_in(4)) settings.min_replicas = 2;
  const bool on_etcd = scheduler.one_in(3);
  scheduler.trace("{} partitions, {} replicas, min-replicas {}, logs of {} bytes",
                  settings.partitions, settings.replicas, settings.min_replicas,
                  world.config.log_bytes);

  world.tally.count("runs",
                    std::array{"with faults", "without faults", "with a sickness"}.at(raw(trial)));
  if (world.config.sync_always) world.tally.count("runs", "with sync always");
  if (world.reads_per_miss > 0) world.tally.count("runs", "with reads from the disk");
  if (world.flushes_lag) world.tally.count("runs", "with flushes that lag");
  if (on_etcd) world.tally.count("runs", "founded on etcd");
  if (settings.min_replicas > 1) world.tally.count("runs", "with min-replicas 2");
  if (world.mixed_protocols) world.tally.count("runs", "with peer protocol 1");
  world.found(settings, on_etcd, !has_spares);
  if (has_spares) world.join();
  for (std::uint32_t more = 1 + scheduler.below(3); more > 0; --more) world.join();
  return settings;
}

/// Null in some runs, in which FLUSHALL may then empty every database.
std::unique_ptr<Workload> any_workload(World& world) {
  const std::uint32_t choice = world.scheduler.below(12);
  if (choice < 6) return std::make_unique<Transactions>(world);
  // If not even the record that was just read is in memory, a blocked client never gets to sleep.
  if (choice < 8 && world.reads_per_miss != 1) return std::make_unique<Queues>(world);
  if (choice == 8) return std::make_unique<Messages>(world);
  return nullptr;
}

class Run {
 public:
  Run(World& world, Trial trial)
      : world_(world),
        scheduler_(world.scheduler),
        settings_(form_cluster(world, trial)),
        clients_(world),
        nemesis_(world),
        operator_(world),
        disaster_(world),
        workload_(any_workload(world)) {
    if (workload_) clients_.spare_other_databases();
  }

  void with_faults() {
    if (!scheduler_.one_in(4)) settle(world_);
    suffer_faults();
    wait_until(world_, "a lost machine could not be removed", [&] {
      if (scheduler_.one_in(4)) clients_.send_pipeline();
      require_one_primary(world_);
      nemesis_.cure_last_copies();
      return scheduler_.now() > world_.disturbed_until && disaster_.over();
    });
    const Duration judged_at = world_.disturbed_until + age_of_measurements;
    scheduler_.run_for(std::max(judged_at - scheduler_.now(), Duration::zero()));
    conclude();
  }

  void without_faults() {
    settle(world_);
    for (int turn = 0; turn < 200; ++turn) {
      send(8);
      if (scheduler_.one_in(20)) operator_.check_any_partition();
      if (scheduler_.one_in(25)) operator_.change_cluster();
      scheduler_.run_for(scheduler_.up_to(step / 4));
      require_one_primary(world_);
    }
    come_to_rest();
    restart_each_in_turn();
    conclude();
    require(clients_.failures() == 0 && (!workload_ || workload_->failures() == 0),
            "a client saw an error although nothing failed");
  }

  void with_sickness() {
    come_to_rest();
    Sickness sickness(world_);
    if (sickness.concerns_clock()) clients_.keep_keys_alive();
    sickness.strike();
    const Duration handled_at = scheduler_.now() + time_to_get_round_a_sickness;
    serve_until([&] { return scheduler_.now() >= handled_at; });
    Machine& witness = sickness.require_handled();
    // The last requests must not abort the transaction that follows.
    wait_until(world_, "a request was not answered", [&] { return clients_.idle(); });
    clients_.require_service(witness);
    sickness.cure();
    conclude();
  }

 private:
  /// One time in `rarity`, the workload sends in place of the clients.
  void send(std::size_t rarity) {
    workload_&& scheduler_.one_in(rarity) ? workload_->send() : clients_.send_pipeline();
  }

  /// Where every partition can spare a copy, that costs the clients no more than a short wait.
  void restart_each_in_turn() {
    const ClusterMap map = world_.newest_map();
    if (map.level == cluster::first_level || map.members.size() < 2 ||
        fewest_wanted(map) <= map.settings.min_replicas) {
      return;
    }
    const auto earlier = std::ssize(clients_.requests());
    for (const cluster::Member& member : map.members) {
      Machine& machine = world_.machine(member.id);
      bool stopped = false;
      machine.stop_cleanly([&stopped] { stopped = true; });
      serve_until([&] { return stopped; });
      const Duration back_at = scheduler_.now() + scheduler_.up_to(1s);
      serve_until([&] { return scheduler_.now() >= back_at; });
      machine.start();
      come_to_rest();
    }
    for (const Request& request : std::views::drop(clients_.requests(), earlier)) {
      require(request.ended - request.began <= 250ms, "a clean stop kept a client waiting");
    }
    world_.tally.count("runs", "with a rolling restart");
  }

  void serve_until(const std::function<bool()>& condition) {
    while (!condition()) {
      send(16);
      scheduler_.run_for(scheduler_.up_to(2 * step));
      require_one_primary(world_);
    }
  }

  /// A machine is lost for good. Often another has been away for a while, or loses power with it.
  void plan_disaster() {
    Duration delay = scheduler_.up_to(time_of_faults);
    if (scheduler_.one_in(2)) {
      scheduler_.after(delay / 3, [this] { nemesis_.cause_absence(); });
      delay = delay / 3 + time_of_faults / 2;
    }
    scheduler_.after(delay, [this] {
      if (operator_.idle()) disaster_.strike();
      if (scheduler_.one_in(3)) nemesis_.cause_power_cut();
    });
  }

  void suffer_faults() {
    const std::size_t steps_per_fault = 8 + scheduler_.below(40);
    // Fresh writes would paper over some kinds of damage, so half of the runs have few.
    const std::size_t steps_per_pipeline = scheduler_.one_in(2) ? 1 : 5;
    const Duration calm_at = scheduler_.now() + time_of_faults;
    if (scheduler_.one_in(3)) plan_disaster();

    if (scheduler_.one_in(2)) nemesis_.aim_at_transactions();

    scheduler_.faulty = true;
    while (scheduler_.now() < calm_at) {
      // A fault is at its worst within milliseconds of a request or an operation.
      const bool fault_due = scheduler_.one_in(steps_per_fault);
      if (fault_due || scheduler_.one_in(steps_per_pipeline)) send(steps_per_pipeline == 1 ? 4 : 2);
      if (scheduler_.one_in(30)) operator_.check_any_partition();
      if (scheduler_.one_in(fault_due ? 8 : 40) && disaster_.over()) operator_.change_cluster();
      if (fault_due) {
        scheduler_.run_for(scheduler_.up_to(8ms));
        nemesis_.cause_fault();
      }
      scheduler_.run_for(scheduler_.up_to(2 * step));
      require_one_primary(world_);
      require_enough_copies_if_settled(world_.any_machine());
    }
    scheduler_.faulty = false;
    world_.disturb({});
  }

  /// Waits until nothing that was asked for is under way, and the cluster has stayed settled.
  void come_to_rest() {
    int looks = 0;
    wait_until(world_, "the cluster did not settle", [&] {
      nemesis_.accept_damaged_logs();
      const bool at_rest = !nemesis_.cure_last_copies() && clients_.idle() && operator_.idle() &&
                           (!workload_ || workload_->idle()) && world_.settled() &&
                           std::ranges::all_of(world_.machines, [](Machine& each) {
                             return each.core() == nullptr || each.core()->idle();
                           });
      looks = at_rest ? looks + 1 : 0;
      return looks > 2;
    });
  }

  void wait_for_leftovers() {
    const Duration deadline = scheduler_.now() + time_to_settle;
    while (const auto leftover = find_leftover(world_)) {
      if (scheduler_.now() > deadline) throw Violation(*leftover);
      scheduler_.run_for(100ms);
    }
  }

  /// The cluster need not notice a full disk at all, but must not be settled while one stops
  /// writes.
  void try_full_disk() {
    Disk& disk = world_.any_machine().disk();
    disk.space_low = true;
    scheduler_.run_for(world_.config.failure_timeout / 2);
    if (world_.settled()) clients_.require_service();
    disk.space_low = false;
    come_to_rest();
  }

  void conclude() {
    come_to_rest();
    if (operator_.repair_copies()) {
      come_to_rest();
      require(!operator_.repair_copies(), "a copy still differs after its repair");
    }
    wait_for_leftovers();
    if (scheduler_.one_in(16)) try_full_disk();
    require_equal_copies(world_);
    clients_.require_service();
    if (workload_) workload_->conclude();
    check_requests(clients_.requests(), world_.timelines, settings_.min_replicas);

    const ClusterMap map = world_.newest_map();
    world_.tally.count("in all", "maps", raw(map.version.epoch));
    for (const cluster::Assignment& each : map.partitions) {
      world_.tally.count("in all", "terms", raw(each.term));
    }
    world_.tally.count("in all", "simulated seconds", scheduler_.now() / 1s);
  }

  World& world_;
  Scheduler& scheduler_;
  cluster::Settings settings_;
  Clients clients_;
  Nemesis nemesis_;
  Operator operator_;
  Disaster disaster_;
  std::unique_ptr<Workload> workload_;
};

}  // namespace

void run_seed(std::uint64_t seed, bool tracing, Tally& tally) {
  World world(seed, tracing, tally);
  world.flushes_lag = seed % 7 == 6;
  if (seed % 10 == 0) return Run(world, Trial::changes_alone).without_faults();
  if (seed % 10 == 5) return Run(world, Trial::sickness).with_sickness();
  Run(world, Trial::faults).with_faults();
}

void measure_growth(std::uint32_t nodes) {
  Tally tally;
  World world(nodes, false, tally);
  world.found_grown({.partitions = cluster::max_partitions}, nodes - 1);
  settle(world);
  const auto control_bytes = [&] { return world.network.bytes_sent(Lane::control); };
  const auto all_bytes = [&] { return control_bytes() + world.network.bytes_sent(Lane::data); };

  const std::uint64_t before_idling = control_bytes();
  world.scheduler.run_for(1s);
  fmt::print("{} nodes, {} partitions: idle, a node sends {} bytes a second\n", nodes,
             cluster::max_partitions, (control_bytes() - before_idling) / (nodes - 1));

  const std::uint64_t before_join = all_bytes();
  const cluster::Epoch epoch = world.newest_map().version.epoch;
  world.join();
  const Duration took = settle(world);
  const ClusterMap map = world.newest_map();
  fmt::print("a join settles in {} ms, through {} maps of {} bytes; all nodes send {} bytes\n",
             took / 1ms, raw(map.version.epoch) - raw(epoch), encode_map(map).size(),
             all_bytes() - before_join);
}

}  // namespace henge::simulation
