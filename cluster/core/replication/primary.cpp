#include "cluster/core/replication/primary.hpp"

#include <algorithm>

namespace henge::cluster {
namespace {

std::optional<Position> reported_position(const Follower& follower) {
  return follower.in_sync() && follower.report() ? follower.report()->position : std::nullopt;
}

bool reported_intact(const Follower& follower) {
  return reported_position(follower) && !follower.report()->suspect;
}

}  // namespace

Primary::Primary(const View& view, Peers& peers, TransferScheduler& transfers,
                 ExecutorShared& shared, Copy& copy)
    : view_(view),
      peers_(peers),
      transfers_(transfers),
      copy_(copy),
      executor_(view, shared, copy, followers_) {
  copy.store().storage().forget_scans(copy.partition());
  on_newer_map();
}

void Primary::on_newer_map() {
  const Assignment& holders = assignment();
  const bool replanned = planned_at_ != view_.map.planned_at;
  planned_at_ = view_.map.planned_at;
  asked_to_hand_over_ = false;
  followers_.remove_if([&](const Follower& follower) {
    return !holders.in_sync(follower.id()) && !holders.wants(follower.id());
  });
  for (const auto* ids : {&holders.secondaries, &holders.wanted}) {
    for (const MemberId id : *ids) {
      if (id != view_.self && follower(id) == nullptr) {
        followers_.emplace_back(view_, peers_, transfers_, copy_, id);
      }
    }
  }
  for (Follower& each : followers_) each.on_newer_map(holders.in_sync(each.id()), replanned);
}

bool Primary::advance(bool map_store_reachable) {
  executor_.close_entry();
  if (assignment().blank) return prepare_blank_copy();
  if (!reconciled_) reconcile();
  if (reconciled_) executor_.load();
  feed_followers();
  executor_.release();
  if (!asked_to_hand_over_) successor_ = choose_successor(map_store_reachable);
  return wants_swap();
}

bool Primary::prepare_blank_copy() {
  if (copy_.busy()) return false;
  if (ready_when_blank()) return true;
  if (copy_.outdated()) {
    copy_.drop();
  } else if (!copy_.present()) {
    copy_.create();
  } else {
    copy_.seal();
  }
  return false;
}

void Primary::reconcile() {
  if (!copy_.sealed()) return;
  const Position head = copy_.log().head();
  bool all_reported = true;
  bool intact_witness = false;
  // Some copy has lost no more than a power cut can cost.
  bool loss_is_bounded = !copy_.truncated();
  for (const Follower& each : followers_) {
    if (!each.in_sync()) continue;
    if (reported_position(each) > head) return;
    all_reported = all_reported && each.report().has_value();
    intact_witness = intact_witness || reported_intact(each);
    const Health* health = peers_.health(each.id());
    const bool truncated =
        health != nullptr && health->inventory.state_of(copy_.partition()) == CopyState::truncated;
    // A peer's health comes ahead of its first heartbeat.
    const bool heard = peers_.up(each.id()) && peers_.find(each.id())->report;
    loss_is_bounded = loss_is_bounded || (reported_position(each) && heard && !truncated);
  }
  if (copy_.suspect()) {
    if (copy_.busy() || !(intact_witness || (all_reported && loss_is_bounded))) return;
    unconfirmed_ = !intact_witness;
    copy_.seal();
    return;
  }
  has_all_writes_ = true;
  reconciled_ = all_reported && followers_.have(head.index);
}

void Primary::feed_followers() {
  Log& log = copy_.log();
  Index needed_after = log.head().index;
  bool retain = false;
  for (const Follower& each : followers_) {
    const auto after = each.needs_log_after();
    needed_after = std::min(needed_after, after.value_or(needed_after));
    retain = retain || !after;
  }
  // What no follower needs now is kept, as memory allows, for one that may come back.
  log.trim(!retain || log.budget().exceeded() ? needed_after
                                              : std::min(needed_after, log.spilled()));
  limit_log(needed_after);
  for (Follower& each : followers_) {
    each.advance({.may_build = reconciled_,
                  .replicated = needed_after,
                  .retain = retain,
                  .left_out = leaves_out(each.id())});
    throttled_ = throttled_ || each.falling_behind();
  }
}

/// Writes wait for a copy that replies wait for. What the others need goes to the disk.
void Primary::limit_log(Index needed_after) {
  Log& log = copy_.log();
  const std::size_t limit = log.budget().limit() / pinned_log_divisor;
  Index required_after = log.head().index;
  for (const Follower& each : followers_) {
    if (each.required())
      required_after = std::min(required_after, each.needs_log_after().value_or(required_after));
  }
  throttled_ = log.bytes_after(required_after) > (log.budget().exceeded(2 * limit) ? 0 : limit);
  const Index in_memory_after = std::max(needed_after, log.spilled());
  LocalStore& store = copy_.store();
  const bool spool_in_the_way = store.space_low() && log.spilled() > needed_after;
  if (!spool_in_the_way) {
    if (in_memory_after >= required_after) return;
    const std::size_t spillable =
        log.bytes_after(in_memory_after) - log.bytes_after(required_after);
    if (spillable <= (log.budget().exceeded() ? limit / 8 : limit)) return;
    log.trim(needed_after);
    if (!store.space_low() && log.spill(required_after, store.storage())) return;
  }
  for (Follower& each : followers_) {
    if (!each.required()) each.give_up();
  }
  log.trim(required_after);
}

bool Primary::leaves_out(MemberId holder) const {
  const Health* health = peers_.health(holder);
  if (health != nullptr && health->stopping) return true;
  if (health == nullptr || health->impairment == Impairment::none) return false;
  const std::size_t others =
      assignment().secondaries.size() + (assignment().in_sync(holder) ? 0 : 1);
  return others >= view_.map.settings.min_replicas;
}

bool Primary::can_take_over(const Follower& follower) const {
  return follower.in_sync() && follower.caught_up() && !follower.failing() &&
         !peers_.stopping(follower.id()) && !peers_.impaired(follower.id());
}

bool Primary::plan_is_built() const {
  return reconciled_ && std::ranges::all_of(followers_, [&](const Follower& each) {
           return !assignment().wants(each.id()) || can_take_over(each);
         });
}

std::optional<MemberId> Primary::choose_successor(bool map_store_reachable) const {
  if (followers_.empty()) return std::nullopt;
  std::optional<MemberId> successor;
  Position longest = copy_.log().head();
  for (const Follower& each : followers_) {
    const bool unfit = !copy_.sealed() || copy_.damaged();
    if (unfit && reported_intact(each) && !each.mismatched() && peers_.up(each.id()))
      return each.id();
    if (copy_.sealed() && !reconciled_ && reported_position(each) > longest) {
      longest = *reported_position(each);
      successor = each.id();
    }
  }
  if (successor) return successor;

  // It would stay stopped for as long as the store is silent, so it does not stop for one that is.
  if (!map_store_reachable || !reconciled_) return std::nullopt;
  const MemberId wanted = assignment().wanted.front();
  if (wanted != view_.self && plan_is_built() && peers_.up(wanted)) return wanted;
  // The swap would wait for this node's own disk, so it first passes the keeper's job on.
  const bool keeps_map_on_slow_disk = view_.impairment == Impairment::slow_disk &&
                                      view_.map.has_sole_keeper() &&
                                      view_.map.is_keeper(view_.self);
  if (!view_.stopping && (view_.impairment == Impairment::none || keeps_map_on_slow_disk))
    return std::nullopt;
  for (const Follower& each : followers_) {
    if (can_take_over(each) && peers_.up(each.id())) return each.id();
  }
  return std::nullopt;
}

/// An unwanted copy stays for as long as the partition would take no writes without it.
bool Primary::can_spare(MemberId holder) const {
  return !assignment().wants(holder) && plan_is_built() &&
         assignment().wanted.size() >= view_.map.settings.min_replicas;
}

bool Primary::should_drop(const Follower& follower) const {
  if (!follower.in_sync() || !has_all_writes_ || follower.id() == successor_) return false;
  // Beside a damaged primary, a copy that is silent or behind may be the last that is intact. Once
  // there is an intact successor it is not, and the handover must not wait for it.
  if (copy_.damaged() && !successor_) {
    const auto& report = follower.report();
    // One that differs, or lost power and cannot catch up, will never be intact. Its copy is kept
    // all the same.
    return report &&
           (!report->position || follower.mismatched() || (report->suspect && follower.failing()));
  }
  // When both ask to be left out, each keeps its place, so that either can go on first.
  const bool is_sound = !view_.stopping && view_.impairment == Impairment::none;
  return follower.failing() || (is_sound && leaves_out(follower.id())) || can_spare(follower.id());
}

bool Primary::wants_swap() const {
  return ready_to_hand_over() || std::ranges::any_of(followers_, [&](const Follower& each) {
           return each.ready_to_add() || should_drop(each);
         });
}

void Primary::propose(Assignment& next_assignment) {
  if (assignment().blank) {
    next_assignment.blank = !ready_when_blank();
    return;
  }
  for (Follower& each : followers_) {
    if (should_drop(each)) {
      std::erase(next_assignment.secondaries, each.id());
    } else if (each.ready_to_add()) {
      each.on_proposed();
      next_assignment.secondaries.push_back(each.id());
    }
  }
  if (!ready_to_hand_over()) return;

  asked_to_hand_over_ = true;
  next_assignment.term = next(next_assignment.term);
  next_assignment.primary = *successor_;
  std::erase(next_assignment.secondaries, *successor_);
  if (copy_.sealed() && !copy_.damaged() && !can_spare(view_.self) && !leaves_out(view_.self)) {
    next_assignment.secondaries.push_back(view_.self);
  }
}

bool Primary::settled() const {
  return serves(Access::write) && !copy_.damaged() && !copy_.store().space_low() &&
         std::ranges::all_of(followers_, &Follower::caught_up);
}

std::uint64_t Primary::lag() const {
  const Index head = copy_.log().head().index;
  Index slowest = head;
  for (const Follower& each : followers_) {
    if (each.in_sync()) slowest = std::min(slowest, each.acked().value_or(head));
  }
  return raw(head) - raw(slowest);
}

}  // namespace henge::cluster
