#include "cluster/core/replication/executor.hpp"

#include <algorithm>

#include "cluster/core/commands/scan_page.hpp"

namespace henge::cluster {
namespace {

/// An entry is closed at this size, so only its last request can make it larger.
constexpr std::size_t entry_bytes = std::size_t{256} << 10;
/// A shared buffer that one large value has grown beyond this is given back.
constexpr std::size_t kept_buffer_bytes = std::size_t{1} << 20;
/// HENGE CHECK and the partition. One more asks for a repair.
constexpr std::size_t check_arguments = 3;

std::string error_reply(const Error& error) {
  return net::error_reply("ERR " + error.message);
}

/// The end of an error about too few copies: the members that have no room for theirs.
std::string full_disks(const ClusterMap& map, const Followers& followers) {
  std::string text;
  for (const Follower& each : followers) {
    if (each.full()) text += fmt::format("; the disk of {} is nearly full", map.name_of(each.id()));
  }
  return text;
}

void recycle(std::string& buffer) {
  buffer.clear();
  if (buffer.capacity() > kept_buffer_bytes) buffer.shrink_to_fit();
}

}  // namespace

template <class Command>
void Executor::run_on_keys(bool writes, const PendingReply& reply_to, Command command) {
  shared_.keyspace_scratch.grace = view_.clock_doubt;
  Keyspace keys(copy_.store().storage(), copy_.partition(), view_.wall_time,
                shared_.keyspace_scratch, followers_.empty() ? nullptr : &effects_,
                &large_records_);
  command(keys, shared_.reply);
  shared_.budgets.turn.take(std::max(keys.bytes_touched(), shared_.reply.size()));
  if (keys.changed() && !open_) {
    open_ = true;
    copy_.note_write();
    shared_.open_entries.push_back(copy_.partition());
    if (!followers_.empty()) copy_.wake();
  }

  const bool wrote = writes && keys.changed();
  if (!keys.failure()) {
    reply(wrote, reply_to, shared_.reply);
  } else if (wrote) {
    fail(reply_to, true, keys.failure()->message);
  } else {
    fail_to_read(reply_to, *keys.failure());
  }
  recycle(shared_.reply);
  recycle(shared_.keyspace_scratch.record);
  if (effects_.size() >= entry_bytes) close_entry();
}

std::optional<std::size_t> Executor::size_in_memory(engine::Key key) {
  if (const std::string* held = large_records_.find(key)) return held->size();
  const auto record = copy_.store().storage().get_in_memory(copy_.partition(), key);
  return record ? std::optional(record->size()) : std::nullopt;
}

std::optional<std::size_t> Executor::bytes_in_memory(Request& request) {
  if (request.checked != nullptr) {
    if (!reads_its_key(request)) return 0;
    if (const std::string* held = open_ ? large_records_.find(request.key) : nullptr)
      return held->size();
    request.record = copy_.store().storage().get_in_memory(copy_.partition(), request.key);
    return request.record ? std::optional(request.record->size()) : std::nullopt;
  }
  list_reads(request, shared_.keys);
  std::size_t bytes = 0;
  for (const std::string_view key : shared_.keys) {
    const auto size = size_in_memory(engine::Key::of(key));
    if (!size) return std::nullopt;
    bytes += *size;
  }
  return bytes;
}

std::shared_ptr<const Executor::Reads> Executor::start_reads(const Request& request) {
  auto reads = std::make_shared<Reads>();
  list_reads(request, shared_.keys);
  for (const std::string_view bytes : shared_.keys) {
    const auto key = engine::Key::of(bytes);
    if (const auto size = size_in_memory(key)) {
      reads->bytes += *size;
      continue;
    }
    ++reads->missing;
    const auto note = [weak = std::weak_ptr(reads),
                       &copy = copy_](const Result<std::size_t>& size) {
      const std::shared_ptr<Reads> awaited = weak.lock();
      if (!awaited) return;
      if (size) awaited->bytes += *size;
      if (!size) awaited->failure = size.error();
      if (--awaited->missing == 0) copy.wake();
    };
    copy_.store().storage().load(copy_.partition(), key, reads, note);
  }
  return reads;
}

void Executor::run(const Request& request, const PendingReply& reply_to) {
  ++shared_.counters.executed;
  if (refuse(request.access, reply_to)) return;
  if (request.access == Access::scan || request.access == Access::clear) {
    return start_scan(request, reply_to);
  }
  if (request.access == Access::check) {
    return start_check(request.arguments.size() > check_arguments, reply_to);
  }
  run_on_keys(changes_data(request.access), reply_to, [&](Keyspace& keys, std::string& out) {
    if (net::Reply* value = reply_to.caller->value_of(reply_to.ticket)) {
      net::ValueBuilder builder(*value);
      execute(request, keys, builder);
    } else {
      net::RespBuilder builder(out, request.resp3);
      execute(request, keys, builder);
    }
  });
}

bool Executor::enough_copies() const {
  const std::uint32_t least = view_.map.settings.min_replicas;
  // The usual case spares each write a cache miss in the map.
  return least == 1 || view_.map[copy_.partition()].secondaries.size() + 1 >= least;
}

bool Executor::refuse(Access access, const PendingReply& reply_to) {
  if (changes_data(access) && !enough_copies()) {
    fail(reply_to, false,
         fmt::format("it has fewer in-sync copies than min-replicas ({}){}",
                     view_.map.settings.min_replicas, full_disks(view_.map, followers_)));
  } else if (access == Access::write && copy_.store().space_low()) {
    fail(reply_to, false,
         fmt::format("the disk of {} is nearly full", view_.map.name_of(view_.self)));
  } else {
    return false;
  }
  return true;
}

bool Executor::may_show(Index index, std::uint64_t commit) const {
  return followers_.have(index) && copy_.store().durable(commit);
}

void Executor::reply(bool wrote, const PendingReply& reply_to, std::string_view text) {
  const Index head = copy_.log().head().index;
  const Index reveals = open_ ? next(head) : head;
  if (held_.empty() && may_show(reveals, copy_.last_commit())) return reply_to.send(text);
  held_.push_back({reveals, copy_.last_commit(), wrote, reply_to, std::string(text)});
  shared_.budgets.queues.take(sizeof(HeldReply) + text.size());
}

void Executor::close_entry() {
  if (!open_) return;
  open_ = false;
  large_records_.flush(copy_.store().storage(), copy_.partition(),
                       followers_.empty() ? nullptr : &effects_);
  Log& log = copy_.log();
  if (followers_.empty()) {
    log.reset({copy_.term(), next(log.head().index)});
  } else {
    log.append(copy_.term(), std::exchange(effects_, {}));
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

void Executor::start_scan(const Request& request, const PendingReply& reply_to) {
  const auto started = commands::start_scan(request, view_.wall_time);
  if (!started) return reply_to.send(error_reply(started.error()));
  const std::shared_ptr<commands::PageScan>& scan = *started;
  const std::uint64_t id = copy_.next_round();
  jobs_->emplace(id, BackgroundJob{reply_to});
  if (request.access == Access::clear) clear_job_ = id;
  copy_.store().commit();
  scan->start(
      copy_.store().storage(), copy_.partition(), copy_.log().head(),
      [scan](engine::Key key, std::string_view record) { return scan->visit(key, record); },
      [this, scan, id, access = request.access,
       jobs = std::weak_ptr(jobs_)](const Result<void>& scanned) {
        if (jobs.expired()) return;
        if (clear_job_ == id) clear_job_.reset();
        const auto job = jobs_->extract(id);
        if (job.empty()) return;
        copy_.wake();
        if (!scanned) return fail_to_read(job.mapped().reply_to, scanned.error());
        if (refuse(access, job.mapped().reply_to)) return;
        run_on_keys(changes_data(access), job.mapped().reply_to,
                    [&](Keyspace& keys, std::string& out) { scan->finish(keys, out); });
      });
}

void Executor::start_check(bool repair, const PendingReply& reply_to) {
  copy_.store().commit();
  const std::uint64_t id = copy_.next_round();
  BackgroundJob job{.reply_to = reply_to, .awaited = {view_.self}, .repair = repair};
  for (Follower& follower : followers_) {
    if (!follower.in_sync()) continue;
    follower.advance({.retain = true});
    if (!follower.sent_everything()) return fail(reply_to, false, "a copy is catching up");
    follower.send(DigestRequest{id, copy_.log().head(), view_.wall_time});
    job.awaited.insert(follower.id());
  }
  jobs_->emplace(id, std::move(job));
  copy_.store().storage().digest(
      copy_.partition(), view_.wall_time,
      [this, id, jobs = std::weak_ptr(jobs_)](const Result<std::uint64_t>& value) {
        if (!jobs.expired()) on(view_.self, {id, value ? std::optional(*value) : std::nullopt});
      });
}

void Executor::on(MemberId from, const Digest& digest) {
  const auto found = jobs_->find(digest.id);
  if (found == jobs_->end() || found->second.awaited.erase(from) == 0) return;
  BackgroundJob& job = found->second;
  job.digests[from] = digest.value;
  if (digest.elsewhere) {
    fail(job.reply_to, false, "a copy is catching up");
  } else if (job.awaited.empty()) {
    finish_check(job);
  } else {
    return;
  }
  jobs_->erase(found);
  copy_.wake();
}

void Executor::finish_check(const BackgroundJob& job) {
  std::string names;
  std::size_t count = 0;
  const std::optional<std::uint64_t> own = job.digests.at(view_.self);
  for (const auto& [member, value] : job.digests) {
    // A primary that cannot read its copy is no witness against the others.
    if (value && (value == own || !own)) continue;
    net::write_bulk(names, view_.map.name_of(member));
    ++count;
    Follower* follower = followers_.find(member);
    if (job.repair && own && follower != nullptr) follower->on_mismatch();
  }
  std::string reply;
  net::write_array(reply, count);
  job.reply_to.send(reply + names);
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
  reply_to.send(error_reply(error));
}

void Executor::fail(const PendingReply& reply_to, bool maybe_applied, std::string_view reason) {
  reply_to.fail(shared_.counters, maybe_applied,
                fmt::format("partition {}: {}", raw(copy_.partition()), reason));
}

}  // namespace henge::cluster
