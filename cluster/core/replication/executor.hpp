// Runs one partition's requests for its primary: gathers their effects into log entries, and holds
// each reply until every in-sync copy has all that it may show.
#pragma once

#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>

#include "cluster/core/commands/execute.hpp"
#include "cluster/core/replication/copy.hpp"
#include "cluster/core/replication/followers.hpp"
#include "cluster/core/replication/pending_reply.hpp"

namespace henge::cluster {

/// What the executors of a node share.
struct ExecutorShared {
  Budgets& budgets;
  Counters& counters;
  KeyspaceScratch keyspace_scratch;
  std::string reply;
  std::vector<std::string_view> keys;
  std::vector<Partition> open_entries;
};

class Executor {
 public:
  Executor(const View& view, ExecutorShared& shared, Copy& copy, Followers& followers)
      : view_(view), shared_(shared), copy_(copy), followers_(followers) {}

  /// The records that a request reads, as they come in from the disk.
  struct Reads {
    std::size_t missing = 0;
    std::size_t bytes = 0;
    std::optional<Error> failure;
  };

  /// The size of the records that the request reads, if all of them are in memory. It may
  /// leave one in the request, which is then valid only for a run() that comes next.
  std::optional<std::size_t> bytes_in_memory(Request& request);
  /// Starts to read those that are not, and wakes the partition when the last has come.
  std::shared_ptr<const Reads> start_reads(const Request& request);
  void fail_to_read(const PendingReply& reply_to, const Error& error);

  /// The primary is serving.
  void run(const Request& request, const PendingReply& reply_to);
  void on(MemberId from, const Digest& digest);

  /// Makes the effects so far the next entry of the log.
  void close_entry();
  /// Gives the replies that may now be shown.
  void release();
  /// Fails the requests that are past their deadline.
  void expire() { fail_until(view_.now, "its copies did not answer in time"); }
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

  template <class Command>
  void run_on_keys(bool writes, const PendingReply& reply_to, Command command);
  void reply(bool wrote, const PendingReply& reply_to, std::string_view text);
  bool refuse(Access access, const PendingReply& reply_to);
  void start_scan(const Request& request, const PendingReply& reply_to);
  void start_check(bool repair, const PendingReply& reply_to);
  void finish_check(const BackgroundJob& job);
  void fail_until(Instant deadline, std::string_view reason);
  bool may_show(Index index, std::uint64_t commit) const;
  void fail(const PendingReply& reply_to, bool maybe_applied, std::string_view reason);
  bool enough_copies() const;
  std::optional<std::size_t> size_in_memory(engine::Key key);

  const View& view_;
  ExecutorShared& shared_;
  Copy& copy_;
  Followers& followers_;

  bool open_ = false;
  std::string effects_;
  LargeRecords large_records_;
  std::deque<HeldReply> held_;
  /// Background work holds this weakly, as it may outlast the term.
  std::shared_ptr<Jobs> jobs_ = std::make_shared<Jobs>();
  std::optional<std::uint64_t> clear_job_;
};

}  // namespace henge::cluster
