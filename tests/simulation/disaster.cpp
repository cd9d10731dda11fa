#include "tests/simulation/disaster.hpp"

#include <algorithm>

#include "cluster/core/session/admin.hpp"
#include "tests/simulation/loss_audit.hpp"
#include "tests/simulation/operator.hpp"

namespace henge::simulation {
namespace {

using net::Reply;

constexpr Duration retry_interval = 400ms;

/// The members that hold data, or will when they return.
std::size_t count_data_nodes(World& world, const ClusterMap& map, MemberId except = {}) {
  return std::ranges::count_if(map.members, [&](const cluster::Member& member) {
    return member.id != except && member.weight > 0 &&
           member.standing <= cluster::Standing::absent && world.machine(member.id).belongs();
  });
}

cluster::Losses read_losses(const Reply& reply) {
  using cluster::session::loss_kinds;
  require(reply.kind == Reply::Kind::array, "a removal did not list its losses");
  cluster::Losses losses;
  for (const Reply& row : reply.elements) {
    const auto kind = std::ranges::find(loss_kinds, row.elements.at(1).text);
    require(kind != loss_kinds.end(), "a removal named an unknown kind of loss");
    losses.push_back({static_cast<std::uint32_t>(row.elements.at(0).integer),
                      static_cast<PartitionLoss::Kind>(kind - loss_kinds.begin()),
                      row.elements.at(2).text});
  }
  return losses;
}

}  // namespace

void Disaster::strike() {
  Machine& machine = world_.any_machine();
  const ClusterMap map = world_.newest_map();
  if (!machine.belongs() || !map.admits(machine.id())) return;
  if (!leaves_a_data_node(machine.id())) return;
  victim_ = &machine;
  accept_loss_ = scheduler_.one_in(4);
  machine.destroy();

  Machine& second = world_.any_machine();
  lost_two_ = map.is_keeper(machine.id()) && map.is_keeper(second.id()) && second.belongs() &&
              scheduler_.one_in(2) && leaves_a_data_node(second.id());
  if (lost_two_) {
    next_victim_ = &second;
    second.destroy();
  }
  const char* lost =
      map.is_keeper(machine.id()) ? "loss of a keeper for good" : "loss of a machine for good";
  world_.tally.count("faults", lost_two_ ? "loss of two keepers for good" : lost);
  world_.disturb({});
  go_on_after(scheduler_.up_to(scheduler_.one_in(2) ? 3s : 14s));
}

/// The survivors' map may be an older one.
bool Disaster::leaves_a_data_node(MemberId lost) {
  return std::ranges::none_of(world_.machines, [&](Machine& each) {
    return each.belongs() && count_data_nodes(world_, each.stored_map(), lost) == 0;
  });
}

void Disaster::go_on_after(Duration delay) {
  scheduler_.after(delay, [this] { go_on(); });
}

void Disaster::go_on() {
  // A paused machine may have a newer map from the victim that it has yet to read.
  if (std::ranges::any_of(world_.machines, &Machine::paused)) return go_on_after(retry_interval);
  const ClusterMap map = world_.newest_map();
  if (!map.admits(victim_->id())) return finish(map);
  if (needs_recovery(map)) return recover(map);

  Machine* through = world_.any_server();
  if (through == nullptr) return go_on_after(retry_interval);
  remove(*through, scheduler_.one_in(5));
}

bool Disaster::needs_recovery(const ClusterMap& map) {
  if (!map.store.keeper) return false;
  const std::size_t voters = std::ranges::count_if(map.keepers(), [&](MemberId id) {
    return !world_.machine(id).gone() &&
           (map.has_sole_keeper() || !world_.machine(id).lost_notes());
  });
  if (voters < map.majority()) return true;
  // A sole keeper that has restarted waits for another member. Either command lets it go on.
  Machine& keeper = world_.machine(*map.store.keeper);
  return scheduler_.one_in(3) && keeper.core() != nullptr &&
         keeper.core()->phase() == cluster::Phase::starting &&
         std::ranges::none_of(map.members, [&](const cluster::Member& member) {
           return member.id != keeper.id() && world_.machine(member.id).belongs();
         });
}

void Disaster::recover(const ClusterMap& map) {
  Machine& successor = world_.any_machine();
  // It goes on without a member that is down only if that one has no newer map to offer.
  const bool all_up = std::ranges::all_of(
      world_.machines, [](Machine& each) { return !each.belongs() || each.core() != nullptr; });
  const bool may_give_up = std::ranges::any_of(world_.machines, [&](Machine& each) {
    return each.takes_clients() && each.core()->map().version == map.version;
  });
  if (!successor.belongs() || !map.admits(successor.id()) ||
      !(all_up || (may_give_up && scheduler_.one_in(8)))) {
    return go_on_after(retry_interval);
  }
  recovery_.run(successor, accept_loss_, [this] {
    accept_loss_ = true;
    go_on_after(retry_interval);
  });
}

void Disaster::remove(Machine& through, bool dry_run) {
  Command command{"HENGE", "REMOVE", victim_->name()};
  if (accept_loss_) command.emplace_back("ACCEPT-LOSS");
  command.emplace_back(dry_run ? "DRY-RUN" : "LOSSES");
  const LossAudit audit(world_, world_.newest_map(), victim_->id(), {});
  world_.giving_up_member = true;
  administer(world_, through, command, [=, this](const std::optional<Reply>& reply) {
    world_.giving_up_member = false;
    const bool done = reply && reply->kind != Reply::Kind::error;
    const char* name = accept_loss_ ? "remove --accept-loss, after a loss" : "remove, after a loss";
    world_.tally.count(done ? "operations done" : "operations failed",
                       dry_run ? "remove --dry-run" : name);
    // A dry run is allowed no loss, so the check of the requests shows if it causes one.
    if (!dry_run) on_removal(reply, audit);
    if (reply && !done) on_refusal(reply->text);
    go_on_after(done ? Duration{} : retry_interval);
  });
}

void Disaster::on_removal(const std::optional<Reply>& reply, const LossAudit& audit) {
  const bool done = reply && reply->kind != Reply::Kind::error;
  if (!accept_loss_) {
    require(!done || read_losses(*reply).empty(), "a removal that accepted no loss caused one");
  } else if (!reply || reply->text.starts_with("UNCERTAIN")) {
    audit.accept_any();
  } else if (done) {
    // Over the first peer protocol no node hears of another's copies.
    world_.mixed_protocols || lost_two_ ? audit.accept_any() : audit.accept(read_losses(*reply));
  }
}

void Disaster::on_refusal(const std::string& error) {
  const bool lacks_node = error.find("no node of a weight") != std::string::npos ||
                          error.find("add a node first") != std::string::npos;
  // A node cannot say over the first peer protocol why it has not taken over.
  const bool stuck = world_.mixed_protocols && error.find("not yet replaced") != std::string::npos;
  if (lacks_node && !replaced_ && scheduler_.one_in(2)) {
    replaced_ = true;
    world_.join();
  } else if (stuck || error.find("--accept-loss") != std::string::npos) {
    accept_loss_ = true;
  }
}

void Disaster::finish(const ClusterMap& map) {
  victim_ = std::exchange(next_victim_, nullptr);
  if (victim_ != nullptr) return go_on_after({});
  for (std::size_t nodes = count_data_nodes(world_, map); nodes < map.settings.min_replicas;
       ++nodes) {
    world_.join();
  }
}

}  // namespace henge::simulation
