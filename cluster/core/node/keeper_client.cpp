#include "cluster/core/node/keeper_client.hpp"

#include <algorithm>

#include "cluster/core/peers/availability.hpp"

namespace henge::cluster {

void KeeperClient::swap(const ClusterMap& base, const ClusterMap& next_map, Done done) {
  const MemberId keeper = choose_keeper().value_or(*base.store.keeper);
  const std::uint64_t id = ++last_id_;
  sent_ = SentSwap{id, keeper, std::move(done)};
  MapDelta delta = diff(base, next_map);
  if (keeper == view_.self) {
    return own_.decide(keeper, std::move(delta),
                       [this, id](std::optional<bool> accepted) { finish(id, accepted); });
  }
  // A sole keeper has made every map since the one that named it.
  const Version named_it{base.version.generation, base.store.since};
  peers_.send_map(keeper, Lane::control, base.has_sole_keeper() ? named_it : base.version);
  if (delta.level == first_level) {
    peers_.send(keeper, Lane::control, BasicSwap{id, std::move(delta.basic)});
  } else {
    peers_.send(keeper, Lane::control, Swap{id, std::move(delta)});
  }
}

bool KeeperClient::reachable() const {
  const auto answers = [&](MemberId id) { return peers_.up(id) && votes(peers_, id); };
  const std::size_t others = std::ranges::count_if(view_.map.seats.others, answers);
  return others + (answers(*view_.map.store.keeper) ? 1 : 0) >= view_.map.majority();
}

/// All nodes ask the keepers in the same order, so that two of those seldom propose at once.
std::optional<MemberId> KeeperClient::choose_keeper() const {
  std::optional<MemberId> first_up;
  for (const MemberId keeper : view_.map.keepers()) {
    if (!peers_.up(keeper)) continue;
    if (hears_majority(keeper)) return keeper;
    if (!first_up) first_up = keeper;
  }
  return first_up;
}

bool KeeperClient::hears_majority(MemberId keeper) const {
  if (!votes(peers_, keeper)) return false;
  if (keeper == view_.self) return reachable();
  const auto& report = peers_.find(keeper)->report;
  if (!report) return false;
  const std::size_t heard = std::ranges::count_if(view_.map.keepers(), [&](MemberId id) {
    return votes(peers_, id) && std::ranges::count(report->unreachable, id) == 0;
  });
  return heard >= view_.map.majority();
}

void KeeperClient::on(const SwapReply& reply) {
  finish(reply.id, reply.accepted);
}

void KeeperClient::on(const SwapUnknown& reply) {
  finish(reply.id, std::nullopt);
}

void KeeperClient::on_link_change(MemberId peer) {
  if (sent_ && sent_->keeper == peer) finish(sent_->id, std::nullopt);
}

void KeeperClient::tick() {
  if (!sent_ || !view_.map.store.keeper || view_.map.has_sole_keeper()) return;
  // Another keeper may do better than one that has fallen silent, or has lost the others.
  const bool stranded = !peers_.up(sent_->keeper) || !hears_majority(sent_->keeper);
  if (stranded && choose_keeper() != sent_->keeper) finish(sent_->id, std::nullopt);
}

void KeeperClient::finish(std::uint64_t id, std::optional<bool> accepted) {
  if (!sent_ || sent_->id != id) return;
  const Done done = std::move(sent_->done);
  sent_.reset();
  if (accepted) return done(SwapAnswer{*accepted});
  done(Error{Errc::uncertain, "the keeper did not say how the swap ended"});
}

}  // namespace henge::cluster
