// The log entry that is open, and the replies that wait.
#include "cluster/core/replication/executor.hpp"

#include <algorithm>

namespace henge::cluster {
namespace {

/// An entry is closed at this size, so only its last request can make it larger.
constexpr std::size_t entry_bytes = std::size_t{256} << 10;

/// The end of an error about too few copies: the members that have no room for theirs.
std::string full_disks(const ClusterMap& map, const Followers& followers) {
  std::string text;
  for (const Follower& each : followers) {
    if (each.full()) text += fmt::format("; the disk of {} is nearly full", map.name_of(each.id()));
  }
  return text;
}

}  // namespace

bool Executor::note_writes() {
  const bool changed = records_.take_changed();
  if (changed && !open_) {
    open_ = true;
    copy_.note_write();
    shared_.open_entries.push_back(copy_.partition());
    if (!followers_.empty()) copy_.wake();
  }
  participant_.wake_waiters();
  return changed;
}

void Executor::conclude(const Keyspace& keys, bool writes, const PendingReply& reply_to) {
  shared_.budgets.turn.take(keys.counts().bytes_touched);
  const bool wrote = note_writes() && writes;
  if (keys.unread() == 0 && !keys.failure()) return conclude(wrote, reply_to, shared_.reply);
  std::optional<Error> error = records_.take_failure();
  if (keys.failure()) error = keys.failure();
  wrote ? fail(reply_to, true, error->message) : fail_to_read(reply_to, *error);
  recycle(shared_.reply);
}

[[gnu::flatten]] void Executor::conclude(bool wrote, const PendingReply& reply_to,
                                         std::string& text) {
  ++shared_.counters.executed;
  shared_.budgets.turn.take(text.size());
  reply(wrote, copy_.last_commit(), reply_to, text);
  recycle(text);
  recycle(shared_.keyspace_scratch.record);
  if (records_.entry_bytes() >= entry_bytes) close_entry();
}

std::optional<std::string> Executor::refusal(Access access) const {
  if (allows(access)) return std::nullopt;
  if (!enough_copies()) {
    return fmt::format("it has fewer in-sync copies than min-replicas ({}){}",
                       view_.map.settings.min_replicas, full_disks(view_.map, followers_));
  }
  return fmt::format("the disk of {} is nearly full", view_.map.name_of(view_.self));
}

bool Executor::tell_refusal(Access access, const PendingReply& reply_to) {
  // A check is how a damaged copy is named, and needs no lock.
  if (participant_.failure() && access != Access::check) {
    fail_to_read(reply_to, *participant_.failure());
    return true;
  }
  const auto reason = refusal(access);
  if (reason) fail(reply_to, false, *reason);
  return reason.has_value();
}

bool Executor::may_show(Index index, std::uint64_t commit) const {
  return followers_.have(index) && copy_.store().durable(commit);
}

void Executor::reply(bool wrote, std::uint64_t commit, const PendingReply& reply_to,
                     std::string_view text) {
  const Index head = copy_.log().head().index;
  const Index reveals = open_ ? next(head) : head;
  if (held_.empty() && may_show(reveals, commit)) return reply_to.send(text);
  held_.push_back({reveals, commit, wrote, reply_to, std::string(text)});
  shared_.budgets.queues.take(sizeof(HeldReply) + text.size());
}

void Executor::close_entry() {
  if (!open_) return;
  open_ = false;
  std::string effects = records_.close_entry();
  Log& log = copy_.log();
  if (followers_.empty()) {
    log.reset({copy_.term(), next(log.head().index)});
  } else {
    log.append(copy_.term(), std::move(effects));
  }
  copy_.store().storage().set_position(copy_.partition(), log.head());
}

void Executor::release() {
  for (; !held_.empty() && may_show(held_.front().reveals, held_.front().commit);
       held_.pop_front()) {
    const HeldReply& held = held_.front();
    shared_.budgets.queues.give_back(sizeof(HeldReply) + held.reply.size());
    if (held.wrote && !enough_copies()) {
      fail(held.reply_to, true,
           "it fell below min-replicas during the write" + full_disks(view_.map, followers_));
    } else {
      held.reply_to.send(held.reply);
    }
  }
}

void Executor::tick() {
  fail_until(view_.now, "its copies did not answer in time");
  participant_.tick();
}

void Executor::fail_until(Instant deadline, std::string_view reason) {
  std::erase_if(held_, [&](const HeldReply& held) {
    if (held.reply_to.deadline > deadline) return false;
    shared_.budgets.queues.give_back(sizeof(HeldReply) + held.reply.size());
    fail(held.reply_to, held.wrote, reason);
    return true;
  });
  std::erase_if(*jobs_, [&](const auto& entry) {
    if (entry.second.reply_to.deadline > deadline) return false;
    fail(entry.second.reply_to, false, reason);
    return true;
  });
}

/// A damaged copy is about to hand over to a secondary, if it has one, so another try is worth it.
void Executor::fail_to_read(const PendingReply& reply_to, const Error& error) {
  if (error.code == Errc::corruption && !view_.map[copy_.partition()].secondaries.empty()) {
    return fail(reply_to, false, error.message);
  }
  reply_to.send(net::error_reply("ERR " + error.message));
}

void Executor::fail(const PendingReply& reply_to, bool maybe_applied, std::string_view reason) {
  reply_to.fail(shared_.counters, maybe_applied,
                fmt::format("partition {}: {}", raw(copy_.partition()), reason));
}

}  // namespace henge::cluster
