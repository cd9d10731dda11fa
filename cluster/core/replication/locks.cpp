#include "cluster/core/replication/locks.hpp"

namespace henge::cluster {

bool Locks::blocks(std::uint64_t key, std::uint64_t holder) const {
  const auto found = by_key_.find(key);
  return found != by_key_.end() && (holder == 0 || found->second.holder != holder);
}

bool Locks::held_since(std::uint64_t key, std::uint64_t holder, std::uint64_t clock) const {
  const auto found = holder == 0 ? by_key_.end() : by_key_.find(key);
  return found != by_key_.end() && found->second.holder == holder && found->second.since <= clock;
}

void Locks::pin(Keys keys) {
  for (const std::uint64_t key : keys) by_key_[key] = {};
}

void Locks::lease(std::uint64_t holder, Keys keys, Instant until, std::uint64_t clock) {
  Lease& lease = leases_[holder];
  lease.until = until;
  for (const std::uint64_t key : keys) {
    if (by_key_.try_emplace(key, Lock{holder, clock}).second) lease.keys.push_back(key);
  }
}

void Locks::unpin(Keys keys) {
  for (const std::uint64_t key : keys) by_key_.erase(key);
  freed_.insert(freed_.end(), keys.begin(), keys.end());
}

void Locks::release(std::uint64_t holder) {
  if (const auto lease = leases_.extract(holder)) unpin(lease.mapped().keys);
}

void Locks::expire(Instant now) {
  std::erase_if(freezes_, [&](const auto& entry) { return entry.second <= now; });
  std::erase_if(leases_, [&](const auto& entry) {
    if (entry.second.until <= now) unpin(entry.second.keys);
    return entry.second.until <= now;
  });
}

void Locks::release_all_leases() {
  while (!leases_.empty()) release(leases_.begin()->first);
}

bool Locks::reserved(std::uint64_t key, std::uint64_t holder) const {
  return (all_reserved_ || (!reserved_.empty() && reserved_.contains(key))) &&
         !held_since(key, holder, ~std::uint64_t{0});
}

void Locks::clear_reservations() {
  if (!reserved_.empty()) reserved_ = {};
  all_reserved_ = false;
}

}  // namespace henge::cluster
