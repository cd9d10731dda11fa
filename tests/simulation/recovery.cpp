#include "tests/simulation/recovery.hpp"

#include "tests/simulation/loss_audit.hpp"
#include "tests/simulation/operator.hpp"

namespace henge::simulation {
namespace {

cluster::Inventory inventory_of(const Disk& disk) {
  cluster::Inventory inventory;
  for (const auto& [partition, copy] : disk.written.copies) {
    const auto state = cluster::state_of(
        {.suspect = copy.suspect, .truncated = copy.truncated, .damaged = copy.marked_damaged});
    if (copy.sealed) inventory.copies.push_back({partition, state, copy.position});
  }
  return inventory;
}

}  // namespace

void Recovery::run(Machine& successor, bool accept_loss, Task done) {
  world_.scheduler.trace("operator: keeper recover on {}{}", successor.name(),
                         accept_loss ? ", accepting loss" : "");
  successor_ = &successor;
  accept_loss_ = accept_loss;
  done_ = std::move(done);
  fenced_.clear();
  successor.held = true;
  successor.crash();
  newest_ = successor.stored_map();
  generation_ = next(newest_.version.generation);
  go_on();
}

cluster::Inventories Recovery::inventories() {
  cluster::Inventories reached{{successor_->id(), inventory_of(successor_->disk())}};
  for (Machine& each : world_.machines) {
    if (each.takes_clients() && each.core()->map().version > newest_.version) {
      newest_ = each.core()->map();
    }
  }
  for (Machine& each : world_.machines) {
    if (each.takes_clients() && newest_.admits(each.id())) {
      reached[each.id()] = each.core()->inventory();
    }
  }
  return reached;
}

void Recovery::go_on() {
  const cluster::Inventories reached = inventories();
  ClusterMap map = newest_;
  const auto losses = recover_keeper(map, generation_, successor_->id(), reached, accept_loss_);
  if (!losses) {
    world_.scheduler.trace("operator: keeper recover -> {}", losses.error().message);
    world_.tally.count("operations failed", "keeper recover");
    return finish();
  }
  for (const auto& [member, inventory] : reached) {
    if (member != successor_->id() && !fenced_.contains(member))
      return fence(world_.machine(member));
  }
  install(map, *losses);
  finish();
}

void Recovery::fence(Machine& member) {
  administer(world_, member, {"HENGE", "FENCE", std::to_string(raw(generation_))},
             [this, id = member.id()](const std::optional<net::Reply>& reply) {
               if (!reply || reply->kind == net::Reply::Kind::error) return finish();
               ClusterMap map = *cluster::decode_map(reply->text);
               if (map.version > newest_.version) newest_ = std::move(map);
               fenced_.insert(id);
               go_on();
             });
}

void Recovery::install(const ClusterMap& recovered, const cluster::Losses& losses) {
  // The operator vouches that the members which are given up are stopped.
  for (const cluster::Member& member : newest_.members) {
    if (!recovered.admits(member.id)) world_.machine(member.id).destroy();
  }
  for (const std::string& sentence : cluster::describe_losses(losses)) {
    world_.scheduler.trace("operator: keeper recover -> {}", sentence);
  }
  LossAudit(world_, newest_, {}, generation_).accept(losses);
  successor_->install(recovered);
  world_.tally.count("operations done",
                     accept_loss_ ? "keeper recover --accept-loss" : "keeper recover");
}

void Recovery::finish() {
  successor_->held = false;
  successor_->start();
  done_();
}

}  // namespace henge::simulation
