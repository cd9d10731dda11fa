// The locks on one partition's keys, which are known by their hashes.
//
// An intent's locks stop everyone, and last as long as it does. A lease stops all but its holder,
// and is only in this primary's memory. A request that waits reserves its keys, so that no later
// transaction takes them first.
#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "cluster/core/peers/host.hpp"

namespace henge::cluster {

class Locks {
 public:
  using Keys = std::span<const std::uint64_t>;

  bool empty() const { return by_key_.empty() && freezes_.empty(); }
  bool blocks(std::uint64_t key, std::uint64_t holder) const;
  /// Whether the holder has had the key's lease since that reading of the write clock.
  bool held_since(std::uint64_t key, std::uint64_t holder, std::uint64_t clock) const;

  // None of the keys may be blocked.
  void pin(Keys keys);
  void lease(std::uint64_t holder, Keys keys, Instant until, std::uint64_t clock);

  void unpin(Keys keys);
  void release(std::uint64_t holder);
  /// Ends the leases and freezes that last no longer than until `now`.
  void expire(Instant now);
  void release_all_leases();
  /// The keys that have been unlocked since the last call.
  std::vector<std::uint64_t>& freed() { return freed_; }

  /// While it is frozen the partition takes no writes.
  bool frozen() const { return !freezes_.empty(); }
  void freeze(std::uint64_t holder, Instant until) { freezes_[holder] = until; }
  /// Returns whether it was still frozen for this holder.
  bool thaw(std::uint64_t holder) { return freezes_.erase(holder) > 0; }

  /// Whether an earlier request waits for the key, and the holder does not have it already.
  bool reserved(std::uint64_t key, std::uint64_t holder) const;
  void reserve(Keys keys) { reserved_.insert(keys.begin(), keys.end()); }
  void reserve_all() { all_reserved_ = true; }
  void clear_reservations();

 private:
  struct Lock {
    std::uint64_t holder = 0;  ///< 0 for an intent.
    std::uint64_t since = 0;
  };

  struct Lease {
    Instant until;
    std::vector<std::uint64_t> keys;
  };

  std::unordered_map<std::uint64_t, Lock> by_key_;
  std::map<std::uint64_t, Lease> leases_;
  std::map<std::uint64_t, Instant> freezes_;
  std::vector<std::uint64_t> freed_;
  std::unordered_set<std::uint64_t> reserved_;
  bool all_reserved_ = false;
};

}  // namespace henge::cluster
