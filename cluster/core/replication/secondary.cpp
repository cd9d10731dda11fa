#include "cluster/core/replication/secondary.hpp"

#include <algorithm>

#include "cluster/core/keyspace/effects.hpp"
#include "cluster/core/peers/availability.hpp"

namespace henge::cluster {

Secondary::Secondary(const View& view, Peers& peers, TransferScheduler& transfers, Copy& copy,
                     Instant granted_until)
    : view_(view),
      peers_(peers),
      transfers_(transfers),
      copy_(copy),
      primary_(assignment().primary),
      granted_until_(granted_until),
      granted_at_(view.now) {}

void Secondary::on(const Probe& probe) {
  probe_ = probe;
  unacknowledged_.clear();
  seal_.reset();
  if (probe.rebuild == Rebuild::no) return;
  rebuild_ = probe.rebuild;
  rejected_ = true;
}

void Secondary::on(const Append& append) {
  Log& log = copy_.log();
  // Deletes are how a full cluster gets room, so they must not cost it its secondaries.
  if (copy_.store().space_low() && !only_frees_space(append.effects)) refused_for_space_ = true;
  if (!view_.running || !usable() || full() || append.previous != log.head() ||
      !apply_effects(copy_.store().storage(), copy_.partition(), append.effects)) {
    return send(Refusal{});
  }
  log.append(append.term, std::string(append.effects));
  copy_.store().storage().set_position(copy_.partition(), log.head());
  if (!append.retain) log.trim(append.replicated);
  copy_.note_write();
  unacknowledged_.emplace_back(copy_.last_commit(), log.head().index);
}

void Secondary::acknowledge() {
  // The primary sends only so much ahead of the acknowledgements, so this holds its writes back.
  if (copy_.store().backlogged() && !unacknowledged_.empty())
    return copy_.store().wake_after_backlog(copy_.partition());
  const auto durable = [&](const auto& entry) { return copy_.store().durable(entry.first); };
  const auto end = std::ranges::find_if_not(unacknowledged_, durable);
  if (end == unacknowledged_.begin()) return;
  send(Ack{std::prev(end)->second});
  unacknowledged_.erase(unacknowledged_.begin(), end);
}

void Secondary::on(const Seal& seal) {
  seal_ = seal;
  seal_started_ = false;
}

void Secondary::on(const DigestRequest& request) {
  if (!usable() || copy_.log().head() != request.position) {
    return send(Digest{.id = request.id, .elsewhere = !copy_.damaged()});
  }
  copy_.store().commit();
  copy_.store().storage().digest(
      copy_.partition(), request.now,
      [&peers = peers_, primary = primary_, partition = copy_.partition(), term = copy_.term(),
       id = request.id](const Result<std::uint64_t>& value) {
        const Digest digest{id, value ? std::optional(*value) : std::nullopt};
        peers.send(primary, Lane::data, Replication{partition, term, digest});
      });
}

bool Secondary::grant_lease(Duration length) {
  if (!view_.running || asked_for_promotion_ || !needed()) return false;
  granted_until_ = std::max(granted_until_, view_.now + length);
  granted_at_ = view_.now;
  return true;
}

bool Secondary::advance() {
  if (!view_.running) return false;
  if (!copy_.store().space_low()) refused_for_space_ = false;
  acknowledge();
  Log& log = copy_.log();
  log.trim(log.budget().exceeded() ? log.head().index : log.spilled());
  if (!copy_.busy()) start_slow_work();
  if (!copy_.busy() && !copy_.has_download() && rebuild_ == Rebuild::no) answer_primary();
  return due_for_promotion();
}

bool Secondary::should_drop() const {
  if (!copy_.present() || in_sync()) return false;
  if (!copy_.sealed()) return !needed() || !usable();

  // A whole copy, however stale, may be all that is left of the partition. It gives way to its
  // replacement, while the primary is there to complete that, or to an intact copy elsewhere.
  if (copy_.has_download() || rebuild_ == Rebuild::empty) return peers_.up(primary_);
  const bool in_the_way = !needed() || copy_.damaged() || (rejected_ && copy_.lacked_room());
  return in_the_way && has_intact_copy(view_, peers_, copy_.partition());
}

void Secondary::start_slow_work() {
  // An in-sync copy is never dropped or replaced, whatever was asked.
  if (in_sync() || !needed()) copy_.discard_download();
  if (in_sync() || !needed() || copy_.store().space_low()) rebuild_ = Rebuild::no;
  if (in_sync() || !copy_.present()) rejected_ = false;
  if (rebuild_ != Rebuild::no) copy_.discard_download();
  if (seal_ && !(usable() && needed())) {
    seal_.reset();
    send(Refusal{});
  }

  if (should_drop()) {
    copy_.drop();
  } else if (rebuild_ == Rebuild::from_files) {
    rebuild_ = Rebuild::no;
    copy_.download(transfers_);
  } else if (rebuild_ == Rebuild::empty && !copy_.present()) {
    rebuild_ = Rebuild::no;
    copy_.create();
  } else if (copy_.has_download() && !copy_.present()) {
    copy_.import(transfers_);
  } else if (seal_ && !seal_started_) {
    seal_started_ = true;
    copy_.seal();
  }
}

void Secondary::answer_primary() {
  // A primary of the first release would take it back in, and hand the partition back.
  const bool can_be_spared = view_.impairment != Impairment::none &&
                             peers_.health(primary_) == nullptr &&
                             assignment().secondaries.size() + 1 >= view_.map.settings.min_replicas;
  if ((view_.stopping || can_be_spared) && !in_sync()) return;
  if (seal_) send(Sealed{seal_->round});
  seal_.reset();
  // Its position counts as an acknowledgement.
  if (!probe_ || asked_for_promotion_ || !copy_.durable()) return;
  const Duration lease = peers_.lease_for(primary_);
  send(CopyReport{.round = probe_->round,
                  .asked_at = probe_->sent_at,
                  .lease = grant_lease(lease) ? lease : Duration::zero(),
                  .position = usable() ? std::optional(copy_.log().head()) : std::nullopt,
                  .suspect = copy_.suspect(),
                  .full = full()});
  probe_.reset();
}

/// Only the lease makes a promotion safe. The longer wait keeps it from being needless.
bool Secondary::primary_has_failed() const {
  if (view_.now < granted_until_ || !copy_.present()) return false;
  const Duration timeout = view_.config.failure_timeout;
  const Duration waited = view_.now - std::max(granted_at_, peers_.excused_until(primary_));
  if (view_.deferring) return waited >= deferral_factor * timeout;
  return waited >= timeout || (waited >= timeout / 4 && peers_.down(primary_));
}

bool Secondary::due_for_promotion() const {
  return primary_has_failed() && view_.running && in_sync() && usable() && !copy_.suspect();
}

void Secondary::propose(Assignment& next_assignment) {
  if (!due_for_promotion()) return;
  asked_for_promotion_ = true;
  next_assignment.term = next(copy_.term());
  next_assignment.primary = view_.self;
  std::erase_if(next_assignment.secondaries,
                [&](MemberId id) { return id == view_.self || peers_.down(id); });
}

bool Secondary::settled() const {
  if (copy_.busy()) return false;
  return needed() ? usable() && !copy_.suspect() && !copy_.store().space_low() : !copy_.present();
}

void Secondary::send(const Replication::Body& body) {
  peers_.send(primary_, Lane::data, Replication{copy_.partition(), copy_.term(), body});
}

}  // namespace henge::cluster
