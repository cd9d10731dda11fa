#include "cluster/core/services/member_reads.hpp"

#include "net/codec.hpp"

namespace henge::cluster {

void MemberReads::run(MemberId from, std::uint64_t id, const MemberRead& read) {
  MemberReadReply outcome;
  outcome.ran = try_run(read, outcome.parts);
  if (outcome.ran) outcome.reply = shared_.reply;
  if (!outcome.ran) outcome.parts.clear();
  Held& held = held_[++last_ticket_] = {from, id, net::encoded(outcome)};
  shared_.budgets.queues.take(held.reply.size());
  shared_.workspace.clear();
  recycle(shared_.reply);

  const PendingReply reply_to{this, last_ticket_, view_.now + view_.config.request_timeout};
  for (const Validation::Part& part : outcome.parts) {
    Executor& executor = replicas_.primary(part.partition)->executor();
    ++held.awaited;
    executor.reply(false, executor.copy().last_commit(), reply_to, {});
  }
  reply_to.send({});
}

bool MemberReads::reaches(Partition partition) {
  return router_.ready_primary(partition, Access::read, {this}) != nullptr;
}

std::optional<std::string_view> MemberReads::read(Partition partition, engine::Key key) {
  if (bytes_read_ > large_reply_bytes) return std::nullopt;
  const auto record = replicas_.primary(partition)->executor().records().find_in_memory(key);
  if (record) bytes_read_ += record->size();
  return bytes_read_ > large_reply_bytes ? std::nullopt : record;
}

bool MemberReads::try_run(const MemberRead& read, std::vector<Validation::Part>& parts) {
  if (read.database >= engine::database_count) return false;
  for (const std::string_view argument : read.arguments)
    router_.prefetch(engine::Key::of(argument, read.database).hash);
  Workspace& workspace = shared_.workspace;
  workspace.begin(*this, view_.partitions);
  bytes_read_ = 0;
  Keyspace keys(workspace, view_.wall_time, shared_.keyspace_scratch);
  net::RespBuilder builder(shared_.reply, read.resp3);
  execute({.resp3 = read.resp3, .arguments = read.arguments, .database = read.database}, keys,
          builder);
  shared_.budgets.turn.take(bytes_read_);
  // It writes if it has met an expired key.
  if (keys.abandoned() || keys.unread() > 0 || !workspace.writes().empty()) return false;

  parts.reserve(workspace.touched().size());
  for (const Place& place : workspace.touched()) {
    Participant& participant = replicas_.primary(place.partition)->executor().participant();
    if (participant.failure() || participant.blocks({&place.hash, 1}, false)) return false;
    if (parts.empty() || parts.back().partition != place.partition)
      parts.push_back({place.partition, participant.note_reads({})});
    parts.back().reads.keys.push_back(place.hash);
  }
  count_reads(keys.counts(), Access::read, shared_.counters);
  ++shared_.counters.executed;
  return true;
}

void MemberReads::answer(std::uint64_t ticket, std::string_view error) {
  const auto found = held_.find(ticket);
  Held& held = found->second;
  shared_.budgets.queues.give_back(held.reply.size());
  if (!error.empty()) held.reply = error;
  if (--held.awaited > 0) return shared_.budgets.queues.take(held.reply.size());
  const auto done = held_.extract(found);
  send_(held.from, held.id, held.reply);
}

}  // namespace henge::cluster
