// Runs a command as a strictly serializable transaction, whichever partitions it uses.
//
// If the command falls into a piece for each partition, the primaries run the pieces. If not, it
// runs here on fetched records, and the primaries check that those are unchanged. A transaction
// that only reads is then validated. One that writes is prepared in all its partitions but one, the
// home, and then committed there.
//
// The first try waits for no lock while it may hold one. After a conflict the next takes leases on
// its keys first, in order of their partitions. So none waits in a circle, and none is starved.
#pragma once

#include <map>
#include <set>

#include "cluster/core/session/fetched_run.hpp"
#include "cluster/core/session/keyed.hpp"
#include "cluster/core/session/split.hpp"
#include "cluster/core/session/stored_request.hpp"

namespace henge::cluster::session {

class Coordinator final : public Operation {
 public:
  Coordinator(ClientState& client, const commands::Command& command, const Request& request,
              const Coordination& how);
  /// Leaves what is unfinished to the node's Resolver.
  ~Coordinator() override;

  void advance(Answers answers, Job& job, std::string& reply) override;

 private:
  /// What the answers of the next round are to.
  enum class Stage : std::uint8_t {
    start,
    local_run,
    warm_up,
    pause,
    next_turn,
    lock,
    read,
    validation,
    prepare,
    commit,
    done
  };

  /// One partition's part in the present try.
  struct Part {
    const Split::Piece* piece = nullptr;
    /// Its primary's whole answer, at whose end the piece's reply is.
    std::string answer;
    std::string_view reply;
    std::optional<ReadSet> reads;
    MemberId member{};
  };

  void run_locally();
  void begin_try();
  void lock_next();
  void run();
  void run_fetched();
  void validate();
  void prepare();
  void commit();
  void finish();

  /// Returns whether all have voted yes. If not, it has done what follows from that.
  bool take_votes(Answers answers);
  void retry(bool after_conflict);
  /// Until the next tick.
  void pause(Stage stage = Stage::pause);
  void end_with(std::string_view reply);
  void release();

  Step step_for(Step::Kind kind, Partition partition);
  void ask(Partition partition, const Step& step);
  Partition choose_home() const;
  Duration patience() const;
  void add_key(Partition partition, std::uint64_t hash);

  ClientState& client_;
  Services& services_;
  const commands::Command& command_;
  const StoredRequest request_;
  Coordination how_;
  const std::uint64_t seed_;
  const std::uint64_t holder_;
  const Instant deadline_;
  // During advance().
  Job* job_ = nullptr;
  std::string* reply_ = nullptr;

  Stage stage_ = Stage::start;
  unsigned local_tries_ = 0;
  unsigned tries_ = 0;
  std::unique_ptr<Split> split_;
  /// What it locks first, after a conflict.
  std::map<Partition, std::set<std::uint64_t>> keys_;
  bool has_new_keys_ = false;

  // Of the present try.
  TransactionId id_;
  std::optional<FetchedRun> fetched_;
  HeldMemory held_;
  std::map<Partition, Part> parts_;
  std::vector<Partition> asked_;
  /// Where it may have a lease or an intent.
  std::vector<Partition> engaged_;
  Partition home_{};
  Instant committed_at_;

  std::string encoded_step_;
  std::vector<std::string_view> arguments_;
};

}  // namespace henge::cluster::session
