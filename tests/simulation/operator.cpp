#include "tests/simulation/operator.hpp"

#include <algorithm>
#include <array>

namespace henge::simulation {
namespace {

using net::Reply;

constexpr std::size_t max_machines = 6;

Command check_command(Partition partition, bool repair) {
  Command command{"HENGE", "CHECK", std::to_string(raw(partition))};
  if (repair) command.emplace_back("REPAIR");
  return command;
}

}  // namespace

void administer(World& world, Machine& through, const Command& command,
                Connection::Handler handler) {
  Scheduler& scheduler = world.scheduler;
  const std::string text = to_string(command);
  scheduler.trace("operator at {}: {}", through.name(), text);
  through.connect().send(
      command, [&scheduler, text, handler = std::move(handler)](const std::optional<Reply>& reply) {
        if (scheduler.tracing()) {
          scheduler.trace("operator: {} -> {}", text, reply ? to_string(*reply) : "closed");
        }
        scheduler.after({}, [handler, reply] { handler(reply); });
      });
}

Operator::Operator(World& world) : world_(world), scheduler_(world.scheduler) {
  changes_ = scheduler_.some_of(std::array{
      Change::join, Change::join, Change::leave, Change::leave, Change::remove, Change::move_keeper,
      Change::move_to_etcd, Change::set_weight, Change::set_replicas, Change::set_keepers});
}

void Operator::send(std::string_view name, const Command& command, Connection::Handler handler) {
  Machine* through = world_.any_server();
  if (through == nullptr) return;
  ++unanswered_;
  administer(world_, *through, command,
             [this, name, handler = std::move(handler)](const std::optional<Reply>& reply) {
               --unanswered_;
               const bool done = reply && reply->kind != Reply::Kind::error;
               world_.tally.count(done ? "operations done" : "operations failed", name);
               if (handler) handler(reply);
             });
}

void Operator::change_cluster() {
  const std::string name = world_.any_machine().name();
  const std::uint32_t amount = scheduler_.below(3);
  switch (scheduler_.one_of(changes_)) {
    case Change::join:
      if (world_.machines.size() >= max_machines) return;
      world_.tally.count("operations done", "join");
      return world_.join();
    case Change::leave:
      return send("leave", {"HENGE", "LEAVE", name});
    case Change::remove:
      // The member may only be paused or cut off. A removal that accepts no loss must cause none.
      if (scheduler_.faulty) send("remove", {"HENGE", "REMOVE", name});
      return;
    case Change::move_keeper:
      return send("keeper move", {"HENGE", "KEEPER", "MOVE", name});
    case Change::move_to_etcd: {
      const cluster::EtcdSettings& etcd = world_.etcd.settings;
      if (amount > 0) return;
      return send("to-etcd", {"HENGE", "KEEPER", "TO-ETCD", etcd.prefix, etcd.endpoints[0]});
    }
    case Change::set_weight:
      return send("set-weight", {"HENGE", "SET-WEIGHT", name, std::to_string(amount)});
    case Change::set_replicas:
      return send("set-replicas", {"HENGE", "SET-REPLICAS", std::to_string(amount + 1)});
    case Change::set_keepers:
      return send("set-keepers", {"HENGE", "SET-KEEPERS", std::to_string(2 * amount + 1)});
  }
}

void Operator::check_any_partition() {
  const Partition partition{scheduler_.below(world_.timelines.size())};
  const bool repair = scheduler_.one_in(2);
  send(repair ? "check repair" : "check", check_command(partition, repair),
       [this, partition](const std::optional<Reply>& reply) {
         if (!reply || reply->text.starts_with("TRYAGAIN")) return;
         if (reply->text.starts_with("UNCERTAIN")) return;
         if (reply->kind != Reply::Kind::array) fail("a check failed with {}", to_string(*reply));
         require(reply->elements.empty() || world_.had_damage ||
                     world_.had_difference.contains(partition),
                 "a check found copies that differ");
       });
}

bool Operator::repair_copies() {
  const ClusterMap map = world_.newest_map();
  bool any_differ = false;
  for (const Partition partition : world_.had_difference) {
    std::vector<std::string> expected;
    for (Machine& each : world_.machines) {
      if (map[partition].in_sync(each.id()) && each.disk().find(partition)->differs) {
        expected.push_back(each.name());
      }
    }
    any_differ = any_differ || !expected.empty();
    world_.tally.count("in all", "differing copies named and rebuilt", expected.size());
    send("check repair", check_command(partition, true),
         [expected](const std::optional<Reply>& reply) {
           require(reply && reply->kind == Reply::Kind::array, "a settled cluster refused a check");
           require(std::ranges::equal(reply->elements, expected, {}, &Reply::text),
                   "a check did not name just the copies that differ");
         });
  }
  while (!idle()) scheduler_.run_for(10ms);
  return any_differ;
}

}  // namespace henge::simulation
