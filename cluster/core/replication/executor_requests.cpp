// Trying a request: what it needs, what is in its way, and running it.
#include <algorithm>

#include "cluster/core/commands/dump.hpp"
#include "cluster/core/commands/errors.hpp"
#include "cluster/core/commands/table.hpp"
#include "cluster/core/replication/executor.hpp"
#include "net/codec.hpp"

namespace henge::cluster {
namespace {

using Kind = Step::Kind;
using Verdict = StepReply::Verdict;

/// HENGE CHECK and the partition. One more asks for a repair.
constexpr std::size_t check_arguments = 3;
constexpr Duration longest_patience = std::chrono::minutes(10);

/// One partition's records, as far as they can be had at once. A large one is kept from a read
/// whose reply would find no memory, as that would only be built and thrown away.
class InMemory final : public Workspace::Source {
 public:
  InMemory(const View& view, const Request& request, StoredRecords& records,
           const PendingReply& reply_to, Attempt& attempt)
      : view_(view), request_(request), records_(records), reply_to_(reply_to), attempt_(attempt) {}

  bool reaches(Partition partition) override { return partition == request_.partition; }

  std::optional<std::string_view> read(Partition /*partition*/, engine::Key key) override {
    if (room_ != Obstacle::none) return std::nullopt;
    // What has been read for this request is in the page cache, if it is in no other.
    const bool was_read = attempt_.reads && attempt_.reads->asked.contains(key.hash);
    const auto record = was_read ? records_.read(key, key) : records_.find_in_memory(key);
    if (record) room_ = room_for(view_, request_.access, record->size(), reply_to_);
    if (room_ == Obstacle::none) return record;
    attempt_.reply_bytes = record->size();
    return std::nullopt;
  }

  Obstacle room() const { return room_; }

