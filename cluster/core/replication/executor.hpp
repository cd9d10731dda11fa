// Runs one partition's requests for its primary: gathers their effects into log entries, and holds
// each reply until every in-sync copy has all that it may show.
//
// A plain command on one key runs straight on the stored records. Any other first runs in the
// node's Workspace, against memory alone. If it needs more, or meets a lock, it has changed
// nothing.
#pragma once

#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>

#include "cluster/core/commands/execute.hpp"
#include "cluster/core/replication/participant.hpp"
#include "cluster/core/replication/pending_reply.hpp"

namespace henge::cluster {

class Executor {
 public:
  Executor(const View& view, ExecutorShared& shared, Copy& copy, Followers& followers)
      : view_(view), shared_(shared), copy_(copy), followers_(followers) {}

  /// Until ready(), call it whenever the partition is woken.
  void load() {
    if (!ready()) participant_.load();
  }
  bool ready() const { return participant_.ready(); }
  bool unlocked() const { return participant_.unlocked(); }
  Participant& participant() { return participant_; }
  StoredRecords& records() { return records_; }
  const Copy& copy() const { return copy_; }

  /// The primary is serving. If there is an obstacle, the partition is woken when a parked request
  /// may get past it.
  Obstacle try_run(const Request& request, const PendingReply& reply_to, Attempt& attempt);
  /// For a request behind one of its source's that waits for a lock. If it must not wait itself,
  /// this answers it and returns true.
  bool give_way(const Request& request, const PendingReply& reply_to);
  void on(MemberId from, const Digest& digest);

  // For a request over several partitions that have no other copies.

  /// Why it would be refused, if it would.
  std::optional<std::string> refusal(Access access) const;
  /// Call it after writing to records().
  bool note_writes();
  /// Gives the reply once that commit is durable.
  void reply(bool wrote, std::uint64_t commit, const PendingReply& reply_to, std::string_view text);

  /// Makes the effects so far the next entry of the log.
  void close_entry();
  /// Gives the replies that may now be shown.
  void release();
  /// Fails the requests that are past their deadline, and ends the leases that are.
  void tick();
  void fail_all(std::string_view reason) { fail_until(Instant::max(), reason); }
  bool idle() const { return !open_ && held_.empty() && jobs_->empty(); }
  /// A page of a flush has yet to erase its keys. Nothing may run meanwhile: a node that has given
  /// up on the flush may already be sending the same client's next command.
  bool clearing() const { return clear_job_ && jobs_->contains(*clear_job_); }

 private:
  struct HeldReply {
    Index reveals{};
    std::uint64_t commit = 0;
    bool wrote = false;
    PendingReply reply_to;
    std::string reply;
  };

  /// A scan or a check, running in the background.
  struct BackgroundJob {
    PendingReply reply_to;
    std::set<MemberId> awaited;
    std::map<MemberId, std::optional<std::uint64_t>> digests;
    bool repair = false;
  };
  using Jobs = std::map<std::uint64_t, BackgroundJob>;

  // executor_requests.cpp
  Obstacle run_direct(const Request& request, const PendingReply& reply_to, Attempt& attempt);
  /// Nothing is in its way. `record` is that of its key, if that has just been read.
  void run_on_records(const Request& request, const PendingReply& reply_to,
                      std::optional<std::string_view> record);
  Obstacle run_buffered(const Request& request, const PendingReply& reply_to, Attempt& attempt);
  Obstacle run_step(const Request& request, const PendingReply& reply_to, Attempt& attempt);
  /// Runs `command` in the workspace. Nothing if it has met no obstacle and no failure.
  template <class Command>
  std::optional<Obstacle> speculate(const Request& request, const PendingReply& reply_to,
                                    Attempt& attempt, Command command);
  void start_read(engine::Key key, Attempt& attempt);
  Obstacle wait_for_locks(Locks::Keys keys, const Attempt& attempt);
  Obstacle wait_for_intents(const Attempt& attempt);

  // executor_jobs.cpp
  void start_scan(const Request& request, const PendingReply& reply_to);
  void start_check(bool repair, const PendingReply& reply_to);
  void finish_check(const BackgroundJob& job);

  // executor.cpp
  /// Ends a request that has run on the stored records, and whose reply is the shared one.
  void conclude(const Keyspace& keys, bool writes, const PendingReply& reply_to);
  void conclude(bool wrote, const PendingReply& reply_to, std::string& text);
  bool refuse(Access access, const PendingReply& reply_to) {
    return (participant_.failure() || !allows(access)) && tell_refusal(access, reply_to);
  }
  bool tell_refusal(Access access, const PendingReply& reply_to);
  bool allows(Access access) const {
    return !changes_data(access) ||
           (enough_copies() && !(access == Access::write && copy_.store().space_low()));
  }
  void fail_to_read(const PendingReply& reply_to, const Error& error);
  void fail_until(Instant deadline, std::string_view reason);
  bool may_show(Index index, std::uint64_t commit) const;
  void fail(const PendingReply& reply_to, bool maybe_applied, std::string_view reason);
  bool enough_copies() const {
    const std::uint32_t least = view_.map.settings.min_replicas;
    // The usual case spares each write a cache miss in the map.
    return least == 1 || view_.map[copy_.partition()].secondaries.size() + 1 >= least;
  }

  const View& view_;
  ExecutorShared& shared_;
  Copy& copy_;
  Followers& followers_;

  bool open_ = false;
  StoredRecords records_{copy_.store().storage(), copy_.partition(), followers_, shared_.clock};
  Participant participant_{view_, shared_, copy_, records_};
  std::deque<HeldReply> held_;
  /// Background work holds this weakly, as it may outlast the term.
  std::shared_ptr<Jobs> jobs_ = std::make_shared<Jobs>();
  std::optional<std::uint64_t> clear_job_;
};

/// A read of more than this waits until there is memory for its reply.
inline constexpr std::size_t large_reply_bytes = std::size_t{64} << 10;

/// Whether there is memory for a reply of this size.
Obstacle room_for(const View& view, Access access, std::size_t bytes, const PendingReply& reply_to);
/// Runs a request into its caller's value, if that wants one, and else into `text`.
void execute_for(const PendingReply& reply_to, const Request& request, Keyspace& keys,
                 std::string& text);
/// Adds what a request that has run has read to the node's counts.
void count_reads(const Keyspace::Counts& counts, Access access, Counters& counters);

}  // namespace henge::cluster
