// The other copies of a primary's partition, taken together.
#pragma once

#include <algorithm>
#include <list>

#include "cluster/core/replication/follower.hpp"

namespace henge::cluster {

/// One for each secondary and each other wanted holder.
struct Followers : std::list<Follower> {
  Follower* find(MemberId id) {
    const auto found = std::ranges::find(*this, id, &Follower::id);
    return found == end() ? nullptr : &*found;
  }

  /// Whether a reply may show the entry at `index`.
  bool have(Index index) const {
    return std::ranges::all_of(
        *this, [&](const Follower& each) { return !each.required() || each.has(index); });
  }

  /// Whether no other copy can have been promoted.
  bool leased(Instant now) const {
    return std::ranges::all_of(
        *this, [&](const Follower& each) { return !each.required() || each.leased(now); });
  }
};

}  // namespace henge::cluster