 private:
  const View& view_;
  const Request& request_;
  StoredRecords& records_;
  const PendingReply& reply_to_;
  Attempt& attempt_;
  Obstacle room_ = Obstacle::none;
};

bool is_step(const Request& request) {
  return request.arguments.size() >= 2 && request.arguments[0] == step_command;
}

bool decode_step(const Request& request, Partitioning partitions, Step& step) {
  const auto exists = [&](Partition partition) { return raw(partition) < partitions.count; };
  net::Decoder decoder(request.arguments[1]);
  if (!decoder.read(step) || !decoder.done()) return false;
  const bool writes = step.kind == Kind::prepare || step.kind == Kind::commit;
  return step.kind <= Kind::stop_waiting && (!writes || changes_data(request.access)) &&
         (step.kind != Kind::read || request.access == Access::read) && exists(step.home) &&
         std::ranges::all_of(step.participants, exists) && step.patience >= Duration::zero() &&
         step.patience <= longest_patience &&
         (step.holder != 0 || (step.kind != Kind::lock && step.kind != Kind::await)) &&
         well_formed(step.effects);
}

/// Appends the encoded vector of the records, in which one that has expired is missing.
void fetch(const Step& step, Partition partition, Workspace& workspace, Keyspace& keys,
           std::string& out) {
  net::encode(step.records.size(), out);
  for (const RecordName& name : step.records) {
    const engine::Key key = engine::Key{name.key, name.hash}.identified();
    const Place owner{partition, name.owner};
    std::string_view stored = workspace.read(owner, key).value_or("");
    keys.add_work(stored.size());
    if (const auto record = engine::decode_record(stored); record && record->expired(keys.now())) {
      std::string none;
      workspace.write(owner, key, none);
      stored = {};
    }
    if (step.kind == Kind::load) stored = {};
    if (out.size() + stored.size() > commands::max_reply_bytes) {
      return keys.fail(
          {Errc::invalid_argument,
           fmt::format("a command or script reads at most {} MiB from other partitions",
                       commands::max_reply_bytes >> 20)});
    }
    net::encode(stored, out);
  }
}

void list_touched(Workspace& workspace, std::vector<std::uint64_t>& keys) {
  keys.clear();
  for (const Place& place : workspace.touched()) keys.push_back(place.hash);
}

}  // namespace

/// Clients that are slow to read must not make others fail.
Obstacle room_for(const View& view, Access access, std::size_t bytes,
                  const PendingReply& reply_to) {
  if (access != Access::read || bytes <= large_reply_bytes ||
      reply_to.deadline - view.now < view.config.request_timeout / 2) {
    return Obstacle::none;
  }
  const Room room = reply_to.caller->room_for(reply_to.ticket);
  if (room == Room::enough) return Obstacle::none;
  return room == Room::coming ? Obstacle::room_coming : Obstacle::room;
}

void execute_for(const PendingReply& reply_to, const Request& request, Keyspace& keys,
                 std::string& text) {
  if (net::Reply* value = reply_to.caller->value_of(reply_to.ticket)) {
    if (value->kind != net::Reply::Kind::null) *value = {};
    net::ValueBuilder builder(*value);
    execute(request, keys, builder);
  } else {
    net::RespBuilder builder(text, request.resp3);
    execute(request, keys, builder);
  }
}

void count_reads(const Keyspace::Counts& counts, Access access, Counters& counters) {
  counters.expired += counts.expired;
  if (access != Access::read) return;
  counters.hits += counts.hits;
  counters.misses += counts.misses;
}

Obstacle Executor::try_run(const Request& request, const PendingReply& reply_to, Attempt& attempt) {
  if (attempt.reads && attempt.reads->missing > 0) return Obstacle::disk;
  if (attempt.reads && attempt.reads->failure) {
    if (attempt.has_turn) fail_to_read(reply_to, *attempt.reads->failure);
    return attempt.has_turn ? Obstacle::none : Obstacle::turn;
  }
  if (attempt.has_turn && refuse(request.access, reply_to)) return Obstacle::none;
  shared_.keyspace_scratch.grace = view_.clock_doubt;
  if (request.checked != nullptr && !request.checked->buffered)
    return run_direct(request, reply_to, attempt);
  if (attempt.has_turn && participant_.unlocked() && only_overwrites(request)) {
    run_on_records(request, reply_to, std::nullopt);
    return Obstacle::none;
  }

  if (request.access <= Access::erase || request.access == Access::resolve) {
    if (const Obstacle room = room_for(view_, request.access, attempt.reply_bytes, reply_to);
        room != Obstacle::none) {
      return room;
    }
    const Obstacle obstacle = is_step(request) ? run_step(request, reply_to, attempt)
                                               : run_buffered(request, reply_to, attempt);
    shared_.workspace.clear();
    recycle(shared_.reply);
    return obstacle;
  }

  if (!attempt.has_turn) return Obstacle::turn;
  if (request.access == Access::check) {
    start_check(request.arguments.size() > check_arguments, reply_to);
    return Obstacle::none;
  }
  // A transaction that has been acknowledged may still be an intent here.
  const bool shows_keys =
      !request.arguments.empty() && (request.arguments[0] == commands::scan_page_command ||
                                     request.arguments[0] == commands::dump_command);
  if (shows_keys && participant_.has_intents()) return wait_for_intents(attempt);
  if (participant_.blocks({}, changes_data(request.access))) return Obstacle::lock;
  start_scan(request, reply_to);
  return Obstacle::none;
}

inline Obstacle Executor::run_direct(const Request& request, const PendingReply& reply_to,
                                     Attempt& attempt) {
  std::optional<std::string_view> record;
  if (attempt.reads) {
    attempt.reply_bytes = attempt.reads->bytes;
  } else if (attempt.reply_bytes <= large_reply_bytes && reads_its_key(request)) {
    record = records_.find_in_memory(request.key);
    if (!record) {
      start_read(request.key, attempt);
      return Obstacle::disk;
    }
    attempt.reply_bytes = record->size();
  }
  if (!attempt.has_turn) return Obstacle::turn;
  if (participant_.blocks({&request.key.hash, 1}, changes_data(request.access)))
    return wait_for_locks({&request.key.hash, 1}, attempt);
  if (const Obstacle room = room_for(view_, request.access, attempt.reply_bytes, reply_to);
      room != Obstacle::none) {
    return room;
  }
  run_on_records(request, reply_to, record);
  return Obstacle::none;
}

[[gnu::flatten]] void Executor::run_on_records(const Request& request, const PendingReply& reply_to,
                                               std::optional<std::string_view> record) {
  Keyspace keys(records_, view_.wall_time, shared_.keyspace_scratch);
  keys.presume(record);
  records_.set_freeing_space(false);
  execute_for(reply_to, request, keys, shared_.reply);
  count_reads(keys.counts(), request.access, shared_.counters);
  conclude(keys, changes_data(request.access), reply_to);
}

template <class Command>
std::optional<Obstacle> Executor::speculate(const Request& request, const PendingReply& reply_to,
                                            Attempt& attempt, Command command) {
  Workspace& workspace = shared_.workspace;
  InMemory source(view_, request, records_, reply_to, attempt);
  workspace.begin(source, view_.partitions);
  Keyspace keys(workspace, view_.wall_time, shared_.keyspace_scratch);
  if (attempt.seed == 0) attempt.seed = shared_.new_id();
  keys.seed(attempt.seed);
  command(keys);
  shared_.budgets.turn.take(keys.counts().bytes_touched);

  std::optional<Error> failure = records_.take_failure();
  if (!failure && source.room() != Obstacle::none)
    return attempt.has_turn ? source.room() : Obstacle::turn;
  if (!failure && !workspace.misses().empty() && !workspace.out_of_reach()) {
    for (const RecordMap::Entry& missed : workspace.misses().entries())
      start_read(missed.key(), attempt);
    return Obstacle::disk;
  }
  if (!attempt.has_turn) return Obstacle::turn;
  if (!failure) failure = keys.failure();
  if (!failure && workspace.overflowed())
    failure = Error{Errc::invalid_argument, commands::too_much_written().substr(4)};
  if (!failure) return std::nullopt;
  fail_to_read(reply_to, *failure);
  return Obstacle::none;
}

Obstacle Executor::run_buffered(const Request& request, const PendingReply& reply_to,
                                Attempt& attempt) {
  const bool writes = changes_data(request.access);
  if (attempt.has_turn && participant_.blocks(attempt.keys, writes))
    return wait_for_locks(attempt.keys, attempt);
  Keyspace::Counts counts;
  const auto obstacle = speculate(request, reply_to, attempt, [&](Keyspace& keys) {
    execute_for(reply_to, request, keys, shared_.reply);
    counts = keys.counts();
  });
  if (obstacle) return *obstacle;
  Workspace& workspace = shared_.workspace;
  if (workspace.out_of_reach()) {
    reply_to.send(net::error_reply(commands::malformed_request));
    return Obstacle::none;
  }
  if (!participant_.unlocked()) {
    list_touched(workspace, attempt.keys);
    if (participant_.blocks(attempt.keys, writes)) return wait_for_locks(attempt.keys, attempt);
  }
  attempt.reply_bytes = shared_.reply.size();
  if (const Obstacle room = room_for(view_, request.access, attempt.reply_bytes, reply_to);
      room != Obstacle::none) {
    return room;
  }

  count_reads(counts, request.access, shared_.counters);
  participant_.apply_workspace(request.access);
  conclude(note_writes() && writes, reply_to, shared_.reply);
  return Obstacle::none;
}

Obstacle Executor::run_step(const Request& request, const PendingReply& reply_to,
                            Attempt& attempt) {
  Step& step = shared_.step;
  if (!decode_step(request, view_.partitions, step)) {
    if (attempt.has_turn) reply_to.send(net::error_reply(commands::malformed_request));
    return attempt.has_turn ? Obstacle::none : Obstacle::turn;
  }
  const bool waits = !step.holding || step.kind == Kind::lock;
  if (attempt.has_turn && waits && participant_.blocks(step, attempt.keys))
    return wait_for_locks(attempt.keys, attempt);

  StepReply vote{.member = raw(view_.self)};
  Keyspace::Counts counts;
  const Request piece{.partition = request.partition,
                      .access = request.access,
                      .resp3 = request.resp3,
                      .arguments = request.arguments.subspan(2),
                      .database = request.database};
  const auto obstacle = speculate(request, reply_to, attempt, [&](Keyspace& keys) {
    net::RespBuilder builder(shared_.reply, request.resp3);
    if (!piece.arguments.empty()) execute(piece, keys, builder);
    if (!step.records.empty())
      fetch(step, copy_.partition(), shared_.workspace, keys, shared_.reply);
    counts = keys.counts();
    if (keys.vetoed()) vote.verdict = Verdict::no;
    if (shared_.workspace.out_of_reach() || !keys.publications().empty())
      vote.verdict = Verdict::foreign;
  });
  if (obstacle) return *obstacle;

  std::vector<std::uint64_t>& keys = attempt.keys;
  list_touched(shared_.workspace, keys);
  keys.insert(keys.end(), step.keys.begin(), step.keys.end());
  if (step.reads) keys.insert(keys.end(), step.reads->keys.begin(), step.reads->keys.end());
  std::ranges::sort(keys);
  keys.erase(std::unique(keys.begin(), keys.end()), keys.end());
  if (vote.verdict != Verdict::foreign && participant_.blocks(step, keys)) {
    if (waits) return wait_for_locks(keys, attempt);
    vote.verdict = Verdict::conflict;
  }
  if (step.reads && !participant_.unchanged(*step.reads, step.holder))
    vote.verdict = Verdict::conflict;
  if (step.kind == Kind::freeze && participant_.has_intents()) return wait_for_intents(attempt);
  attempt.reply_bytes = shared_.reply.size();
  if (const Obstacle room = room_for(view_, request.access, attempt.reply_bytes, reply_to);
      room != Obstacle::none) {
    return room;
  }

  if (vote.verdict == Verdict::yes) {
    count_reads(counts, request.access, shared_.counters);
    participant_.take(step, keys, request.access, vote);
  }
  if (step.kind == Kind::freeze) {
    copy_.store().commit();
    copy_.store().storage().keep_snapshot(copy_.partition(), copy_.log().head());
    shared_.reply = commands::first_cursor(copy_.log().head());
  }
  if (vote.verdict <= Verdict::no) vote.reply = shared_.reply;
  net::encode(vote, shared_.vote);
  shared_.reply.clear();
  conclude(note_writes() && changes_data(request.access), reply_to, shared_.vote);
  return Obstacle::none;
}

bool Executor::give_way(const Request& request, const PendingReply& reply_to) {
  if (!is_step(request) || !decode_step(request, view_.partitions, shared_.step) ||
      !shared_.step.holding)
    return false;
  reply_to.send(net::encoded(StepReply{Verdict::conflict}));
  return true;
}

void Executor::start_read(engine::Key key, Attempt& attempt) {
  if (!attempt.parked) return;
  if (!attempt.reads) attempt.reads = std::make_shared<Attempt::Reads>();
  ++attempt.reads->missing;
  attempt.reads->asked.insert(key.hash);
  const auto note = [weak = std::weak_ptr(attempt.reads),
                     &copy = copy_](const Result<std::size_t>& size) {
    const std::shared_ptr<Attempt::Reads> awaited = weak.lock();
    if (!awaited) return;
    if (size) awaited->bytes += *size;
    if (!size) awaited->failure = size.error();
    if (--awaited->missing == 0) copy.wake();
  };
  copy_.store().storage().load(copy_.partition(), key, attempt.reads, note);
}

Obstacle Executor::wait_for_locks(Locks::Keys keys, const Attempt& attempt) {
  if (attempt.parked) participant_.locks().reserve(keys);
  return Obstacle::lock;
}

Obstacle Executor::wait_for_intents(const Attempt& attempt) {
  if (attempt.parked) participant_.locks().reserve_all();
  return Obstacle::lock;
}

}  // namespace henge::cluster
