// A primary's part in transactions: its locks, intents and decisions, and the steps that change
// them.
#pragma once

#include <vector>

#include "cluster/core/replication/executor_shared.hpp"
#include "cluster/core/replication/intents.hpp"

namespace henge::cluster {

class Participant {
 public:
  /// A transaction that has stayed here for longer than it should.
  struct Overdue {
    TransactionId id;
    Partition home{};
    /// For a decision. Empty for an intent.
    std::vector<Partition> participants;
  };

  Participant(const View& view, ExecutorShared& shared, Copy& copy, StoredRecords& records);

  void load();
  /// It has loaded, or failed to.
  bool ready() const { return intents_.loaded() || intents_.failure(); }
  const std::optional<Error>& failure() const { return intents_.failure(); }
  bool unlocked() const { return locks_.empty() && intents_.loaded(); }
  Locks& locks() { return locks_; }
  bool has_intents() { return !intents_.intents().empty(); }

  /// Whether a request that is no transaction must wait.
  bool blocks(Locks::Keys keys, bool writes) const {
    return !locks_.empty() && is_locked(keys, writes);
  }
  /// Whether a step must wait, or else meets a conflict. `keys` are all that it uses.
  bool blocks(const Step& step, Locks::Keys keys) const;
  /// They are being read now.
  ReadSet note_reads(std::vector<std::uint64_t> keys) {
    return {id_, shared_.clock.read(), std::move(keys)};
  }
  bool unchanged(const ReadSet& reads, std::uint64_t holder) const;

  /// Takes a step that nothing blocks. The workspace has the writes of its piece.
  void take(const Step& step, std::vector<std::uint64_t>& keys, Access access, StepReply& vote);
  void apply_workspace(Access access);
  /// Call it after each request.
  void wake_waiters() {
    if (!locks_.freed().empty() || !waiters_.empty()) follow_changes();
  }
  void forget_waiters(MemberId member) { waiters_.remove_all_of(member); }

  void tick();
  /// Each is listed again after a while, if it is still there.
  std::vector<Overdue> take_overdue();

 private:
  bool is_locked(Locks::Keys keys, bool writes) const;
  void follow_changes();
  void prepare(const Step& step, std::vector<std::uint64_t>& keys, Access access);
  void commit(const Step& step, Access access, StepReply& vote);
  void finish(const Step& step);
  StepReply::Verdict answer(TransactionId id);

  const View& view_;
  ExecutorShared& shared_;
  Copy& copy_;
  StoredRecords& records_;
  const std::uint64_t id_;
  Locks locks_;
  Intents intents_;
  Waiters waiters_;
};

}  // namespace henge::cluster
