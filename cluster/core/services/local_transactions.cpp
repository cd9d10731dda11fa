#include "cluster/core/services/local_transactions.hpp"

#include <algorithm>
#include <limits>

namespace henge::cluster {
namespace {

/// A larger transaction is coordinated, as the limits on writing are for each partition.
constexpr std::size_t max_bytes = std::size_t{192} << 20;
constexpr std::ptrdiff_t max_split_read_bytes = std::ptrdiff_t{256} << 10;

}  // namespace

bool LocalTransactions::reaches(Partition partition) {
  const Primary* primary = replicas_.primary(partition);
  return primary != nullptr && primary->alone();
}

std::optional<std::string_view> LocalTransactions::read(Partition partition, engine::Key key) {
  Primary& primary = *replicas_.primary(partition);
  if (allowance_ < 0 || !primary.serves(Access::read)) return std::nullopt;
  const auto record = primary.executor().records().find_in_memory(key);
  if (record) allowance_ -= std::ssize(*record);
  return allowance_ < 0 ? std::nullopt : record;
}

LocalTransactions::Outcome LocalTransactions::run(const Request& request, bool splits,
                                                  std::uint64_t seed, Caller& caller,
                                                  std::uint64_t ticket) {
  const PendingReply reply_to{&caller, ticket, view_.now + view_.config.request_timeout};
  shared_.workspace.begin(*this, view_.partitions, max_bytes);
  if (shared_.budgets.turn.exceeded()) return Outcome::not_yet;
  allowance_ = splits && request.access == Access::read
                   ? max_split_read_bytes
                   : std::numeric_limits<std::ptrdiff_t>::max();
  shared_.keyspace_scratch.grace = view_.clock_doubt;
  Keyspace keys(shared_.workspace, view_.wall_time, shared_.keyspace_scratch);
  keys.seed(seed);
  execute_for(reply_to, request, keys, shared_.reply);
  const Outcome outcome =
      keys.publications().empty() ? check(keys, request.access, reply_to) : Outcome::elsewhere;
  shared_.budgets.turn.take(std::max(keys.counts().bytes_touched, shared_.reply.size()));
  if (outcome == Outcome::answered && keys.failure()) {
    reply_to.send(net::error_reply("ERR " + keys.failure()->message));
  } else if (outcome == Outcome::answered) {
    count_reads(keys.counts(), request.access, shared_.counters);
    commit(request.access, reply_to);
  }
  if (outcome != Outcome::not_yet) shared_.workspace.clear();
  recycle(shared_.reply);
  recycle(shared_.keyspace_scratch.record);
  return outcome;
}

LocalTransactions::Outcome LocalTransactions::check(const Keyspace& keys, Access access,
                                                    const PendingReply& reply_to) {
  if (shared_.workspace.abandoned() || allowance_ < 0 ||
      room_for(view_, access, shared_.reply.size(), reply_to) != Obstacle::none) {
    return Outcome::elsewhere;
  }
  if (keys.unread() > 0) return Outcome::not_yet;
  for (const Place& place : shared_.workspace.touched()) {
    Primary* primary = router_.ready_primary(place.partition, access, reply_to);
    if (primary == nullptr) return Outcome::not_yet;
    Executor& executor = primary->executor();
    if (executor.participant().failure() || executor.refusal(access)) return Outcome::elsewhere;
    if (executor.participant().blocks({&place.hash, 1}, changes_data(access)))
      return Outcome::not_yet;
  }
  return Outcome::answered;
}

void LocalTransactions::commit(Access access, const PendingReply& reply_to) {
  const auto executor_of = [&](Partition partition) -> Executor& {
    return replicas_.primary(partition)->executor();
  };
  for (RecordMap::Entry& each : shared_.workspace.writes().entries()) {
    StoredRecords& records = executor_of(each.owner.partition).records();
    records.set_freeing_space(access == Access::erase);
    records.write(each.key(), each.key(), each.record);
  }
  Executor* last = nullptr;
  bool wrote = false;
  std::uint64_t commit = 0;
  const std::vector<Place>& touched = shared_.workspace.touched();
  if (!touched.empty() && touched.front().partition != touched.back().partition)
    ++shared_.counters.commits;
  for (const Place& place : touched) {
    Executor& executor = executor_of(place.partition);
    wrote = executor.note_writes() || wrote;
    if (last != nullptr && executor.copy().last_commit() <= commit) continue;
    // This partition is woken when that commit is durable.
    last = &executor;
    commit = executor.copy().last_commit();
  }
  ++shared_.counters.executed;
  last == nullptr ? reply_to.send(shared_.reply)
                  : last->reply(wrote && changes_data(access), commit, reply_to, shared_.reply);
}

}  // namespace henge::cluster
