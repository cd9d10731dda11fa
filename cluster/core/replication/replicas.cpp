#include "cluster/core/replication/replicas.hpp"

#include <algorithm>

namespace henge::cluster {

Replicas::Replicas(const View& view, Peers& peers, LocalStore& store, TransferScheduler& transfers,
                   WakeList& wake_list, Budgets& budgets, Counters& counters, Logger log,
                   Duration earlier_lease)
    : view_(view),
      peers_(peers),
      store_(store),
      transfers_(transfers),
      counters_(counters),
      log_(log),
      earlier_leases_end_(view.now + earlier_lease),
      executors_{budgets, counters, {.last_stamp = view.config.seed}} {
  for (std::uint32_t number = 0; number < view.map.settings.partitions; ++number) {
    slots_.emplace_back(Partition{number}, store, wake_list, budgets.logs);
  }
  for (const engine::FoundCopy& found : store.storage().found_copies()) {
    if (raw(found.partition) < slots_.size()) slots_[raw(found.partition)].copy.open(found);
    if (found.damaged)
      log(LogLevel::error, "the copy of partition {} is damaged", raw(found.partition));
  }
}

void Replicas::on_newer_map() {
  const std::uint64_t promotions = counters_.promotions;
  secondary_for_.clear();
  for (Slot& slot : slots_) {
    const Assignment& assignment = view_.map[slot.copy.partition()];
    if (assignment.in_sync(view_.self) || assignment.wants(view_.self)) {
      secondary_for_[assignment.primary].push_back(slot.copy.partition());
    }
    if (slot.copy.term() == assignment.term && slot.primary && view_.running) {
      slot.primary->on_newer_map();
    } else if (slot.copy.term() == assignment.term && slot.secondary) {
      slot.secondary->on_newer_map();
    } else {
      begin_term(slot);
    }
  }
  if (counters_.promotions > promotions) {
    log_(LogLevel::warning, "took over {} partitions whose primary went silent",
         counters_.promotions - promotions);
  }
}

void Replicas::begin_term(Slot& slot) {
  const Assignment& assignment = view_.map[slot.copy.partition()];
  const bool leads = assignment.primary == view_.self;
  if (slot.secondary && slot.secondary->asked_for_promotion() && leads) ++counters_.promotions;
  if (slot.primary) {
    if (slot.primary->asked_to_hand_over()) ++counters_.handovers;
    slot.primary->executor().fail_all("its primary was replaced");
  }
  slot.primary.reset();
  slot.secondary.reset();
  slot.copy.begin_term(assignment.term);
  if (!leads) {
    slot.secondary.emplace(view_, peers_, transfers_, slot.copy, earlier_leases_end_);
  } else if (view_.running) {
    slot.primary.emplace(view_, peers_, transfers_, executors_, slot.copy);
  }
}

void Replicas::on_link_change(MemberId peer) {
  for (Slot& slot : slots_) {
    Follower* follower = slot.primary ? slot.primary->follower(peer) : nullptr;
    if (follower != nullptr) follower->on_link_change();
    if (slot.primary) slot.primary->executor().participant().forget_waiters(peer);
  }
}

void Replicas::on(MemberId from, const Replication& message) {
  if (raw(message.partition) >= slots_.size()) return;
  Slot& slot = slots_[raw(message.partition)];
  if (message.term != slot.copy.term()) return;
  slot.copy.wake();
  std::visit(
      [&]<class Body>(const Body& body) {
        if constexpr (requires { slot.secondary->on(body); }) {
          if (slot.secondary) slot.secondary->on(body);
        } else if constexpr (std::is_same_v<Body, Digest>) {
          if (slot.primary) slot.primary->executor().on(from, body);
        } else if (Follower* follower = slot.primary ? slot.primary->follower(from) : nullptr) {
          follower->on(body);
        }
      },
      message.body);
}

void Replicas::on(MemberId from, const Grant& grant) {
  for (const Lease& lease : grant.leases) {
    if (raw(lease.partition) >= slots_.size()) continue;
    Slot& slot = slots_[raw(lease.partition)];
    if (!slot.primary || lease.term != slot.copy.term()) continue;
    if (Follower* follower = slot.primary->follower(from)) {
      if (!follower->leased()) slot.copy.wake();
      follower->on_lease(grant.asked_at, grant.length);
    }
  }
}

std::vector<Lease> Replicas::grant_leases(MemberId to) {
  std::vector<Lease> leases;
  const Duration length = peers_.lease_for(to);
  for (const Partition partition : secondary_for_[to]) {
    Slot& slot = slots_[raw(partition)];
    if (slot.secondary && slot.secondary->grant_lease(length))
      leases.push_back({partition, slot.copy.term()});
  }
  return leases;
}

void Replicas::tick() {
  for (const Partition partition : store_.storage().take_recovered()) {
    log_(LogLevel::info, "the copy of partition {} reads whole again", raw(partition));
    slots_.at(raw(partition)).copy.set_damaged(false);
  }
  for (const Partition partition : store_.storage().take_damaged()) {
    Slot& slot = slots_.at(raw(partition));
    if (slot.copy.damaged() || !slot.copy.present()) continue;
    log_(LogLevel::error, "the copy of partition {} is damaged", raw(partition));
    slot.copy.set_damaged(true);
    if (slot.secondary) slot.secondary->on_damage();
  }
  counters_.replication_lag = counters_.intents = counters_.decisions = 0;
  counters_.oldest_intent = {};
  std::vector<std::uint32_t> unconfirmed;
  for (Slot& slot : slots_) {
    if (!slot.primary) continue;
    slot.primary->executor().tick();
    counters_.replication_lag += slot.primary->lag();
    if (slot.primary->take_unconfirmed()) unconfirmed.push_back(raw(slot.copy.partition()));
  }
  if (unconfirmed.empty()) return;
  log_(LogLevel::warning,
       "no intact copy is left after a power cut, so the last second of writes may be lost in {}",
       name_partitions(unconfirmed));
}

bool Replicas::advance(Partition partition, bool map_store_reachable) {
  Slot& slot = slots_[raw(partition)];
  if (slot.primary) return slot.primary->advance(map_store_reachable);
  return slot.secondary && slot.secondary->advance();
}

void Replicas::close_entries() {
  for (const Partition partition : executors_.open_entries) {
    if (Primary* role = primary(partition)) role->executor().close_entry();
  }
  executors_.open_entries.clear();
}

void Replicas::propose(ClusterMap& next_map) {
  for (Slot& slot : slots_) {
    if (slot.primary) slot.primary->propose(next_map[slot.copy.partition()]);
    if (slot.secondary) slot.secondary->propose(next_map[slot.copy.partition()]);
  }
}

void Replicas::stop() {
  close_entries();
  for (Slot& slot : slots_) {
    if (slot.primary) slot.primary->executor().fail_all("its primary is stopping");
    slot.primary.reset();
    slot.secondary.reset();
  }
}

bool Replicas::settled() const {
  return view_.running && std::ranges::all_of(slots_, [](const Slot& slot) {
           return slot.primary ? slot.primary->settled()
                               : slot.secondary && slot.secondary->settled();
         });
}

bool Replicas::serving() const {
  return view_.running && std::ranges::all_of(slots_, [](const Slot& slot) {
           return !slot.primary || slot.primary->serves(Access::read);
         });
}

bool Replicas::drained() const {
  return std::ranges::all_of(
      slots_, [](const Slot& slot) { return !slot.primary || slot.primary->drained(); });
}

bool Replicas::holds_copies() const {
  return std::ranges::any_of(
      slots_, [](const Slot& slot) { return slot.copy.present() || slot.copy.busy(); });
}

bool Replicas::building() const {
  return std::ranges::any_of(
      slots_, [](const Slot& slot) { return slot.primary && slot.primary->building(); });
}

bool Replicas::can_hand_over() const {
  const auto stays = [&](MemberId id) {
    return peers_.up(id) && !peers_.stopping(id) && !peers_.impaired(id);
  };
  return std::ranges::any_of(view_.map.partitions, [&](const Assignment& holders) {
    // A wanted holder that has just restarted is about to catch up.
    if (holders.primary == view_.self) {
      return std::ranges::any_of(holders.secondaries, stays) ||
             std::ranges::any_of(holders.wanted, stays);
    }
    // A primary that has said nothing of its health does not hear that this node is stopping.
    return holders.in_sync(view_.self) && stays(holders.primary) &&
           peers_.health(holders.primary) != nullptr;
  });
}

Inventory Replicas::inventory(bool all) const {
  Inventory inventory{view_.map.version};
  for (const Slot& slot : slots_) {
    const Copy& copy = slot.copy;
    const Assignment& assignment = view_.map[copy.partition()];
    const bool expected = assignment.in_sync(view_.self) && !assignment.blank;
    if (expected ? all || copy.state() != CopyState::intact : copy.sealed()) {
      inventory.copies.push_back({copy.partition(), copy.state(), copy.log().head()});
    }
  }
  return inventory;
}

}  // namespace henge::cluster
