#include "cluster/core/replication/participant.hpp"

#include <algorithm>

namespace henge::cluster {
namespace {

using Kind = Step::Kind;
using Verdict = StepReply::Verdict;

/// Of the failure timeout: how long a woken client has to take its element.
constexpr int claim_divisor = 8;

}  // namespace

Participant::Participant(const View& view, ExecutorShared& shared, Copy& copy,
                         StoredRecords& records)
    : view_(view),
      shared_(shared),
      copy_(copy),
      records_(records),
      id_(shared.new_id()),
      intents_(view, copy, records, shared.budgets.queues) {
  records.on_collection = [this](std::uint64_t key) { waiters_.note(key); };
}

void Participant::load() {
  if (!intents_.load()) return;
  for (const auto& [id, stored] : intents_.intents()) locks_.pin(stored.record.keys);
}

bool Participant::is_locked(Locks::Keys keys, bool writes) const {
  return (writes && locks_.frozen()) ||
         std::ranges::any_of(keys, [&](std::uint64_t key) { return locks_.blocks(key, 0); });
}

bool Participant::blocks(const Step& step, Locks::Keys keys) const {
  if (step.kind > Kind::commit) return false;
  const bool takes_locks = step.kind == Kind::lock || step.kind == Kind::prepare;
  return (step.kind >= Kind::lock && locks_.frozen()) ||
         std::ranges::any_of(keys, [&](std::uint64_t key) {
           return locks_.blocks(key, step.holder) ||
                  (takes_locks && locks_.reserved(key, step.holder));
         });
}

bool Participant::unchanged(const ReadSet& reads, std::uint64_t holder) const {
  return reads.primary == id_ && std::ranges::all_of(reads.keys, [&](std::uint64_t key) {
           return shared_.clock.unchanged(key, reads.clock) ||
                  locks_.held_since(key, holder, reads.clock);
         });
}

void Participant::take(const Step& step, std::vector<std::uint64_t>& keys, Access access,
                       StepReply& vote) {
  switch (step.kind) {
    case Kind::read:
      // It can only have erased what had expired.
      apply_workspace(Access::erase);
      vote.reads = note_reads(std::move(keys));
      return;
    case Kind::load:
      return;
    case Kind::lock:
      return locks_.lease(step.holder, keys, view_.now + step.patience, shared_.clock.read());
    case Kind::prepare:
      return prepare(step, keys, access);
    case Kind::commit:
      return commit(step, access, vote);
    case Kind::apply:
    case Kind::abort:
      return finish(step);
    case Kind::ask:
      vote.verdict = answer(step.id);
      return;
    case Kind::forget:
      return intents_.drop_decision(step.id);
    case Kind::freeze:
      return locks_.freeze(step.holder, view_.now + step.patience);
    case Kind::thaw:
      vote.verdict = locks_.thaw(step.holder) ? Verdict::yes : Verdict::no;
      return copy_.wake();
    case Kind::await:
      locks_.release(step.holder);
      return waiters_.add(step);
    case Kind::stop_waiting:
      locks_.release(step.holder);
      return waiters_.remove(step);
  }
}

void Participant::prepare(const Step& step, std::vector<std::uint64_t>& keys, Access access) {
  Intent intent{step.id, step.home, step.patience, std::move(keys), std::string(step.effects)};
  for (const RecordMap::Entry& each : shared_.workspace.writes().entries()) {
    append_effect({each.key(), each.record, access == Access::erase}, intent.effects);
  }
  locks_.release(step.holder);
  locks_.pin(intent.keys);
  // Another partition may show the transaction before this one does, so who has read these keys
  // must take them for changed from now on.
  for (const std::uint64_t key : intent.keys) shared_.clock.note_write(key);
  intents_.add(std::move(intent));
}

void Participant::commit(const Step& step, Access access, StepReply& vote) {
  const bool decides = !step.participants.empty();
  if (decides && step.id.stamp <= intents_.marks().ruled_out) {
    vote.verdict = Verdict::conflict;
    vote.ruled_out = intents_.marks().ruled_out;
    return;
  }
  records_.apply(step.effects);
  apply_workspace(access);
  if (decides) intents_.add(Decision{step.id, step.participants});
  locks_.release(step.holder);
}

void Participant::finish(const Step& step) {
  locks_.release(step.holder);
  const auto found = intents_.intents().find(step.id);
  if (found == intents_.intents().end()) return;
  const Intent& intent = found->second.record;
  if (step.kind == Kind::apply) records_.apply(intent.effects);
  locks_.unpin(intent.keys);
  intents_.drop_intent(step.id);
  copy_.wake();
}

Verdict Participant::answer(TransactionId id) {
  if (intents_.decisions().contains(id)) return Verdict::yes;
  intents_.rule_out(id);
  return Verdict::no;
}

void Participant::apply_workspace(Access access) {
  records_.set_freeing_space(access == Access::erase);
  for (RecordMap::Entry& each : shared_.workspace.writes().entries()) {
    records_.write(each.key(), each.key(), each.record);
  }
}

void Participant::follow_changes() {
  if (!locks_.freed().empty()) copy_.wake();
  if (!waiters_.empty()) {
    for (const std::uint64_t key : locks_.freed()) waiters_.note(key);
    waiters_.wake(records_, locks_, shared_.clock,
                  view_.now + view_.config.failure_timeout / claim_divisor, shared_.wake_up);
  }
  locks_.freed().clear();
}

void Participant::tick() {
  intents_.retry();
  if (!locks_.empty()) locks_.expire(view_.now);
  wake_waiters();
  Counters& counters = shared_.counters;
  counters.intents += intents_.intents().size();
  counters.decisions += intents_.decisions().size();
  for (const auto& [id, stored] : intents_.intents()) {
    if (view_.now - stored.since <= counters.oldest_intent) continue;
    counters.oldest_intent = view_.now - stored.since;
    counters.home_of_oldest_intent = stored.record.home;
  }
}

std::vector<Participant::Overdue> Participant::take_overdue() {
  std::vector<Overdue> overdue;
  const auto is_due = [&](auto& stored) {
    if (!intents_.loaded() || view_.now < stored.due_at) return false;
    stored.due_at = view_.now + view_.config.failure_timeout / claim_divisor;
    return true;
  };
  for (auto& [id, stored] : intents_.intents()) {
    if (is_due(stored)) overdue.push_back({id, stored.record.home});
  }
  for (auto& [id, stored] : intents_.decisions()) {
    if (is_due(stored)) overdue.push_back({id, copy_.partition(), stored.record.participants});
  }
  return overdue;
}

}  // namespace henge::cluster
