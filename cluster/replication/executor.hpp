// Runs one partition's requests for its primary: gathers their effects into log entries, and holds
// each reply until every in-sync copy has all that it may show.
#pragma once

#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>

#include "cluster/commands/execute.hpp"
#include "cluster/replication/copy.hpp"
#include "cluster/replication/debt.hpp"
#include "cluster/replication/followers.hpp"

namespace henge::cluster {

/// What the executors of a node share.
struct Workshop {
  Workbench workbench;
  std::string reply;
  std::vector<Partition> open_entries;
};

class Executor {
 public:
  Executor(Context& context, Workshop& workshop, Copy& copy, Followers& followers);

  /// The primary is serving.
  void run(const Request& request, const Debt& debt);
  void on(MemberId from, const Digest& digest);

  /// Makes the effects so far the next entry of the log.
  void close_entry();
  /// Gives the replies that may now be shown.
  void release();
  /// Fails the requests that are past their deadline.
  void expire() { fail_until(context_.now, "its copies did not answer in time"); }
  void fail_all(std::string_view reason) { fail_until(Instant::max(), reason); }
  bool idle() const { return !open_ && held_.empty() && jobs_->empty(); }

 private:
  struct HeldReply {
    Index shows{};
    bool wrote = false;
    Debt debt;
    std::string reply;
  };

  /// A survey or a check, running in the background.
  struct Job {
    Debt debt;
    std::set<MemberId> awaited;
    std::map<MemberId, std::optional<std::uint64_t>> digests;
  };
  using Jobs = std::map<std::uint64_t, Job>;

  template <class Command>
  void run_on_keys(bool writes, const Debt& debt, Command command);
  void reply(bool wrote, const Debt& debt, std::string_view text);
  bool refuse(Access access, const Debt& debt);
  void start_survey(const Request& request, const Debt& debt);
  void start_check(const Debt& debt);
  std::string differing_copies(const Job& job) const;
  void fail_until(Instant deadline, std::string_view reason);
  void fail_to_read(const Debt& debt, const Error& error);
  void fail(const Debt& debt, bool maybe_applied, std::string_view reason);
  bool enough_copies() const;

  Context& context_;
  Workshop& workshop_;
  Copy& copy_;
  Followers& followers_;
  Term term_;

  bool open_ = false;
  std::string effects_;
  std::deque<HeldReply> held_;
  /// Background work holds this weakly, as it may outlast the term.
  std::shared_ptr<Jobs> jobs_ = std::make_shared<Jobs>();
};

}  // namespace henge::cluster
